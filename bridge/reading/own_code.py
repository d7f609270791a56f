"""Read the code of synapses that are not static, under names that keep their meaning."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from brian2.core.variables import ArrayVariable, Constant, Subexpression
from brian2.utils.stringtools import get_identifiers, word_substitute

from bridge.reading.algebra import collapsed
from bridge.reading.dynamics import Dynamics, check_statements
from bridge.reading.integration import runs_before
from bridge.reading.inventory import parent_of
from bridge.reading.program import Statement, code_of, names_in
from bridge.reading.scope import Context, Scope
from ratenet import checks
from ratenet.brian_internals import POST_INDEX, linked_names
from spiking.circuits.code import KEYWORDS, assignments, equation_text, is_builtin, unit_text
from spiking.circuits.frozen import is_listed
from spiking.circuits.synapse import Synapse

_DRAWS = {"rand", "randn", "poisson"}
#: Names to which a `Synapse` gives a meaning of its own.
_RESERVED = ("weight", "efficacy")


class Sum(NamedTuple):
    """The right side of a summed equation, and its dimension."""

    expression: str
    dim: Any


@dataclass(frozen=True)
class OwnCode:
    """What becomes a `Synapse`. A value is one for all, or an array; `delay` is in seconds.

    If the code only adds to one variable of its target, that is `raised`.
    """

    equations: str = ""
    sums: Mapping[str, Sum] = field(default_factory=dict)
    on_pre: str = ""
    method: Any = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    initial: Mapping[str, Any] = field(default_factory=dict)
    delay: Any = 0.0
    raised: str | None = None

    @property
    def arrays(self) -> list[Any]:
        """The parameters that differ between the synapses, in SI units."""
        return [np.asarray(value) for value in self.parameters.values() if is_listed(value)]

    def synapse(self) -> Synapse:
        """Return the description."""
        sums = (f"{k} = {s.expression} : {unit_text(s.dim)} (summed)" for k, s in self.sums.items())
        return Synapse(
            "\n".join(filter(None, [self.equations, *sums])),
            on_pre=self.on_pre,
            method=self.method,
            parameters=self.parameters,
            initial=self.initial,
        )


def needs_own_code(synapses: Any, context: Context) -> bool:
    """Return whether synapses do more than add fixed amounts to their targets' variables."""
    return not all(is_static(statement, context) for statement in context.program.of(synapses))


def is_static(statement: Statement, context: Context) -> bool:
    """Return whether a spike makes a statement add a fixed amount to a variable of its target."""
    group, writers = statement.group, context.program.writers
    return (
        statement.role == "pathway"
        and group.variables.indices[statement.name] == POST_INDEX
        and re.match(r"\w+\s*[-+]=", statement.text) is not None
        and not any(writers.get(v) or v.name in ("t", "timestep") for v in statement.reads)
        and not _DRAWS & names_in(group, code_of([statement]))
    )


def ends_of(synapses: Any) -> list[str]:
    """Return the names of the source's and the target's whole group."""
    return [parent_of(end).name for end in (synapses.source, synapses.target)]


def can_be_carried(synapses: Any, groups: Collection[str], context: Context) -> bool:
    """Return whether a `Synapse` can hold all the code: between `groups`, with one `on_pre`."""
    statements, ends = context.program.of(synapses), set(ends_of(synapses))
    pathways = {s.runner.name: s.runner for s in statements if s.role == "pathway"}
    touched = {
        v for s in statements for v in (s.writes, *s.reads) if context.program.writers.get(v)
    }
    return (
        ends <= set(groups)
        and len(pathways) <= 1
        and all((p.prepost, p.event) == ("pre", "spike") for p in pathways.values())
        and all(s.role != "regular" and not s.writes.scalar for s in statements)
        and all(s.name.endswith("_post") for s in statements if s.role == "summed")
        and all(variable.owner.name in {*ends, synapses.name} for variable in touched)
        and not linked_names(synapses)
    )


def own_name(name: str) -> str:
    """Return what a variable of synapses is called in a `Synapse`."""
    return f"own_{name}" if name in _RESERVED else name


