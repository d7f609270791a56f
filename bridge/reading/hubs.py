"""Follow sums that neurons gather in a small group without a threshold, and read back from there.

Each unit of such a hub joins all who add to it with all who read it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from brian2 import NeuronGroup
from brian2.utils.stringtools import word_substitute

from bridge.reading.algebra import Polynomial
from bridge.reading.carried import part_of, with_code
from bridge.reading.dynamics import Dynamics
from bridge.reading.own_code import OwnCode, Sum, can_be_carried, ends_of, read_own_code
from bridge.reading.projections import Side
from bridge.reading.scope import Context, Scope
from ratenet import checks
from ratenet.brian_internals import linked_names, synapse_ends
from ratenet.checks import Floats, Ints
from spiking.circuits.code import parsed
from spiking.circuits.links import Projection

_MAX_UNITS = 64


class Spokes(NamedTuple):
    """Synapses, or links, between the `neurons` of a group and the `units` of a hub."""

    group: str
    neurons: Ints
    units: Ints
    code: OwnCode
    #: False if the units are too many to divide a group by.
    pooled: bool = True

    def traits(self, size: int) -> Iterator[Floats]:
        """Yield for each unit how often each neuron is joined to it, and with which values."""
        units = np.unique(self.units) if self.pooled else ()
        for unit, values in product(units, (1.0, *self.code.arrays)):
            yield np.bincount(self.neurons, (self.units == unit) * values, size).astype(float)

    def blocks(self, side: Side, unit: int) -> Iterator[tuple[str, Ints, Ints, bool]]:
        """Yield a population, its spokes at a unit, their neurons, and whether each has one."""
        partition, here = side.partition, np.flatnonzero(self.units == unit)
        labels = partition.labels[self.neurons[here]]
        for label in np.unique(labels):
            ranks = partition.ranks[self.neurons[chosen := here[labels == label]]]
            complete = np.array_equal(np.sort(ranks), np.arange(len(partition.parts[label])))
            yield side.names[label], chosen, ranks, complete


@dataclass(frozen=True)
class HubPath:
    """What some `outlets` read from a hub, and the `inlets` that add to it.

    `names` are the hub's variables that they read. If they have an `offset`, they also add
    something that does not depend on these.
    """

    inlets: list[Spokes]
    outlets: Spokes
    names: set[str]
    offset: bool

    def projections(self, sides: Mapping[str, Side]) -> Iterator[Projection]:
        """Yield a projection for each unit and each pair of populations that it joins."""
        outlets = self.outlets
        for inlet, unit in product(self.inlets, np.unique(outlets.units)):
            terms = sum(int(np.sum(other.units == unit)) for other in self.inlets)
            pairs = product(
                inlet.blocks(sides[inlet.group], unit), outlets.blocks(sides[outlets.group], unit)
            )
            for (source, into, pre, all_add), (target, out, post, all_read) in pairs:
                first, second = part_of(inlet.code, into), part_of(outlets.code, out)
                if all_add and all_read and not (first.arrays or second.arrays or _delays(first)):
                    starts = {name: np.mean(value) for name, value in first.initial.items()}
                    code = self._through(replace(first, initial=starts), second, terms)
                    yield with_code(source, target, code, p=1.0)
                    continue
                rows, columns = np.divmod(np.arange(len(pre) * len(post)), len(post))
                code = self._through(part_of(first, rows), part_of(second, columns), terms)
                yield with_code(source, target, code, wiring=(pre[rows], post[columns]))

    def _through(self, inlet: OwnCode, outlet: OwnCode, terms: int) -> OwnCode:
        """Return the code of a synapse that has one inlet's share in what an outlet adds.

        For a linear f with an offset, f of a sum of n terms is the mean of f(n times a term).
        """
        taken = {*inlet.parameters, *parsed(inlet.equations).names}
        own = {*outlet.parameters, *parsed(outlet.equations).names}
        renamed = {name: f"{name}_of_outlet" for name in own & taken}
        parameters = {renamed.get(name, name): value for name, value in outlet.parameters.items()}
        scale = "hub_terms*" * self.offset
        parameters |= {"hub_terms": float(terms)} if self.offset else {}
        for name in self.names:
            term = inlet.sums.get(f"{name}_post")
            renamed[f"{name}_pre"] = f"({scale}({term.expression}))" if term else f"no_{name}"
        sums = {}
        for name, (expression, dim) in outlet.sums.items():
            shared = f"({expression})/hub_terms" if self.offset else expression
            sums[name] = Sum(word_substitute(shared, renamed), dim)
        equations = "\n".join([inlet.equations, word_substitute(outlet.equations, renamed)])
        parameters = {**inlet.parameters, **parameters}
        return replace(inlet, equations=equations.strip(), sums=sums, parameters=parameters)


def _delays(code: OwnCode) -> bool:
    return bool(np.ndim(code.delay))


class Hubs:
    """Finds the `paths` through hubs. `taken` names the synapses and the hubs that they hold."""

    def __init__(
        self, all_synapses: list[Any], neurons: Mapping[str, Dynamics], context: Context
    ) -> None:
        self._neurons, self._context, self._program = neurons, context, context.program
        self._inlets: dict[str, Spokes] = {}
        self.paths: list[HubPath] = []
        self.taken: set[str] = set()
        for synapses in all_synapses:
            self._read_outlets(synapses)
        for dynamics in neurons.values():
            for name in sorted(linked_names(dynamics.group) & set(dynamics.group.variables)):
                self._read_link(dynamics, name)

    def _read_outlets(self, synapses: Any) -> None:
        (hub, target), statements = ends_of(synapses), self._program.of(synapses)
        read = {v for s in statements for v in s.reads if self._program.writers.get(v)}
        gathered = {variable for variable in read if variable.owner.name == hub}
        if not (
            gathered
            and target in self._neurons
            and all(map(self._is_gathered, gathered))
            and all(statement.role == "summed" for statement in statements)
            and can_be_carried(synapses, (hub, target), self._context)
        ):
            return
        scope, spelled = Scope(synapses, self._context), {f"{v.name}_pre" for v in gathered}
        totals = [scope.evaluate(statement.runner.expression.code) for statement in statements]
        degrees = set().union(*(_degrees(total, spelled) for total in totals))
        units, neurons = synapse_ends(synapses)
        fed = [synapse_ends(w.group)[1] for v in gathered for w in self._program.writers[v]]
        if degrees <= {1} or (degrees <= {0, 1} and np.isin(units, np.concatenate(fed)).all()):
            code = read_own_code(synapses, self._neurons, self._context)
            self._add(gathered, Spokes(target, neurons, units, code), offset=0 in degrees)
            self.taken.add(synapses.name)

    def _read_link(self, dynamics: Dynamics, name: str) -> None:
        group, variable = dynamics.group, dynamics.group.variables[name]
        is_read = any(variable in statement.reads for statement in self._program.of(group))
        if is_read and self._is_gathered(variable):
            units = np.broadcast_to(dynamics.scope.entries_of(name), len(group))
            code = OwnCode(sums={f"{name}_post": Sum(f"{variable.name}_pre", variable.dim)})
            dynamics.summed.append((name, slice(None)))
            dynamics.read_by_synapses.add(name)
            self._add({variable}, Spokes(group.name, np.arange(len(group)), units, code), False)

    def _is_gathered(self, variable: Any) -> bool:
        """Return whether a variable is a hub's, and is nothing but a sum over neurons."""
        hub, writers = variable.owner, self._program.writers.get(variable, [])
        if not isinstance(hub, NeuronGroup) or hub.name in self._neurons or len(hub) > _MAX_UNITS:
            return False
        return bool(writers) and all(
            writer.role == "summed" and self._only_adds(writer.group, hub) for writer in writers
        )

    def _only_adds(self, synapses: Any, hub: Any) -> bool:
        statements, source = self._program.of(synapses), ends_of(synapses)[0]
        touched = {v for s in statements for v in s.reads if self._program.writers.get(v)}
        return (
            source in self._neurons
            and can_be_carried(synapses, (source, hub.name), self._context)
            and all(variable.owner.name != hub.name for variable in touched)
            and all(s.role == "summed" or s.writes.owner.name == synapses.name for s in statements)
        )

    def _add(self, gathered: set[Any], outlets: Spokes, offset: bool) -> None:
        feeding = {w.group.name: w.group for v in gathered for w in self._program.writers[v]}
        for name in sorted(feeding.keys() - self._inlets.keys()):
            synapses = feeding[name]
            code = read_own_code(synapses, self._neurons, self._context)
            self._inlets[name] = Spokes(ends_of(synapses)[0], *synapse_ends(synapses), code)
            self.taken |= {name, ends_of(synapses)[1]}
        # An inlet adds nothing to the variables that it does not sum into.
        zeros = {
            f"no_{v.name}": checks.with_unit(0.0, v.dim) for v in gathered if len(gathered) > 1
        }
        code = replace(outlets.code, parameters={**outlets.code.parameters, **zeros})
        inlets = [self._inlets[name] for name in sorted(feeding)]
        names = {variable.name for variable in gathered}
        self.paths.append(HubPath(inlets, outlets._replace(code=code), names, offset))


def _degrees(total: Polynomial, names: set[str]) -> set[float]:
    """Return the power of some variables in each term; infinite inside a function."""
    if any(inner.states & names for atom in total.atoms for inner in atom.arguments):
        return {np.inf}
    return {sum(atom.text in names for atom in monomial) for monomial in total.terms}
