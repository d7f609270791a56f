"""The `Stimulus` base class, and the stimuli that arithmetic on it produces.

Each class writes its formula once, as a Brian2 expression. Brian2 compiles that text, and
`Stimulus.values` evaluates the same text with NumPy.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import DimensionMismatchError, Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from numpy.typing import ArrayLike

from ratenet import checks
from ratenet.checks import Floats
from ratenet.stimuli.symbols import NUMPY_FUNCTIONS, BrianSymbols, Symbols, literal

#: A jump takes effect this many seconds early, so that rounding in ``n*dt`` cannot delay it.
EDGE_TOLERANCE = 1e-11


class Stimulus(ABC):
    """A function of time with a unit, which drives rate models and spiking networks alike.

    Stimuli are immutable values: they compare by content, hash and pickle. Build them with
    `pulse_train`, `sine`, `step`, `ramp`, `noise` and `sampled`, and combine them with each other
    and with quantities through ``+``, ``-``, ``*`` and ``/``. At a jump, a stimulus has the value
    that follows the jump.

    Attributes
    ----------
    dim
        The Brian2 dimension of its values.
    """

    dim: Dimension
    __array_ufunc__ = None  # makes `quantity * stimulus` defer to __rmul__

    def __call__(self, t: Any) -> Any:
        """Return the value, with its unit, at the time or times `t`."""
        return checks.with_unit(self.values(checks.array("t", t, second)), self.dim)

    def values(self, t: ArrayLike) -> Floats:
        """Return the values as SI floats, at times given as floats in seconds."""
        times = np.asarray(t, dtype=float)
        result = np.asarray(self._function(times), dtype=float)
        return result if result.shape == times.shape else np.full(times.shape, result)

    def breakpoints(self, start: float, stop: float) -> Floats:
        """Return the sorted times of jumps and kinks between `start` and `stop`, all in seconds."""
        times = np.unique(self._breakpoints(float(start), float(stop)))
        return times[(times > start) & (times < stop)]

    @property
    def max_step(self) -> float:
        """The longest step, in seconds, that misses no feature between two breakpoints."""
        return math.inf

    @property
    def period(self) -> Quantity | None:
        """The period, or None for a stimulus that is constant or does not repeat."""
        return self._period * second if self._period else None

    def brian_code(self, prefix: str = "stimulus") -> tuple[str, dict[str, Any]]:
        """Return a Brian2 expression in ``t``, and the namespace that it needs.

        Every name in the namespace starts with `prefix`.
        """
        symbols = BrianSymbols(prefix)
        return self._formula("t", symbols), symbols.namespace

    def window(self, start: Any = None, stop: Any = None) -> "Stimulus":
        """Return this stimulus from `start` until `stop`, and zero at other times."""
        first = -math.inf if start is None else checks.scalar("start", start, second)
        last = math.inf
        if stop is not None:
            last = checks.scalar("stop", stop, second, above=first, allow_inf=True)
        return self if (first, last) == (-math.inf, math.inf) else Window(self, first, last)

    def shifted(self, delay: Any) -> "Stimulus":
        """Return this stimulus, later by `delay`."""
        return Delayed(self, checks.scalar("delay", delay, second))

    def phase_shifted(self, phase: float) -> "Stimulus":
        """Return this periodic stimulus, advanced by `phase` radians of its cycle."""
        if not self._period:
            raise ValueError(f"{self!r} has no period, so it has no phase. Use shifted(delay).")
        return Delayed(self, -checks.scalar("phase", phase) / (2 * math.pi) * self._period)

    def __add__(self, other: Any) -> "Stimulus":
        if isinstance(other, int | float) and other == 0:
            return self
        term = _operand(other)
        if term.dim != self.dim:
            raise DimensionMismatchError(
                f"Cannot add {self!r} and {term!r}. Give both the same dimension."
            )
        return Sum(self, term)

    def __mul__(self, other: Any) -> "Stimulus":
        return Product(self, _operand(other))

    def __truediv__(self, other: Any) -> "Stimulus":
        dim = checks.dimension_of(other)
        return Product(self, Constant(1 / checks.scalar("divisor", other, dim), dim**-1))

    def __neg__(self) -> "Stimulus":
        return self * -1

    def __sub__(self, other: Any) -> "Stimulus":
        return self + -other

    def __rsub__(self, other: Any) -> "Stimulus":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}  # type: ignore[arg-type]

    @abstractmethod
    def _formula(self, t: str, symbols: Symbols) -> str:
        """Return the value at the time `t` as a Brian2 expression that binds as one term."""

    def _breakpoints(self, start: float, stop: float) -> Floats:
        return np.empty(0)

    @property
    def _period(self) -> float | None:
        """The period in seconds: 0 for a constant, None for a stimulus that does not repeat."""
        return None

    @cached_property
    def _function(self) -> Callable[[Floats], Any]:
        symbols = Symbols("c")
        formula = self._formula("t", symbols)
        return eval(f"lambda t: {formula}", NUMPY_FUNCTIONS | symbols.namespace)


@dataclass(frozen=True, repr=False)
class Constant(Stimulus):
    """The same value at all times."""

    value: float
    dim: Dimension = DIMENSIONLESS

    def _formula(self, t: str, symbols: Symbols) -> str:
        return symbols.number(self.value, self.dim)

    @property
    def _period(self) -> float:
        return 0.0

    def __repr__(self) -> str:
        return f"constant({literal(self.value, self.dim)})"


@dataclass(frozen=True, repr=False)
class _Pair(Stimulus):
    left: Stimulus
    right: Stimulus

    @property
    def max_step(self) -> float:
        return min(self.left.max_step, self.right.max_step)

    def _breakpoints(self, start: float, stop: float) -> Floats:
        return np.concatenate([part._breakpoints(start, stop) for part in (self.left, self.right)])

    @property
    def _period(self) -> float | None:
        first, other = self.left._period, self.right._period
        if first is None or other is None:
            return None
        if not (first and other):
            return first or other
        short, long = sorted((first, other))
        ratio = Fraction(long / short).limit_denominator(1000)
        return long * ratio.denominator if math.isclose(ratio, long / short) else None


class Sum(_Pair):
    """The sum of two stimuli."""

    @property
    def dim(self) -> Dimension:  # type: ignore[override]
        """The dimension of both terms."""
        return self.left.dim

    def _formula(self, t: str, symbols: Symbols) -> str:
        return f"({self.left._formula(t, symbols)} + {self.right._formula(t, symbols)})"

    def __repr__(self) -> str:
        return f"({self.left!r} + {self.right!r})"


class Product(_Pair):
    """The product of two stimuli."""

    @property
    def dim(self) -> Dimension:  # type: ignore[override]
        """The product of the factors' dimensions."""
        return self.left.dim * self.right.dim

    def _formula(self, t: str, symbols: Symbols) -> str:
        return f"({self.left._formula(t, symbols)}*{self.right._formula(t, symbols)})"

    def __repr__(self) -> str:
        return f"({self.left!r} * {self.right!r})"


