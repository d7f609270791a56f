"""Turn a user's expressions in ``t`` into stimuli."""

import math
import operator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from brian2 import Hz, TimedArray, second

from bridge.reading.algebra import Atom, Monomial, Polynomial, number, symbol
from ratenet import checks
from ratenet.checks import Floats
from ratenet.stimuli import Stimulus, constant, ramp, sampled, sine, step
from ratenet.stimuli.symbols import Symbols

TIME = Atom("time", "t")

_FOREVER = 2.0**20 * second
_HOUR = 3600.0
_MAX_COLUMNS = 64
_MAX_VERSIONS = 16
_STEPS = 100_000

#: Functions of one signal, spelled so that both NumPy and Brian2 can evaluate them.
_TEMPLATES = {
    "sin": "sin({x})",
    "cos": "sin({x} + pi/2)",
    "exp": f"{math.e!r}**{{x}}",
    "abs": "abs({x})",
    "sqrt": "{x}**0.5",
    "floor": "floor({x})",
    "int": "(int({x} > 0) - int({x} < 0))*floor(abs({x}))",
    "sign": "int({x} > 0) - int({x} < 0)",
    "greater": "int({x} > 0)",
    "greater_equal": "int({x} >= 0)",
    "power": "{x}**{0}",
    "mod": "{x} - {0}*floor({x}/{0})",
    "clip": "clip({x}, {0}, {1})",
}


@dataclass(frozen=True, repr=False)
class Applied(Stimulus):
    """A function of a dimensionless stimulus and of some numbers."""

    function: str
    inner: Stimulus
    numbers: tuple[float, ...]
    resolution: float

    dim = checks.dimension_of(1)

    @property
    def max_step(self) -> float:
        """The function may add jumps at unknown times, so steps stay short."""
        return min(self.inner.max_step, self.resolution)

    def _formula(self, t: str, symbols: Symbols) -> str:
        names = [symbols.number(value) for value in self.numbers]
        return f"({_TEMPLATES[self.function].format(*names, x=self.inner._formula(t, symbols))})"

    def _breakpoints(self, start: float, stop: float) -> Floats:
        return self.inner._breakpoints(start, stop)

    @property
    def _period(self) -> float | None:
        return self.inner._period

    def __repr__(self) -> str:
        return f"{self.function}({', '.join(map(repr, (self.inner, *self.numbers)))})"


def signal(stimulus: Stimulus) -> Polynomial:
    """Return a stimulus as a polynomial."""
    return symbol(Atom("signal", repr(stimulus), detail=stimulus))


def as_quantity_or_stimulus(polynomial: Polynomial, unit: Any) -> Any:
    """Return a signal whose coefficients are single numbers, with its unit."""
    if polynomial.is_constant:
        return checks.with_unit(polynomial.constant, unit)
    dim, terms = checks.dimension_of(unit), []
    for monomial, value in polynomial.terms.items():
        if not monomial:
            terms.append(constant(checks.with_unit(value, dim)))
            continue
        factors = (ramp(_FOREVER, 0, _FOREVER) if a == TIME else a.detail for a in monomial)
        product = reduce(operator.mul, factors)
        as_it_is = value == 1 and product.dim is dim
        terms.append(product if as_it_is else product * checks.with_unit(value, dim / product.dim))
    return reduce(operator.add, terms)


def extremes(polynomial: Polynomial) -> tuple[float, float]:
    """Return a signal's least and largest value."""
    found = [(values.min(), values.max()) for values in map(_all_values, _versions(polynomial))]
    return float(np.min(found)), float(np.max(found))


def mean_in_time(polynomial: Polynomial) -> Any:
    """Return each neuron's mean of a signal, over the times at which `extremes` looks."""
    return sum((value * _mean_of(term) for term, value in polynomial.terms.items()), 0.0)


def _mean_of(monomial: Monomial) -> float:
    if not monomial:
        return 1.0
    return float(_all_values(as_quantity_or_stimulus(Polynomial({monomial: 1.0}), 1)).mean())


def _all_values(stimulus: Stimulus) -> Floats:
    """Return a signal on a fine grid, up to 20 s and one period beyond its last jump."""
    span = 20.0 + float(stimulus.period or 0.0)
    # A rhythm with an onset has no period, and too many jumps to list for an hour.
    endless = not stimulus.period and len(stimulus.breakpoints(_HOUR, _HOUR + span))
    jumps = stimulus.breakpoints(0, span if stimulus.period else 6 * span if endless else _HOUR)
    grid = np.linspace(0, span + (_HOUR if endless else jumps.max(initial=0.0)), 200_003)
    return stimulus.values(np.concatenate([grid, jumps]))


def as_switch(polynomial: Polynomial) -> tuple[Any, Polynomial] | None:
    """Return a signal that is either 0 or one level as that level and a signal of 0 and 1."""
    if not polynomial.is_signal:
        return None
    scale = 1.0
    if len(polynomial.terms) == 1:
        ((monomial, scale),) = polynomial.terms.items()
        polynomial = Polynomial({monomial: 1.0})
    if not _is_shared(polynomial):
        return None
    values = _all_values(*_versions(polynomial))
    level = values[np.abs(values).argmax()] or 1.0
    if np.minimum(np.abs(values), np.abs(values - level)).max() > 1e-9 * abs(level):
        return None
    return scale * level, polynomial * number(1 / level)


def at_next_tick(test: str, excess: Polynomial, interval: float) -> Polynomial:
    """Move the time at which a test of the clock turns to the first tick that sees it turned."""
    if not test.startswith("greater") or not (line := _line(excess)):
        return excess
    slope, offset = line
    ticks = (math.floor(-offset / slope / interval) + np.arange(-1, 3)) * interval
    turned = getattr(np, test)(slope * ticks + offset, 0) == (slope > 0)
    return (symbol(TIME) - number(ticks[turned.argmax()])) * number(slope)


