"""From a Brian2 expression to a SymPy expression that is safe to differentiate and evaluate."""

import ast
import functools
import operator
from collections.abc import Callable, Mapping

import sympy
from brian2.core.namespace import DEFAULT_UNITS
from sympy.codegen import cfunctions

from ratenet.core.primitives import Bernoulli, Logistic, Positive, Power, Softplus, Where
from ratenet.errors import UnsupportedError

Functions = Mapping[str, Callable[..., sympy.Expr]]


def _clip(x: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    capped = x if high is sympy.oo else Where(Positive(x - high), high, x)
    return capped if low is -sympy.oo else Where(Positive(x - low), capped, low)


def _truncate(x: sympy.Expr) -> sympy.Expr:
    return Where(Positive(x), sympy.floor(x), -sympy.floor(-x))


FUNCTIONS: Functions = {
    name: getattr(sympy, name)
    for name in ["exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sqrt", "floor"]
} | {
    "arcsin": sympy.asin,
    "arccos": sympy.acos,
    "arctan": sympy.atan,
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "expm1": cfunctions.expm1,
    "log1p": cfunctions.log1p,
    "exprel": lambda x: 1 / Bernoulli(x),
    "ceil": lambda x: -sympy.floor(-x),
    "abs": lambda x: Where(Positive(x), x, -x),
    "sign": lambda x: Positive(x) - Positive(-x),
    "clip": _clip,
    "int": _truncate,
}
CONSTANTS = {"pi": sympy.pi, "e": sympy.E, "inf": sympy.oo}

_OPERATORS: dict[type, Callable[..., sympy.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: lambda a, b: sympy.floor(a / b),
    ast.Mod: lambda a, b: a - b * sympy.floor(a / b),
    ast.Pow: lambda a, b: a**b if b.is_Number else Power(a, b),
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Not: lambda a: 1 - a,
    ast.And: operator.mul,
    ast.Or: lambda a, b: a + b - a * b,
    ast.Gt: lambda a, b: Positive(a - b),
    ast.Lt: lambda a, b: Positive(b - a),
    ast.GtE: lambda a, b: 1 - Positive(b - a),
    ast.LtE: lambda a, b: 1 - Positive(a - b),
    ast.Eq: lambda a, b: 1 - Positive(a - b) - Positive(b - a),
    ast.NotEq: lambda a, b: Positive(a - b) + Positive(b - a),
}


def symbol(name: str) -> sympy.Symbol:
    """Return the symbol for a name. It has no assumptions, so SymPy rewrites little around it."""
    return sympy.Symbol(name)


def parse(code: str, lookup: Callable[[str], sympy.Expr], functions: Functions) -> sympy.Expr:
    """Translate `code`. Units become SI numbers, truth values 0 or 1, other names `lookup`'s."""

    def visit(node: ast.AST) -> sympy.Expr:
        match node:
            case ast.Constant(value=int() | float() as value):
                return _exact(value)
            case ast.Name(id=name) if name in CONSTANTS:
                return CONSTANTS[name]
            case ast.Name(id=name):
                return _exact(DEFAULT_UNITS[name]) if name in DEFAULT_UNITS else lookup(name)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](visit(operand))
            case ast.BinOp(left=a, op=op, right=b) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](visit(a), visit(b))
            case ast.Compare(left=a, ops=[op], comparators=[b]) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](visit(a), visit(b))
            case ast.BoolOp(op=op, values=values):
                return functools.reduce(_OPERATORS[type(op)], map(visit, values))
            case ast.Call(func=ast.Name(id="int"), args=[argument]):
                inner = visit(argument)
                return inner if _is_whole(inner) else _truncate(inner)
            case ast.Call(func=ast.Name(id=name), args=arguments) if name in functions:
                return functions[name](*map(visit, arguments))
        raise UnsupportedError(
            f"The term {ast.unparse(node)!r} in {code!r} cannot be analysed. "
            "Write it with arithmetic, comparisons and Brian2's deterministic functions."
        )

    return visit(ast.parse(code.strip(), mode="eval").body)


def stabilised(expression: sympy.Expr) -> sympy.Expr:
    """Rewrite the usual sigmoids and gating rates so that they neither overflow nor give 0/0."""
    return sympy.bottom_up(expression, _stabilise_node)


def _exact(number: float) -> sympy.Expr:
    # With floats, SymPy would split exp(x + 800.0) into two factors that overflow.
    return sympy.Rational(repr(float(number)))


def _is_whole(expression: sympy.Expr) -> bool:
    if expression.is_Add or expression.is_Mul:
        return all(map(_is_whole, expression.args))
    return expression.is_Integer or isinstance(expression, Positive | sympy.floor)


def _offset_exponential(node: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr] | None:
    """Return (a, b, u) if `node` is ``a*(1 + b*exp(u))`` with numbers a and b."""
    if isinstance(node, cfunctions.expm1):
        return -sympy.S.One, -sympy.S.One, node.args[0]
    offset, rest = node.as_coeff_Add()
    factor, exponential = rest.as_coeff_Mul()
    if offset and isinstance(exponential, sympy.exp):
        return offset, factor / offset, exponential.args[0]
    return None


def _stabilise_node(node: sympy.Expr) -> sympy.Expr:
    if isinstance(node, sympy.log | cfunctions.log1p):
        argument = node.args[0] + (0 if isinstance(node, sympy.log) else 1)
        if (form := _offset_exponential(argument)) and form[:2] == (1, 1):
            return Softplus(form[2])
    if node.is_Pow and node.exp.is_Integer and node.exp < 0:
        form = _offset_exponential(node.base)
        if form and form[1] > 0:
            return (Logistic(-form[2] - sympy.log(form[1])) / form[0]) ** -node.exp
    return _cancel_zero(node) if node.is_Mul else node


def _cancel_zero(product: sympy.Expr) -> sympy.Expr:
    """Turn ``c*u/(exp(u) - 1)`` into ``c*Bernoulli(u)``."""
    for divisor in product.args:
        form = _offset_exponential(divisor.base) if divisor.is_Pow and divisor.exp == -1 else None
        if not form or form[1] != -1:
            continue
        scale, _, u = form
        for factor in product.args:
            if factor is divisor or not factor.free_symbols & u.free_symbols:
                continue
            ratio = sympy.cancel(factor / u)
            if not ratio.atoms(sympy.Add, sympy.Function) and factor.free_symbols - (
                ratio.free_symbols
            ):
                others = [f for f in product.args if f is not factor and f is not divisor]
                return -sympy.Mul(*others) * ratio / scale * Bernoulli(u)
    return product
