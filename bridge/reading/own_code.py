"""Carry synapses that are not static into a circuit, with their own code and their wiring."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import second
from brian2.core.variables import ArrayVariable, Constant, Subexpression
from brian2.utils.stringtools import get_identifiers, word_substitute

from bridge.reading.algebra import collapsed, select
from bridge.reading.dynamics import Dynamics, check_statements
from bridge.reading.integration import runs_before
from bridge.reading.inventory import parent_of
from bridge.reading.program import Statement, code_of, names_in
from bridge.reading.projections import Side, listed_blocks
from bridge.reading.scope import Context, Scope
from ratenet import checks
from ratenet.brian_internals import POST_INDEX, linked_names, synapse_ends
from spiking.circuits.code import KEYWORDS, assignments, equation_text, is_builtin, unit_text
from spiking.circuits.links import Projection
from spiking.circuits.synapse import Synapse

_DRAWS = {"rand", "randn", "poisson"}
#: Names to which a `Synapse` gives a meaning of its own.
_RESERVED = ("weight", "efficacy")


def needs_own_code(synapses: Any, context: Context) -> bool:
    """Return whether synapses do more than add fixed amounts to their targets' variables."""
    return not all(_is_static(statement, context) for statement in context.program.of(synapses))


def _is_static(statement: Statement, context: Context) -> bool:
    group, writers = statement.group, context.program.writers
    return (
        statement.role == "pathway"
        and group.variables.indices[statement.name] == POST_INDEX
        and re.match(r"\w+\s*[-+]=", statement.text) is not None
        and not any(writers.get(v) or v.name in ("t", "timestep") for v in statement.reads)
        and not _DRAWS & names_in(group, code_of([statement]))
    )


def can_be_carried(synapses: Any, neurons: Mapping[str, Dynamics], context: Context) -> bool:
    """Return whether a `Synapse` can hold all the code: between neurons, with one `on_pre`."""
    statements = context.program.of(synapses)
    ends = {parent_of(end).name for end in (synapses.source, synapses.target)}
    pathways = {s.runner.name: s.runner for s in statements if s.role == "pathway"}
    touched = {
        v for s in statements for v in (s.writes, *s.reads) if context.program.writers.get(v)
    }
    return (
        ends <= neurons.keys()
        and len(pathways) <= 1
        and all((p.prepost, p.event) == ("pre", "spike") for p in pathways.values())
        and all(s.role != "regular" and not s.writes.scalar for s in statements)
        and all(s.name.endswith("_post") for s in statements if s.role == "summed")
        and all(variable.owner.name in {*ends, synapses.name} for variable in touched)
        and not linked_names(synapses)
    )


