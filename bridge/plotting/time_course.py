"""Predicted rates over time."""

from typing import TYPE_CHECKING

import numpy as np

from bridge.network.time_course import TimeCourse
from ratenet import checks
from ratenet.plotting.canvas import axes_or_new
from ratenet.plotting.legends import side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_time_course(course: TimeCourse, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each population's predicted rate over time.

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
        ax.plot(times, np.asarray(trace), color=f"C{k}", linewidth=1.2, label=name)
    ax.set(xlim=(0, times[-1]), ylim=(0, None), xlabel="time (s)", ylabel="rate (Hz)")
    return side_legend(ax)
