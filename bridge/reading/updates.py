"""Read code that runs regularly: PoissonInput, ``run_regularly`` and stimulus drivers."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from brian2 import PoissonGroup, PoissonInput, Synapses

from bridge.reading.algebra import Atom, Polynomial, number, state, symbol
from bridge.reading.dynamics import Dynamics, check_statements
from bridge.reading.effects import Effect
from bridge.reading.findings import label
from bridge.reading.inventory import Inventory, parent_of
from bridge.reading.program import Statement, code_of
from bridge.reading.scope import Context, Scope
from bridge.reading.signals import (
    as_switch,
    changes_by_holding,
    extremes,
    moves_between_ticks,
    signal,
)
from bridge.reading.timing import check_slot
from ratenet.checks import Ints
from spiking.circuits.code import quoted

_DRAWS = ("normal", "uniform", "count")
#: The mean and the standard deviation of a draw.
_MOMENTS = {"normal": (0.0, 1.0), "uniform": (0.5, 12**-0.5)}
_TOLERATED_VARIANCE = 0.05


class Injection(NamedTuple):
    """Spikes that code adds to the variables of a group, independently for each neuron."""

    culprit: Any
    target: str
    jumps: dict[str, Any]
    rate: Polynomial
    sources: Any = 0.0
    kind: str = "poisson"


def read_updates(
    inventory: Inventory, neurons: Mapping[str, Dynamics], context: Context
) -> list[Injection]:
    """Return the spike input; other updates go into `neurons` and `context`."""
    for driver, feed in inventory.feeds:
        variable = feed.group.variables[feed.variable]
        gain = np.zeros(variable.size)
        gain[feed.where] = feed.gain
        _define(context, variable, feed.where, signal(feed.stimulus) * number(gain))
        context.program.represent(context.program.of(driver))
    for effect in inventory.effects:
        _read_stimuli(effect, context)
    injections: list[Injection] = []
    drawn: set[Atom] = set()
    for block in _blocks_in_order(context):
        runner = block[0].runner
        dynamics = neurons.get(parent_of(runner.group).name)
        if block[0].interval is None:
            _refuse(
                block, "scheduled update", f"runs {quoted(code_of(block))} at set times", context
            )
        elif isinstance(runner, PoissonInput):
            injections += _read_poisson_input(block[0], dynamics, context)
        else:
            injections += _read_code(block, dynamics, drawn, context)
    return injections


def _read_stimuli(effect: Effect, context: Context) -> None:
    """Define the variables that a network operation sets from the time alone."""
    stimuli = {own.variable: own for own in effect.assignments if not own.matrices}
    for statement in context.program.of(effect.operation):
        if own := stimuli.get(statement.writes):
            _define(context, own.variable, own.entries, own.value)
            context.program.represent([statement])
    if effect.doubt:
        text = f"{effect.subject} {effect.doubt}"
        context.findings.approximate("horizon", effect.operation, text)
    if effect.remark:
        context.findings.remark("horizon", effect.operation, f"{effect.subject} {effect.remark}")


def _blocks_in_order(context: Context) -> list[list[Statement]]:
    """Return the live statements of each runner, after those whose results it uses."""
    blocks: dict[str, list[Statement]] = {}
    for statement in context.program.live:
        if statement.role == "regular" and not isinstance(statement.group, Synapses):
            blocks.setdefault(statement.runner.name, []).append(statement)
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(blocks, ()))
    for name, block in blocks.items():
        writers = (w for s in block for v in s.reads for w in context.program.writers.get(v, ()))
        setting = (w.runner.name for w in writers if w.role == "regular" and _is_set(w, context))
        sorter.add(name, *sorted(set(setting) & blocks.keys() - {name}))
    try:
        return [blocks[name] for name in sorter.static_order()]
    except CycleError:  # Each of these will meet a variable that is not yet known, and say so.
        return list(blocks.values())


def _is_own(statement: Statement) -> bool:
    """Return whether a statement writes to its own group, and not through a link."""
    return bool(statement.writes.owner.name == parent_of(statement.group).name)


def _is_set(statement: Statement, context: Context) -> bool:
    """Return whether each neuron's entry of the variable is written by one regular block alone."""
    writers = {w.runner.name: w for w in context.program.writers[statement.writes]}.values()
    if any(w.role != "regular" or isinstance(w.group, Synapses) or not _is_own(w) for w in writers):
        return False
    return not any(
        statement.writes.scalar or max(a.start, b.start) < min(a.stop, b.stop)
        for a, b in combinations((writer.group for writer in writers), 2)
    )