def moves_between_ticks(polynomial: Polynomial, interval: float) -> bool:
    """Return whether a signal changes at other times than the multiples of `interval`."""
    ticks = np.arange(_STEPS // 10) * interval
    within = ticks + np.array([1e-6, 0.2, 0.5, 0.7, 1 - 1e-6])[:, None] * interval
    return not polynomial.is_signal or any(
        np.ptp(own.values(within.ravel()).reshape(within.shape), axis=0).any()
        for own in _versions(polynomial)
    )


def changes_by_holding(polynomial: Polynomial, interval: float, dt: float) -> bool:
    """Return whether holding a signal for each `interval` moves its mean by 1% of its size."""
    steps = np.arange(_STEPS) * dt
    ticks = np.floor(steps / interval + 1e-6) * interval
    # Just after each time, so that rounding does not decide on which side of a jump it lies.
    return any(
        _means_differ(own, steps + 1e-6 * dt, ticks + 1e-6 * dt) for own in _versions(polynomial)
    )


def outruns_the_step(stimulus: Stimulus, dt: float) -> bool:
    """Return whether a signal's mean depends, by 1% of its size, on where steps sample it."""
    steps = np.arange(_STEPS) * dt
    return _means_differ(stimulus, steps + 1e-6 * dt, steps + dt / 2, steps + (1 - 1e-6) * dt)


def _means_differ(stimulus: Stimulus, *samplings: Floats) -> bool:
    values = [stimulus.values(times) for times in samplings]
    return bool(np.ptp([own.mean() for own in values]) > 0.01 * np.abs(values[0]).mean())


def _versions(polynomial: Polynomial) -> list[Stimulus]:
    """Return the signals of the neurons; if they have many different ones, an even choice."""
    rows = np.unique(np.column_stack(np.broadcast_arrays(*polynomial.terms.values())), axis=0)
    chosen = np.unique(np.linspace(0, len(rows) - 1, _MAX_VERSIONS).astype(int))
    found = (Polynomial(dict(zip(polynomial.terms, rows[k], strict=True))) for k in chosen)
    return [
        constant(float(own.constant)) if own.is_constant else as_quantity_or_stimulus(own, 1)
        for own in found
    ]


def function_of_time(name: str, arguments: list[Polynomial], dt: float) -> Polynomial | None:
    """Return a function of a signal as a signal; None if there is no stimulus for it."""
    inner, *others = arguments
    if not all(other.is_constant for other in others) or not all(map(_is_shared, arguments)):
        return None
    if line := _line(inner):
        slope, offset = line
        if name in ("sin", "cos"):
            phase, sign = offset + (math.pi / 2 if name == "cos" else 0), math.copysign(1, slope)
            return signal(sine(sign, abs(slope) / (2 * math.pi) * Hz, phase=sign * phase))
        if name in ("greater", "greater_equal"):
            after = signal(step(1, -offset / slope * second))
            return after if slope > 0 else number(1.0) - after
    if name not in _TEMPLATES:
        return None
    numbers = tuple(float(other.constant) for other in others)
    return signal(Applied(name, as_quantity_or_stimulus(inner, 1), numbers, 10 * dt))


def table_lookup(table: TimedArray, arguments: list[Polynomial]) -> Polynomial | None:
    """Return ``table(t)`` or ``table(t, i)`` as a signal; None if there is no stimulus for it."""
    time, column = arguments[0], arguments[1] if len(arguments) > 1 else number(0.0)
    if not column.is_constant:
        return None
    values, chosen = table.values.reshape(len(table.values), -1), np.int_(column.constant)
    if time.is_constant:
        row = np.clip(np.int_(time.constant / table.dt + 1e-9), 0, len(values) - 1)
        return number(values[row, chosen])
    inner: Any = getattr(time.sole_atom, "detail", None)
    cyclic = isinstance(inner, Applied) and inner.function == "mod"
    if cyclic and inner.inner == as_quantity_or_stimulus(symbol(TIME), 1):
        rows = np.arange(max(round(inner.numbers[0] / table.dt), 1))
        values, (slope, offset) = values.take(rows, axis=0, mode="clip"), (1.0, 0.0)
    elif (line := _line(time)) and line[0] > 0:
        slope, offset = line
    else:
        return None
    used, position = np.unique(chosen, return_inverse=True)
    traces, which = np.unique(values[:, used].T, axis=0, return_inverse=True)
    steady = np.ptp(traces, axis=1) == 0
    if (~steady).sum() > _MAX_COLUMNS:
        return None
    which = which.ravel()[position].reshape(np.shape(chosen))
    result = number(np.where(steady, traces[:, 0], 0.0)[which])
    for k in np.flatnonzero(~steady):
        trace = checks.with_unit(traces[k], table.dim)
        stimulus = sampled(trace, table.dt / slope * second, repeat=cyclic)
        shifted = stimulus.shifted(-offset / slope * second) if offset else stimulus
        result += signal(shifted) * number((which == k) * 1.0)
    return result


def _is_shared(polynomial: Polynomial) -> bool:
    return polynomial.is_signal and not any(map(np.ndim, polynomial.terms.values()))


def _line(polynomial: Polynomial) -> tuple[float, float] | None:
    """Return a and b if the polynomial is ``a*t + b`` for all neurons alike."""
    if polynomial.terms.keys() - {()} == {(TIME,)} and _is_shared(polynomial):
        return float(polynomial.coefficient(TIME)), float(polynomial.constant)
    return None