def read_own_code(
    synapses: Any, neurons: Mapping[str, Dynamics], context: Context, also: str = ""
) -> OwnCode:
    """Return the live code of a Synapses object, and tell its neurons what it uses of theirs.

    `also` names a variable of the synapses that something else reads.
    """
    statements = context.program.of(synapses)
    pathway = [statement for statement in statements if statement.role == "pathway"]
    summed = [statement for statement in statements if statement.role == "summed"]
    on_pre, target, updater = code_of(pathway), synapses.target, synapses.state_updater
    names = _Names(synapses, context, on_pre)
    check_statements(names.scope, on_pre)
    for code in (on_pre, also, *(statement.text for statement in summed)):
        names.resolve(code)
    follows = summed or any(name.endswith("_post") for name in get_identifiers(names.equations()))
    raised = None if follows or context.detail.exact else _only_raised(names.uses, on_pre)
    for end, stem in names.uses.values():
        if dynamics := neurons.get(ends_of(synapses)[end == "post"]):
            (dynamics.raised_by_synapses if raised else dynamics.read_by_synapses).add(stem)
    jumping, sums = {statement.writes for statement in pathway}, {}
    for statement in summed:
        if statement.reads & jumping and updater and runs_before(updater, statement.runner):
            text = f"sums {statement.name} after its own step, and is read as summing before it"
            context.findings.approximate("schedule", synapses, text)
        if dynamics := neurons.get(parent_of(target).name):
            dynamics.summed.append((statement.writes.name, slice(target.start, target.stop)))
        expression = word_substitute(statement.runner.expression.code, names.renamed)
        sums[statement.name] = Sum(expression, statement.writes.dim)
    context.program.represent(statements)
    return OwnCode(
        names.equations(),
        sums,
        word_substitute(on_pre, names.renamed),
        updater and updater.method_choice,
        names.parameters,
        names.initial,
        collapsed(pathway[0].runner.variables["delay"].get_value()) if pathway else 0.0,
        raised,
    )


def _only_raised(uses: Mapping[str, tuple[str, str]], on_pre: str) -> str | None:
    """Return the target's variable, if all that the code does with neurons is to add to it once."""
    if len(uses) != 1:
        return None
    ((name, (end, stem)),) = uses.items()
    places = re.findall(rf"\b{name}\b(\s*[-+]=)?", on_pre)
    return stem if end == "post" and len(places) == 1 and places[0] else None


class _Names:
    """Sorts the names in the code of synapses into states, parameters and neurons' variables."""

    def __init__(self, synapses: Any, context: Context, on_pre: str) -> None:
        self._synapses, self._context = synapses, context
        #: For each name of a neuron's variable, "pre" or "post" and the neuron's own name for it.
        self.uses: dict[str, tuple[str, str]] = {}
        self._own = dict(synapses.equations) | dict(synapses.event_driven or {})
        self._temporary = {name for name, *_ in assignments(on_pre)} - set(synapses.variables)
        self._kept: list[str] = []
        self.scope = Scope(synapses, context)
        self.renamed: dict[str, str] = {}
        self.parameters: dict[str, Any] = {}
        self.initial: dict[str, Any] = {}

    def resolve(self, code: str) -> None:
        """Give each name in some code its place."""
        for name in sorted(get_identifiers(code) - KEYWORDS):
            if name not in self.renamed:
                self.renamed[name] = own_name(name)
                self._resolve_name(name)

    def equations(self) -> str:
        """Return the equations of the synapses' own state."""
        lines = []
        for name in self._kept:
            line = word_substitute(equation_text(self._own[name]), self.renamed)
            lines.append(line.replace(f"d{name}/dt", f"d{self.renamed[name]}/dt", 1))
        return "\n".join(lines)

    def _resolve_name(self, name: str) -> None:
        synapses, context = self._synapses, self._context
        variable, equation = synapses.variables.get(name), self._own.get(name)
        changes = isinstance(variable, Subexpression) or context.program.writers.get(variable)
        if name in self._temporary or name in ("t", "dt") or name.split("_")[0] == "xi":
            return
        if variable is None:
            if not is_builtin(name):
                self.parameters[self.renamed[name]] = context.constants.find(name, synapses)
        elif equation is not None and changes and "summed" not in equation.flags:
            self._kept.append(name)
            if not isinstance(variable, Subexpression) and name != "lastupdate":
                self.initial[self.renamed[name]] = self._present(name, variable)
            self.resolve(equation.expr.code if equation.expr else "")
        elif changes:
            stem, _, end = name.rpartition("_")
            stem, end = (stem, end) if end in ("pre", "post") else (name, "post")
            self.uses[name] = end, stem
            self.renamed[name] = f"{stem}_{end}"
        elif name != "lastupdate" or synapses.event_driven is None:
            new = self.renamed[name] if equation is not None else f"{name}_value"
            self.parameters[new] = self._present(name, variable)
            self.renamed[name] = f"({new} > 0)" if variable.is_boolean else new

    def _present(self, name: str, variable: ArrayVariable | Constant) -> Any:
        values = variable.value if isinstance(variable, Constant) else self.scope.values_of(name)
        return checks.with_unit(collapsed(values), variable.dim)
