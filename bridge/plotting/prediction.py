"""Predicted rates on their own."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bridge.network.prediction import Prediction
from bridge.network.rates import rate_text
from ratenet.plotting.canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_prediction(prediction: Prediction, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each predicted rate as a bar with its uncertainty, hatched if it is not reliable."""
    rates, uncertainty = prediction.rates, prediction.uncertainty
    ax = plot_rate_bars(rates, uncertainty, hatched=not prediction.reliable, ax=axes_or_new(ax))
    ax.set_title(prediction._headline())
    return ax


def plot_rate_bars(
    rates: Mapping[str, Any], uncertainty: Mapping[str, Any], *, hatched: bool, ax: "Axes"
) -> "Axes":
    """Draw rates as bars, each with its error bar and its value."""
    values, widths = ([float(own[name]) for name in rates] for own in (rates, uncertainty))
    bars = ax.barh(
        list(rates),
        np.nan_to_num(values),
        xerr=np.nan_to_num(widths),
        color=[f"C{k}" for k in range(len(values))],
        hatch="//" if hatched else "",
    )
    ax.bar_label(bars, list(map(rate_text, values, widths)), padding=3)
    ax.invert_yaxis()
    ax.margins(x=0.3)
    ax.set_xlabel("rate (Hz)")
    return ax
