"""Hold synapses that learn at their present weights."""

from typing import Any

import numpy as np

from bridge.reading.algebra import Polynomial, number, state
from bridge.reading.program import Statement, code_of
from bridge.reading.scope import Context, Scope
from spiking.circuits.code import quoted

#: In seconds: a weight that takes longer to relax does so more slowly than rates settle.
_SLOW = 5.0
#: The rate in hertz at which the speed of learning is judged, and the share that counts as change.
_TYPICAL_RATE, _PLAIN_CHANGE = 10.0, 0.2


def learning_rule(synapses: Any, context: Context) -> list[Statement]:
    """Return the statements that change variables of the synapses which do not relax."""
    own = [s for s in context.program.of(synapses) if s.writes.owner.name == synapses.name]
    learning = set()
    for variable in {statement.writes for statement in own}:
        writers = [statement for statement in own if statement.writes is variable]
        if any(map(_builds_on_itself, writers)) and not _relaxes(writers, context):
            learning.add(variable)
    return [statement for statement in own if statement.writes in learning]


def hold(rule: list[Statement], context: Context) -> None:
    """Take a rule out of the program, with a note unless its steps are zero."""
    synapses = rule[0].group
    if _has_steps(rule, context):
        text = f"changes its weights by {quoted('; '.join(s.text for s in rule))}"
        text += ", and is read with the present ones"
        if _is_fast(rule, context):
            text += f"; at {_TYPICAL_RATE:g} Hz they would change within seconds"
        context.findings.approximate("learning", synapses, text)
    context.program.drop(rule)


def _builds_on_itself(statement: Statement) -> bool:
    if statement.role == "equation" or statement.writes in statement.reads:
        return True
    return not statement.text.removeprefix(statement.name).lstrip().startswith("=")


def _follows_target(statement: Statement) -> bool:
    return statement.role == "pathway" and statement.runner.prepost == "post"


def _relaxes(writers: list[Statement], context: Context) -> bool:
    """Return whether a variable forgets its past, as those of short-term plasticity do."""
    variable = writers[0].writes
    equation = next((w for w in writers if w.role == "equation"), None)
    if equation is None:
        # Before Brian2 had event-driven equations, on_pre computed the decay since the last spike.
        clocks = {v.name for w in writers if w.role == "pathway" for v in w.reads}
        return (
            "t" in clocks and "lastspike" not in clocks and not any(map(_follows_target, writers))
        )
    if variable not in equation.reads:
        # Resources that move between several states, as in x + y + z = 1, return through others.
        feeding = (w for v in equation.reads for w in context.program.writers.get(v, ()))
        return any(variable in writer.reads for writer in feeding)
    scope = _with_states(equation.group, context)
    slope = scope.evaluate(_right_side(equation)).without(())
    if any(map(_follows_target, writers)):
        return bool(np.mean(slope.coefficient(state(equation.name))) < -1 / _SLOW)
    # A soft bound under a product of two traces is no way back.
    traces = {s.name for s in context.program.of(equation.group) if _follows_target(s)}
    return not slope.states & traces


def _right_side(equation: Statement) -> str:
    return equation.text.partition("=")[2].rpartition(":")[0]


def _with_states(synapses: Any, context: Context, but: Any = ()) -> Scope:
    """Return a scope in which the synapses' changing variables stand for any value."""
    scope = Scope(synapses, context)
    for statement in context.program.of(synapses):
        if statement.writes.owner.name == synapses.name and statement.name not in but:
            scope.assume_state(statement.name)
    return scope


def _has_steps(rule: list[Statement], context: Context) -> bool:
    synapses, weights = rule[0].group, {statement.name for statement in rule}
    for statement in rule:
        scope = _with_states(synapses, context, but=weights)
        if statement.role == "equation":
            step = scope.evaluate(_right_side(statement))
        else:
            step = scope.execute(code_of([statement]))[statement.name]
        if step.terms:
            return True
    return False


def _is_fast(rule: list[Statement], context: Context) -> bool:
    """Return whether unrelated spikes at a typical rate would soon move the weights."""
    synapses, traces = rule[0].group, _typical_traces(rule, context)
    drift: dict[str, Any] = {}
    for statement in rule:
        scope = Scope(synapses, context)
        for name, value in traces.items():
            scope.assume(name, value)
        if statement.role == "equation":
            speed = scope.evaluate(_right_side(statement))
        else:
            each = _TYPICAL_RATE if statement.role == "pathway" else 1 / (statement.interval or 1)
            speed = scope.execute(code_of([statement]))[statement.name] * number(each)
        if not speed.is_constant:
            return False
        drift[statement.name] = drift.get(statement.name, 0.0) + speed.constant
    present = Scope(synapses, context).values_of
    return any(
        np.mean(np.abs(speed)) * _SLOW > _PLAIN_CHANGE * np.mean(np.abs(present(name)))
        for name, speed in drift.items()
    )


def _typical_traces(rule: list[Statement], context: Context) -> dict[str, Polynomial]:
    """Return the mean of each variable that jumps at spikes and decays in between."""
    synapses, found = rule[0].group, {}
    for equation in context.program.of(synapses, "equation"):
        name, scope = equation.name, _with_states(synapses, context)
        decay = -np.mean(scope.evaluate(_right_side(equation)).coefficient(state(name)))
        if equation in rule or decay <= 0:
            continue
        for jump in (s for s in context.program.of(synapses, "pathway") if s.name == name):
            empty = Scope(synapses, context)
            empty.assume(name, number(0.0))
            found[name] = empty.execute(code_of([jump]))[name] * number(_TYPICAL_RATE / decay)
    return found
