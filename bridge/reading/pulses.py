"""Read rectangular pulses, which one pathway switches on and another off.

As two projections, their variable would integrate the difference of two independent trains.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from brian2 import second

from bridge.reading.algebra import collapsed
from bridge.reading.carried import Carried
from bridge.reading.dynamics import Dynamics
from bridge.reading.own_code import OwnCode, Sum, ends_of, is_static
from bridge.reading.program import Statement, code_of
from bridge.reading.scope import Context, Scope
from ratenet import checks

#: In seconds: hardly any neuron fires twice within this.
_SHORTEST_INTERVAL = 2e-3
_COUNTDOWN = "dpulse_left/dt = -int(pulse_left > dt/2) : second (clock-driven)"


class _Pulse(NamedTuple):
    """The two statements of one Synapses object. `delay` and `steps` are those of the pulse."""

    on: Statement
    off: Statement
    height: Any
    delay: Any
    steps: Any


def read_pulses(
    all_synapses: list[Any],
    neurons: Mapping[str, Dynamics],
    sources: Collection[str],
    context: Context,
) -> list[Carried]:
    """Return the pulses that need code; those of one Euler step become a variable that clears.

    `sources` are the groups that synapses with code of their own can start from.
    """
    onto: dict[Any, list[_Pulse]] = {}
    for synapses in all_synapses:
        if (pulse := _pulse_of(synapses, context)) and ends_of(synapses)[1] in neurons:
            onto.setdefault(pulse.on.writes, []).append(pulse)
    carried = []
    for variable, pulses in onto.items():
        statements = [statement for pulse in pulses for statement in (pulse.on, pulse.off)]
        dynamics = neurons.get(variable.owner.name)
        if dynamics is None or set(context.program.writers[variable]) != set(statements):
            continue
        one_step = all(np.all(pulse.steps == 1) for pulse in pulses)
        if one_step and not np.any(variable.get_value()) and dynamics.method == "euler":
            dynamics.filters[variable.name] = dynamics.group.clock.dt_
            context.program.drop([pulse.off for pulse in pulses])
        elif all(ends_of(pulse.on.group)[0] in sources for pulse in pulses):
            context.program.drop(statements)
            context.changing.discard(variable)
            dynamics.read_by_synapses.add(variable.name)
            carried += [_as_summed(pulse, neurons, context) for pulse in pulses]
    return carried


def _pulse_of(synapses: Any, context: Context) -> _Pulse | None:
    statements = context.program.of(synapses)
    if len(statements) != 2 or not all(is_static(s, context) for s in statements):
        return None
    if statements[0].writes is not statements[1].writes or any(
        (s.runner.prepost, s.runner.event) != ("pre", "spike") for s in statements
    ):
        return None
    delays = {s: collapsed(s.runner.variables["delay"].get_value()) for s in statements}
    on, off = sorted(statements, key=lambda statement: np.mean(delays[statement]))
    up, down = (Scope(synapses, context).execute(code_of([s]))[s.name] for s in (on, off))
    dt = synapses.target.clock.dt_
    steps = collapsed(np.round(delays[off] / dt) - np.round(delays[on] / dt))
    if not up.is_constant or (up + down).terms or np.any(steps < 1):
        return None
    return _Pulse(on, off, collapsed(up.constant), delays[on], steps)


def _as_summed(pulse: _Pulse, neurons: Mapping[str, Dynamics], context: Context) -> Carried:
    """Return synapses that count down the time for which they add their height."""
    synapses, variable = pulse.on.group, pulse.on.writes
    width, source = pulse.steps * synapses.target.clock.dt_, neurons.get(ends_of(synapses)[0])
    pause = 0.0 if source is None or source.refractory is None else np.min(source.refractory)
    if np.max(width) > max(pause, _SHORTEST_INTERVAL) * (1 + 1e-9):
        text = "has pulses that can overlap at one synapse, read as following one another"
        context.findings.approximate("pulses", synapses, text)
    if synapses.clock.t_ > 0 and np.any(variable.get_value()):
        text = f"may have pulses under way, which are read as a lasting part of {variable.name}"
        context.findings.approximate("pulses", synapses, text)
    code = OwnCode(
        _COUNTDOWN,
        {f"{variable.name}_post": Sum("pulse_height*int(pulse_left > dt/2)", variable.dim)},
        "pulse_left += pulse_width",
        "euler",
        {
            "pulse_height": checks.with_unit(pulse.height, variable.dim),
            "pulse_width": checks.with_unit(width, second),
        },
        delay=pulse.delay,
    )
    return Carried(synapses, code)