@dataclass(frozen=True, repr=False)
class _Wrapper(Stimulus):
    inner: Stimulus

    @property
    def dim(self) -> Dimension:  # type: ignore[override]
        return self.inner.dim

    @property
    def max_step(self) -> float:
        return self.inner.max_step


@dataclass(frozen=True, repr=False)
class Window(_Wrapper):
    """A stimulus that is zero outside ``start <= t < stop``."""

    start: float
    stop: float

    def _formula(self, t: str, symbols: Symbols) -> str:
        factors = [self.inner._formula(t, symbols)]
        for relation, edge in ((">=", self.start), ("<", self.stop)):
            if math.isfinite(edge):
                factors.append(f"int({t} {relation} {symbols.seconds(edge - EDGE_TOLERANCE)})")
        return f"({'*'.join(factors)})"

    def _breakpoints(self, start: float, stop: float) -> Floats:
        inside = self.inner.breakpoints(max(start, self.start), min(stop, self.stop))
        return np.append(inside, [self.start, self.stop])

    def __repr__(self) -> str:
        edges = (literal(t, second) if math.isfinite(t) else None for t in (self.start, self.stop))
        return "{!r}.window({}, {})".format(self.inner, *edges)


@dataclass(frozen=True, repr=False)
class Delayed(_Wrapper):
    """A stimulus shifted in time."""

    delay: float

    def _formula(self, t: str, symbols: Symbols) -> str:
        return self.inner._formula(f"({t} - {symbols.seconds(self.delay)})", symbols)

    def _breakpoints(self, start: float, stop: float) -> Floats:
        return self.inner._breakpoints(start - self.delay, stop - self.delay) + self.delay

    @property
    def _period(self) -> float | None:
        return self.inner._period

    def __repr__(self) -> str:
        return f"{self.inner!r}.shifted({literal(self.delay, second)})"


def constant(value: Any) -> Stimulus:
    """Return the stimulus that equals `value`, a number or quantity, at all times."""
    dim = checks.dimension_of(value)
    return Constant(checks.scalar("value", value, dim), dim)


def _operand(value: Any) -> Stimulus:
    return value if isinstance(value, Stimulus) else constant(value)
