"""Read code that runs regularly: PoissonInput, ``run_regularly`` and stimulus drivers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from brian2 import PoissonInput, Synapses

from bridge.reading.algebra import Atom, Polynomial, number, state, symbol
from bridge.reading.dynamics import Dynamics, check_statements
from bridge.reading.findings import label, quoted
from bridge.reading.inventory import Inventory, check_slot, parent_of
from bridge.reading.scope import Context, Scope, statements
from bridge.reading.signals import signal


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
    for feed in inventory.feeds:
        variable = feed.group.variables[feed.variable]
        gain = np.zeros(variable.size)
        gain[feed.where] = feed.gain
        _define(context, variable, feed.where, signal(feed.stimulus) * number(gain))
    injections = []
    # Assignments come before increments, whose size may depend on them.
    for runner in sorted(inventory.runners, key=lambda item: "+=" in item.abstract_code):
        if (
            isinstance(runner.group, Synapses)
            or parent_of(runner.group).name not in inventory.groups
        ):
            continue
        dynamics = neurons.get(parent_of(runner.group).name)
        if not isinstance(runner, PoissonInput):
            injections += _read_code(runner, dynamics, context)
        elif dynamics and runner.target_var in dynamics.used:
            injections += _read_poisson_input(runner, context)
    return injections


def _read_poisson_input(runner: Any, context: Context) -> list[Injection]:
    group, name, weight = runner.group, runner.target_var, runner.weight
    context.changing.add(group.variables[name])
    scope = Scope(group, context)
    if isinstance(weight, str):
        check_statements(scope, f"{name} += {weight}")
    value = scope.evaluate(weight) if isinstance(weight, str) else number(float(weight))
    if not value.is_constant:
        text = f"has the weight {quoted(weight)}, which is not constant"
        context.findings.refuse("varying weight", runner, text)
        return []
    if not 0 <= float(runner.rate) * group.clock.dt_ <= 1:
        raise ValueError(
            f"rate of {label(runner)} is {runner.rate}, but a source fires between 0 and 1 times "
            "a step. Lower it, and raise N instead."
        )
    check_slot(runner, "synapses", context.findings)
    rate = number(_spread(group, float(runner.N) * float(runner.rate)))
    jumps = {name: _spread(group, value.constant)}
    return [Injection(runner, parent_of(group).name, jumps, rate, float(runner.N))]


def _read_code(runner: Any, dynamics: Dynamics | None, context: Context) -> list[Injection]:
    group, code = runner.group, runner.abstract_code
    scope = Scope(group, context, runner.clock.dt_)
    check_statements(scope, code)
    targets = {name for name, *_ in statements(code) if name in group.variables}
    parameters = {name for name in targets if group.variables[name] not in context.changing}
    context.changing |= {group.variables[name] for name in parameters}
    for name in parameters:
        scope.assume(name, symbol(state(name)))
    changes = scope.execute(code)
    counts: dict[Atom, dict[str, Any]] = {}
    for name, (change, line) in changes.items():
        value, variable = change + symbol(state(name)), group.variables[name]
        if name in parameters and not value.states & parameters:
            _read_definition(runner, name, value, context)
        elif dynamics and name not in dynamics.used:
            continue
        elif dynamics and (spikes := _spikes_in(change, changes)) is not None:
            for atom in spikes:
                counts.setdefault(atom, {})[name] = _spread(group, change.coefficient(atom))
            if (kick := change.without(*((atom,) for atom in spikes))).terms:
                dynamics.kicks.append((name, kick.map(lambda v: _spread(group, v)), runner))
        else:
            context.findings.refuse("regular update", runner, f"runs {quoted(line)}")
            if name in parameters:
                context.changing.discard(variable)
    if counts:
        check_slot(runner, "synapses", context.findings)
    return [_injection(runner, atom, jumps) for atom, jumps in counts.items()]


def _read_definition(runner: Any, name: str, value: Polynomial, context: Context) -> None:
    group, variable = runner.group, runner.group.variables[name]
    context.changing.discard(variable)
    if variable.scalar and any(atom.kind in ("normal", "uniform") for atom in value.atoms):
        text = f"draws one {name} for all neurons, which is read as independent for each"
        context.findings.approximate("shared input", runner, text)
    where = slice(None) if variable.scalar else slice(group.start, group.stop)
    _define(context, variable, where, value.map(lambda v: _spread(group, v)))
    if runner.clock.dt_ > 10 * group.clock.dt_ and value.is_signal and not value.is_constant:
        text = f"sets {name} every {runner.clock.dt}, which is read as at every step"
        context.findings.approximate("regular update", runner, text)


def _define(context: Context, variable: Any, where: slice, value: Polynomial) -> None:
    """Give some entries of a variable a value; `value` is zero for the others."""
    others = np.ones(variable.size)
    others[where] = 0
    before = context.defined.get(variable, number(np.array(variable.get_value(), dtype=float)))
    context.defined[variable] = before * number(others) + value


def _spikes_in(change: Polynomial, changes: Mapping[str, Any]) -> list[Atom] | None:
    """Return the atoms that count spikes; None unless all else is noise or a signal."""
    spikes = [
        atom
        for atom in sorted(change.atoms)
        if (atom.kind == "count" and atom.arguments[0].is_signal) or _is_wrap(atom, changes)
    ]
    noise = (atom for atom in change.atoms if atom.kind == "normal")
    return spikes if change.without(*((atom,) for atom in (*spikes, *noise))).is_signal else None


def _is_wrap(atom: Atom, changes: Mapping[str, Any]) -> bool:
    """Return whether an atom counts the turns of a phase, which gives evenly spaced spikes."""
    if atom.kind != "opaque" or atom.detail != "floor" or len(atom.arguments[0].states) != 1:
        return False
    (phase,) = atom.arguments[0].states
    advance = atom.arguments[0] - symbol(state(phase))
    if phase not in changes or not advance.is_signal:
        return False
    taken = (advance - changes[phase][0]).sole_atom
    return taken is not None and taken.text == atom.text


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
