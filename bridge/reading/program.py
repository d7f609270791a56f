"""Every statement that Brian2 would run, with what it writes and what it reads.

The other modules each understand some statements, and mark them as represented or as refused. What
is left unmarked, although a spike depends on it, is refused at the end.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from brian2 import NeuronGroup, PoissonInput
from brian2.codegen.translation import get_identifiers_recursively
from brian2.core.variables import ArrayVariable

from bridge.reading.findings import Findings
from bridge.reading.inventory import Inventory, parent_of
from ratenet.brian_internals import pathways_of, refractory_of
from spiking.circuits.code import assignments, equation_text, quoted

Role = Literal[
    "threshold", "refractory", "equation", "event", "pathway", "summed", "regular", "outside"
]


@dataclass(frozen=True, eq=False)
class Statement:
    """One equation, condition or assignment to a stored variable.

    Attributes
    ----------
    role
        An "event" is a reset or its like. "regular" is ``run_regularly``, a PoissonInput or a
        subexpression that is constant over dt. "outside" is Python code, or a monitor.
    runner
        The Brian2 object that runs it, and has its clock, its slot and its integration method.
    group
        The group or the synapses whose names it uses.
    name, writes
        Its target as it is spelled, and as Brian2's variable. ``v`` and ``v_post`` share that.
    reads
        The variables on its right side, also through subexpressions and temporary names.
    lines
        Its text and that of the temporary names which it needs, by their place in the block.
    """

    role: Role
    runner: Any
    group: Any
    name: str
    writes: Any
    reads: frozenset[Any]
    lines: dict[int, str]

    @property
    def text(self) -> str:
        """The statement as the user wrote it."""
        return self.lines[max(self.lines)]

    @property
    def interval(self) -> float | None:
        """The seconds between two runs; None for ``run_at``."""
        return getattr(self.runner.clock, "dt_", None)


class Program:
    """The statements of a network. Those on which some spike may depend are live."""

    def __init__(self, inventory: Inventory) -> None:
        self._represented: set[Statement] = set()
        self._refused: set[Statement] = set()
        self._hold(list(_statements(inventory)))

    def drop(self, statements: Iterable[Statement]) -> None:
        """Go on as if some statements were not there, for which something else stands."""
        dropped = set(statements)
        self._hold([statement for statement in self.statements if statement not in dropped])

    def _hold(self, statements: list[Statement]) -> None:
        self.statements = statements
        self.writers: dict[Any, list[Statement]] = defaultdict(list)
        for statement in self.statements:
            self.writers[statement.writes].append(statement)
        live = self._reached(through=set(self.statements))
        self.live = [statement for statement in self.statements if statement in live]

    def of(self, owner: Any, *roles: Role) -> list[Statement]:
        """Return the live statements that a group or a runner holds, of any or of some roles."""
        return [
            statement
            for statement in self.live
            if owner.name in (statement.group.name, statement.runner.name)
            and (statement.role in roles or not roles)
        ]

    def needed_by(self, read: Iterable[Any]) -> set[Any]:
        """Return the variables on which a spike, or one of the variables `read`, may depend."""
        read = set(read)
        writers = {writer for variable in read for writer in self.writers.get(variable, ())}
        return read.union(*(s.reads for s in self._reached(set(self.statements), writers)))

    def represent(self, statements: Iterable[Statement]) -> None:
        """Mark statements that the circuit holds, exactly or with a note."""
        self._represented.update(statements)

    def refuse(self, statements: Iterable[Statement]) -> None:
        """Mark statements for which a refusal has been given."""
        self._refused.update(statements)

    @property
    def represented(self) -> list[Statement]:
        """The live statements that the circuit holds."""
        return [statement for statement in self.live if statement in self._represented]

    def refuse_the_rest(self, findings: Findings) -> None:
        """Refuse each unmarked statement that the circuit depends on."""
        unread = self._reached(through=self._represented) - self._represented - self._refused
        for statement in (statement for statement in self.live if statement in unread):
            text = f"runs {quoted(statement.text)}, on which spikes depend"
            findings.refuse("unread statement", statement.runner, text)

    def _reached(self, through: set[Statement], also: Iterable[Statement] = ()) -> set[Statement]:
        """Return the thresholds and `also`, the writers of what these read, and so on."""
        found: set[Statement] = set()
        pending = {statement for statement in self.statements if statement.role == "threshold"}
        pending.update(also)
        while pending:
            found |= pending
            read = {variable for statement in pending & through for variable in statement.reads}
            pending = {writer for v in read for writer in self.writers.get(v, ())} - found
        return found


def code_of(statements: Iterable[Statement]) -> str:
    """Return some statements of one block as code that can run on its own."""
    lines = {place: line for statement in statements for place, line in statement.lines.items()}
    return "\n".join(lines[place] for place in sorted(lines))


def names_in(group: Any, code: str) -> set[str]:
    """Return the names in some code, and in the subexpressions that it uses."""
    return set(get_identifiers_recursively([code], group.variables))


def variables_in(group: Any, code: str) -> frozenset[Any]:
    """Return the stored variables that some code reads."""
    return _variables(group, names_in(group, code))


def _statements(inventory: Inventory) -> Iterator[Statement]:
    for group in inventory.groups.values():
        yield from _of_group(group)
    for synapses in (synapses for synapses in inventory.synapses if len(synapses)):
        yield from _of_synapses(synapses, inventory)
    for runner in inventory.runners:
        code = runner.abstract_code
        if isinstance(runner, PoissonInput) and not isinstance(runner.weight, str):
            code = f"{runner.target_var} += {float(runner.weight)!r}"
        yield from _of_block("regular", runner, runner.group, code)
    for driver, feed in inventory.feeds:
        yield _single("outside", driver, feed.group, feed.variable, f"{feed.variable} = stimulus")
    for effect in inventory.effects:
        for variable, _, _, matrices in effect.assignments:
            reads = frozenset().union(*(variables_in(v.owner, v.name) for v in matrices))
            name, lines = variable.name, {0: f"{variable.name} = what Python computes"}
            yield Statement(
                "outside", effect.operation, variable.owner, name, variable, reads, lines
            )
    for monitor in inventory.monitors:
        for name, variable in monitor.variables.items():
            if isinstance(variable, ArrayVariable) and variable.owner.name == monitor.name:
                yield _single("outside", monitor, monitor, name, f"{name} = what it records")


def _of_group(group: Any) -> Iterator[Statement]:
    refractory = refractory_of(group)
    if "spike" in getattr(group, "thresholder", ()):
        condition = str(group.events["spike"])
        read = condition if refractory is False else f"{condition} and not_refractory"
        yield _single("threshold", group.thresholder["spike"], group, "lastspike", condition, read)
    if not isinstance(group, NeuronGroup):
        return
    if refractory is not False:
        read = f"lastspike + ({refractory})" if isinstance(refractory, str) else "lastspike"
        text = f"refractory = {refractory}"
        yield _single("refractory", group.state_updater, group, "not_refractory", text, read)
    yield from _of_equations(group.state_updater, group, group.equations)
    for event, resetter in group.resetter.items():
        yield from _of_block("event", resetter, group, str(group.event_codes[event]))


def _of_synapses(synapses: Any, inventory: Inventory) -> Iterator[Statement]:
    if synapses.state_updater is not None and synapses.state_updater.active:
        yield from _of_equations(synapses.state_updater, synapses, synapses.equations)
    if synapses.event_driven is not None:
        yield from _of_equations(synapses, synapses, synapses.event_driven)
    for pathway in pathways_of(synapses):
        if pathway.active and parent_of(pathway.source).active:
            yield from _of_block("pathway", pathway, synapses, pathway.code)
    for name, updater in synapses.summed_updaters.items():
        if updater.active:
            code = updater.expression.code
            yield _single("summed", updater, synapses, name, f"{name} = {code}", code)


def _of_equations(runner: Any, group: Any, equations: Any) -> Iterator[Statement]:
    for name in sorted(equations.diff_eq_names):
        equation = equations[name]
        yield _single("equation", runner, group, name, equation_text(equation), equation.expr.code)


def _single(role: Role, runner: Any, group: Any, name: str, text: str, read: str = "") -> Statement:
    reads = variables_in(group, read)
    return Statement(role, runner, group, name, group.variables.get(name), reads, {0: text})


def _of_block(role: Role, runner: Any, group: Any, code: str) -> Iterator[Statement]:
    temporary: dict[str, tuple[set[str], dict[int, str]]] = {}
    for place, (name, _, line) in enumerate(assignments(code)):
        stored = name in group.variables
        right = ast.unparse(ast.parse(line).body[0].value)  # type: ignore[attr-defined]
        names, lines = names_in(group, right) | (set() if stored else {name}), {place: line}
        for earlier in names & temporary.keys():
            names, lines = names | temporary[earlier][0], lines | temporary[earlier][1]
        if stored:
            written = group.variables[name]
            yield Statement(role, runner, group, name, written, _variables(group, names), lines)
        else:
            temporary[name] = names, lines


def _variables(group: Any, names: set[str]) -> frozenset[Any]:
    """Return the stored variables that some names stand for, and those that index them."""
    variables = group.variables
    names = {name for name in names if name in variables}
    names |= {variables.indices[name] for name in names}
    return frozenset(v for n in names if isinstance(v := variables.get(n), ArrayVariable))
