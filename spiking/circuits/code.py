"""Brian2 code as text: equations, units and statements."""

import ast
from functools import lru_cache
from typing import Any

from brian2 import Equations, get_unit
from brian2.core.namespace import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS, DEFAULT_UNITS

from ratenet import checks

_SI_UNITS = {"m": "metre", "kg": "kilogram", "s": "second", "A": "amp"}
_SI_UNITS |= {"K": "kelvin", "mol": "mole", "cd": "candle"}
_LONGEST_QUOTE = 72
#: Words of Python that Brian2's ``get_identifiers`` takes for names.
KEYWORDS = frozenset({"True", "False", "and", "or", "not"})


def is_builtin(name: str) -> bool:
    """Return whether Brian2 itself defines a name."""
    return name in DEFAULT_CONSTANTS or name in DEFAULT_UNITS or name in DEFAULT_FUNCTIONS


@lru_cache(maxsize=256)
def parsed(equations: str) -> Equations:
    """Return the equations of a text. Parsing takes milliseconds, and a sweep repeats it."""
    return Equations(equations)


def stored_units(equations: str) -> dict[str, Any]:
    """Return the dimension of each variable that the equations store: states and parameters."""
    model = parsed(equations)
    return {name: model[name].dim for name in sorted(model.diff_eq_names | model.parameter_names)}


def equations_text(equations: Equations) -> str:
    """Return text that Brian2 parses back into `equations`; ``str`` abbreviates the units."""
    return "\n".join(map(equation_text, equations.ordered))


def equation_text(equation: Any, *, without: str = "") -> str:
    """Return one line of `equations_text`, if need be `without` a flag."""
    left = equation.varname
    if equation.type == "differential equation":
        left = f"d{left}/dt"
    right = f" = {equation.expr.code}" if equation.expr is not None else ""
    unit = unit_text(equation.dim) if equation.var_type == "float" else equation.var_type
    flags = ", ".join(flag for flag in equation.flags if flag != without)
    return f"{left}{right} : {unit}" + (f" ({flags})" if flags else "")


def unit_text(unit: Any) -> str:
    """Return the SI unit of a dimension as Brian2 equations spell it."""
    dim = checks.dimension_of(unit)
    if dim.is_dimensionless:
        return "1"
    if (name := repr(get_unit(dim))) in DEFAULT_UNITS and name.isalpha():
        return name
    # Brian2's equations reject its own printing of other units: brackets, or ``metre2``.
    powers = {unit: dim.get_dimension(symbol) for symbol, unit in _SI_UNITS.items()}
    return "*".join(f"{unit}**{power:.17g}" for unit, power in powers.items() if power)


def assignments(code: str) -> list[tuple[str, ast.expr, str]]:
    """Return each statement's target, the expression for its new value, and its text."""
    lines = (part.strip() for line in code.splitlines() for part in line.split("#")[0].split(";"))
    found = []
    for line in filter(None, lines):
        match ast.parse(line).body[0]:
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                found.append((name, value, line))
            case ast.AugAssign(target=ast.Name(id=name), op=op, value=value):
                found.append((name, ast.BinOp(ast.Name(name, ast.Load()), op, value), line))
            case _:
                raise SyntaxError(f"{line!r} is not a Brian2 statement. Assign to a variable.")
    return found


def quoted(code: Any) -> str:
    """Return Brian2 code on one line, in quotes, and cut short if it is long."""
    lines = (" ".join(line.split("#")[0].split()) for line in str(code).splitlines())
    text = "; ".join(line for line in lines if line)
    return repr(
        text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 4].rstrip()} ..."
    )
