"""What each neuron of a circuit hears, given what each sends."""

import copy
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bridge.lowering import LoweredCircuit, LoweredLIF
from bridge.theories.routes import Route, Routes, Sender
from bridge.wiring.matrix import Matrix, shuffled, unrelated_rng
from ratenet.checks import Floats, Ints
from spiking.circuits.code import parsed
from spiking.circuits.frozen import is_listed
from spiking.circuits.links import Input

# LIF populations are one family only if their constants agree within this share.
_ALIKE = 0.05


class Family(NamedTuple):
    """Populations of one group that have alike neurons and send alike signals."""

    name: str
    populations: list[int]
    where: slice


class Channel(NamedTuple):
    """One signal as it reaches one receptor with one sign. A `summed` one is no train of spikes."""

    signal: int
    summed: bool
    tau_syn: float
    sign: float
    place: Hashable


@dataclass(frozen=True, eq=False, kw_only=True)
class Path(Matrix):
    """A route's synapses of one sign, with its numbers in the circuit, routes and hearing."""

    link: int
    route: int
    channel: int
    signal: int


class Hearing:
    """The neurons of a circuit in one row, family by family, and the paths between them.

    What they hear is an array [feature, neuron]: the mean of each channel, which sums weight times
    signal; its power, the same with squared weights; and the rate of each kind of input.

    Attributes
    ----------
    where : list of slice
        By population.
    senders : list of int
        The family that sends each signal. Signal f is the rate of family f, and the last is 1.
    signal_of : dict
        The signal for each of those in `routes`, which are apart for each population.
    inputs : list of LinkRecord
        One of each kind.
    kind_of : dict
        The kind of each input, by the number of its link.
    """

    def __init__(self, circuit: LoweredCircuit) -> None:
        self.circuit, self.routes = circuit, Routes(circuit.circuit)
        self.size, self.families = int(circuit.size.sum()), list[Family]()
        self.where, self.family_of = (
            [slice(0)] * len(circuit.size),
            np.zeros_like(circuit.size, int),
        )
        for number, populations in enumerate(self._alike()):
            start = first = self.families[-1].where.stop if self.families else 0
            for k in populations:
                self.where[k], self.family_of[k] = (
                    slice(start, start + int(circuit.size[k])),
                    number,
                )
                start = self.where[k].stop
            self.families.append(Family(self._name(populations), populations, slice(first, start)))

        signals: dict[Hashable, int] = {(k, None): k for k in range(len(self.families))}
        self.signal_of: dict[int | None, int] = {}
        for number, signal in enumerate(self.routes.signals):
            key = self.family_of[signal.source], _code(signal.sender, number)
            self.signal_of[number] = signals.setdefault(key, len(signals))
        self.signal_of[None] = len(signals)
        self.senders = [int(key[0]) for key in signals]  # type: ignore[index]

        channels: dict[Channel, int] = {}
        self.paths = [
            path for k in range(len(self.routes.routes)) for path in self._paths(k, channels)
        ]
        self.channels, first = list(channels), len(circuit.projections)
        kinds = [_kind(own.link) for own in circuit.inputs]  # type: ignore[arg-type]
        distinct = list(dict.fromkeys(kinds))
        self.inputs = [circuit.inputs[kinds.index(kind)] for kind in distinct]
        self.kind_of = {first + k: distinct.index(kind) for k, kind in enumerate(kinds)}

    @property
    def means(self) -> slice:
        """The features that are the means of the channels."""
        return slice(len(self.channels))

    @property
    def powers(self) -> slice:
        """The features that are the powers of the channels."""
        return slice(len(self.channels), 2 * len(self.channels))

    @property
    def outside(self) -> slice:
        """The features that are the rates of the inputs."""
        return slice(2 * len(self.channels), 2 * len(self.channels) + len(self.inputs))

    @cached_property
    def population(self) -> Ints:
        """The population of each neuron."""
        order = [k for family in self.families for k in family.populations]
        return np.repeat(order, self.circuit.size[order].astype(int))

    @cached_property
    def family(self) -> Ints:
        """The family of each neuron."""
        return self.family_of[self.population]

    @cached_property
    def external(self) -> Floats:
        """The rates [kind, neuron] of the inputs."""
        rates = np.zeros((len(self.inputs), self.size))
        for link, kind in self.kind_of.items():
            rates[kind] += self.circuit.external[link] * self.gains(link)
        return rates

    @cached_property
    def sums(self) -> Floats:
        """What each neuron would hear if all signals were 1."""
        return self.heard(np.ones((len(self.senders) + 1, self.size)))

    def parameters(self, family: int) -> Floats:
        """Return [neuron, parameter] for those that vary among a family's neurons."""
        circuit, columns = self.circuit.circuit, dict[str, Floats]()
        for k in self.families[family].populations:
            population = circuit.populations[k]
            links = circuit.parts_onto(population.name)
            moving = parsed(population.neuron.template(links).equations).diff_eq_names
            values = population.neuron.values(links, population.size, np.random.default_rng(0))
            for name in values.keys() - moving:
                columns.setdefault(name, np.zeros(self.size))[self.where[k]] = values[name]
        where = self.families[family].where
        varying = [own for _, own in sorted(columns.items()) if np.ptp(own[where])]
        return np.reshape(varying, (len(varying), self.size)).T

    def gains(self, link: int) -> Floats:
        """Return each neuron's share of an input's rate; 0 outside its population."""
        record, found = self.circuit.links[link], np.zeros(self.size)
        gains = getattr(record.link, "gains", None)
        found[self.where[record.target]] = 1.0 if gains is None else gains
        return found

    def heard(self, signals: Floats, *, change: bool = False) -> Floats:
        """Return the features for [signal, neuron] values; for a `change`, without the inputs."""
        found = np.zeros((self.outside.stop, self.size))
        for path in self.paths:
            own = found[path.channel], found[len(self.channels) + path.channel]
            path.add_moments(signals[path.signal], *own)
        found[self.outside] = 0 if change else self.external
        return found

    def features_of(self, family: int) -> Ints:
        """Return the features that reach some neurons of a family."""
        own, count = self.families[family].populations, len(self.channels)
        targets = self.circuit.target
        channels = sorted({path.channel for path in self.paths if targets[path.link] in own})
        kinds = sorted({kind for link, kind in self.kind_of.items() if targets[link] in own})
        found = [*channels, *(count + c for c in channels), *(2 * count + k for k in kinds)]
        return np.array(found, int)

    def averaged(self, values: Floats, labels: Ints | None = None) -> Floats:
        """Return the means of [..., neuron] values for each label, or for each population."""
        labels = self.population if labels is None else labels
        counts = np.maximum(np.bincount(labels), 1)
        sums = [np.bincount(labels, row) for row in np.reshape(values, (-1, self.size))]
        return np.reshape(sums, (*np.shape(values)[:-1], len(counts))) / counts

    def shuffled(self) -> Self:
        """Return the same neurons, each of whose synapses has a random source of its family."""
        other, rng = copy.copy(self), unrelated_rng()
        vars(other).pop("sums", None)
        other.paths = []
        for path in self.paths:
            source = self.families[self.family[path.sources.start]].where
            shape = path.shape[0], source.stop - source.start
            wiring = path.wiring and (shuffled(*path.wiring, shape, rng), path.wiring[1])
            density = path.density * path.shape[1] / shape[1]
            other.paths.append(replace(path, sources=source, wiring=wiring, density=density))
        return other

    def _alike(self) -> list[list[int]]:
        circuit, found = self.circuit, list[list[int]]()
        whole, keys = circuit.circuit, []
        for k, population in enumerate(whole.populations):
            groups = [names for names in whole.groups.values() if population.name in names]
            routes = (r for r in self.routes.routes if circuit.source[r.link] == k)
            sends = {(self._place(r), np.sign(np.mean(r.term.weight))) for r in routes}
            code = population.neuron.template(whole.parts_onto(population.name))
            keys.append((max(groups, key=len, default=k), code, sends))
        constants = np.ones((len(keys), 1))
        if isinstance(circuit, LoweredLIF):
            constants = np.column_stack([circuit.tau, circuit.gap, circuit.refractory])
        for k, key in enumerate(keys):
            same = (
                own
                for own in found
                if keys[own[0]] == key and np.allclose(constants[own[0]], constants[k], _ALIKE, 0)
            )
            if (family := next(same, None)) is None:
                found.append(family := [])
            family.append(k)
        return found

    def _name(self, populations: list[int]) -> str:
        names = [self.circuit.names[k] for k in populations]
        groups = self.circuit.circuit.groups.items()
        exact = (group for group, own in groups if len(names) > 1 and set(own) == set(names))
        return next(exact, names[0])

    def _place(self, route: Route) -> Hashable:
        """Return what tells apart where, and how, routes act on their targets."""
        link, term = self.circuit.links[route.link], route.term
        receptors = tuple((name, float(f)) for name, f in (link.link.receptors or {}).items())
        constants = tuple((k, v if callable(v) else float(v)) for k, v in route.constants.items())
        reached = term.variable or (link.link.variable, receptors, link.tau_syn)
        return reached, term.felt, constants

    def _paths(self, number: int, channels: dict[Channel, int]) -> Iterator[Path]:
        route = self.routes.routes[number]
        record, weight, signal = (
            self.circuit.links[route.link],
            route.term.weight,
            self.signal_of[route.signal],
        )
        wiring = getattr(record.link, "wiring", None)
        parts = [(weight, wiring)]
        if wiring and np.min(weight) < 0 < np.max(weight):
            signs = weight > 0, weight < 0
            parts = [(weight[own], (wiring[0][own], wiring[1][own])) for own in signs]
        ends = self.where[record.source], self.where[record.target]
        density = record.indegree / self.circuit.size[record.source]
        for own, synapses in (part for part in parts if np.any(part[0])):
            sign = float(np.sign(np.mean(own)))
            key = Channel(signal, route.term.summed, record.tau_syn, sign, self._place(route))
            channel = channels.setdefault(key, len(channels))
            yield Path(
                *ends,
                own,
                synapses,
                density,
                link=route.link,
                route=number,
                channel=channel,
                signal=signal,
            )


def _code(sender: Sender | None, signal: int) -> Hashable:
    """Return what a signal is made of, whichever population sends it."""
    if sender is None:
        return None
    values = (
        (name, None if is_listed(v) or name.startswith("last") else v if callable(v) else float(v))
        for name, v in sender.values.items()
        if not any(line.startswith(f"d{name}/dt") for line in sender.equations)
    )
    terms = (key for key, own in (*sender.marks.items(), *sender.traces.items()) if own == signal)
    return *sender.equations, *sender.statements, *values, *terms


def _kind(link: Input) -> Hashable:
    return link.replace(target="any", rate=0, spread=0.0, gains=None)
