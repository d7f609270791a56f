"""Turn what network operations compute from the state into summed synapses."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from brian2 import Synapses

from bridge.reading.algebra import collapsed
from bridge.reading.carried import part_of, with_code
from bridge.reading.dynamics import Dynamics
from bridge.reading.effects import Assignment, Effect, listed
from bridge.reading.hubs import HubPath, Spokes
from bridge.reading.matrices import MAX_POOLS, Matrix
from bridge.reading.own_code import OwnCode, Sum, can_be_carried, ends_of, own_name, read_own_code
from bridge.reading.projections import Side
from bridge.reading.scope import Context
from bridge.reading.timing import check_slot
from ratenet import checks
from ratenet.brian_internals import synapse_ends
from spiking.circuits.links import Projection

_WEIGHT = "coupling_weight"
_SMALLEST_POOL = 4


@dataclass(frozen=True)
class ListedPath(HubPath):
    """A path with about a unit for each target, such as a convolution. Its synapses are listed."""

    def projections(self, sides: Mapping[str, Side]) -> Iterator[Projection]:
        """Yield a projection for each pair of populations that the path joins."""
        (inlet,), outlets = self.inlets, self.outlets
        source, target = sides[inlet.group], sides[outlets.group]
        for pre, post in product(range(len(source.names)), range(len(target.names))):
            into = np.flatnonzero(source.partition.labels[inlet.neurons] == pre)
            into = into[np.argsort(inlet.units[into], kind="stable")]
            out = np.flatnonzero(target.partition.labels[outlets.neurons] == post)
            first, last = (
                np.searchsorted(inlet.units[into], outlets.units[out], side)
                for side in ("left", "right")
            )
            chosen = np.concatenate(
                [into[:0], *(into[a:b] for a, b in zip(first, last, strict=True))]
            )
            if len(chosen):
                receivers = np.repeat(target.partition.ranks[outlets.neurons[out]], last - first)
                wiring = source.partition.ranks[inlet.neurons[chosen]], receivers
                code = self._through(part_of(inlet.code, chosen), outlets.code, 1)
                yield with_code(source.names[pre], target.names[post], code, wiring=wiring)


class Couplings:
    """Finds the `paths` of couplings. `taken` names the synapses whose variables they sum.

    Each different row of a matrix is a unit of a hub. Synapses can start from the groups `ends`.
    """

    def __init__(
        self,
        effects: list[Effect],
        all_synapses: list[Any],
        neurons: Mapping[str, Dynamics],
        ends: Collection[str],
        context: Context,
    ) -> None:
        self._synapses = {synapses.name: synapses for synapses in all_synapses}
        self._neurons, self._ends, self._context = neurons, ends, context
        self.paths: list[HubPath] = []
        self.taken: set[str] = set()
        for effect in effects:
            live = {
                statement.writes: statement for statement in context.program.of(effect.operation)
            }
            for assignment in (a for a in effect.assignments if a.matrices and a.variable in live):
                statement = live[assignment.variable]
                if why := self._objection(assignment):
                    effect.refuse(why, context.findings)
                    context.program.refuse([statement])
                    context.changing.discard(assignment.variable)
                    continue
                self._add(assignment)
                context.program.represent([statement])
                check_slot(statement, "coupling", context.findings)
                if effect.operation.clock.dt_ > statement.group.clock.dt_:
                    text = (
                        f"sets {statement.name} only every {effect.operation.clock.dt}, which is "
                        "read as at every step"
                    )
                    context.findings.approximate("slow clock", effect.operation, text)

    def _objection(self, assignment: Assignment) -> str:
        if self._context.detail.exact is False:
            return "couples neurons, and so needs exact=None or True"
        if assignment.variable.owner.name not in self._neurons:
            return f"sums into {listed([assignment.variable])}, which is no spiking neuron's"
        for source in assignment.matrices:
            if isinstance(source.owner, Synapses):
                if not self._is_gating(source):
                    return (
                        f"sums {listed([source])}, whose synapses do more than follow their "
                        "source's spikes with clock-driven equations"
                    )
            elif source.owner.name not in self._neurons or source.scalar:
                return f"sums {listed([source])}, which is no spiking neuron's own"
        return ""

    def _is_gating(self, variable: Any) -> bool:
        """Return whether the synapses of a variable could as well end on any other neuron."""
        program, synapses = self._context.program, self._synapses.get(variable.owner.name)
        if synapses is None or variable.scalar:
            return False
        statements, (source, target) = program.of(synapses), ends_of(synapses)
        touched = {v for s in statements for v in (s.writes, *s.reads) if program.writers.get(v)}
        return (
            source in self._ends
            and can_be_carried(synapses, (source, target), self._context)
            and all(own.owner.name == synapses.name for own in touched)
            and all(w.group.name == synapses.name for v in touched for w in program.writers[v])
            and variable.name not in (synapses.event_driven or ())
        )

    def _add(self, assignment: Assignment) -> None:
        variable, entries = assignment.variable, assignment.entries
        dynamics, name = self._neurons[variable.owner.name], variable.name
        targets = np.arange(len(dynamics.group)) if variable.scalar else entries
        dynamics.summed.append((name, targets))
        dynamics.read_by_synapses.add(name)
        offset = collapsed(assignment.value.constant)
        dynamics.offsets[name] = dynamics.offsets.get(name, 0.0) + offset
        code = OwnCode(sums={f"{name}_post": Sum("pooled_pre", variable.dim)})
        for source, matrix in assignment.matrices.items():
            units = np.broadcast_to(matrix.kinds[entries], len(targets))
            kinds = len(np.unique(units))
            pooled = kinds <= MAX_POOLS and kinds <= max(len(targets) / _SMALLEST_POOL, 3)
            inlet = self._inlet(source, matrix, variable.dim)._replace(pooled=pooled)
            outlets = Spokes(dynamics.group.name, targets, units, code, pooled)
            kind = HubPath if pooled else ListedPath
            self.paths.append(kind([inlet], outlets, {"pooled"}, False))

    def _inlet(self, source: Any, matrix: Matrix, dim: Any) -> Spokes:
        rows, owner = matrix.rows.tocoo(), source.owner.name
        if (synapses := self._synapses.get(owner)) is not None:
            code = read_own_code(synapses, self._neurons, self._context, also=source.name)
            code, term = part_of(code, rows.col), own_name(source.name)
            group, neurons = ends_of(synapses)[0], synapse_ends(synapses)[0][rows.col]
            self.taken.add(owner)
        else:
            code, term, group, neurons = OwnCode(), f"{source.name}_pre", owner, rows.col
            self._neurons[owner].read_by_synapses.add(source.name)
        weights = checks.with_unit(collapsed(rows.data), dim / source.dim)
        sums = {"pooled_post": Sum(f"{_WEIGHT}*{term}", dim)}
        code = replace(code, sums=sums, parameters={**code.parameters, _WEIGHT: weights})
        return Spokes(group, neurons, rows.row, code)
