"""Tell what the code of a synapse or a neuron is called: depression, NMDA, adaptation and so on.

The names serve messages only. No prediction depends on them.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from brian2 import Equations
from brian2.utils.stringtools import get_identifiers

from spiking.circuits.code import assignments, parsed

# Stands for every constant and state: positive, and below 1, as a share of resources is.
_TYPICAL = 0.4
_FUNCTIONS = {"exp": np.exp, "clip": np.clip, "abs": abs, "int": int, "rand": lambda: 0.0}


@lru_cache(maxsize=256)
def synapse_mechanisms(equations: str, on_pre: str, on_post: str = "") -> tuple[str, ...]:
    """Return the names of what synapses with this code do, beyond adding a weight."""
    model = parsed(equations)
    sums = [own.expr.code for own in model.values() if "summed" in own.flags]
    found = []
    if any(name in model.names for name, *_ in assignments(on_post)):
        found.append("STDP")
    else:
        found += _short_term(model, on_pre, sums)
    if any(re.search(r"\b(\w+)_(?:pre|post)\s*-\s*\1_(?:pre|post)\b", code) for code in sums):
        found.append("gap junctions")
    if sums and "nmda" in equations.lower():
        found.append("NMDA")
    elif sums and any(map(_saturates, model.values())):
        found.append("saturating gates")
    return tuple(found)


def neuron_mechanisms(equations: str, threshold: str, reset: str) -> tuple[str, ...]:
    """Return the names of the slow processes in a neuron with this code."""
    model = parsed(equations)
    raised = {name for name, value, _ in assignments(reset) if _adds_to(name, value)}
    raised &= model.diff_eq_names
    sides = [_behind(get_identifiers(side), model) for side in re.split("[<>]=?", threshold)]
    voltages = sides[0] & model.diff_eq_names
    currents = _behind({n for v in voltages for n in model[v].identifiers}, model) - voltages
    # The magnesium block of Jahr and Stevens (1990) has this slope per millivolt.
    is_blocked = "0.062" in equations or any("nmda" in name.lower() for name in currents)
    names = {
        "adaptation": raised & currents,
        "an adaptive threshold": raised & (sides[-1] - voltages),
        "NMDA": is_blocked,
    }
    return tuple(name for name, applies in names.items() if applies)


def mechanisms_of(part: Any) -> tuple[str, ...]:
    """Return those of a `Synapse`, or of a neuron that is given as code; for others none."""
    if hasattr(part, "on_pre"):
        return synapse_mechanisms(part.equations, part.on_pre)
    if isinstance(getattr(part, "equations", None), str):
        return neuron_mechanisms(part.equations, part.threshold, part.reset)
    return ()


def _short_term(model: Equations, on_pre: str, sums: list[str]) -> list[str]:
    """Name the variables whose change by one spike weakens or strengthens the next."""
    statements = assignments(on_pre)
    assigned = {name for name, *_ in statements}
    read = {name for *_, line in statements for name in get_identifiers(line.partition("=")[2])}
    summed = _behind({name for code in sums for name in get_identifiers(code)}, model)
    outputs = (assigned & summed) | (assigned - model.names - read)
    # Without an equation, a variable relaxes only if on_pre computes its decay from the time.
    relaxing = model.names if "t" in read else model.diff_eq_names

    def after_spike(**start: float) -> Mapping[str, Any]:
        values = defaultdict[str, Any](lambda: _TYPICAL, _FUNCTIONS | start)
        for name, value, _ in statements:
            values[name] = eval(ast.unparse(value), {"__builtins__": {}}, values)
        return values

    def effect(**start: float) -> float:
        values = after_spike(**start)
        return sum(abs(values[name] - _TYPICAL * (name != "efficacy")) for name in outputs)

    try:
        after = after_spike()
        changes = [effect(**{x: after[x]}) - effect() for x in (assigned & relaxing) - outputs]
    except (TypeError, ArithmeticError):  # a function of the user's own has no typical value
        return []
    names = {"depression": -1, "facilitation": 1}
    return [name for name, sign in names.items() if any(sign * own > 1e-9 for own in changes)]


def _saturates(equation: Any) -> bool:
    pattern = rf"\*\s*\(\s*1\.?0?\s*-\s*{equation.varname}\s*\)"
    return equation.type == "differential equation" and bool(re.search(pattern, equation.expr.code))


def _adds_to(name: str, value: ast.expr) -> bool:
    is_sum = isinstance(value, ast.BinOp) and isinstance(value.op, ast.Add | ast.Sub)
    return is_sum and name in get_identifiers(ast.unparse(value))


def _behind(names: Collection[str], model: Equations) -> set[str]:
    """Return some names, and all that their subexpressions use."""
    found = set(names)
    while more := {n for s in found & model.subexpr_names for n in model[s].identifiers} - found:
        found |= more
    return found
