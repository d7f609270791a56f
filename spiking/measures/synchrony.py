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
from spiking.measures.rates import time_bins
from spiking.measures.trains import EDGE_SECONDS, spike_trains

# Near either end of a recording, only neurons that are about to fire or have just fired have a
# phase. They look synchronous, so times with a smaller share of the neurons are left out.
_MIN_SHARE = 0.9
_STRIDE = 8
_ARRAYS_PER_SAMPLE = 7
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(7, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))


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
    cause = f"PSI at resolution={step:g} s over {end - begin:g} s"
    remedy = "Call psi with a coarser resolution, or narrow start and stop."
    checks.size(_ARRAYS_PER_SAMPLE * (end - begin) / step, cause, remedy)
    trains._warn_of_intervals(begin, end)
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
    begin, width, bins = time_bins([trains], start, stop, bin_width)
    totals, single = _count_variances(trains._offsets, trains._times, begin, width, bins)
    if single <= 1e-12 * len(trains):
        return math.nan
    return math.sqrt(totals.var() / (len(trains) * single))


@numba.njit(cache=True, error_model="numpy")
def _count_variances(
    offsets: Ints, times: Floats, begin: float, width: float, bins: int
) -> tuple[Floats, float]:
    """Return the population's count in each bin, and the sum of its neurons' variances."""
    totals, variances = np.zeros(bins), 0.0
    for neuron in range(len(offsets) - 1):
        spikes = squares = run = 0
        previous = -1
        for spike in range(offsets[neuron], offsets[neuron + 1]):
            slot = math.floor((times[spike] - begin + EDGE_SECONDS) / width)
            if 0 <= slot < bins:
                totals[slot] += 1
                # A neuron's spikes are in order, so those in one bin form a run.
                run = run + 1 if slot == previous else 1
                spikes, squares, previous = spikes + 1, squares + 2 * run - 1, slot
        variances += squares / bins - (spikes / bins) ** 2
    return totals, variances


@numba.njit(cache=True, error_model="numpy", fastmath={"contract"})
def _sum_phases(
    offsets: Ints, times: Floats, begin: float, step: float, samples: int
) -> tuple[Floats, Floats, int]:
    """Return per sample |sum of exp(i phase)| and its number of terms; and the neurons used."""
    real, imaginary, number = np.zeros(samples), np.zeros(samples), np.zeros(samples)
    # For each sample, the start of the interval that it lies in, and 1 over its length.
    left, speed = np.zeros(samples + _STRIDE), np.zeros(samples + _STRIDE)
    active = 0
    for neuron in range(len(offsets) - 1):
        own = times[offsets[neuron] : offsets[neuron + 1]]
        if len(own) < 2:
            continue
        first = sample = _first_sample(own[0] - begin, step, samples)
        for spike in range(1, len(own)):
            last = _first_sample(own[spike] - begin, step, samples)
            since, inverse = own[spike - 1] - begin, 1 / (own[spike] - own[spike - 1])
            # Strides spare most mispredicted branches; the next interval overwrites the excess.
            while sample < last:
                for k in range(_STRIDE):
                    left[np.uint64(sample + k)], speed[np.uint64(sample + k)] = since, inverse
                sample += _STRIDE
            sample = last
        active += first < sample
        for n in range(np.uint64(first), np.uint64(sample)):
            x, y = _unit_vector((np.int32(n) * step - left[n]) * speed[n])
            real[n] += x
            imaginary[n] += y
            number[n] += 1
    return np.hypot(real, imaginary), number, active


@numba.njit(inline="always")
def _first_sample(time: float, step: float, samples: int) -> int:
    return min(max(math.ceil((time - EDGE_SECONDS) / step), 0), samples)


@numba.njit(inline="always")
def _unit_vector(turn: float) -> tuple[float, float]:
    """Return -exp(2 pi i turn) for turns from 0 to 1, in a form that can be vectorized.

    It is the fourth power of the Taylor series at a quarter of the angle, and good to 1e-13.
    """
    angle = (turn - 0.5) * (math.pi / 2)
    square = angle * angle
    x = y = 0.0
    for k in range(len(_SINE)):
        x, y = x * square + _COSINE[k], y * square + _SINE[k]
    y *= angle
    x, y = x * x - y * y, 2 * x * y
    return x * x - y * y, 2 * x * y
