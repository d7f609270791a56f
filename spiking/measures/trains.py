"""The spikes of a population, from wherever they were recorded."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import EventMonitor, second

from ratenet import checks
from ratenet.checks import Floats, Ints
from ratenet.display import Report
from spiking.measures.doubts import Doubt, open_end, unsettled, warn_of
from spiking.measures.monitors import from_monitor
from spiking.measures.precision import in_seconds
from spiking.measures.spikes import Spikes

#: Simulated spike times are multiples of dt, and rounding must not move them across an edge.
EDGE_SECONDS = 1e-10
_ARRAYS_PER_NEURON = 6  # at the peak of `isi_cv`


@dataclass(frozen=True, eq=False, repr=False)
class SpikeTrains(Report):
    """The spikes of one population. Make one with `spike_trains`.

    Like a SpikeMonitor it has `i` and `t`, in the order of time. ``trains[k]`` gives the spike
    times of neuron k, and ``len(trains)`` the number of neurons.
    """

    _offsets: Ints  # neuron k fired at _times[_offsets[k]:_offsets[k + 1]]
    _times: Floats
    _duration: float
    _doubts: tuple[Doubt, ...] = ()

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

    @property
    def _open(self) -> bool:
        """Whether the duration is only the time of the last spike."""
        return any(doubt.end == math.inf for doubt in self._doubts)

    @property
    def _spikes(self) -> Spikes:
        duration = None if self._open else self._duration
        return Spikes(self._neurons, self._times, len(self), duration, doubts=self._doubts)

    @cached_property
    def _time_order(self) -> Ints:
        return np.argsort(self._times, kind="stable")

    def _window(self, start: Any, stop: Any) -> tuple[float, float]:
        """Check a time window, and return it in seconds."""
        end = self._duration
        if stop is not None:
            latest = None if self._open else end + EDGE_SECONDS
            end = checks.scalar("stop", stop, second, above=0, maximum=latest)
        begin = 0.0 if start is None else checks.scalar("start", start, second, minimum=0)
        if begin >= end:
            raise ValueError(f"start must lie before stop ({end:g} s), got {start}. Lower it.")
        return begin, end

    def _warn_of_counts(self, begin: float, end: float, *, to_the_end: bool = False) -> None:
        """Warn if spikes may be missing from a window, or if it runs to an unknown end."""
        warn_of(self._doubts, begin, math.inf if to_the_end and self._open else end)

    def _warn_of_intervals(self, begin: float, end: float) -> None:
        """Warn if spikes may be missing between the first and the last of a window."""
        if self._doubts and len(self._times):
            warn_of(self._doubts, max(begin, self._times.min()), min(end, self._times.max()))

    def _within(self, begin: float, end: float) -> Any:
        """Return which spikes fall in a window; the recording's own end is included."""
        end += EDGE_SECONDS if end >= self._duration else -EDGE_SECONDS
        return (self._times >= begin - EDGE_SECONDS) & (self._times < end)

    def _headline(self) -> str:
        return f"{len(self._times)} spikes of {len(self)} neurons in {self.duration}"


def spike_trains(
    spikes: Any, *, size: int | None = None, duration: Any = None, start: Any = None
) -> SpikeTrains:
    """Return spikes in the form that all measures use.

    Parameters
    ----------
    spikes : SpikeTrains, SpikeMonitor or (indices, times)
        Times are a Quantity (second), in any order.
    size : int, optional
        Number of neurons. Plain arrays cannot show silent neurons, so give it with them: the
        default is the largest index plus one.
    duration : Quantity (second), optional
        Length of the recording. By default a monitor's ends where its network stands, and that
        of plain arrays at the last spike.
    start : Quantity (second), optional
        When the recording began, as for a monitor added after a warm-up. It becomes time 0.

    Notes
    -----
    A measure gives an `AssumptionWarning` if it depends on a time that may not have been
    recorded. Giving both `start` and `duration` states that all of that window was.
    """
    if isinstance(spikes, SpikeTrains):
        if size is None and duration is None and start is None:
            return spikes
        given = spikes._spikes
    elif isinstance(spikes, EventMonitor):
        given = from_monitor(spikes)
    elif isinstance(spikes, tuple | list) and len(spikes) == 2:
        given = Spikes(checks.array("indices", spikes[0]), in_seconds(spikes[1]))
    else:
        raise TypeError(
            f"spikes must be a SpikeMonitor or (indices, times), got {checks.shown(spikes)}. "
            "From a Recording, pass recording.spikes[name]."
        )
    return trains_of(stated(given, size=size, duration=duration, start=start))


