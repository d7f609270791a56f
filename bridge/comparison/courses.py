"""Set a predicted time course beside a simulated one, bin by bin."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from brian2 import second

from ratenet import checks
from ratenet.checks import Floats
from spiking.measures.rates import population_rate
from spiking.measures.recording import Recording

#: In seconds: the bins in which the error of a time course is taken.
BIN = 0.05


def binned(
    t: Any, rate: Any, recordings: Sequence[Recording], name: str, width: float
) -> tuple[Floats, Floats, Floats]:
    """Return the centres of bins, and the means in each of a prediction and of the recordings.

    The prediction has the `rate` at the times `t`. A run that is shorter than `width` is one bin.
    """
    width = min(width, float(recordings[0].duration))
    trials = [recording.spikes[name] for recording in recordings]
    trace = population_rate(trials, bin_width=checks.with_unit(width, second))
    simulated, times, rate = np.asarray(trace.rate), np.asarray(t), np.asarray(rate)
    edges = np.arange(len(simulated) + 1) * width
    grid = np.union1d(times, edges)
    values = np.interp(grid, times, rate)
    areas = np.diff(grid) * (values[1:] + values[:-1]) / 2
    bins = np.searchsorted(edges, grid[:-1], side="right") - 1
    predicted = np.bincount(bins, areas, len(edges))[: len(simulated)] / width
    if any(recording.runaway for recording in recordings):
        simulated = np.full(len(simulated), np.nan)
    return np.asarray(trace.t), predicted, simulated


def rms_error(t: Any, rate: Any, recordings: Sequence[Recording], name: str) -> float:
    """Return the root mean square difference in bins of 50 ms, over the simulated mean rate."""
    _, predicted, simulated = binned(t, rate, recordings, name, BIN)
    difference = float(np.sqrt(np.mean((predicted - simulated) ** 2)))
    if not simulated.any():
        return 0.0 if difference < 1e-3 else np.nan
    return difference / float(simulated.mean())
