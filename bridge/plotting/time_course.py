"""Predicted rates over time."""

from typing import TYPE_CHECKING

import numpy as np

from bridge.network.time_course import TimeCourse
from ratenet import checks
from ratenet.plotting.canvas import axes_or_new
from ratenet.plotting.legends import side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BORDERS = 40


def plot_time_course(course: TimeCourse, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each population's predicted rate over time, within its 90% band.

    Grey lines part the phases of an experiment.

    Parameters
    ----------
    course : TimeCourse
    ax : Axes, optional
    """
    if not isinstance(course, TimeCourse):
        raise TypeError(
            f"course must be a TimeCourse, got {checks.shown(course)}. "
            "Make one with bridge.time_course(circuit, duration)."
        )
    ax, times = axes_or_new(ax), np.asarray(course.t)
    for k, (name, trace) in enumerate(course.rates.items()):
        rate, band = np.asarray(trace), np.asarray(course.uncertainty[name])
        ax.plot(times, rate, color=f"C{k}", linewidth=1.2, label=name)
        low = np.maximum(rate - band, 0)
        # A band has too many corners for a vector file, as matplotlib simplifies only lines.
        ax.fill_between(times, low, rate + band, color=f"C{k}", alpha=0.2, lw=0, rasterized=True)
    borders = course.phases["start_s"].unique()[1:]
    for border in borders if len(borders) <= _MOST_BORDERS else ():
        ax.axvline(border, color="0.75", linewidth=0.8, zorder=0)
    ax.set(xlim=(0, times[-1]), ylim=(0, None), xlabel="time (s)", ylabel="rate (Hz)")
    return side_legend(ax)
