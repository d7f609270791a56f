"""The spikes of a population, from wherever they were recorded."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import EventMonitor, second

from ratenet import checks
from ratenet.checks import Floats, Ints
from ratenet.display import Report

#: Simulated spike times are multiples of dt, and rounding must not move them across an edge.
EDGE_SECONDS = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class SpikeTrains(Report):
    """The spikes of one population. Make one with `spike_trains`.

    Like a SpikeMonitor it has `i` and `t`, in the order of time. ``trains[k]`` gives the spike
    times of neuron k, and ``len(trains)`` the number of neurons.
    """

    _offsets: Ints  # neuron k fired at _times[_offsets[k]:_offsets[k + 1]]
    _times: Floats
    _duration: float

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, neuron: int) -> Any:
        neuron = range(len(self))[neuron]
        return self._times[self._offsets[neuron] : self._offsets[neuron + 1]] * second

    @property
    def duration(self) -> Any:
        """How long the recording lasted, from time 0."""
        return checks.with_unit(self._duration, second)

    @property
    def count(self) -> Ints:
        """The number of spikes of each neuron."""
        return np.diff(self._offsets)

    @property
    def i(self) -> Ints:
        """The neuron that fired each spike."""
        return self._neurons[self._time_order]

    @property
    def t(self) -> Any:
        """The time of each spike."""
        return self._times[self._time_order] * second

    @property
    def _neurons(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.count)

    @cached_property
    def _time_order(self) -> Ints:
        return np.argsort(self._times, kind="stable")

    def _window(self, start: Any, stop: Any) -> tuple[float, float]:
        """Check a time window, and return it in seconds."""
        end = self._duration
        if stop is not None:
            end = checks.scalar("stop", stop, second, above=0, maximum=end + EDGE_SECONDS)
        begin = 0.0 if start is None else checks.scalar("start", start, second, minimum=0)
        if begin >= end:
            raise ValueError(f"start must lie before stop ({end:g} s), got {start}. Lower it.")
        return begin, end

    def _within(self, begin: float, end: float) -> Any:
        """Return which spikes fall in a window; the recording's own end is included."""
        end += EDGE_SECONDS if end >= self._duration else -EDGE_SECONDS
        return (self._times >= begin - EDGE_SECONDS) & (self._times < end)

    def _headline(self) -> str:
        return f"{len(self._times)} spikes of {len(self)} neurons in {self.duration}"


def spike_trains(spikes: Any, *, size: int | None = None, duration: Any = None) -> SpikeTrains:
    """Return spikes in the form that all measures use.

    Parameters
    ----------
    spikes : SpikeTrains, SpikeMonitor or (indices, times)
        Times are a Quantity (second), in any order.
    size : int, optional
        Number of neurons. Plain arrays cannot show silent neurons, so give it with them: the
        default is the largest index plus one.
    duration : Quantity (second), optional
        Length of the recording. For plain arrays the default is the time of the last spike.
    """
    if isinstance(spikes, SpikeTrains):
        if size is None and duration is None:
            return spikes
        known_size, known_duration, arrays = len(spikes), spikes.duration, (spikes.i, spikes.t)
    elif isinstance(spikes, EventMonitor):
        if "t" not in spikes.record_variables or not spikes.clock.t_[:]:
            raise ValueError(
                f"spikes ({spikes.name}) holds no spike times. Use record=True, and run it first."
            )
        known_size, known_duration = len(spikes.source), spikes.clock.t[:]
        arrays = (spikes.i[:], spikes.t[:])
    elif isinstance(spikes, tuple | list) and len(spikes) == 2:
        known_size, known_duration, arrays = None, None, (spikes[0], spikes[1])
    else:
        raise TypeError(
            f"spikes must be a SpikeMonitor or (indices, times), got {checks.shown(spikes)}. "
            "From a Recording, pass recording.spikes[name]."
        )
    return _from_arrays(
        *arrays,
        known_size if size is None else size,
        known_duration if duration is None else duration,
    )


def _from_arrays(indices: Any, times: Any, size: Any, duration: Any) -> SpikeTrains:
    indices = checks.array("indices", indices, minimum=0)
    times = checks.array("times", times, second, minimum=0)
    if indices.ndim != 1 or indices.shape != times.shape or (indices % 1).any():
        raise ValueError(
            f"indices {checks.shown(indices)} and times with the shapes {indices.shape} and "
            f"{times.shape} do not pair up. Give one whole index for each spike time."
        )
    if not len(times) and (size is None or duration is None):
        raise ValueError("spikes is empty, so it shows neither size nor duration. Give both.")
    least = int(indices.max(initial=0)) + 1
    size = least if size is None else checks.count("size", size, minimum=least)
    last = times.max(initial=0.0)
    if duration is not None:
        last = checks.scalar("duration", duration, second, above=0, minimum=last - EDGE_SECONDS)
    order = np.lexsort((times, indices))
    return SpikeTrains(np.searchsorted(indices[order], np.arange(size + 1)), times[order], last)
