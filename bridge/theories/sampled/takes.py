"""What a population sent over a stretch of time, and the same made ready for replay."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ratenet.checks import Floats, Ints

# A train is indexed at so many times, so that replay need not search it.
_PARTS = 64
# A record is played at most so much faster or slower, and needs so many spikes to stand for all.
_FASTEST, _FEWEST = 4.0, 50


@dataclass(frozen=True)
class Take:
    """The output of `size` neurons over so many `steps`, in the order of time.

    By signal, `marks` are [spike, copy] and `traces` [bin, neuron, copy].
    """

    size: int
    steps: int
    neurons: Ints
    times: Ints
    marks: dict[int, Floats]
    traces: dict[int, Any]

    def part(self, start: int, stop: int, size: int | None = None) -> "Take":
        """Return some steps, which must be whole bins, of the first `size` neurons."""
        size = size or self.size
        kept = (self.times >= start) & (self.times < stop) & (self.neurons < size)
        traces = {
            k: own[len(own) * start // self.steps : len(own) * stop // self.steps, :size]
            for k, own in self.traces.items()
        }
        marks = {k: own[kept] for k, own in self.marks.items()}
        return Take(size, stop - start, self.neurons[kept], self.times[kept] - start, marks, traces)

    @classmethod
    def joined(cls, takes: Sequence[Self]) -> Self:
        """Return takes that followed each other as one."""
        first, starts = takes[0], np.cumsum([0, *(take.steps for take in takes)])
        return cls(
            first.size,
            int(starts[-1]),
            np.concatenate([take.neurons for take in takes]),
            np.concatenate([take.times + at for take, at in zip(takes, starts, strict=False)]),
            {k: np.concatenate([take.marks[k] for take in takes]) for k in first.marks},
            {k: np.concatenate([take.traces[k] for take in takes]) for k in first.traces},
        )

    def means(self, signal: int, dt: float) -> Floats:
        """Return [neuron, copy]: a trace's mean, or the spikes or their marks per second."""
        if signal in self.traces:
            return self.traces[signal].mean(axis=0, dtype=float)
        columns = self.marks[signal].T if signal in self.marks else [None]
        sums = [np.bincount(self.neurons, column, self.size) for column in columns]
        return np.transpose(sums) / (self.steps * dt)


class Trains(NamedTuple):
    """The last arguments of `add_spikes`, but for the time."""

    firsts: Any
    times: Any
    marks: Any
    period: float
    speed: float


class Playback(NamedTuple):
    """A signal with the mean that is wanted.

    `means` are those of its trains, and `lasting` is the share of their variance that belongs to
    the neurons, and not to the time at which they were recorded.
    """

    record: Any  # Trains, or the traces [train, bin] without their means
    means: Floats
    lasting: float


def playback(
    take: Take, signal: int, rate: float, mean: float, shares: Floats, dt: float, rng: Any
) -> Playback:
    """Return a signal with this `mean`, from neurons that fire at this `rate`."""
    means, lasting = take.means(signal, dt), _lasting(take, signal, dt)
    copies, found = means.shape[1], shares @ means.mean(axis=1)
    if signal in take.traces:
        scale = np.sqrt(np.clip(mean / found, 0, _FASTEST)) if found else 1.0
        traces = (take.traces[signal] - means.astype(np.float32)) * np.float32(scale)
        record = np.ascontiguousarray(traces.reshape(len(traces), -1).T)
        return Playback(record, (mean + scale * (means - found)).ravel(), lasting)
    if rate <= 0:
        return Playback(None, np.zeros(means.size), 0.0)
    recorded = shares @ take.means(-1, dt)[:, 0]
    if len(take.times) < _FEWEST or not 1 / _FASTEST < recorded / rate < _FASTEST or not found:
        take = poisson_take(take.size, rate * dt, round(1 / dt), rng)
        means, lasting = np.repeat(take.means(-1, dt), copies, axis=1), 0.0
        found = recorded = shares @ means[:, 0]
        if not recorded > 0:
            return Playback(None, np.full(means.size, mean), 0.0)
    speed, scale = float(rate / recorded), mean / found * recorded / rate
    marks = take.marks.get(signal, np.ones((len(take.times), copies))) * scale
    trains = (take.neurons[:, None] * copies + np.arange(copies)).ravel()
    order, times = np.argsort(trains, kind="stable"), np.repeat(take.times + 0.5, copies)
    counts = np.bincount(
        trains * _PARTS + (times * _PARTS / take.steps).astype(int), None, means.size * _PARTS
    )
    edges = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
    firsts = np.column_stack([edges[:-1].reshape(-1, _PARTS), edges[_PARTS::_PARTS]])
    times, marks = (own[order].astype(np.float32) for own in (times, marks.ravel()))
    spikes = Trains(firsts, times, marks, float(take.steps), speed)
    return Playback(spikes, means.ravel() * (mean / found), lasting)


def poisson_take(size: int, chance: float, steps: int, rng: np.random.Generator) -> Take:
    """Return independent spikes with this chance per neuron and step."""
    count = rng.poisson(size * chance * steps)
    times = np.sort(rng.integers(steps, size=count))
    return Take(size, steps, rng.integers(size, size=count), times, {}, {})


def _lasting(take: Take, signal: int, dt: float) -> float:
    half = take.steps // 2
    early, late = (take.part(a, a + half).means(signal, dt).ravel() for a in (0, half))
    variance = np.var((early + late) / 2)
    return float(np.clip(1 - np.var((early - late) / 2) / variance, 0, 1)) if variance else 0.0
