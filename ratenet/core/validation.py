"""Checks on a model's equations, with errors that name the term at fault."""

import ast
import difflib
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from brian2 import DimensionMismatchError, Equations, second
from brian2.core.functions import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Constant, Variable
from brian2.equations.unitcheck import check_dimensions
from brian2.parsing.expressions import parse_expression_dimensions
from brian2.units import stdunits
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from brian2.utils.stringtools import get_identifiers

from ratenet.brian_internals import base_powers
from ratenet.core import parsing
from ratenet.core.functions import NumericalFunction
from ratenet.errors import UnsupportedError

#: Names that mean something in every model.
BUILT_IN = frozenset({"t", "i", "N", *DEFAULT_UNITS, *parsing.CONSTANTS, *parsing.FUNCTIONS})
_NOISE = re.compile(r"xi(_\w+)?|rand|randn|poisson")


def as_equations(equations: Any, given: Collection[str]) -> Equations:
    """Parse the equations. Calls such as ``stimulus(t)`` of `given` parameters become names."""
    if not isinstance(equations, str | Equations):
        raise TypeError(
            f"equations must be a string or Equations, got {type(equations).__name__}. "
            "For a NeuronGroup, use RateModel.from_group."
        )
    text = equations if isinstance(equations, str) else text_of(equations)
    for name in given:
        text = re.sub(rf"\b{re.escape(name)}\s*\(\s*t\s*(,\s*i\s*)?\)", name, text)
    parsed = Equations(text)
    # Brian2 finds short names such as mS in the script's own imports, which a model does not see.
    for name in parsed.identifiers & set(stdunits.__all__) - BUILT_IN - set(given):
        parsed = Equations(re.sub(rf"\b{name}\b", repr(getattr(stdunits, name)), text_of(parsed)))
    if not parsed.diff_eq_names:
        raise ValueError("equations has no differential equation. Add one, as in 'dr/dt = ...'.")
    return parsed


def text_of(equations: Equations, without: Collection[str] = ()) -> str:
    """Return equations as text, in the order in which they were written and without flags."""
    lines = []
    for name, equation in equations.items():
        if name not in without:
            left = f"d{name}/dt" if name in equations.diff_eq_names else name
            right = f" = {' '.join(equation.expr.code.split())}" if equation.expr else ""
            kind = equation.var_type
            lines.append(f"{left}{right} : {unit_code(equation.dim) if kind == 'float' else kind}")
    return "\n".join(lines)


def unit_code(dim: Dimension) -> str:
    """Return a dimension as the unit of a Brian2 equation."""
    for name in ("Hz", "second", "volt", "amp", "siemens", "farad", "ohm", "mmolar"):
        if DEFAULT_UNITS[name].dim == dim:
            return name
    bases = ("metre", "kilogram", "second", "amp", "kelvin", "mole", "candle")
    powers = zip(bases, base_powers(dim), strict=True)
    return "*".join(f"{base}**{power:g}" for base, power in powers if power) or "1"


def check_names(
    equations: Equations,
    parameters: Collection[str],
    sources: Mapping[str, str],
    functions: Collection[str],
) -> None:
    """Check that every name is defined exactly once, and that no term is random."""
    defined = equations.diff_eq_names | equations.subexpr_names
    for name in (*parameters, *sources, *functions):
        if not (isinstance(name, str) and name.isidentifier()) or name.startswith("_"):
            raise ValueError(f"{name!r} is not a valid name in Brian2 equations. Rename it.")
        if name in BUILT_IN or name == "dt":
            raise ValueError(f"{name!r} is a unit or another built-in name of Brian2. Rename it.")
        if name in defined:
            raise ValueError(
                f"{name!r} already has an equation. Rename it, or, for a start value, use initial."
            )
        defined = defined | {name}
    for name, source in sources.items():
        if source not in defined or source in functions or source in sources:
            raise ValueError(
                f"couplings[{name!r}] has the unknown source {source!r}. "
                "Name a state variable or a subexpression."
            )
    for name, equation in equations.items():
        if equation.expr is not None:
            _check_expression(name, equation.expr, defined, functions)


def dimension_of_code(code: str, dims: Mapping[str, Dimension], values: Mapping[str, Any]) -> Any:
    """Return the dimension of an expression whose names are all known."""
    return parse_expression_dimensions(code, _variables(get_identifiers(code), dims, values, {}))


def check_units(
    equations: Equations,
    dims: Mapping[str, Dimension],
    values: Mapping[str, Any],
    functions: Mapping[str, NumericalFunction],
) -> None:
    """Check the equations' dimensions by Brian2's own rules."""
    variables = _variables(equations.identifiers | set(equations), dims, values, functions)
    for name, equation in equations.items():
        if equation.expr is None:
            continue
        wanted = equation.dim / second.dim if name in equations.diff_eq_names else equation.dim
        try:
            check_dimensions(equation.expr.code, wanted, variables)
        except DimensionMismatchError as error:
            raise DimensionMismatchError(
                f"The units in the equation for {name!r} do not match. {error.desc}", *error.dims
            ) from None


def _variables(
    names: Collection[str],
    dims: Mapping[str, Dimension],
    values: Mapping[str, Any],
    functions: Mapping[str, NumericalFunction],
) -> dict[str, Any]:
    variables: dict[str, Any] = {**DEFAULT_FUNCTIONS, **DEFAULT_CONSTANTS}
    known = {"t": second.dim, "i": DIMENSIONLESS, "N": DIMENSIONLESS, **dims}
    for name in names:
        if name in DEFAULT_UNITS:
            unit = DEFAULT_UNITS[name]
            variables[name] = Constant(name, float(unit), unit.dim)
        elif isinstance(values.get(name), float):
            variables[name] = Constant(name, values[name], known[name])
        elif name in known:
            variables[name] = Variable(name, known[name], dtype=np.float64)
        elif name in functions:
            variables[name] = functions[name].to_brian()
    return variables


def _check_expression(
    owner: str, expression: Any, defined: Collection[str], functions: Collection[str]
) -> None:
    where = f"in the equation for {owner!r}"
    for name in sorted(expression.identifiers - BUILT_IN - set(defined)):
        if _NOISE.fullmatch(name):
            raise UnsupportedError(
                f"The noise term {name!r} {where} cannot be analysed. Remove it, or replace it "
                "by a parameter that holds ratenet.noise(...)."
            )
        if name in ("dt", "timestep", "t_in_timesteps", "lastspike", "not_refractory"):
            raise UnsupportedError(
                f"The term {name!r} {where} belongs to a simulation, not to a differential "
                "equation. Replace it by a parameter."
            )
        close = difflib.get_close_matches(name, list(defined), n=1)
        raise ValueError(
            f"Unknown name {name!r} {where}. Give its value in parameters, couplings or functions."
            + (f" Did you mean {close[0]!r}?" if close else "")
        )
    for node in ast.walk(ast.parse(expression.code.strip())):
        if isinstance(node, ast.Call) and ast.unparse(node.func) not in (
            *parsing.FUNCTIONS,
            *functions,
        ):
            raise UnsupportedError(
                f"The call {ast.unparse(node)!r} {where} cannot be analysed. Give a function in "
                "functions; call an input only with (t) or (t, i)."
            )
