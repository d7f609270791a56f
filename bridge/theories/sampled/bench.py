"""Run sampled neurons under input whose mean and power are set for each of them."""

from typing import NamedTuple

import numpy as np

from bridge.theories.sampled.findings import Spectra
from bridge.theories.sampled.loop import Loop
from bridge.theories.sampled.takes import Take
from bridge.theories.sampled.twins import scale_input
from bridge.theories.single.hearing import Hearing
from ratenet.checks import Floats, Ints

# Neurons that are sampled of a family, and at least of a population. Each has a twin.
_SIZE, _FEWEST, _MOST_SYNAPSES = 500, 24, 1e7
# Fluctuations are scaled up by at most this factor.
_LOUDEST = 4.0
# In hertz: the pacemaker's fastest neuron.
_FASTEST = 150.0


class Counts(NamedTuple):
    """What each neuron of a bench heard [feature, neuron] and sent [signal, neuron] for a time."""

    heard: Floats
    sent: Floats
    seconds: float


class Bench:
    """A `Loop` whose neurons hear trains of sources with like `keys`, such as their place.

    Attributes
    ----------
    neurons
        For each of its own, the neuron of the circuit that it is.
    origins
        The same for the sampled neuron whose noise it has, counted on the bench.
    is_twin
    """

    def __init__(self, hearing: Hearing, keys: Ints, effort: float) -> None:
        circuit, self._hearing = hearing.circuit, hearing
        shares = circuit.size / np.bincount(hearing.family)[hearing.family_of]
        synapses = _SIZE * shares @ circuit.scatter @ (circuit.indegree * (circuit.source >= 0))
        sizes = np.maximum(_SIZE * shares * min(effort, _MOST_SYNAPSES / (synapses + 1)), _FEWEST)
        self.loop = loop = Loop(
            circuit,
            sizes.round().astype(int).tolist(),
            lambda sampled, _: np.arange(sampled),
            dials_inputs=True,
            keys=[keys[where] for where in hearing.where],
        )
        edges = np.cumsum([0, *map(len, loop.rig.origins)])
        self.where = [slice(*edges[k : k + 2]) for k in range(len(sizes))]
        parts = list(zip(hearing.where, loop.chosen, loop.rig.origins, edges, strict=False))
        self.neurons = np.concatenate([w.start + own.neurons[k] for w, own, k, _ in parts])
        self.origins = np.concatenate([first + k for *_, k, first in parts])
        self.is_twin = self.origins != np.arange(len(self.origins))
        self.spectra = Spectra(loop.stride * loop.dt)
        self.settling = min(3 * loop.slowest, 4.0) + 0.03
        loop.run(0.0)

    def paced(self) -> tuple[Counts, Floats]:
        """Make the neurons fire at all kinds of rate; return what they send, and these rates."""
        loop = self.loop
        rates = _FASTEST * loop.rng.random(len(self.neurons)) ** 3 * ~self.is_twin
        loop.pace([rates[where] * loop.dt for where in self.where])
        loop.run(self.settling)
        sent = self._sent(loop.run(0.25))
        loop.pace([])
        return Counts(np.zeros(0), sent, 0.25), rates

    def run(
        self,
        signals: Floats,
        heard: Floats,
        seconds: float,
        *,
        settles: bool,
        records: bool = False,
    ) -> Counts:
        """Run with `heard`, which is made of trains whose means are [signal, population].

        If it `settles`, the neurons first get time for that. If it `records`, the `spectra` grow.
        """
        loop, hearing = self.loop, self._hearing
        means = [signals[hearing.signal_of[n], s.source] for n, s in enumerate(loop.routes.signals)]
        loop.load(np.array(means))
        gains = [self._impose(k, heard[:, where]) for k, where in enumerate(self.where)]
        if settles:
            loop.run(self.settling)
        takes = loop.run(seconds, keep=not settles, record=records)
        for k, take in enumerate(loop.whole if records else ()):
            own = take.part(0, take.steps, len(loop.chosen[k]))
            scaled = zip(loop.feeder.recorded(k), gains[k][:, : own.size], strict=True)
            self.spectra.add(k, own, take.steps // loop.stride, [x * gain for x, gain in scaled])
        return Counts(heard, self._sent(takes), takes[0].steps * loop.dt)

    def forget(self) -> None:
        """Begin the `spectra` anew."""
        self.spectra = Spectra(self.spectra.width)

    def landings(self, population: int) -> Floats:
        """Return [inlet, channel, sampled neuron]: what a channel's mean adds to an inlet's."""
        rig, hearing = self.loop.rig, self._hearing
        inlets, taken = rig.inlets[population], set()
        found = np.zeros((len(inlets), len(hearing.channels), len(self.loop.chosen[population])))
        for route, inlet, factor in rig.entries:
            own = rig.routes.routes[route].target == population
            for channel in (path.channel for path in hearing.paths if own and path.route == route):
                # Routes that differ in their mean weight's sign may share a channel.
                if (place := (channel, inlet._replace(sign=0))) not in taken:
                    found[inlets.index(inlet), channel] = factor
                    taken.add(place)
        return found

    def _impose(self, population: int, heard: Floats) -> Floats:
        """Set a population's input, and return the factors [inlet, neuron] on its fluctuation."""
        loop, hearing = self.loop, self._hearing
        origins = loop.rig.origins[population]
        gains = np.zeros((0, len(origins)))
        if loop.rig.inlets[population]:
            factors = self.landings(population)[..., origins]
            means = np.einsum("icn,cn->in", factors, heard[hearing.means])
            powers = np.einsum("icn,cn->in", factors**2, heard[hearing.powers])
            present = np.array(loop.feeder.powers(population))[:, origins]
            ratios = np.divide(powers, present, out=np.ones_like(powers), where=present != 0)
            shifts = means - np.array(loop.feeder.means(population))[:, origins]
            gains = np.sqrt(ratios.clip(0, _LOUDEST**2))
            scale_input(loop, population, shifts, gains)
        links = [k for k in hearing.kind_of if hearing.circuit.target[k] == population]
        kinds = [hearing.kind_of[k] for k in links]
        for kind, live in zip(kinds, loop.rig.input_rates(population), strict=True):
            live[:] = heard[hearing.outside][kind] / kinds.count(kind)
        return gains

    def _sent(self, takes: list[Take]) -> Floats:
        """Return [signal, neuron], with 0 for the signals that a neuron does not send."""
        loop, hearing = self.loop, self._hearing
        sent = np.zeros((len(hearing.senders), len(self.neurons)))
        for k, (take, where) in enumerate(zip(takes, self.where, strict=True)):
            sent[[hearing.signal_of[n] for n in loop.signals_of(k)], where] = loop.outputs(k, take)
        return sent