@dataclass
class CarriedSynapses:
    """The live code of one Synapses object, under names that keep their meaning in a circuit."""

    synapses: Any
    neurons: Mapping[str, Dynamics]
    context: Context

    def __post_init__(self) -> None:
        self._scope = Scope(self.synapses, self.context)
        self._statements = self.context.program.of(self.synapses)
        self._own = dict(self.synapses.equations) | dict(self.synapses.event_driven or {})
        self._renamed: dict[str, str] = {}
        self._kept: list[str] = []
        self._parameters: dict[str, Any] = {}
        self._initial: dict[str, Any] = {}
        on_pre = [statement for statement in self._statements if statement.role == "pathway"]
        self._on_pre = code_of(on_pre)
        check_statements(self._scope, self._on_pre)
        self._delay = collapsed(on_pre[0].runner.variables["delay"].get_value()) if on_pre else 0.0
        self._summed = [statement for statement in self._statements if statement.role == "summed"]
        self._temporary = {n for n, *_ in assignments(self._on_pre)} - set(self.synapses.variables)
        for code in (self._on_pre, *(statement.text for statement in self._summed)):
            self._resolve(code)
        jumping = {statement.writes for statement in on_pre}
        for statement in self._summed:
            target, updater = self.synapses.target, self.synapses.state_updater
            if statement.reads & jumping and updater and runs_before(updater, statement.runner):
                text = f"sums {statement.name} after its own step, and is read as summing before it"
                self.context.findings.approximate("schedule", self.synapses, text)
            dynamics = self.neurons[parent_of(target).name]
            dynamics.summed.append((statement.writes.name, slice(target.start, target.stop)))
        self.context.program.represent(self._statements)

    @property
    def ends(self) -> list[str]:
        """The names of the source's and the target's whole group."""
        return [parent_of(end).name for end in (self.synapses.source, self.synapses.target)]

    def _resolve(self, code: str) -> None:
        for name in sorted(get_identifiers(code) - KEYWORDS):
            if name not in self._renamed:
                self._renamed[name] = f"own_{name}" if name in _RESERVED else name
                self._resolve_name(name)

    def _resolve_name(self, name: str) -> None:
        variable, equation = self.synapses.variables.get(name), self._own.get(name)
        changes = isinstance(variable, Subexpression) or self.context.program.writers.get(variable)
        if name in self._temporary or name in ("t", "dt") or name.split("_")[0] == "xi":
            return
        if variable is None:
            if not is_builtin(name):
                self._parameters[self._renamed[name]] = self.context.constants.find(
                    name, self.synapses
                )
        elif equation is not None and changes and "summed" not in equation.flags:
            self._kept.append(name)
            if not isinstance(variable, Subexpression) and name != "lastupdate":
                self._initial[self._renamed[name]] = self._present(name, variable)
            self._resolve(equation.expr.code if equation.expr else "")
        elif changes:
            stem, _, end = name.rpartition("_")
            stem, end = (stem, end) if end in ("pre", "post") else (name, "post")
            owner = self.synapses.source if end == "pre" else self.synapses.target
            self.neurons[parent_of(owner).name].read_by_synapses.add(stem)
            self._renamed[name] = f"{stem}_{end}"
        elif name != "lastupdate" or self.synapses.event_driven is None:
            new = self._renamed[name] if equation is not None else f"{name}_value"
            self._parameters[new] = self._present(name, variable)
            self._renamed[name] = f"({new} > 0)" if variable.is_boolean else new

    def _present(self, name: str, variable: ArrayVariable | Constant) -> Any:
        values = variable.value if isinstance(variable, Constant) else self._scope.values_of(name)
        return checks.with_unit(collapsed(values), variable.dim)

    def _equations(self) -> str:
        lines = []
        for name in self._kept:
            line = word_substitute(equation_text(self._own[name]), self._renamed)
            lines.append(line.replace(f"d{name}/dt", f"d{self._renamed[name]}/dt", 1))
        for statement in self._summed:
            text = word_substitute(statement.text, self._renamed)
            lines.append(f"{text} : {unit_text(statement.writes.dim)} (summed)")
        return "\n".join(lines)

    def projections(self, sides: Mapping[str, Side]) -> Iterator[Projection]:
        """Yield a projection for each pair of populations."""
        synapses, updater = self.synapses, self.synapses.state_updater
        source, target = (sides[name] for name in self.ends)
        equations, on_pre = self._equations(), word_substitute(self._on_pre, self._renamed)
        for pre, post, chosen, wiring in listed_blocks(*synapse_ends(synapses), source, target):
            parameters, initial = (
                {
                    name: v if callable(v) or not np.ndim(v) else v[chosen]
                    for name, v in given.items()
                }
                for given in (self._parameters, self._initial)
            )
            synapse = Synapse(
                equations,
                on_pre=on_pre,
                method=updater and updater.method_choice,
                parameters=parameters,
                initial=initial,
            )
            yield Projection(
                source.names[pre],
                target.names[post],
                1.0,
                delay=collapsed(select(self._delay, chosen)) * second,
                synapse=synapse,
                wiring=wiring,
            )