def stated(spikes: Spikes, *, size: Any = None, duration: Any = None, start: Any = None) -> Spikes:
    """Return spikes with what the user says of them, as in `spike_trains`."""
    doubts = unsettled(spikes.doubts, size=size, duration=duration, start=start)
    spikes = spikes._replace(size=spikes.size if size is None else size, doubts=doubts)
    if start is not None:
        spikes = _from_start(spikes, start)
    if duration is None:
        return spikes
    seconds, known = checks.scalar("duration", duration, second, above=0), spikes.duration
    if (last := spikes.times.max(initial=0.0)) > seconds + EDGE_SECONDS:
        raise ValueError(
            f"duration must be at least {last:g} s, the time of the last spike, got {duration}. "
            "Raise it, or give start if the recording began after time 0."
        )
    if known is not None and seconds > known + EDGE_SECONDS:
        message = (
            f"duration is {duration}, but spikes seem to be recorded for only {known:g} s. The "
            "rest counts as silence. Lower duration or leave it out; it counts from start."
        )
        beyond = Doubt(known, seconds, message, frozenset({"other spikes"}), EDGE_SECONDS)
        spikes = spikes._replace(doubts=(*spikes.doubts, beyond))
    return spikes._replace(duration=seconds)


def trains_of(spikes: Spikes) -> SpikeTrains:
    """Check spikes, and sort those up to their duration by neuron."""
    indices = checks.array("indices", spikes.neurons, minimum=0)
    times = checks.array("times", checks.with_unit(spikes.times, second), second, minimum=0)
    if indices.ndim != 1 or indices.shape != times.shape or (indices % 1).any():
        raise ValueError(
            f"indices {checks.shown(indices)} and times with the shapes {indices.shape} and "
            f"{times.shape} do not pair up. Give one whole index for each spike time."
        )
    if not len(times) and (spikes.size is None or spikes.duration is None):
        raise ValueError("spikes is empty, so it shows neither size nor duration. Give both.")
    least = int(indices.max(initial=0)) + 1
    size = least if spikes.size is None else checks.count("size", spikes.size, minimum=least)
    check_neurons(size)
    end, doubts = spikes.duration, spikes.doubts
    if end is None:
        end = float(times.max())
        if not any(doubt.end == math.inf for doubt in doubts):
            doubts += (open_end(end, "spikes do not show how long they were recorded"),)
    order = np.lexsort((times, indices))
    order = order[times[order] <= end + EDGE_SECONDS]
    offsets = np.searchsorted(indices[order], np.arange(size + 1))
    return SpikeTrains(offsets, times[order], end, doubts)


def check_neurons(size: int) -> None:
    """Refuse more neurons than the measures can hold."""
    remedy = "Lower the size, and number the neurons from 0 without gaps."
    checks.size(_ARRAYS_PER_NEURON * size, f"spikes of size={size} neurons", remedy)


def _from_start(spikes: Spikes, start: Any) -> Spikes:
    """Let `start` become time 0."""
    origin = checks.scalar("start", start, second)
    first = min(
        spikes.times.min(initial=math.inf), (spikes.duration or math.inf) - 2 * EDGE_SECONDS
    )
    if origin > first + EDGE_SECONDS:
        raise ValueError(
            f"start must not lie after the first spike or the end ({first:g} s), got {start}. "
            "Lower it. To leave spikes out, give a measure a start, or a Recording a transient."
        )
    return spikes._replace(
        times=np.maximum(spikes.times - origin, 0.0),
        duration=spikes.duration and spikes.duration - origin,
        transient=spikes.transient and max(spikes.transient - origin, 0.0),
        doubts=tuple(d._replace(begin=d.begin - origin, end=d.end - origin) for d in spikes.doubts),
    )
