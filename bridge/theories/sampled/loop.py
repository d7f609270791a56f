"""Run sampled neurons round after round, under independent input made of their own output."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bridge.lowering import LoweredCircuit
from bridge.theories.routes import Routes
from bridge.theories.sampled.drawing import choose
from bridge.theories.sampled.feeding import Feeder
from bridge.theories.sampled.ports import Listener, Pacemaker
from bridge.theories.sampled.relaxation import slowest_time
from bridge.theories.sampled.rig import Rig
from bridge.theories.sampled.takes import Take, playback
from ratenet.checks import Floats, Ints
from spiking.networks.isolation import private_runtime
from spiking.networks.runner import Stepper

# In seconds: the bins of traces and spectra, and how much of the past is replayed.
_BIN, _MEMORY = 5e-4, 2.0
# New shifts make a seam in every train at once, so the start of a round does not count.
_SEAM, _SEAM_SHARE = 0.04, 0.3
#: Neurons with no longer time constant than this forget their past within a seam.
QUICK = 0.035


class Loop:
    """About `sizes` neurons of each population, and the copies that `Rig` makes with `twins`.

    Neurons with like `keys`, by population, stand in for each other.

    Attributes
    ----------
    stride : int
        The steps in a bin.
    slowest : float
        The longest time constant, in seconds.
    rewires : bool
        Whether each round has a new wiring, so that the luck of these averages out.
    """

    def __init__(
        self,
        circuit: LoweredCircuit,
        sizes: Sequence[int],
        twins: Callable[[int, int], Any] | None = None,
        *,
        dials_inputs: bool = False,
        keys: Sequence[Ints] | None = None,
    ) -> None:
        self.circuit, self.routes, self.dt = circuit, Routes(circuit.circuit), circuit.dt
        self.rng, self.stride = np.random.default_rng(0), max(round(_BIN / circuit.dt), 1)
        self.chosen = [choose(circuit, k, size, keys and keys[k]) for k, size in enumerate(sizes)]
        with private_runtime(0):
            self.rig = rig = Rig(self.routes, self.chosen, twins, dials_inputs, self.rng)
            self.feeder = Feeder(circuit, rig, self.stride, self.rng)
            self._listener, self._pacemaker = Listener(rig, self.stride), Pacemaker(rig, self.rng)
            ports = [*self.feeder.players.values(), self._listener, self._pacemaker]
            self._stepper = Stepper([*rig.assembly.objects, *ports], rig.clock)
        self.slowest = slowest_time(rig)
        listed = any(mixer.rows.synapses is not None for mixer in self.feeder.mixers)
        self.rewires = self.slowest <= QUICK and not listed and not dials_inputs
        self._past: list[list[Take]] = [[] for _ in sizes]
        self._rounds = 0

    def primed(self, rates: Floats) -> Floats:
        """Let slow variables follow some start `rates`, and return the means of all signals."""
        size, heard = len(rates), self.means(self.run(0.0))
        heard[:size] = rates
        if rates.any() and (len(heard) > size or self.slowest > 0.05):
            self.pace(rates * self.dt)
            for _ in range(2):
                self.load(heard)
                heard[size:] = self.means(self.run(np.clip(self.slowest, 0.05, 2)))[size:]
            self.pace([])
        return heard

    def pace(self, chances: Any) -> None:
        """Make the neurons fire with these chances per step, as `Pacemaker.set` does."""
        self._pacemaker.set(chances)

    def load(self, heard: Floats) -> None:
        """Make the input of the next round from the past, with the means `heard`."""
        if self.rewires:
            orders = [self.rng.permutation(len(own)) for own in self.chosen]
            for mixer in self.feeder.mixers:
                mixer.connect(orders[self.circuit.source[mixer.route.link]])
        past = [Take.joined(takes) for takes in self._past]
        sources = [signal.source for signal in self.routes.signals]
        self.feeder.load(
            [
                playback(past[k], n, heard[k], heard[n], self.chosen[k].shares, self.dt, self.rng)
                for n, k in enumerate(sources)
            ]
        )

    def run(self, duration: float, *, keep: bool = False, record: bool = False) -> list[Take]:
        """Run a round, and return what all neurons sent after its seam; `whole` has all of it.

        With `keep`, the past that is replayed grows longer. With `record`, the feeder keeps the
        input.
        """
        grain = 2 * self.stride
        steps = grain * max(round(duration / self.dt / grain), 1)
        seam = grain * int(min(_SEAM / self.dt, _SEAM_SHARE * steps) / grain)
        self._listener.begin(steps)
        self._rounds += 1
        with private_runtime(self._rounds):
            for length in self.feeder.chunks(steps, record=record):
                self._stepper.advance(length)
        self.whole = [self._take(k, steps) for k in range(len(self.chosen))]
        for take, chosen, past in zip(self.whole, self.chosen, self._past, strict=True):
            past[:] = [*past * keep, take.part(0 if keep else seam, steps, len(chosen))]
            while sum(older.steps for older in past[1:]) * self.dt >= _MEMORY:
                del past[0]
        return [take.part(seam, steps) for take in self.whole]

    def _take(self, population: int, steps: int) -> Take:
        member, listener = self.rig.members[population], self._listener
        fired, size = listener.fired[member.group], member.population.size
        neurons = np.concatenate(fired).astype(np.int64) - member.where.start
        times = np.repeat(np.arange(steps), [len(step) for step in fired])
        own, signals = (neurons >= 0) & (neurons < size), self.signals_of(population)
        marks = {k: np.concatenate(listener.marks[k]) for k in signals if k in listener.marks}
        traces = {
            k: table.reshape(len(table), size, -1) / np.float32(self.stride)
            for k, table in listener.traces.items()
            if k in signals
        }
        return Take(size, steps, neurons[own], times[own], marks, traces)

    def signals_of(self, population: int) -> list[int]:
        """Return the numbers of the signals that a population sends; first that of its spikes."""
        return [k for k, signal in enumerate(self.routes.signals) if signal.source == population]

    def outputs(self, population: int, take: Take) -> Floats:
        """Return [signal, neuron]: the mean of each signal of a population."""
        return np.array([take.means(k, self.dt).mean(axis=1) for k in self.signals_of(population)])

    def means(self, takes: list[Take]) -> Floats:
        """Return the mean of each signal over its population."""
        means = np.zeros(len(self.routes.signals))
        for k, (take, chosen) in enumerate(zip(takes, self.chosen, strict=True)):
            means[self.signals_of(k)] = self.outputs(k, take)[:, : len(chosen)] @ chosen.shares
            means[k] = max(means[k], 0.0)
        return means

    def strengths(self, population: int) -> Floats:
        """Return [inlet, signal]: the mean input per mean of a signal, and last the constant."""
        inlets = self.rig.inlets[population]
        found = np.zeros((len(inlets), len(self.routes.signals) + 1))
        for number, inlet, factor in self.rig.entries:
            if (route := self.routes.routes[number]).target == population:
                strength = self.feeder.mixers[number].strength * np.mean(factor)
                found[inlets.index(inlet), -1 if route.signal is None else route.signal] += strength
        return found
