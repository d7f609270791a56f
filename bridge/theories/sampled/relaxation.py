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


class Drifts:
    """The right-hand sides of a Brian2 object's equations, at the medians of some members."""

    def __init__(self, owner: Any, equations: list[Any], where: slice) -> None:
        self._equations = {equation.varname: equation for equation in equations}
        needed = {name for own in equations for name in (own.varname, *own.identifiers)}
        self.values: dict[str, Any] = {name: 0.0 for name in needed if name.split("_")[0] == "xi"}
        for name in needed:
            if isinstance(variable := owner.variables.get(name), ArrayVariable):
                entries = variable.get_value()
                chosen = entries if variable.scalar else entries[where].astype(float)
                self.values[name] = np.median(chosen)
            elif (constant := owner.namespace.get(name)) is not None:
                self.values[name] = constant if callable(constant) else plain(constant)
        self.names = [own.varname for own in equations if own.type == "differential equation"]

    def at(self, name: str, changes: dict[str, float]) -> float:
        """Return a variable's rate of change, after adding `changes` to some variables."""
        state = self.values | {key: self.values[key] + own for key, own in changes.items()}
        for other in (own for own in self._equations.values() if own.type == "subexpression"):
            state[other.varname] = _value(other.expr.code, state)
        return _value(self._equations[name].expr.code, state)

    def slope(self, name: str, by: str) -> tuple[float, bool]:
        """Return the slope of a variable's equation in another, and whether it is a line."""
        step = 1e-2 * abs(self.values[by]) or 1e-6
        low, middle, high = (self.at(name, {by: change}) for change in (-step, 0.0, step))
        return (high - low) / (2 * step), abs(high + low - 2 * middle) <= 1e-6 * abs(high - low)


def _time_constants(
    owner: Any, equations: list[Any], where: slice, spiking: Collection[str]
) -> dict[str, float]:
    """Return -1/slope of each variable's equation in itself. A membrane's must be linear."""
    drifts = Drifts(owner, equations, where)
    slopes = {name: drifts.slope(name, name) for name in drifts.names}
    return {
        name: -1 / slope
        for name, (slope, is_linear) in slopes.items()
        if slope < 0 and (is_linear or name not in spiking)
    }


def _value(code: str, values: dict[str, Any]) -> float:
    """Return NaN for code that only Brian2 can run, such as a function that insists on units."""
    try:
        with np.errstate(all="ignore"):
            return float(evaluated(code, values))
    except (DimensionMismatchError, NameError, NotImplementedError, TypeError, ArithmeticError):
        return np.nan
