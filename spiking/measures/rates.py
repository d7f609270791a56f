"""Firing rates of neurons and populations, and the regularity of their spikes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numba
import numpy as np
from brian2 import EventMonitor, Hz, ms, second

from ratenet import checks
from ratenet.checks import Floats, Ints
from spiking.measures.trains import EDGE_SECONDS, SpikeTrains, spike_trains

_ARRAYS_PER_BIN = 5


class RateTrace(NamedTuple):
    """A rate over time: the centres of the bins (second) and the rate in each (hertz)."""

    t: Any
    rate: Any


def neuron_rates(spikes: Any, *, start: Any = None, stop: Any = None) -> Any:
    """Return each neuron's mean rate between `start` and `stop` (Ahokainen 2021, Eq. 2.5).

    Parameters
    ----------
    spikes : SpikeTrains, SpikeMonitor, (indices, times), or a list of these
        A list holds trials, which are averaged. See `spike_trains`.
    start, stop : Quantity (second), optional
        The whole recording by default.

    Returns
    -------
    Quantity (hertz)
    """
    trials = _trials(spikes)
    begin, end = _counted_window(trials, start, stop)
    counts = sum(np.bincount(t._neurons[t._within(begin, end)], minlength=len(t)) for t in trials)
    return counts / len(trials) / (end - begin) * Hz


def mean_rate(spikes: Any, *, start: Any = None, stop: Any = None) -> Any:
    """Return the mean of `neuron_rates` over the population, silent neurons included."""
    trials = _trials(spikes)
    begin, end = _counted_window(trials, start, stop)
    total = sum(np.count_nonzero(trial._within(begin, end)) for trial in trials)
    return checks.with_unit(total / (len(trials) * len(trials[0]) * (end - begin)), Hz)


def population_rate(
    spikes: Any,
    *,
    bin_width: Any = 5 * ms,
    start: Any = None,
    stop: Any = None,
    neurons: Any = None,
) -> RateTrace:
    """Return the activity of a population over time (Ahokainen 2021, Eq. 2.6).

    Parameters
    ----------
    spikes, start, stop
        As for `neuron_rates`; a list of trials is averaged.
    bin_width : Quantity (second)
        A last bin that does not fit is left out.
    neurons : int or array of int, optional
        Use only these neurons. One index gives that neuron's trial-averaged rate (Eq. 2.5).
    """
    trials = _trials(spikes)
    chosen = np.zeros(len(trials[0]), dtype=bool)
    if neurons is not None:
        checks.array("neurons", neurons, minimum=0, maximum=len(chosen) - 1)
    chosen[slice(None) if neurons is None else neurons] = True
    begin, width, bins = time_bins(trials, start, stop, bin_width)
    counts = np.zeros(bins)
    for trial in trials:
        _add_spikes(trial._offsets, trial._times, chosen, begin, width, counts)
    centres = begin + (np.arange(bins) + 0.5) * width
    return RateTrace(
        checks.with_unit(centres, second),
        checks.with_unit(counts / (len(trials) * chosen.sum() * width), Hz),
    )


def isi_cv(spikes: Any, *, start: Any = None, stop: Any = None) -> Floats:
    """Return each neuron's coefficient of variation of its interspike intervals.

    It is 0 for regular and 1 for Poisson firing, and NaN for fewer than three spikes between
    `start` and `stop`. `spikes` is anything that `spike_trains` takes.
    """
    trains = spike_trains(spikes)
    begin, end = trains._window(start, stop)
    trains._warn_of_intervals(begin, end)
    within = trains._within(begin, end)
    neurons = trains._neurons[within]
    same = neurons[1:] == neurons[:-1]
    owner, intervals = neurons[1:][same], np.diff(trains._times[within])[same]
    number = np.bincount(owner, minlength=len(trains)).astype(float)
    number[number < 2] = np.nan
    mean = np.bincount(owner, intervals, len(trains)) / number
    squares = np.bincount(owner, (intervals - mean[owner]) ** 2, len(trains))
    return np.sqrt(squares / (number - 1)) / mean


def winner_share(rates: Any) -> float:
    """Return the largest rate as a fraction of the sum (Ozaki 2019, Figure 3.17).

    It is 1 for a hard winner, 1/n for n equal groups, and NaN if all are silent or one is NaN.

    Parameters
    ----------
    rates : sequence or mapping
        Rates or spikes of the competing groups. A mapping, such as the `rates` of a recording
        or a prediction, may hold "inh", which is left out.
    """
    if isinstance(rates, Mapping):
        rates = [rate for name, rate in rates.items() if name != "inh"]
    spiking = SpikeTrains | EventMonitor | tuple
    values = [mean_rate(rate) if isinstance(rate, spiking) else rate for rate in rates]
    if np.isnan(np.asarray(values, dtype=float)).any():
        return np.nan
    hertz = checks.array("rates", values, checks.dimension_of(values), minimum=0)
    return float(hertz.max() / hertz.sum()) if hertz.any() else np.nan


def time_bins(
    trials: list[SpikeTrains], start: Any, stop: Any, width: Any
) -> tuple[float, float, int]:
    """Check a window and a bin width; return the start, the width and the number of bins."""
    begin, end = trials[0]._window(start, stop)
    seconds = checks.scalar("bin_width", width, second, above=0, maximum=end - begin + EDGE_SECONDS)
    bins = (end - begin + EDGE_SECONDS) / seconds
    cause = f"bin_width={seconds:g} s over {end - begin:g} s"
    checks.size(_ARRAYS_PER_BIN * bins, cause, "Widen the bins, or narrow start and stop.")
    for trial in trials:
        trial._warn_of_counts(begin, end)
    return begin, seconds, int(bins)


def _counted_window(trials: list[SpikeTrains], start: Any, stop: Any) -> tuple[float, float]:
    """Check the window of a mean rate, and return it in seconds."""
    for trial in trials:
        begin, end = trial._window(start, stop)
        trial._warn_of_counts(begin, end, to_the_end=stop is None)
    return begin, end


@numba.njit(cache=True, error_model="numpy")
def _add_spikes(
    offsets: Ints, times: Floats, chosen: Any, begin: float, width: float, counts: Floats
) -> None:
    """Add the spikes of the chosen neurons to the counts of their bins."""
    for neuron in range(len(chosen)):
        if chosen[neuron]:
            for spike in range(offsets[neuron], offsets[neuron + 1]):
                slot = math.floor((times[spike] - begin + EDGE_SECONDS) / width)
                if 0 <= slot < len(counts):
                    counts[slot] += 1


def _trials(spikes: Any) -> list[SpikeTrains]:
    single = SpikeTrains | EventMonitor | tuple
    if not (isinstance(spikes, list) and spikes and isinstance(spikes[0], single)):
        return [spike_trains(spikes)]
    trials = [spike_trains(trial) for trial in spikes]
    shapes = sorted({(len(trial), round(trial._duration, 9)) for trial in trials})
    if len(shapes) > 1:
        raise ValueError(
            f"spikes holds trials of different (size, seconds): {shapes}. "
            "Pass each through spike_trains(..., size=, duration=)."
        )
    return trials
