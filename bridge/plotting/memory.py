"""Plots of the colour-location task."""

from typing import TYPE_CHECKING

import numpy as np

from bridge.memory import MemoryAccuracy, MemoryTrial
from ratenet.plotting.canvas import axes_or_new
from ratenet.plotting.legends import side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"blue": "tab:blue", "green": "tab:green", "left": "tab:red", "right": "tab:orange"}


def plot_memory_trial(trial: MemoryTrial, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the four rates of a trial, with its cue and the time in which the answer is read."""
    ax = axes_or_new(ax)
    for name, rate in trial.rates.items():
        width = 1.6 if name in ("blue", "green") else 0.9
        ax.plot(np.asarray(trial.t), np.asarray(rate), color=_COLOURS[name], lw=width, label=name)
    ax.axvline(float(trial.cue), color="black", ls=":", lw=1, label="cue")
    ax.axvspan(*np.asarray(trial.readout), color="0.9", zorder=0, label="readout")
    ax.set(xlabel="time (s)", ylabel="rate (Hz)", xlim=(0, float(trial.t[-1])))
    return side_legend(ax)


def plot_memory_accuracy(result: MemoryAccuracy, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each trial's margin against its cue time; a cross is a wrong or missing answer."""
    ax = axes_or_new(ax)
    for (target, correct), rows in result.table.groupby(["target", "correct"]):
        label = f"{target}, {'correct' if correct else 'wrong'}"
        marker, colour = "o" if correct else "x", _COLOURS[str(target)]
        ax.plot(rows["cue_s"], rows["margin_hz"], marker, ms=4, color=colour, label=label)
    ax.axhline(0, color="0.6", lw=1)
    ax.set(xlabel="cue time (s)", ylabel="lead of the correct answer (Hz)")
    return side_legend(ax)
