"""The functions that equations are made of: their derivatives, and how floats evaluate them.

SymPy's own ``Max``, ``Piecewise`` and ``exp(x)/(1 + exp(x))**2`` are slow or overflow, so kinks
and saturating functions have classes of their own.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from scipy import special


class Primitive(sympy.Function):
    """A real function that SymPy leaves unevaluated."""

    is_real = True

    def standard(self) -> sympy.Expr:
        """Return this call in terms of SymPy's own functions."""
        raise NotImplementedError


class Positive(Primitive):
    """1 where the argument is above zero, else 0. Every kink and jump is built from it."""

    @classmethod
    def eval(cls, x: sympy.Expr) -> sympy.Expr | None:
        """Decide for a number."""
        return sympy.Integer(bool(x > 0)) if x.is_comparable else None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero

    def standard(self) -> sympy.Expr:
        """Return a ``Piecewise``."""
        return sympy.Piecewise((1, self.args[0] > 0), (0, True))


class Where(Primitive):
    """``Where(gate, a, b)`` is a where the gate is 1, and b where it is 0."""

    @classmethod
    def eval(cls, gate: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr | None:
        """Decide if the gate is a number, or does not matter."""
        if gate.is_Number or a == b:
            return b if gate.is_zero else a
        return None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        gate, a, b = self.args
        return Where(gate, a.diff(symbol), b.diff(symbol))

    def standard(self) -> sympy.Expr:
        """Return a ``Piecewise``."""
        gate, a, b = self.args
        return sympy.Piecewise((a, gate > 0), (b, True))


class Power(Primitive):
    """A power with a symbolic exponent, whose derivative is finite at a base of zero."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Return the partial derivative."""
        base, exponent = self.args
        if argindex == 1:
            return exponent * Power(base, exponent - 1)
        return Where(Positive(base), self * sympy.log(base), 0)

    def standard(self) -> sympy.Expr:
        """Return a ``Pow``."""
        return sympy.Pow(*self.args)


class Logistic(Primitive):
    """``1/(1 + exp(-x))``."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Return the derivative."""
        return self * (1 - self)

    def standard(self) -> sympy.Expr:
        """Return the definition."""
        return 1 / (1 + sympy.exp(-self.args[0]))


class Softplus(Primitive):
    """``log(1 + exp(x))``."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Return the derivative."""
        return Logistic(self.args[0])

    def standard(self) -> sympy.Expr:
        """Return the definition."""
        return sympy.log(1 + sympy.exp(self.args[0]))


class Bernoulli(Primitive):
    """``x/(exp(x) - 1)``, which is 1 at zero: the reciprocal of Brian2's ``exprel``."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Return the derivative."""
        return BernoulliSlope(self.args[0])

    def standard(self) -> sympy.Expr:
        """Return the definition."""
        x = self.args[0]
        return sympy.Piecewise((1 - x / 2, abs(x) < 1e-5), (x / (sympy.exp(x) - 1), True))


class BernoulliSlope(Primitive):
    """The derivative of `Bernoulli`."""


class Item(Primitive):
    """One entry of a numerical function's gradient, so that all entries share one call."""


def _bernoulli(x: Any) -> Any:
    return 1 / special.exprel(x)


def _bernoulli_slope(x: Any) -> Any:
    near = np.abs(x) < 1e-2
    safe = np.where(near, 1.0, x)
    value = _bernoulli(safe)
    return np.where(near, -1 / 2 + x / 6 - x**3 / 180, value * (1 - value - safe) / safe)


def _float_bernoulli(x: float) -> float:
    return x / math.expm1(x) if x else 1.0


def _float_bernoulli_slope(x: float) -> float:
    if abs(x) < 1e-2:
        return -1 / 2 + x / 6 - x**3 / 180
    value = x / math.expm1(x)
    return value * (1 - value - x) / x


_SHARED = "exp log sin cos tan sinh cosh tanh asin acos atan asinh sqrt floor expm1 log1p"

#: Implementations by class name: for arrays, and for single floats, where they are much faster.
ON_ARRAYS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _SHARED.split()} | {
    "Positive": lambda x: np.greater(x, 0).astype(float),
    "Where": np.where,
    "Power": np.float_power,
    "Logistic": special.expit,
    "Softplus": lambda x: np.logaddexp(0, x),
    "Bernoulli": _bernoulli,
    "BernoulliSlope": _bernoulli_slope,
    "Item": lambda items, index: items[index],
}
ON_FLOATS: dict[str, Callable[..., Any]] = {n: getattr(math, n) for n in _SHARED.split()} | {
    "Positive": lambda x: 1.0 if x > 0 else 0.0,
    "Where": lambda gate, a, b: a if gate else b,
    "Power": math.pow,
    "Logistic": lambda x: 1 / (1 + math.exp(-x)),
    "Softplus": lambda x: math.log1p(math.exp(x)),
    "Bernoulli": _float_bernoulli,
    "BernoulliSlope": _float_bernoulli_slope,
}