def _refuse(statements: list[Statement], topic: str, text: str, context: Context) -> None:
    """Refuse some statements. What they alone write keeps its present value."""
    context.findings.refuse(topic, statements[0].runner, text)
    context.program.refuse(statements)
    for statement in statements:
        if _is_set(statement, context):
            context.changing.discard(statement.writes)


def _read_poisson_input(
    statement: Statement, dynamics: Dynamics | None, context: Context
) -> list[Injection]:
    runner, group, name = statement.runner, statement.group, statement.name
    if not (dynamics and name in dynamics.used and _is_own(statement)):
        return []
    scope, weight = Scope(group, context), runner.weight
    if isinstance(weight, str):
        check_statements(scope, f"{name} += {weight}")
    value = scope.evaluate(weight) if isinstance(weight, str) else number(float(weight))
    switch = (value.constant, number(1.0)) if value.is_constant else as_switch(value)
    if switch is None:
        text = f"has the weight {quoted(weight)}, which is neither constant nor switched on and off"
        _refuse([statement], "varying weight", text, context)
        return []
    if not 0 <= float(runner.rate) * group.clock.dt_ <= 1:
        raise ValueError(
            f"rate of {label(runner)} is {runner.rate}, but a source fires between 0 and 1 times "
            "a step. Lower it, and raise N instead."
        )
    check_slot(statement, "pathway", context.findings)
    context.program.represent([statement])
    rate = switch[1] * number(_spread(group, float(runner.N) * float(runner.rate)))
    jumps = {name: _spread(group, switch[0])}
    return [Injection(runner, parent_of(group).name, jumps, rate, float(runner.N))]


def _read_code(
    block: list[Statement], dynamics: Dynamics | None, drawn: set[Atom], context: Context
) -> list[Injection]:
    runner, group = block[0].runner, block[0].group
    scope = Scope(group, context, block[0].interval)
    check_statements(scope, runner.abstract_code)
    parameters = {statement.name for statement in block if _is_set(statement, context)}
    for name in parameters:
        scope.assume_state(name)
    changes = scope.execute(code_of(block))
    counts: dict[Atom, dict[str, Any]] = {}
    phases = {_phase_of(atom, changes) for change in changes.values() for atom in change.atoms}
    for name, change in changes.items():
        statements = [statement for statement in block if statement.name == name]
        value, spikes = change + symbol(state(name)), _spikes_in(change, changes)
        if name in parameters and not value.states & parameters:
            _read_definition(statements[-1], value, dynamics, context)
        elif dynamics and name in dynamics.used and _is_own(statements[0]) and spikes is not None:
            for atom in spikes:
                counts.setdefault(atom, {})[name] = _spread(group, change.coefficient(atom))
            if (kick := change.without(*((atom,) for atom in spikes))).terms:
                dynamics.kicks.append((name, kick.map(lambda v: _spread(group, v)), runner))
            if scope.interval > group.clock.dt_:
                text = (
                    f"adds to {name} only every {runner.clock.dt}, which is read as spread evenly"
                )
                context.findings.approximate("slow clock", runner, text)
        elif name not in phases or name not in parameters:
            _refuse(statements, "regular update", f"runs {quoted(statements[-1].text)}", context)
            continue
        context.program.represent(statements)
    if counts:
        check_slot(block[0], "pathway", context.findings)
    if drawn & counts.keys():
        text = "delivers the same spikes as other code does, which are read as independent"
        context.findings.approximate("pathways", runner, text)
    drawn.update(counts)
    return [_injection(runner, atom, jumps) for atom, jumps in counts.items()]


