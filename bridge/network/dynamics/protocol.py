"""An experiment as one circuit and the numbers in it that change, tick by tick."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, second

from bridge.lowering import LoweredCircuit, lower
from bridge.network.dynamics.dials import Dials, Setting, dials_of, setting_of
from bridge.network.stimuli import held_at
from bridge.reading.script.experiment import Phase
from bridge.theories.terms import SplitSynapse
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit
from spiking.circuits.frozen import plain
from spiking.circuits.links import Input, Link

#: In seconds: the time between two looks at the input and at the neurons.
TICK = 1e-3


class Stretch(NamedTuple):
    """The ticks of a phase. `follows` counts all phases of the experiment; None is the start."""

    number: int
    ticks: slice
    follows: int | None
    assigned: Mapping[str, Mapping[str, Any]]
    initial: Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Protocol:
    """Phases in a row whose neurons and synapses have the same code. They begin at tick 0."""

    phases: Sequence[Phase]
    first: int = 0

    @cached_property
    def stride(self) -> int:
        """The time steps in a tick."""
        shortest = min(TICK, *(float(p.duration) for p in self.phases))
        return max(int(shortest / float(self.phases[0].circuit.dt) + 1e-6), 1)

    @property
    def tick(self) -> float:
        """Its length in seconds."""
        return self.stride * float(self.phases[0].circuit.dt)

    @cached_property
    def stretches(self) -> list[Stretch]:
        """One for each phase."""
        ends = np.cumsum([0, *(float(phase.duration) for phase in self.phases)])
        edges = np.round(ends / self.tick).astype(int)
        follows = [None if p.follows == self.phases[0].follows else p.follows for p in self.phases]
        return [
            Stretch(self.first + k, slice(*ticks), follows[k], phase.assigned, phase._initial)
            for k, (phase, ticks) in enumerate(zip(self.phases, pairwise(edges), strict=True))
        ]

    @property
    def length(self) -> int:
        """The number of ticks."""
        return int(self.stretches[-1].ticks.stop)

    @cached_property
    def dials(self) -> list[Dials]:
        """For each population, the parameters of its neurons that change."""
        return [
            dials_of(
                [setting_of(p.circuit, name, float(p.start)) for p in self.phases], self._times
            )
            for name in self.phases[0].circuit.names
        ]

    @cached_property
    def circuit(self) -> LoweredCircuit:
        """The circuit at its start, with each link as it is when it is strongest."""
        whole = self.phases[0].circuit
        links = [_links(self.phases[k].circuit)[n] for n, k in enumerate(self._strongest)]
        count, rates = len(whole.projections), self.external.mean(axis=0)
        inputs = [
            own.replace(rate=rate * Hz, shared=0, origin=None, sources=None)  # type: ignore[call-arg]
            for own, rate in zip(links[count:], rates[count:], strict=True)
        ]
        pairs = zip(whole.populations, self.dials, strict=True)
        populations = [population.replace(neuron=own.neuron) for population, own in pairs]
        return lower(
            whole.replace(populations=populations, projections=links[:count], inputs=inputs)
        )

    @cached_property
    def lowered(self) -> list[LoweredCircuit]:
        """The circuit of each phase."""
        return [lower(phase.circuit) for phase in self.phases]

    @cached_property
    def external(self) -> Floats:
        """[tick, link]: the mean rate of each input."""
        offsets = self.tick * (np.arange(4) - 1.5) / 4
        parts = [
            np.mean([own.external_at(times + offset) for offset in offsets], axis=0)
            for own, times in zip(self.lowered, self._times, strict=True)
        ]
        return np.maximum(np.concatenate(parts), 0)

    @cached_property
    def scales(self) -> Floats:
        """[phase, link]: the factor on the weights of `circuit`."""
        strengths, most = self._strengths, self._strengths[self._strongest, np.arange(self._count)]
        sources = self.lowered[0].source
        heard = np.where(sources >= 0, self.awake[:, sources], 1)
        return heard * np.divide(strengths, most, out=np.zeros_like(strengths), where=most != 0)

    @cached_property
    def awake(self) -> Floats:
        """[phase, population]: 0 where a population is inactive."""
        return np.array([[n not in p.silent for n in p.circuit.names] for p in self.phases], float)

    @cached_property
    def phase_at(self) -> Any:
        """The place in `phases` of each tick."""
        lengths = [own.ticks.stop - own.ticks.start for own in self.stretches]
        return np.repeat(np.arange(len(lengths)), lengths)

    @cached_property
    def _times(self) -> list[Floats]:
        """The network's clock in the middle of each tick, by phase."""
        return [
            float(phase.start) + self.tick * (np.arange(own.ticks.stop - own.ticks.start) + 0.5)
            for phase, own in zip(self.phases, self.stretches, strict=True)
        ]

    @property
    def _count(self) -> int:
        return len(_links(self.phases[0].circuit))

    @cached_property
    def _strengths(self) -> Floats:
        rows = [[_shape(p.circuit, link)[1] for link in _links(p.circuit)] for p in self.phases]
        return np.reshape(rows, (len(rows), self._count))

    @cached_property
    def _strongest(self) -> Any:
        """For each link, the phase in which it is strongest; for an input, while it fires."""
        fires = [self.external[own.ticks].any(axis=0) for own in self.stretches]
        return (np.abs(self._strengths) * (1 + 1e6 * np.array(fires))).argmax(axis=0)


