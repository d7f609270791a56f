"""How far the neurons of a population fire together."""

import math
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from brian2 import ms, second

from ratenet import checks
from ratenet.checks import Floats, Ints
from ratenet.display import Report
from spiking.measures.rates import binned_spikes, time_bins
from spiking.measures.trains import EDGE_SECONDS, spike_trains

# Near either end of a recording, only neurons that are about to fire or have just fired have a
# phase. They look synchronous, so times with a smaller share of the neurons are left out.
_MIN_SHARE = 0.9


@dataclass(frozen=True, repr=False)
class PhaseSynchrony(Report):
    """The phase synchronization index (PSI) of a population.

    Attributes
    ----------
    mean : float
        Mean over time: 1 for full synchrony, near `floor` for independent neurons. NaN if fewer
        than two neurons have a phase.
    floor : float
        The chance level, sqrt(pi / 4N) for the N neurons that have a phase.
    silent : int
        Neurons that were left out, as no interval between two of their spikes meets the window.
    t : Quantity (second)
    values : ndarray
        PSI over time; NaN where fewer than 90% of the usual number of neurons have a phase.
    """

    mean: float
    floor: float
    silent: int
    t: Any
    values: Floats

    def __float__(self) -> float:
        return self.mean

    def _headline(self) -> str:
        return (
            f"PSI {self.mean:.3f} (chance {self.floor:.3f}; {self.silent} silent neurons left out)"
        )


def psi(
    spikes: Any, *, start: Any = None, stop: Any = None, resolution: Any = 1 * ms
) -> PhaseSynchrony:
    """Return the phase synchronization index (Ozaki 2019, Eqs. 3.54, 3.55).

    A neuron's phase grows by 2 pi from one spike to the next, and PSI is the length of the mean
    of exp(i phase). Memory grows with the neurons plus the samples, not with their product.

    Parameters
    ----------
    spikes : SpikeTrains, SpikeMonitor or (indices, times)
    start, stop : Quantity (second), optional
        The whole recording by default.
    resolution : Quantity (second)
        Time between samples.
    """
    trains = spike_trains(spikes)
    begin, end = trains._window(start, stop)
    step = checks.scalar("resolution", resolution, second, above=0)
    samples = max(math.ceil((end - begin - EDGE_SECONDS) / step), 1)
    length, number, active = _sum_phases(trains._offsets, trains._times, begin, step, samples)
    used = number >= max(_MIN_SHARE * number.max(), 2)
    values = np.full(samples, np.nan)
    values[used] = length[used] / number[used]
    mean = floor = math.nan
    if used.any():
        mean, floor = float(values[used].mean()), float(np.sqrt(np.pi / 4 / number[used]).mean())
    times = checks.with_unit(begin + step * np.arange(samples), second)
    return PhaseSynchrony(mean, floor, len(trains) - active, times, values)


def chi(spikes: Any, *, bin_width: Any = 2 * ms, start: Any = None, stop: Any = None) -> float:
    """Return Golomb's synchrony measure of binned spike counts (Golomb 2007).

    chi squared is the variance of the population's mean count over the mean variance of single
    neurons. chi is 1 for identical trains, near 1/sqrt(N) for N independent neurons, and NaN
    without spikes.

    Parameters
    ----------
    spikes : SpikeTrains, SpikeMonitor or (indices, times)
    bin_width : Quantity (second)
    start, stop : Quantity (second), optional
    """
    trains = spike_trains(spikes)
    begin, width, bins = time_bins(trains, start, stop, bin_width)
    neuron, slot = binned_spikes(trains, begin, width, bins)
    # Spikes are sorted by neuron and time, so those in one bin of one neuron form a run.
    runs = np.diff(np.flatnonzero(np.diff(neuron * bins + slot, prepend=-1, append=-1)))
    single = (runs**2).sum() / bins - ((np.bincount(neuron) / bins) ** 2).sum()
    if single <= 1e-12 * len(trains):
        return math.nan
    return math.sqrt(np.bincount(slot, minlength=bins).var() / (len(trains) * single))


@numba.njit(cache=True, fastmath=True)
def _sum_phases(
    offsets: Ints, times: Floats, begin: float, step: float, samples: int
) -> tuple[Floats, Floats, int]:
    """Return per sample |sum of exp(i phase)| and its number of terms; and the neurons used."""
    real, imaginary, number = np.zeros(samples), np.zeros(samples), np.zeros(samples)
    active = 0
    for neuron in range(len(offsets) - 1):
        contributed = False
        for spike in range(offsets[neuron], offsets[neuron + 1] - 1):
            left, right = times[spike], times[spike + 1]
            first = max(math.ceil((left - begin - EDGE_SECONDS) / step), 0)
            last = min(math.ceil((right - begin - EDGE_SECONDS) / step), samples)
            if first >= last:
                continue
            contributed = True
            # Within an interval the phase turns by a fixed angle per sample.
            speed = 2 * math.pi / (right - left)
            angle = speed * (begin + first * step - left)
            x, y = math.cos(angle), math.sin(angle)
            turn_x, turn_y = math.cos(speed * step), math.sin(speed * step)
            for sample in range(first, last):
                real[sample] += x
                imaginary[sample] += y
                number[sample] += 1
                x, y = x * turn_x - y * turn_y, x * turn_y + y * turn_x
        active += contributed
    return np.hypot(real, imaginary), number, active
