"""Take what never changes out of a group's state update.

Brian2 does that for constants that all neurons share. A sample holds unlike neurons in one group,
and their exponentials would otherwise take most of its time.
"""

import ast
from typing import Any

from brian2 import CodeRunner
from brian2.core.variables import ArrayVariable
from brian2.utils.stringtools import get_identifiers

from bridge.theories.terms import evaluated, is_fixed_builtin
from spiking.circuits.code import assignments
from spiking.circuits.frozen import plain
from spiking.networks.assembly import fill


def hoisted_update(group: Any) -> list[CodeRunner]:
    """Return a quicker state updater and switch the group's own off; or else nothing."""
    updater = group.state_updater
    if "gsl" in str(group.method_choice) or not any(
        map(_is_own_constant, group.variables.values())
    ):
        return []
    updater.update_abstract_code({})
    hoister = _Hoister(group)
    lines = [
        f"{name} = {ast.unparse(hoister.visit(value))}"
        for name, value, _ in assignments(updater.abstract_code)
    ]
    if not hoister.names:
        return []
    for code, name in hoister.names.items():
        group.variables.add_array(name, size=len(group), constant=True)
        fill(group, name, evaluated(code, hoister.constants))
    updater.active = False
    options = {"clock": group.clock, "when": updater.when, "order": updater.order}
    name, code = f"{group.name}_hoisted_update", "\n".join(lines)
    return [CodeRunner(group, "stateupdate", code, check_units=False, name=name, **options)]


def _is_own_constant(variable: Any) -> bool:
    stored = isinstance(variable, ArrayVariable) and variable.constant
    return bool(
        stored and not variable.scalar and not variable.is_integer and not variable.is_boolean
    )


class _Hoister(ast.NodeTransformer):
    """Replaces the constant factors of each product by one name, if they hold a function call."""

    def __init__(self, group: Any) -> None:
        self.names: dict[str, str] = {}
        self._own = {name for name, own in group.variables.items() if _is_own_constant(own)}
        self.constants = {
            name: plain(value)
            for name, value in group.namespace.items()
            if not callable(value) and name not in group.variables
        }
        self.constants |= {
            name: variable.get_value()
            for name, variable in group.variables.items()
            if isinstance(variable, ArrayVariable) and variable.constant and not variable.is_integer
        }

    def visit(self, node: ast.AST) -> Any:
        factors = _factors(node) if isinstance(node, ast.BinOp | ast.Call) else []
        fixed = [own for own in factors if self._is_fixed(own[0])]
        code = "1.0" + "".join(f"{sign}({ast.unparse(factor)})" for factor, sign in fixed)
        calls = (part for factor, _ in fixed for part in ast.walk(factor))
        if not (get_identifiers(code) & self._own and any(map(_is_exponential, calls))):
            return self.generic_visit(node)
        code = self.names.setdefault(code, f"hoisted_{len(self.names)}")
        for factor, sign in (own for own in factors if own not in fixed):
            code += f"{sign}({ast.unparse(self.visit(factor))})"
        return ast.parse(code, mode="eval").body

    def _is_fixed(self, node: ast.AST) -> bool:
        logical = any(
            isinstance(part, ast.BoolOp | ast.Compare | ast.Not) for part in ast.walk(node)
        )
        names = get_identifiers(ast.unparse(node))
        return not logical and all(n in self.constants or is_fixed_builtin(n) for n in names)


def _factors(node: ast.expr, sign: str = "*") -> list[tuple[ast.expr, str]]:
    """Return the factors of a product, each with the sign "*" or "/"."""
    match node:
        case ast.BinOp(left, ast.Mult(), right):
            return _factors(left, sign) + _factors(right, sign)
        case ast.BinOp(left, ast.Div(), right):
            return _factors(left, sign) + _factors(right, "/" if sign == "*" else "*")
    return [(node, sign)]


def _is_exponential(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func).startswith("exp")
