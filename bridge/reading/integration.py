"""What a numerical integration method makes of a variable that decays exponentially."""

from typing import Any

import numpy as np
from brian2 import StateUpdateMethod, TimedArray

from bridge.reading.algebra import state
from bridge.reading.scope import Scope

#: Methods that follow one linear equation exactly.
_EXPONENTIAL = ("exact", "linear", "independent", "exponential_euler")
#: The order of the others. Without noise, "heun" and "milstein" are Euler's method.
_ORDERS = {"euler": 1, "heun": 1, "milstein": 1, "rk2": 2, "rk4": 4}
#: The error of a time constant that passes without a note.
_TOLERATED_ERROR = 0.015


def method_of(scope: Scope) -> str | None:
    """Return the method that Brian2 takes for a group's equations; None for a user's own."""
    choice = scope.group.state_updater.method_choice
    options = choice if isinstance(choice, list | tuple) else [choice]
    registered = {id(method): name for name, method in StateUpdateMethod.stateupdaters.items()}
    names = [
        option if isinstance(option, str) else registered.get(id(option)) for option in options
    ]
    if len(names) > 1 and scope.group.equations.is_stochastic:
        names = [name for name in names if name is None or _ORDERS.get(name) == 1] or names
    elif len(names) > 1 and not _is_linear(scope):
        names = [name for name in names if name not in ("exact", "linear")] or names
    return names[0]


def step_factor(method: str | None, steps: Any) -> Any:
    """Return what is left of x after one step of ``dx/dt = -x/tau``; `steps` is dt/tau."""
    if method not in _ORDERS:
        return np.exp(-steps)
    orders = np.arange(_ORDERS[method] + 1)
    return np.polynomial.polynomial.polyval(-steps, 1 / np.cumprod(np.maximum(orders, 1)))


def held_area(method: str | None, steps: Any) -> Any:
    """Return the area under x if it is held for each step, over that of the exponential."""
    return steps / (1 - step_factor(method, steps))


def received_area(method: str | None, steps: Any) -> Any:
    """Return the same for x as another equation of its group receives it."""
    return held_area(method, steps) if method == "exponential_euler" else 1.0


def is_faithful(method: str | None, steps: float) -> bool:
    """Return whether a method keeps a time constant, to the tolerated error."""
    if method not in _ORDERS:
        return method is not None and (method in _EXPONENTIAL or method.startswith("gsl"))
    left = step_factor(method, steps)
    return bool(left > 0 and abs(-np.log(left) / steps - 1) <= _TOLERATED_ERROR + 4e-4)


def runs_before(first: Any, second: Any) -> bool:
    """Return whether, of two objects in the same slot, Brian2 runs the first one earlier."""
    return (first.order, first.name) < (second.order, second.name)


def _is_linear(scope: Scope) -> bool:
    """Return whether Brian2 can solve the equations, which allows for a TimedArray."""
    equations, find = scope.group.equations, scope.context.constants.find
    outside = equations.identifiers - set(scope.group.variables)
    tabulated = any(isinstance(find(name, scope.group), TimedArray) for name in outside)
    own = Scope(scope.group, scope.context)
    states = {state(name) for name in equations.diff_eq_names}
    for atom in states:
        own.assume_state(atom.text)
    for atom in states:
        for monomial in own.evaluate(equations[atom.text].expr.code).terms:
            timed = not tabulated and any(a.kind in ("time", "signal") for a in monomial)
            inside = any(
                inner.states & equations.diff_eq_names for a in monomial for inner in a.arguments
            )
            if timed or inside or sum(a in states for a in monomial) > 1:
                return False
    return True
