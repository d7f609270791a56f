"""Plots over time, and of spectra."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ratenet.analysis import LimitCycle, Trajectory
from ratenet.plotting.canvas import axes_or_new
from ratenet.plotting.legends import side_legend
from ratenet.plotting.scales import label_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_trajectory(
    trajectory: Trajectory | LimitCycle, variable: str | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a variable, by default the first, against time: a colour per unit, a line per member."""
    ax, model = axes_or_new(ax), trajectory.model
    name = variable or model.states[0]
    values = trajectory[name]
    times = np.asarray(trajectory.t) / label_axis(ax.xaxis, "time", trajectory.t)
    traces = np.asarray(values) / label_axis(ax.yaxis, name, values)
    units: Sequence[Any] = [name]
    if model.kernel.layout.per_unit and "[" not in name:
        units = model.labels or [f"unit {k}" for k in range(model.size)]
    for unit, members in zip(units, traces.reshape(-1, len(times), len(units)).T, strict=True):
        first, *others = ax.plot(times, members, lw=1.5 if members.shape[1] == 1 else 0.7)
        first.set_label(unit)
        for line in others if len(units) > 1 else ():
            line.set_color(first.get_color())
    return side_legend(ax) if 1 < len(units) <= 10 else ax


def plot_spectrum(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the eigenvalues of a point of any kind, or a cycle's multipliers."""
    ax = axes_or_new(ax)
    if isinstance(result, LimitCycle):
        values, unit = result.multipliers, ""
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
        ax.plot(circle.real, circle.imag, color="0.6", lw=1)
        ax.set_aspect("equal")
    else:
        values, unit = np.asarray(result.eigenvalues), " (1/s)"
        ax.axvline(0, color="0.6", lw=1)
    ax.plot(values.real, values.imag, "o", ms=6 if len(values) < 50 else 2)
    ax.set(xlabel=f"real part{unit}", ylabel=f"imaginary part{unit}")
    return ax