def _read_definition(
    statement: Statement, value: Polynomial, dynamics: Dynamics | None, context: Context
) -> None:
    """Let an expression take the place of the parameter that it is assigned to."""
    runner, group, name, variable = (
        statement.runner,
        statement.group,
        statement.name,
        statement.writes,
    )
    context.changing.discard(variable)
    if isinstance(parent_of(group), PoissonGroup):
        value = _mean_rate(statement, value, context)
    if variable.scalar:
        _define(context, variable, slice(None), value)
    else:
        spread = value.map(lambda v: _spread(group, v))
        _define(context, variable, slice(group.start, group.stop), spread)
    if dynamics and value.states:
        dynamics.held_for_a_step.append(name)
    random = any(atom.kind in _DRAWS for atom in value.all_atoms)
    if variable.scalar and random and context.detail.exact is False:
        text = f"draws one {name} for all neurons, which is read as independent for each"
        context.findings.approximate("shared input", runner, text)
    interval, dt = runner.clock.dt_, group.clock.dt_
    if interval <= dt:
        return
    text = f"sets {name} every {runner.clock.dt}, which is read as at every step"
    if random:
        context.findings.approximate("coloured noise", runner, text)
        return
    exactly = context.detail.exact is None
    moves = not value.is_constant and (not exactly or moves_between_ticks(value, interval))
    if any(map(context.program.writers.get, statement.reads)) or (
        moves and (interval > 10 * dt or changes_by_holding(value, interval, dt))
    ):
        context.findings.approximate("regular update", runner, text)


def _mean_rate(statement: Statement, rate: Polynomial, context: Context) -> Polynomial:
    """Return a Poisson rate that is drawn anew at each run as its mean, if that is a signal."""
    draws = [atom for atom in rate.atoms if atom.kind in _MOMENTS]
    mean, spread = number(0.0), number(0.0)
    for monomial, value in rate.terms.items():
        own = [atom for atom in monomial if atom in draws]
        rest = Polynomial({tuple(atom for atom in monomial if atom not in draws): value})
        if len(own) > 1 or not rest.is_signal:
            return rate
        centre, sd = _MOMENTS[own[0].kind] if own else (1.0, 0.0)
        mean, spread = mean + rest * number(centre), spread + rest * number(sd)
    if not spread.terms:
        return mean
    level, sd = (max(map(abs, extremes(own.map(np.mean)))) for own in (mean, spread))
    # The counts of one interval gain this variance over their mean, and rates stop at 0.
    if sd**2 * statement.runner.clock.dt_ > _TOLERATED_VARIANCE * level or 1.7 * sd > level:
        text = f"draws rates that spread by {sd:.3g} Hz around {level:.3g} Hz, read as their mean"
        context.findings.approximate("redrawn rate", statement.runner, text)
    return mean


def _define(context: Context, variable: Any, where: slice | Ints, value: Polynomial) -> None:
    """Give some entries of a variable a value; `value` is zero for the others."""
    others = np.ones(variable.size)
    others[where] = 0
    before = context.defined.get(variable, number(np.array(variable.get_value(), dtype=float)))
    context.defined[variable] = before * number(others) + value


def _spikes_in(change: Polynomial, changes: Mapping[str, Polynomial]) -> list[Atom] | None:
    """Return the atoms that count spikes; None unless all else is noise or a signal."""
    spikes = [
        atom
        for atom in sorted(change.atoms)
        if (atom.kind == "count" and atom.arguments[0].is_signal) or _phase_of(atom, changes)
    ]
    noise = (atom for atom in change.atoms if atom.kind == "normal")
    return spikes if change.without(*((atom,) for atom in (*spikes, *noise))).is_signal else None


def _phase_of(atom: Atom, changes: Mapping[str, Polynomial]) -> str | None:
    """Return the phase whose turns an atom counts, which gives evenly spaced spikes."""
    if atom.kind != "opaque" or atom.detail != "floor" or len(atom.arguments[0].states) != 1:
        return None
    (phase,) = atom.arguments[0].states
    advance = atom.arguments[0] - symbol(state(phase))
    if phase not in changes or not advance.is_signal:
        return None
    taken = (advance - changes[phase]).sole_atom
    return phase if taken is not None and taken.text == atom.text else None


def _injection(runner: Any, atom: Atom, jumps: dict[str, Any]) -> Injection:
    group, (per_call,) = runner.group, atom.arguments
    per_call = per_call.without(*((state(name),) for name in per_call.states))
    rate = per_call.map(lambda value: _spread(group, value / runner.clock.dt_))
    if atom.kind != "count":
        return Injection(runner, parent_of(group).name, jumps, rate, kind="regular")
    return Injection(runner, parent_of(group).name, jumps, rate, _spread(group, atom.detail))


def _spread(group: Any, values: Any) -> Any:
    """Return a subgroup's values as those of its whole group, with 0 for the other neurons."""
    if len(group) == len(parent_of(group)):
        return values
    whole = np.zeros(len(parent_of(group)))
    whole[group.start : group.stop] = values
    return whole
