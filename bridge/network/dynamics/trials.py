"""Trials of the mean field at finite size: a crowd whose groups hear their own population rates."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from bridge.network.dynamics.protocol import Protocol, Stretch
from bridge.network.dynamics.trains import TrainWatch
from bridge.theories.crowd.channels import OUTSIDE
from bridge.theories.crowd.crowd import Crowd, move_means
from ratenet.checks import Floats
from ratenet.display import progress_bar
from spiking.circuits.frozen import plain
from spiking.networks.isolation import private_runtime

#: By population and by variable: the means of the gates and of the slow variables.
Means = Mapping[str, Mapping[str, float]]
# In seconds: the memory of the sizes of what is sent, and the longest time to reach a start.
_SIZE_MEMORY, _LONGEST_PRIMING = 0.02, 2.0
#: A larger network is scaled down to so many neurons, which overstates its fluctuations.
LARGEST = 16_000
#: Activity has run away once neurons fire in this share of all steps, or at so many hertz.
BUSIEST, FASTEST = 0.4, 2000.0


@dataclass(frozen=True, eq=False)
class Record:
    """What happened in each tick.

    Attributes
    ----------
    sent, sizes
        [tick, signal, trial]: the mean of each signal, of which the rates come first, and its
        power over that mean.
    kept
        By population, [tick, variable, trial]: the means of its gates and its slow variables.
    """

    sent: Floats
    sizes: Floats
    kept: list[Floats]

    @property
    def rates(self) -> Floats:
        """[tick, population, trial]."""
        return self.sent[:, : len(self.kept)]


class Trials:
    """So many `trials` of a protocol side by side, each scaled down to the `most` neurons.

    A neuron's input has the mean and the variance that the group's own spikes give it. So the
    rates fluctuate as those of a network of that size do, but there are no synapses to store.
    """

    def __init__(self, protocol: Protocol, trials: int, seed: int, most: float = np.inf) -> None:
        self.protocol, self.trials, self._seed, self.done = protocol, trials, seed, 0
        sizes = protocol.circuit.size
        self.sizes = np.maximum(sizes * min(most / sizes.sum(), 1), np.minimum(sizes, 100)).astype(
            int
        )
        dialled = [own.patterns for own in protocol.dials]
        with private_runtime(seed):
            self.crowd = crowd = Crowd(
                protocol.circuit, [trials] * len(sizes), self.sizes.tolist(), dialled, seed
            )
        self._kept = [crowd.kept(k) for k in range(len(sizes))]
        shape = protocol.length, len(crowd.routes.signals), trials
        self._record = Record(
            np.full(shape, np.nan),
            np.ones(shape),
            [np.full((shape[0], len(own), trials), np.nan) for own in self._kept],
        )
        self.watch, self._moments = TrainWatch(crowd), np.zeros((shape[1], 2, trials))
        self._outside = np.flatnonzero(crowd.signals == OUTSIDE)
        self._returns: dict[int | None, Callable[[], None]] = {}
        self._positions: list[Any] = [None] * len(sizes)
        self._held: Floats | None = None
        self.ran_away = self._has_started = False

    @property
    def record(self) -> Record:
        """That of the ticks that are `done`."""
        own, ticks = self._record, slice(self.done)
        return Record(own.sent[ticks], own.sizes[ticks], [kept[ticks] for kept in own.kept])

    def start_at(self, rates: Floats, *, holds: bool = False) -> None:
        """Let the neurons hear these rates until their slow variables have followed, or always."""
        crowd, self._held, self._has_started = self.crowd, rates, True
        lags = [lag for own in crowd.anatomies for lag in own.lags]
        seconds = min(3 * max(0.03, crowd.slowest, *lags), _LONGEST_PRIMING)
        # Otherwise a trace would close its loop, while inhibition is held.
        crowd.pacemaker.set(rates * self.protocol.circuit.dt)
        with self._running():
            for _ in range(round(seconds / self.protocol.tick)):
                self._step(0)
        if not holds:
            self._held = None
            crowd.pacemaker.set([])

    def _hear(self, rates: Floats) -> None:
        """Make the input of some rates, with the marks and the traces that the neurons send."""
        crowd, means = self.crowd, self._moments[:, 0].mean(axis=1)
        sources, _, is_trace = map(list, zip(*crowd.routes.signals, strict=True))
        per_spike = np.divide(means, means[sources], out=0 * means, where=means[sources] > 0)
        per_spike[: len(rates)], inner = 1, crowd.signals >= 0
        crowd.heard[inner] = np.where(is_trace, means, per_spike * rates[sources])[
            crowd.signals[inner], None
        ]

    def carry(self, means: Means) -> None:
        """Take over the means of the variables with which another protocol has ended."""
        for name, anatomy, kept in zip(
            self.protocol.circuit.names, self.crowd.anatomies, self._kept, strict=True
        ):
            names = [*anatomy.gates, *(own.name for own in anatomy.slow)]
            for variable, values in zip(names, kept, strict=True):
                if variable in means.get(name, ()):
                    move_means(values, np.full(self.trials, means[name][variable]))

    def skip_to(self, tick: int, record: Record) -> None:
        """Go on from a later tick, with the means that the first trial of a `record` has there."""
        self.done = tick
        for kept, means in zip(self._kept, record.kept, strict=True):
            for values, mean in zip(kept, means[tick, :, 0], strict=True):
                move_means(values, np.full(self.trials, mean))

    def run(self, until: int, label: str = "Running the neurons") -> None:
        """Go on to a tick, or until the activity runs away."""
        protocol, crowd, record = self.protocol, self.crowd, self._record
        starts = {own.ticks.start: own for own in protocol.stretches}
        limit = min(BUSIEST / protocol.circuit.dt, FASTEST)
        if self._held is None:
            crowd.looped[:] = np.maximum(crowd.signals, -1)
        with self._running():
            for tick in progress_bar(range(self.done, min(until, protocol.length)), label=label):
                if self.ran_away:
                    break
                if tick in starts:
                    self._begin(starts[tick])
                record.sent[tick], record.sizes[tick] = self._step(tick), self._sizes()
                for into, kept in zip(record.kept, self._kept, strict=True):
                    for k, values in enumerate(kept):
                        into[tick, k] = values.sum(axis=1) / values.shape[1]
                self.done = tick + 1
                self.ran_away = not (self._moments[: len(self._kept), 0] < limit).all()

    @contextmanager
    def _running(self) -> Iterator[None]:
        self._seed += 1
        with private_runtime(self._seed), np.errstate(all="ignore"):
            yield

    def _begin(self, stretch: Stretch) -> None:
        """Go to the state that a phase continues, and set what the script has set."""
        protocol, crowd = self.protocol, self.crowd
        before = stretch.number - 1 if stretch.ticks.start else None
        later = protocol.stretches[stretch.number - protocol.first :]
        if any(own.follows == before and own is not stretch for own in later):
            self._returns[before] = crowd.saved()
        if stretch.follows != before and stretch.follows in self._returns:
            self._returns[stretch.follows]()
            self._positions = [None] * len(self._positions)
        initial = {} if self._has_started and before is None else stretch.initial
        for name, values in {**initial, **stretch.assigned}.items():
            crowd.set(protocol.circuit.names.index(name), {k: plain(v) for k, v in values.items()})

    def _sizes(self) -> Floats:
        means, powers = self._moments[:, 0], self._moments[:, 1]
        sizes = np.divide(powers, means, out=np.zeros_like(means), where=np.abs(means) > 1e-100)
        sizes[: len(self._kept)] = 1
        return sizes

    def _step(self, tick: int) -> Floats:
        """Run a tick with its input, and return what was sent."""
        protocol, crowd, outside = self.protocol, self.crowd, self._outside
        phase = protocol.phase_at[tick]
        if self._held is not None:
            self._hear(self._held)
        circuit, links = protocol.lowered[phase], crowd.links[outside]
        rates, private = protocol.external[tick, links], np.ones((len(crowd.links), 1))
        crowd.heard[outside] = rates[:, None]
        private[outside, 0] = private_share(circuit, links, rates)
        if (shared := circuit.shared[links]).any():
            pools = crowd.rng.standard_normal((circuit.origin.max() + 1, self.trials))
            swing = np.sqrt(shared * rates / protocol.tick)[:, None] * pools[circuit.origin[links]]
            crowd.heard[outside] += swing
            private[outside, 0] *= 1 - shared
        sizes = np.where(crowd.signals[:, None] >= 0, self._sizes()[crowd.signals.clip(0)], 1.0)
        crowd.dial(protocol.scales[phase, crowd.links, None], sizes, private)
        for k, dials in enumerate(protocol.dials):
            if dials.patterns and not np.array_equal(dials.course[tick], self._positions[k]):
                self._positions[k] = dials.course[tick]
                positions = np.tile(dials.course[tick], (self.trials, 1))
                neurons = crowd.neurons[k].reshape(self.trials, -1)
                for name, values in dials.values(positions, neurons).items():
                    crowd.values(k, name)[:] = values
        sent = crowd.advance(protocol.stride)
        self._moments += (sent - self._moments) * min(protocol.tick / _SIZE_MEMORY, 1)
        self.watch.passed(protocol.tick)
        return sent[:, 0]


def private_share(circuit: Any, links: Any, rates: Floats) -> Floats:
    """Return the variance of inputs from few sources, over that of Poisson input."""
    sources = circuit.sources[links]
    return np.clip(1 - rates * circuit.dt / np.where(sources, sources, np.inf), 0, 1)