def lasting(circuit: Circuit, seconds: float) -> Phase:
    """Return a circuit that runs for so long from the time 0."""
    return Phase(0 * second, seconds * second, circuit, 0)


def steady(circuit: Circuit, seconds: float) -> Protocol:
    """Return the protocol of a circuit whose input is held as it is at the start."""
    return Protocol([lasting(held_at(circuit, 0 * second), seconds)])


def without_empty(phases: Sequence[Phase]) -> list[Phase]:
    """Return the phases that take a time step or more, with what was set before the others."""
    found: list[Phase] = []
    places: dict[int | None, int | None] = {None: None}
    empty: dict[int | None, Phase] = {}
    for number, phase in enumerate(phases):
        own = phase
        if (before := empty.get(phase.follows)) is not None:
            assigned = {
                name: {**before.assigned.get(name, {}), **phase.assigned.get(name, {})}
                for name in {**before.assigned, **phase.assigned}
            }
            own = replace(
                phase, follows=before.follows, assigned=assigned, _initial=before._initial
            )
        if float(phase.duration) < 0.999 * float(phase.circuit.dt):
            empty[number] = own
        else:
            places[number] = len(found)
            found.append(replace(own, follows=places[own.follows]))
    if not found:
        raise ValueError("duration is shorter than the circuit's time step. Lengthen it.")
    return found


def protocols_of(phases: Sequence[Phase]) -> Iterator[Protocol]:
    """Split phases where more changes than rates, weights and the neurons' parameters."""
    first, shapes = 0, _shapes(phases[0])
    for number, phase in enumerate(phases):
        own = _shapes(phase)
        alike = len(own) == len(shapes) and all(
            a is None or b is None or a == b for a, b in zip(own, shapes, strict=True)
        )
        goes_on = phase.follows is not None and phase.follows >= first
        returns = phase.follows == phases[first].follows and _starts_alike(phase, phases[first])
        if alike and (goes_on or returns):
            shapes = [b if a is None else a for a, b in zip(own, shapes, strict=True)]
        else:
            yield Protocol(phases[first:number], first)
            first, shapes = number, own
    yield Protocol(phases[first:], first)


def _starts_alike(phase: Phase, first: Phase) -> bool:
    """Return whether a new start has the initial values with which a protocol is built."""
    settings: Callable[[Phase], list[Setting]] = lambda own: [  # noqa: E731
        setting_of(own.circuit, name, float(own.start)) for name in own.circuit.names
    ]
    return all(a.starts_like(b) for a, b in zip(settings(phase), settings(first), strict=True))


def _links(circuit: Circuit) -> list[Link]:
    return [*circuit.projections, *circuit.inputs]


def _shapes(phase: Phase) -> list[Hashable | None]:
    """Return all that must stay the same. A link without effect fits any, and has None."""
    circuit = phase.circuit
    neurons = [
        (own.name, own.size, setting_of(circuit, own.name, float(phase.start)).code)
        for own in circuit.populations
    ]
    links = (_shape(circuit, link) for link in _links(circuit))
    return [float(circuit.dt), *neurons, *(shape if weight else None for shape, weight in links)]


def _shape(circuit: Circuit, link: Link) -> tuple[Hashable, float]:
    """Return what a link does apart from a common factor on its weights, and that factor."""
    reached = link.target, link.variable, _rounded(link.tau_syn), repr(link.receptors)
    if isinstance(link, Input):
        return (*reached, link.kind), float(link.weight)
    weights = [float(np.mean(plain(link.weight)))]
    code: tuple[str, ...] = ()
    if link.synapse:
        split = SplitSynapse(link, float(circuit.dt))
        weights = [float(np.mean(term.weight)) for term in split.terms]
        used = sorted(split.names & split.values.keys())
        values = (split.values[name] for name in used)
        code = (link.synapse.code, *(_rounded(value) for value in values if not callable(value)))
    factor = max(weights, key=abs) or float(link.weight_sd)
    shares = tuple(_rounded(weight / (factor or 1)) for weight in weights)
    wiring = link.source, _rounded(circuit.indegree(link)), _rounded(link.delay)
    return (*reached, *wiring, code, shares), factor * bool(circuit.indegree(link))


def _rounded(value: Any) -> str:
    return f"{np.mean(plain(value)):.6g}"
