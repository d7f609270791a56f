"""Scan what an operation writes over time, and turn it into stimuli.

A row holds all the entries that it writes at one tick of its clock, and NaN for those that it
leaves alone. Rows do not depend on each other, so they can be bisected; the order of time comes in
when each gap is filled with the value before it.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import reduce
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, second

from bridge.reading.algebra import Polynomial, collapsed, number
from bridge.reading.probe import NotUnderstoodError, RaisedError
from bridge.reading.signals import signal
from ratenet import checks
from ratenet.checks import Floats, Ints
from ratenet.stimuli import Stimulus, sampled, step

#: In seconds. The grid has this stride, until it is this share of the time.
HORIZON, _STRIDE, _SHARE = 100.0, 0.01, 0.01
_MOST_ROWS, _MOST_DENSE, _MOST_NUMBERS, _MOST_SAMPLES = 8000, 30_000, 2e7, 2e6
_MOST_HINTS, _MOST_STEPS, _MOST_PATTERNS = 300, 16, 64
#: A straight line stands for values that are this close to it, as a share of their range.
_STRAIGHT = 1e-3
_ROUNDING = 1e-9


class Scan(NamedTuple):
    """The rows at some ticks, with straight lines between them.

    The last `period` ticks repeat, if that is not 0. From the tick `doubt` on, if there is one,
    the operation does something else. At the tick `end` it fails.
    """

    ticks: Ints
    rows: list[Floats]
    period: int = 0
    doubt: int | None = None
    end: int | None = None


def grid(dt: float, stop: float = HORIZON) -> list[int]:
    """Return the ticks of the coarse scan."""
    ticks, last = [0], math.ceil(stop / dt)
    while ticks[-1] < last:
        stride = max(_STRIDE / dt, _SHARE * ticks[-1])
        # Uneven strides do not stay in step with a rhythm.
        uneven = 1 - 0.3 * (len(ticks) * 0.618034 % 1)
        ticks.append(min(ticks[-1] + max(int(stride * uneven), 1), last))
    return ticks


def hinted_times(numbers: Iterable[Any], compared: Iterable[float]) -> list[float]:
    """Return the seconds at which a function with these constants may do something new."""
    times, bare = set[float](), set[float]()
    for value in numbers:
        dim, values = checks.dimension_of(value), np.abs(np.asarray(value, complex).real).ravel()
        values = values[np.isfinite(values) & (values > 0)]
        if dim is second.dim or dim is Hz.dim:
            times.update(values if dim is second.dim else 1 / values)
        elif dim.is_dimensionless and len(bare) < _MOST_HINTS:
            bare.update(values, values / 1000, 1 / values)
    sums = [a + b for own in (times, bare) for a, b in combinations(sorted(own)[:12], 2)]
    found = dict.fromkeys([*sorted(compared), *sorted(times), *sorted(bare), *sums])
    return [float(time) for time in found if 0 < time < 1e6]


def ticks_around(times: Iterable[float], dt: float) -> list[int]:
    """Return the ticks at and beside the first of some times."""
    nearest = list(dict.fromkeys(round(time / dt) for time in times))[:_MOST_HINTS]
    return list(dict.fromkeys(k + d for k in nearest for d in (0, 1, -1) if k + d >= 0))


class Scanner:
    """Finds the rows of all ticks from those of a few. `hints` returns times to look at."""

    def __init__(
        self, row: Callable[[int], Floats], dt: float, hints: Callable[[], list[float]]
    ) -> None:
        self._call, self._dt, self._hints = row, dt, hints
        self._rows: dict[int, Floats | None] = {}
        self._distinct: dict[bytes, Floats] = {}
        self._first = self._low = self._high = self._rows[0] = row(0)
        self._rng = np.random.default_rng(0)

    def scan(self) -> Scan:
        """Return the rows up to the horizon, or those of one period."""
        last = math.ceil(HORIZON / self._dt)
        # A first look is enough to find a period, which spares following each cycle.
        early = self._follow(min(last, math.ceil(1 / self._dt)), _MOST_ROWS // 8)
        if len(early.ticks) > _MOST_STEPS and (periodic := self._periodic()):
            return periodic
        whole = self._judged(self._follow(last, _MOST_ROWS))
        if whole.doubt is None:
            return whole
        if periodic := self._periodic() or self._periodic(min(whole.doubt, last) // 2):
            return periodic
        # A table can look straight or flat by chance, which only a look at each tick rules out.
        busy = whole.end or int(whole.ticks[max(len(whole.ticks) - 2, 0)]) + 100
        if whole.doubt <= busy <= _MOST_DENSE:
            return self._judged(self._follow(last, busy + _MOST_ROWS, dense=busy))
        return whole

    def _judged(self, scan: Scan) -> Scan:
        """Return a scan with the first tick at which it is found to be wrong."""
        ticks = [*self._rows, *self._checks(scan.ticks)]
        wrong = [tick for tick in ticks if not self._fits(scan, tick)]
        return scan._replace(doubt=min([*wrong, scan.doubt] if scan.doubt else wrong, default=None))

    def _row(self, tick: int) -> Floats | None:
        """Return a row; None where the function fails, as beyond the end of a table."""
        if tick not in self._rows:
            try:
                row = self._call(tick)
            except RaisedError:
                self._rows[tick] = None
                return None
            key = row.tobytes()
            if key not in self._distinct:
                self._distinct[key] = np.frombuffer(key)
                self._low, self._high = np.fmin(self._low, row), np.fmax(self._high, row)
            self._rows[tick] = self._distinct[key]
        return self._rows[tick]

    def _follow(self, last: int, budget: int, dense: int = 8) -> Scan:
        """Scan in order up to a tick. Each step is halved until it is straight or one tick long."""
        marks = {*grid(self._dt), *range(dense), *self._hinted(last), last}
        pending = sorted((tick for tick in marks if 0 < tick <= last), reverse=True)
        ticks, rows, limit = [0], [self._first], len(self._rows) + budget
        while pending:
            if len(self._rows) > limit or len(self._distinct) * len(rows[0]) > _MOST_NUMBERS:
                return Scan(np.array(ticks), rows, doubt=ticks[-1] + 1)
            a, b = ticks[-1], pending[-1]
            row = self._row(b)
            is_flat = row is not None and _equal(rows[-1], row)
            if b - a > 1 and not is_flat and not self._is_straight(a, b):
                pending.append(a + _inside(b - a))
                continue
            if row is None:  # A run would end here too.
                return Scan(np.array(ticks), rows, end=b)
            if is_flat and len(rows) > 1 and _equal(rows[-2], row):
                del ticks[-1], rows[-1]
            ticks.append(pending.pop())
            rows.append(row)
        return Scan(np.array(ticks), rows)

    def _hinted(self, last: int) -> set[int]:
        """Return the ticks around the hints, and around those that calls there add."""
        found: set[int] = set()
        for _ in range(3):
            found |= {k for k in ticks_around(self._hints(), self._dt) if k <= last}
            for tick in sorted(found):
                self._row(tick)
        return found

    def _is_straight(self, a: int, b: int) -> bool:
        first, last = self._row(a), self._row(b)
        if first is None or last is None:
            return False
        for tick in (a + _inside(b - a), b - _inside(b - a)):
            line = first + (last - first) * ((tick - a) / (b - a))
            row = self._row(tick)
            # A small jump is no slope.
            if row is None or _equal(row, first) or not self._is_near(row, line, _STRAIGHT):
                return False
        return True

    def _is_near(self, row: Floats, expected: Floats, share: float) -> bool:
        allowed = share * (self._high - self._low) + _ROUNDING * np.abs(row)
        close = np.abs(row - expected) <= allowed
        return bool(np.all(close | (np.isnan(row) & np.isnan(expected))))

    def _fits(self, scan: Scan, tick: int) -> bool:
        """Return whether a tick has the scan's row. Rounding may move a periodic jump by one."""
        if (row := self._row(tick)) is None:
            return True
        start = scan.ticks[-1] + 1 - scan.period
        repeats = scan.period and tick >= start
        places = (
            [start + (tick + d - start) % scan.period for d in (0, 1, -1)] if repeats else [tick]
        )
        expected = (_row_at(scan, k) for k in places)
        return any(_equal(row, own) or self._is_near(row, own, 10 * _STRAIGHT) for own in expected)

    def _checks(self, ticks: Ints) -> list[int]:
        """Return fresh ticks: at random, at the hints, and where a change might come again."""
        hints = ticks_around(self._hints(), self._dt)
        spans = [*hints[::3], *np.diff(ticks[:20])] or [1]
        changes = ticks[:-1] if len(ticks) > 1 else ticks
        again = self._rng.choice(changes, 150) + self._rng.choice(spans, 150)
        anywhere = _STRIDE * (10 * HORIZON / _STRIDE) ** self._rng.random(150) / self._dt
        return sorted({*hints, *map(int, again), *map(int, anywhere)})

    def _periodic(self, start: int = 0) -> Scan | None:
        """Return a scan that ends with one period from `start`, if a constant gives one."""
        ratios = (Fraction(time / self._dt).limit_denominator(200) for time in self._hints())
        known = [(k, r) for k, r in self._rows.items() if r is not None and k >= start]
        # Two different rows must both come again, as most ticks of a train of pulses are alike.
        marks = [*known[:1], *[(k, r) for k, r in known if not _equal(r, known[0][1])][1:40:8]]
        for period in sorted({ratio.numerator for ratio in ratios})[:_MOST_HINTS]:
            if not 1 < period <= HORIZON / self._dt or not all(
                any(self._has(tick + n * period + d, row) for d in (0, 1, -1))
                for n in (1, 2, 37)
                for tick, row in marks
            ):
                continue
            scan = self._follow(start + period - 1, _MOST_ROWS)._replace(period=period)
            later = (scan.ticks[:: 1 + len(scan.ticks) // 50] + n * period for n in (1, 11))
            ticks = [*np.concatenate([*later]), *self._checks(scan.ticks), *list(self._rows)[::3]]
            if not (scan.doubt or scan.end) and all(self._fits(scan, int(tick)) for tick in ticks):
                return scan
        return None

    def _has(self, tick: int, expected: Floats) -> bool:
        return (row := self._row(tick)) is not None and self._is_near(row, expected, 1e-6)


def filled(rows: Iterable[Floats], present: Floats) -> Iterator[Floats]:
    """Yield the values after each row, where an entry keeps its value until it is written."""
    for row in rows:
        yield (present := np.where(np.isnan(row), present, row))


def as_signal(scan: Scan, present: Floats, dt: float) -> Polynomial:
    """Return the values over time, as a few patterns that each have a time course."""
    ticks, rows, period = scan.ticks, scan.rows, scan.period
    if period:  # The first cycle starts from the present values, and later ones from its end.
        start = int(ticks[-1]) + 1 - period
        again = [start, *ticks[ticks > start]]
        ticks = np.concatenate([ticks, np.add(again, period)])
        rows = [*rows, *(_row_at(scan, tick) for tick in again)]
    table = np.array(list(filled(rows, present)))
    found, rest = number(collapsed(table[0])), table - table[0]
    noise = _ROUNDING * np.abs(table).max()
    for _ in range(_MOST_PATTERNS + 1):
        # Elimination, unlike a singular value decomposition, keeps equal entries and zeros exact.
        row, entry = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        if abs(rest[row, entry]) <= noise:
            return found
        pattern = np.where(np.abs(rest[row]) > noise, rest[row], 0.0)
        course = rest[:, entry] / rest[row, entry]
        rest = rest - np.outer(course, pattern)
        found += signal(_stimulus(ticks, course, period, dt)) * number(collapsed(pattern))
    raise NotUnderstoodError(f"sets more than {_MOST_PATTERNS} different patterns over time")


def _stimulus(ticks: Ints, course: Floats, period: int, dt: float) -> Stimulus:
    """Return a time course that starts at 0, and holds each tick's value until the next."""
    if period:
        values = np.interp(every := np.arange(ticks[-1] + 1), ticks, course)
        once = np.roll(values[-period:], len(values))
        cycle, before = sampled(once, dt * second, repeat=True), values - once[every % period]
        return cycle + sampled(before, dt * second) if before.any() else cycle
    moves = np.flatnonzero(np.diff(course))
    if len(moves) <= _MOST_STEPS and np.all(np.diff(ticks)[moves] == 1):
        edges = pairwise([*(ticks[moves + 1] * dt * second), None])
        levels = zip(course[moves + 1], edges, strict=True)
        return reduce(operator.add, (step(float(level), *own) for level, own in levels if level))
    if (count := ticks[moves[-1] + 1] + 1) > _MOST_SAMPLES:
        raise NotUnderstoodError(f"keeps changing for more than {_MOST_SAMPLES:.0f} of its steps")
    return sampled(np.interp(np.arange(count), ticks, course), dt * second)


def _row_at(scan: Scan, tick: int) -> Floats:
    k = int(np.searchsorted(scan.ticks, tick, side="right")) - 1
    if k == len(scan.ticks) - 1 or scan.ticks[k] == tick:
        return scan.rows[k]
    share = (tick - scan.ticks[k]) / (scan.ticks[k + 1] - scan.ticks[k])
    return scan.rows[k] + (scan.rows[k + 1] - scan.rows[k]) * share


def _inside(length: int) -> int:
    """Return where to cut a step: off its middle, where a symmetric wave looks straight."""
    return max(int(0.41 * length), 1)


def _equal(a: Floats, b: Floats) -> bool:
    return a is b or a.tobytes() == b.tobytes()
