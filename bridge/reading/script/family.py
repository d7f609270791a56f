"""Read all settings of one network, so that they have the same populations and the same form."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from brian2 import BrianObject, DimensionMismatchError, Network, NeuronGroup

from bridge.reading.assigned import Term, present_values, terms_of
from bridge.reading.detail import Detail, Part
from bridge.reading.findings import Findings
from bridge.reading.naming import called, named_as_in, titles_of
from bridge.reading.reader import best_pass, names_from, renamed
from bridge.reading.reduction import Members, Reduced
from bridge.reading.scope import Context
from bridge.reading.script.links import common_links
from bridge.reading.script.neurons import CommonNeuron, MisfitError
from bridge.reading.script.setting import Setting
from bridge.reading.script.snapshot import Arrays
from bridge.reading.variables import assigned_name
from ratenet import checks
from ratenet.checks import Ints
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.frozen import is_listed
from spiking.circuits.links import Projection
from spiking.circuits.reason import Reason

#: Runs that divide a group in different ways may make so many populations of it together.
_MOST_POPULATIONS = 48


class Member(NamedTuple):
    """One setting as it was read on its own, with the `detail` that gives it again."""

    circuit: Circuit
    members: Members
    origins: tuple[str, ...]
    findings: Findings
    detail: Detail
    terms: dict[str, dict[str, Term]]
    kinds: dict[str, type]
    values: dict[Any, Any]


class Family:
    """The settings of one network.

    Attributes
    ----------
    read
        Each setting that has neurons, as it was read.
    circuits
        Each setting in the common form; empty if none has neurons.
    members
        Where each population lies.
    notes
        What the common form loses.
    """

    def __init__(self, settings: Sequence[Setting], scope: Mapping[str, Any], bins: int) -> None:
        self._objects = list({o.id: o for setting in settings for o in setting.objects}.values())
        self._scope, self._bins, self._arrays = (
            _with_lost_names(scope, self._objects),
            bins,
            Arrays(),
        )
        self.read: dict[Setting, Member] = {}
        self.circuits: dict[Setting, Circuit] = {}
        self.members: Members = {}
        self.notes: list[Reason] = []
        groups = [item for item in self._objects if hasattr(item, "events")]
        if len({group.name for group in groups}) < len(groups):
            raise MisfitError("a group takes the place of another with the same name")
        with self.named():
            self._read_alike([setting for setting in settings if has_neurons(setting)])
            if self.read:
                self._name_populations()
                self._align(settings)

    @contextmanager
    def named(self) -> Iterator[None]:
        """Let messages call the objects as the script does."""
        with named_as_in(self._scope, self._objects):
            yield

    def silent(self, setting: Setting) -> tuple[str, ...]:
        """Return the populations that a setting lacks."""
        own = self._new_names(self.read[setting]).values() if setting in self.read else ()
        return tuple(name for name in self.members if name not in own)

    def listed(self, setting: Setting) -> Circuit | None:
        """Read a setting again, and return its circuit with the actual wiring."""
        if setting not in self.read:
            return None
        assert setting.snapshot is not None
        member, common = self.read[setting], self.circuits[setting]
        with self.named(), setting.snapshot.shown():
            found = self._pass(setting, member.detail)[0].listed()
        if found is None:
            return None
        found = renamed(self._shared(found), self._new_names(member))
        parts = {"projections": found.projections, "inputs": found.inputs}
        return common.replace(populations=self._populations(found), **parts)

    def _pass(self, setting: Setting, detail: Detail) -> tuple[Reduced, Context]:
        snapshot, network = setting.snapshot, Network(name="network")
        assert snapshot is not None
        network.schedule = snapshot.schedule
        objects, names = setting.objects, snapshot.namespace
        return best_pass(
            network, objects, setting.effects, self._scope, names, {}, detail, self._bins
        )

    def _read(self, setting: Setting, detail: Detail) -> Member:
        assert setting.snapshot is not None
        with setting.snapshot.shown():
            (circuit, members, _, origins, cells), context = self._pass(setting, detail)
            terms = {name: terms_of(own) for name, own in cells.items()}
            values = present_values(cells)
        origins = origins or ("",) * (len(circuit.projections) + len(circuit.inputs))
        kinds = {name: type(own) for name, own in cells.items()}
        circuit = self._shared(circuit)
        return Member(
            circuit, members, origins, context.findings, context.detail, terms, kinds, values
        )

    def _read_alike(self, settings: list[Setting]) -> None:
        """Read each setting with what the others need, and again once they need more."""
        detail, pending = Detail(None), settings
        first: dict[str, Ints] = {}
        kinds: dict[str, type] = {}
        while pending:
            for setting in pending:
                self.read[setting] = member = self._read(setting, detail)
                kept = detail.kept | member.detail.kept
                mixed = (n for n, kind in member.kinds.items() if kinds.setdefault(n, kind) != kind)
                detail = replace(detail, kept=kept | {Part("equations", name) for name in mixed})
                for name, labels in _labels(member.members).items():
                    detail = self._divided(detail, name, labels, first.setdefault(name, labels))
            pending = [own for own in settings if not _has_all(self.read[own], own, detail)]

    def _divided(self, detail: Detail, name: str, labels: Ints, first: Ints) -> Detail:
        if name in detail.fixed:
            return detail
        if labels.max() < max(_MOST_POPULATIONS, first.max() + 1):
            return replace(detail, labels={**detail.labels, name: labels})
        text = (
            f"the runs would divide {called(name)} into over {_MOST_POPULATIONS} populations, so "
            "it keeps those of the first; input that differs within one is read by its spread"
        )
        self.notes.append(Reason("many populations", text))
        return replace(detail, labels={**detail.labels, name: first}, fixed=detail.fixed | {name})

    def _name_populations(self) -> None:
        """Give each population the name that it has where it first appears."""
        self._names: dict[tuple[str, int], str] = {}
        self._groups: dict[str, Any] = {}
        self._coordinates: dict[str, Any] = {}
        for member in self.read.values():
            if any(_place(place) not in self._names for place in member.members.values()):
                new = names_from(self._scope, member.circuit)
                for name, place in member.members.items():
                    own = self._names.setdefault(_place(place), new[name])
                    self.members.setdefault(own, place)
            new = self._new_names(member)
            for alias, names in member.circuit.groups.items():
                self._groups.setdefault(alias, tuple(new[name] for name in names))
            for name, places in member.circuit.coordinates.items():
                self._coordinates.setdefault(new[name], places)

    def _new_names(self, member: Member) -> dict[str, str]:
        return {name: self._names[_place(place)] for name, place in member.members.items()}

    def _align(self, settings: Sequence[Setting]) -> None:
        own = {s: renamed(m.circuit, self._new_names(m)) for s, m in self.read.items()}
        circuits = [own.get(setting) for setting in settings]
        self._neurons = {
            name: CommonNeuron(name, [_neuron(circuit, name) for circuit in circuits])
            for name in self.members
        }
        named: list[Any] = [
            list(zip(self.read[s].origins, (*c.projections, *c.inputs), strict=True)) if c else []
            for s, c in zip(settings, circuits, strict=True)
        ]
        groups = {
            alias: names for alias, names in self._groups.items() if alias not in self.members
        }
        titles, any_circuit = titles_of(self.members), next(iter(own.values()))
        for setting, circuit, links in zip(settings, circuits, common_links(named), strict=True):
            notes = self.read[setting].findings.notes() if circuit else ()
            try:
                self.circuits[setting] = Circuit(
                    self._populations(circuit),
                    [link for link in links if isinstance(link, Projection)],
                    [link for link in links if not isinstance(link, Projection)],
                    dt=(circuit or any_circuit).dt,
                    notes=(*notes, *self.notes),
                    groups=groups,
                    coordinates=self._coordinates,
                    titles=titles,
                )
            except (ValueError, DimensionMismatchError) as error:
                raise MisfitError(f"the links of its runs do not fit together ({error})") from error

    def _populations(self, circuit: Circuit | None) -> list[Population]:
        return [
            Population(name, len(part), self._neurons[name].of(_neuron(circuit, name)))
            for name, (_, part) in self.members.items()
        ]

    def _shared(self, circuit: Circuit) -> Circuit:
        """Return a circuit whose lists of synapses are those of the other phases, where equal."""

        def kept(values: Any) -> Any:
            if not is_listed(values):
                return values
            return checks.with_unit(self._arrays.kept(np.asarray(values)), values)

        def shared(link: Projection) -> Projection:
            if link.wiring is None:
                return link
            synapse = link.synapse and link.synapse.replace(
                parameters={name: kept(x) for name, x in link.synapse.parameters.items()},
                initial={name: kept(x) for name, x in link.synapse.initial.items()},
            )
            wiring = tuple(map(self._arrays.kept, link.wiring))
            values = {"weight": kept(link.weight), "delay": kept(link.delay)}
            return link.replace(wiring=wiring, synapse=synapse, **values)

        if all(link.wiring is None for link in circuit.projections):
            return circuit
        return circuit.replace(projections=[shared(link) for link in circuit.projections])


def has_neurons(setting: Setting) -> bool:
    """Return whether a setting has an active NeuronGroup with a threshold."""
    return any(
        isinstance(group, NeuronGroup) and "spike" in group.events
        for group in setting.inventory.groups.values()
    )


def _neuron(circuit: Circuit | None, name: str) -> Any:
    return circuit[name].neuron if circuit and name in circuit.names else None


def _place(place: tuple[Any, Ints]) -> tuple[str, int]:
    return place[0].name, int(place[1][0])


def _labels(members: Members) -> dict[str, Ints]:
    """Return the population of each neuron, by group. They are numbered by their first neuron."""
    found: dict[str, Ints] = {}
    for group, part in sorted(members.values(), key=_place):
        labels = found.setdefault(group.name, np.full(len(group), -1))
        labels[part] = labels.max() + 1
    return found


def _has_all(member: Member, setting: Setting, detail: Detail) -> bool:
    """Return whether a setting was read with all of `detail` that concerns it."""
    names = {item.name for item in setting.objects}
    labels = _labels(member.members).items()
    return {part for part in detail.kept if part.name in names} <= member.detail.kept and all(
        np.array_equal(own, detail.labels[name]) for name, own in labels
    )


def _with_lost_names(scope: Mapping[str, Any], objects: Iterable[Any]) -> dict[str, Any]:
    """Add the names that groups had where they were made, which are alike in all networks."""
    held = {id(value) for value in scope.values()}
    groups = (item for item in objects if type(item) is NeuronGroup and id(item) not in held)
    named = [((assigned_name(group) or "").rpartition(".")[2], group) for group in groups]
    counts = Counter(name for name, _ in named)
    return {
        **scope,
        **{
            name: group
            for name, group in named
            if name.isidentifier()
            and counts[name] == 1
            and not isinstance(scope.get(name), BrianObject)
        },
    }
