"""Predictions drawn over simulations."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import ms

from bridge.comparison.compare import Comparison
from bridge.comparison.ramps import Ramp
from ratenet.plotting.canvas import axes_or_new
from spiking.plotting.spikes import plot_raster, plot_rates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RASTER_NEURONS = 25
_MOST_MARKS = 40
_DASHES = ("--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)))


def plot_comparison(comparison: Comparison, *, bin_width: Any = 5 * ms, ax: Any = None) -> Any:
    """Draw the first run's raster, and the mean rates of all runs with the predictions.

    These are steady rates or time courses. Grey lines part the phases of an experiment.

    Parameters
    ----------
    comparison : Comparison
    bin_width : Quantity (second)
    ax : pair of Axes, or Axes, optional
        A pair takes the raster and the rates; a single one only the rates.

    Returns
    -------
    The axes, as they were given; by default an array of two.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(2, sharex=True, layout="constrained")[1]
    *above, rates = np.ravel(ax)
    for raster in above:
        plot_raster(comparison.recordings[0], neurons=_RASTER_NEURONS, ax=raster).set_xlabel("")
    plot_rates(comparison.recordings, bin_width=bin_width, ax=rates)
    names, whole_run = (
        list(comparison.recordings[0].spikes),
        [0, comparison.recordings[0].duration / ms],
    )
    lines = {
        theory: (whole_run, [[float(prediction.rates[name])] * 2 for name in names])
        for theory, prediction in comparison.predictions.items()
    } | {
        theory: (course.t / ms, [np.asarray(course.rates[name]) for name in names])
        for theory, course in comparison.courses.items()
    }
    for (theory, (times, traces)), dashes in zip(lines.items(), cycle(_DASHES)):
        for k, trace in enumerate(traces):
            rates.plot(times, trace, color=f"C{k}", linestyle=dashes)
        rates.plot([], [], color="k", linestyle=dashes, label=f'"{theory}"')
    for change in comparison._changes if len(comparison._changes) <= _MOST_MARKS else ():
        rates.axvline(change * 1e3, color="0.85", linewidth=0.8, zorder=0)
    rates.set_ylim(top=1.3 * rates.get_ylim()[1])
    rates.legend(
        ncols=min(len(lines) + len(names), 5),
        loc="upper center",
        fontsize="small",
        columnspacing=1.0,
        handlelength=1.6,
    )
    return ax


def plot_ramp(ramp: Ramp, *, ax: "Axes | None" = None) -> "Axes":
    """Draw rates against input: theory as lines, simulation as triangles that point along the ramp.

    Parameters
    ----------
    ramp : Ramp
    ax : Axes, optional
    """
    ax = axes_or_new(ax)
    theories = list(ramp.table["theory"].unique())
    for k, (name, rows) in enumerate(ramp.table.groupby("population", sort=False)):
        ax.plot([], [], color=f"C{k}", label=name)
        for (theory, direction), curve in rows.groupby(["theory", "direction"], sort=False):
            first, forward = theory == theories[0], direction == "forward"
            dashes: Any = ("-", *_DASHES)[theories.index(theory) % 5]
            style: dict[str, Any] = (
                {"linewidth": 1.2} if forward else {"linewidth": 4, "alpha": 0.3}
            )
            ax.plot(
                curve["input_hz"], curve["predicted_hz"], color=f"C{k}", linestyle=dashes, **style
            )
            if first and ramp.recordings:
                ax.errorbar(
                    curve["input_hz"],
                    curve["simulated_hz"],
                    curve["sem_hz"],
                    color=f"C{k}",
                    fmt=">" if forward else "<",
                    markersize=5,
                    markerfacecolor="none",
                )
    for theory, dashes in zip(theories, cycle(("-", *_DASHES))):
        ax.plot([], [], "k", linestyle=dashes, linewidth=1.2, label=f'"{theory}", forward')
    ax.plot([], [], "k", linewidth=4, alpha=0.3, label="theory, backward")
    if ramp.recordings:
        ax.plot([], [], "k>", markerfacecolor="none", label="simulated, forward")
        ax.plot([], [], "k<", markerfacecolor="none", label="simulated, backward")
    ax.set(xlabel="input rate (Hz)", ylabel="rate (Hz)")
    ax.legend(fontsize="small")
    return ax
