"""How long the slowest variable of a sample takes to forget its start."""

from collections.abc import Collection
from typing import Any

import numpy as np
from brian2 import DimensionMismatchError
from brian2.core.variables import ArrayVariable
from brian2.utils.stringtools import get_identifiers

from bridge.theories.sampled.rig import Rig
from bridge.theories.terms import evaluated
from spiking.circuits.frozen import plain


def slowest_time(rig: Rig) -> float:
    """Return the longest time constant in seconds, of typical neurons and synapses as they are."""
    found = [0.0]
    for member in rig.members:
        group = rig.groups[member.group]
        spiking = get_identifiers(group.events["spike"])
        found += _time_constants(group, group.equations.ordered, member.where, spiking).values()
    for synapses in rig.synapses:
        equations = [*synapses.equations.ordered, *(synapses.event_driven or {}).values()]
        found += _time_constants(synapses, equations, slice(None), ()).values()
    return max(found)


def adaptation_time(rig: Rig) -> float:
    """Return the longest of a variable that a neuron's own firing changes, and depends on."""
    found = [0.0]
    for member in rig.members:
        group = rig.groups[member.group]
        equations, spiking = group.equations.ordered, get_identifiers(group.events["spike"])
        reset = get_identifiers(group.event_codes.get("spike", ""))
        causes, effects = set(spiking), (spiking | reset) & group.equations.diff_eq_names
        for _ in equations:
            causes.update(*(own.identifiers for own in equations if own.varname in causes))
            effects |= {own.varname for own in equations if own.identifiers & effects}
        times = _time_constants(group, equations, member.where, spiking)
        found += [times[name] for name in causes & effects & times.keys()]
    return max(found)


def _time_constants(
    owner: Any, equations: list[Any], where: slice, spiking: Collection[str]
) -> dict[str, float]:
    """Return -1/slope of each variable's equation in itself. A membrane's must be linear."""
    needed = {name for equation in equations for name in (equation.varname, *equation.identifiers)}
    values: dict[str, Any] = {name: 0.0 for name in needed if name.split("_")[0] == "xi"}
    for name in needed:
        if isinstance(variable := owner.variables.get(name), ArrayVariable):
            entries = variable.get_value()
            values[name] = np.median(entries if variable.scalar else entries[where].astype(float))
        elif (constant := owner.namespace.get(name)) is not None:
            values[name] = constant if callable(constant) else plain(constant)

    def drift(equation: Any, change: float) -> float:
        state = values | {equation.varname: values[equation.varname] + change}
        for other in (other for other in equations if other.type == "subexpression"):
            state[other.varname] = _value(other.expr.code, state)
        return _value(equation.expr.code, state)

    found = {}
    for equation in (own for own in equations if own.type == "differential equation"):
        step = 1e-2 * abs(values[equation.varname]) or 1e-6
        low, middle, high = (drift(equation, change) for change in (-step, 0.0, step))
        is_linear = abs(high + low - 2 * middle) <= 1e-6 * abs(high - low)
        if high < low and (is_linear or equation.varname not in spiking):
            found[equation.varname] = 2 * step / (low - high)
    return found


def _value(code: str, values: dict[str, Any]) -> float:
    """Return NaN for code that only Brian2 can run, such as a function that insists on units."""
    try:
        with np.errstate(all="ignore"):
            return float(evaluated(code, values))
    except (DimensionMismatchError, NameError, NotImplementedError, TypeError, ArithmeticError):
        return np.nan
