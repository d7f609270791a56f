"""Predicted rates on their own."""

from typing import TYPE_CHECKING

from bridge.network.prediction import Prediction
from bridge.network.rates import with_error_bars
from ratenet.plotting.canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_prediction(prediction: Prediction, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each predicted rate as a bar with its uncertainty, hatched if it is not reliable."""
    ax, table = axes_or_new(ax), prediction.table
    bars = ax.barh(
        table["population"],
        table["predicted_hz"].fillna(0),
        xerr=table["uncertainty_hz"].fillna(0),
        color=[f"C{k}" for k in range(len(table))],
        hatch="" if prediction.reliable else "//",
    )
    ax.bar_label(bars, with_error_bars(table)["predicted_hz"], padding=3)
    ax.invert_yaxis()
    ax.margins(x=0.22)
    ax.set(xlabel="rate (Hz)", title=prediction._headline())
    return ax
