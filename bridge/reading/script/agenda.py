"""Find the changes that a network makes to itself at a few set times, which divide a run."""

import ast
import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from brian2 import (
    CodeRunner,
    Network,
    NetworkOperation,
    NeuronGroup,
    PoissonGroup,
    Synapses,
    second,
)
from brian2.core.variables import ArrayVariable

from bridge.reading.effects import Effect
from bridge.reading.inventory import parent_of
from bridge.reading.probe import NotUnderstoodError, Probe
from bridge.reading.program import Program, Statement, names_in, variables_in
from bridge.reading.reach import differ
from ratenet.brian_internals import is_event_space
from spiking.circuits.code import assignments

#: Code on a regular clock divides a run if it acts so seldom, in steps, and at most so often.
_SELDOM, _MOST_CHANGES = 100, 200
_MOST_CALLS = 300_000
_DRAWS = {"rand", "randn", "poisson"}
_ROUNDING = 1e-9


class Event(NamedTuple):
    """A time at which a runner or an operation is due, and whether it then changes anything."""

    time: float
    actor: Any
    acts: bool


def events_of(
    network: Any,
    objects: list[Any],
    program: Program,
    effects: list[Effect],
    span: tuple[float, float],
) -> dict[Any, list[Event]]:
    """Return the runners and operations that are carried out between phases, with their events."""
    step = min((o.clock.dt_ for o in objects if isinstance(o, NeuronGroup)), default=math.inf)
    found = {}
    for runner in (item for item in objects if type(item) is CodeRunner and item.active):
        if (block := program.of(runner, "regular")) and _is_seldom(block, program, step, span):
            found[runner] = [Event(time, runner, True) for time in _ticks(runner.clock, span)]
    for effect in (effect for effect in effects if effect.objection):
        if (events := _calls(effect, network, objects, program, span)) is not None:
            found[effect.operation] = events
    return found


@contextmanager
def switched_off(actors: Any) -> Iterator[None]:
    """Make some active objects inactive for a while."""
    with ExitStack() as stack:
        for actor in actors:
            stack.callback(setattr, actor, "active", True)
            actor.active = False
        yield


def touched_by(runner: Any) -> tuple[set[Any], set[Any]]:
    """Return the variables that the code of a runner writes, and those that it reads."""
    group, written, read = runner.group, set[Any](), set[Any]()
    for name, expression, _ in assignments(runner.abstract_code):
        read |= variables_in(group, ast.unparse(expression))
        written |= variables_in(group, name) & {group.variables.get(name)}
    return written, read


def carry_out(actor: Any, namespace: Mapping[str, Any]) -> None:
    """Run a runner or an operation once, and keep none of its compiled code."""
    if isinstance(actor, NetworkOperation):
        actor.run()
        return
    actor.before_run(namespace)
    actor.run()
    actor.codeobj, actor.code_objects[:] = None, []


def in_order(due: Mapping[Any, list[Event]], schedule: list[str]) -> list[Event]:
    """Return all events in the order in which Brian2 would come to them."""
    slots = [f"{part}{slot}" for slot in schedule for part in ("before_", "", "after_")]
    ranks = {actor: (slots.index(actor.when), actor.order, actor.name) for actor in due}
    events = (event for own in due.values() for event in own)
    return sorted(events, key=lambda event: (round(event.time, 12), ranks[event.actor]))


def set_clocks(network: Network, objects: list[Any], time: float) -> None:
    """Move a network and the clocks of its objects to a time in seconds."""
    network.t_ = time
    for clock in {item.clock for item in objects}:
        clock.set_interval(time * second, time * second)


def show_time(network: Network, clocks: set[Any], time: float) -> None:
    """Do as `set_clocks`, fast enough for each step and without its checks."""
    network.t_ = time
    for clock in clocks:
        if dt := getattr(clock, "dt_", None):
            clock.variables["timestep"].get_value()[0] = step = math.ceil(time / dt - 1e-4)
        clock.variables["t"].get_value()[0] = step * dt if dt else time


def _ticks(clock: Any, span: tuple[float, float]) -> Any:
    if not hasattr(clock, "dt_"):
        times = clock.variables["times"].get_value()
        return times[(span[0] - _ROUNDING <= times) & (times < span[1] - _ROUNDING)].tolist()
    first, end = (math.ceil(time / clock.dt_ - 1e-4) for time in span)
    return (np.arange(first, min(end, first + _MOST_CALLS + 1)) * clock.dt_).tolist()


def _is_seldom(block: list[Statement], program: Program, step: float, span: Any) -> bool:
    """Return whether a runner makes a few changes that follow from no simulated value."""
    runner, group, interval = block[0].runner, block[0].group, block[0].interval
    if interval is None:
        return True
    if interval < _SELDOM * step or span[1] - span[0] > _MOST_CHANGES * interval:
        return False
    written, read = touched_by(runner)

    def has_other_writers(variable: Any) -> bool:
        return any(own.runner is not runner for own in program.writers.get(variable, ()))

    if any(map(has_other_writers, read)):
        return False
    # The reader itself turns the rest into stimuli, and redrawn Poisson rates into their mean.
    draws = _DRAWS & names_in(group, runner.abstract_code)
    is_random = bool(draws) and not isinstance(parent_of(group), PoissonGroup)
    lasts = written & read or any(map(has_other_writers, written))
    return is_random or bool(lasts) or isinstance(group, Synapses)


def _calls(
    effect: Effect, network: Any, objects: list[Any], program: Program, span: tuple[float, float]
) -> list[Event] | None:
    """Return the calls of an operation; None if it needs simulated values, or acts too often."""
    operation, times = effect.operation, _ticks(effect.operation.clock, span)
    if not hasattr(operation.clock, "dt_"):
        return [Event(time, operation, True) for time in times]

    def is_simulated(variable: Any) -> bool:
        is_stored = isinstance(variable, ArrayVariable) and not is_event_space(variable)
        return not is_stored or bool(program.writers.get(variable))

    if any(map(is_simulated, effect.read)) or len(times) > _MOST_CALLS:
        return None
    probe, events, changes = Probe(operation, network, objects), [], 0
    with suppress(NotUnderstoodError), probe.session():
        values = {variable: probe.value(variable) for variable in effect.written}
        for time in times:
            probe.written.clear()
            probe.call(round(time / probe.dt), {})
            now = {variable: probe.value(variable) for variable in probe.written}
            acts = any(is_simulated(v) or differ(own, values.get(v)) for v, own in now.items())
            values, changes = values | now, changes + acts
            if changes > _MOST_CHANGES or any(map(is_simulated, probe.read)):
                return None
            events.append(Event(time, operation, acts))
        return events
    return None
