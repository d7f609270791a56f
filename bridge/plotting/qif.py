"""The activity of QIF networks drawn over their mean field."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bridge.comparison.compare import Comparison
from ratenet import checks
from ratenet.errors import UnsupportedError
from ratenet.plotting.canvas import axes_or_new
from ratenet.plotting.legends import side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {"r": "rate (Hz)", "v": "median voltage", "order_parameter": "synchrony |Z|"}


def plot_qif_comparison(
    comparison: Comparison, variable: str = "order_parameter", *, ax: "Axes | None" = None
) -> "Axes":
    """Draw "r", "v" or the modulus of the "order_parameter" of the first run, and its theory."""
    label = _LABELS[checks.choice("variable", variable, _LABELS)]
    if "qif" not in {**comparison.courses, **comparison.predictions}:
        raise UnsupportedError('comparison does not use the theory "qif". Use plot_comparison.')
    ax = axes_or_new(ax)
    for k, (name, traces) in enumerate(comparison.recordings[0].traces.items()):
        t = np.asarray(traces["t"])
        ax.plot(t, _real(traces[variable]), color=f"C{k}", alpha=0.6, label=name)
        if course := comparison.courses.get("qif"):
            t, expected = np.asarray(course.t), course.traces[name][variable]
        else:
            state = comparison.predictions["qif"]
            steady = state.rates[name] if variable == "r" else state.extras[variable][k]
            expected = steady * np.ones(len(t))
        ax.plot(t, _real(expected), color="black", lw=0.8, label="mean field")
    ax.set(xlabel="time (s)", ylabel=label)
    return side_legend(ax)


def _real(values: Any) -> Any:
    return np.abs(values) if np.iscomplexobj(values) else np.asarray(values)
