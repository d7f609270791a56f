"""Fit what an operation writes as a function of time plus a linear function of the state."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from brian2 import volt

from bridge.reading.algebra import number
from bridge.reading.courses import Scan, Scanner, as_signal, filled, ticks_around
from bridge.reading.effects import Assignment, listed
from bridge.reading.matrices import Matrix, measure
from bridge.reading.probe import NotUnderstoodError, Probe, RaisedError
from ratenet.checks import Floats

#: Probes of this size drown an offset, and scale without rounding.
_LOUD = 2.0**20
_STATES, _MOST_TIMES = 48, 60
_TOLERANCE = 1e-6


def random_state(probe: Probe, variables: Any, rng: np.random.Generator, k: int) -> dict[Any, Any]:
    """Return values that in turn are lifelike, or of any size and sign, to cross any threshold."""
    state = {}
    for variable in sorted(variables, key=lambda v: listed([v])):
        present = probe.saved[variable]
        values = rng.random(present.shape)
        if k % 4 == 0:
            usual = -0.08 if variable.dim is volt.dim else np.abs(present).max(initial=0) or 1.0
            values *= usual * rng.uniform(0, 2)
        else:
            size = 10.0 ** (6 if k < 4 else rng.uniform(-13, 4))
            values = (values - (0, 1, 0.5)[k % 4 - 1]) * size
        state[variable] = values.astype(present.dtype)
    return state


class Fit:
    """The `targets` of an operation as functions of time and of its `sources`."""

    def __init__(
        self, probe: Probe, targets: list[Any], sources: list[Any], hints: Callable[[], list[float]]
    ) -> None:
        self._probe, self._targets, self._sources, self._hints = probe, targets, sources, hints
        self._rng = np.random.default_rng(0)
        edges = np.cumsum([0, *(variable.size for variable in targets)])
        self._places = {v: slice(edges[k], edges[k + 1]) for k, v in enumerate(targets)}
        self._present = np.concatenate([probe.saved[v] for v in targets]).astype(float)
        self._zero = {variable: np.zeros(probe.saved[variable].shape) for variable in sources}
        self._own = [variable for variable in probe.written if variable.dtype != bool]
        self._marks = self._fresh_marks()

    def assignments(self) -> tuple[list[Assignment], Scan]:
        """Return an assignment for each target, and the scan of time that they rest on."""
        # Time is scanned on a state other than 0, so that a coupling shows if it is switched.
        state = random_state(self._probe, self._sources, self._rng, 0)
        row = partial(self._row, state=state)
        scan = Scan(np.zeros(1, int), [row(0)])
        if self._probe.reads_time:
            scan = Scanner(row, self._probe.dt, self._hints).scan()
        offset = self._row(0, self._zero)
        matrices = {target: self._matrices(target, offset) for target in self._targets}
        self._check_order(scan, state)
        self._check_states(scan, state, offset, matrices)
        return [self._assignment(v, scan, offset, matrices[v]) for v in self._targets], scan

    def _fresh_marks(self) -> dict[Any, Any]:
        """Return values that no function would write, by which the entries it leaves are known."""
        saved = self._probe.saved
        return {v: self._rng.uniform(101, 127, saved[v].shape).astype(v.dtype) for v in self._own}

    def _row(self, tick: int, state: Mapping[Any, Any]) -> Floats:
        probe, parts = self._probe, dict[Any, Floats]()
        flags = [variable for variable in self._targets if variable.dtype == bool]
        # A truth value has no spare value, so it is left alone if both survive.
        for flag in (False, True) if flags else (False,):
            marks = self._marks | {v: np.full(v.size, flag) for v in flags}
            probe.call(tick, {**state, **marks})
            for variable in self._targets:
                values = probe.value(variable)
                if not np.isfinite(values).all():
                    raise NotUnderstoodError(f"writes NaN or infinity to {listed([variable])}")
                values[values == marks[variable]] = np.nan
                parts[variable] = np.fmax(values, parts[variable]) if flag else values
        return np.concatenate(list(parts.values()))

    def _matrices(self, target: Any, offset: Floats) -> dict[Any, Matrix]:
        where, found = self._places[target], {}

        def answer(source: Any, values: Floats) -> Floats:
            row = self._row(0, self._zero | {source: values * _LOUD})
            return np.nan_to_num(row[where] - offset[where]) / _LOUD

        for source in self._sources:
            size, function = len(self._zero[source]), partial(answer, source)
            # Nothing that fails this is worth a call for each column.
            a, b = self._rng.uniform(-1, 1, (2, size))
            if not _is_close(function(a) - 2 * function(b), both := function(a - 2 * b), both):
                raise NotUnderstoodError(f"is not linear in {listed([source])}")
            single = np.float32 in (source.dtype, target.dtype)
            if matrix := measure(function, size, 1e-6 if single else 1e-12):
                found[source] = matrix
        return found

    def _check_order(self, scan: Scan, state: Mapping[Any, Any]) -> None:
        """Check that the operation does to the values of a run what it did to the marks."""
        before, stride = self._present, 1 + len(scan.ticks) // _MOST_TIMES
        values = zip(scan.ticks, scan.rows, filled(scan.rows, before), strict=True)
        for k, (tick, row, after) in enumerate(values):
            if k % stride == 0:
                own = {variable: before[where] for variable, where in self._places.items()}
                self._probe.call(int(tick), {**state, **own})
                found = np.concatenate([self._probe.value(v) for v in self._targets])
                self._marks = self._fresh_marks()
                if not self._agree(found, after) or not self._agree(self._row(tick, state), row):
                    raise NotUnderstoodError("depends on what it wrote before, or on chance")
            before = after

    def _agree(self, found: Floats, expected: Floats) -> bool:
        return all(_is_close(found[at], expected[at], expected[at]) for at in self._places.values())

    def _check_states(
        self,
        scan: Scan,
        scanned: Mapping[Any, Any],
        offset: Floats,
        matrices: Mapping[Any, Mapping[Any, Matrix]],
    ) -> None:
        """Check the matrices on fresh states, at times throughout the scan."""
        sizes = {
            id(m): abs(m.rows).sum(axis=1).max() for o in matrices.values() for m in o.values()
        }
        for k, (tick, row) in enumerate(self._times(scan, scanned) if self._sources else ()):
            state = random_state(self._probe, self._sources, self._rng, k)
            found = self._row(tick, state)
            for target, where in self._places.items():
                own = matrices[target].items()
                expected = offset[where] if own else row[where]
                scale = np.nan_to_num(np.abs(expected))
                scale = scale + sum(sizes[id(m)] * np.abs(state[s]).max() for s, m in own)
                if not _is_close(
                    found[where], expected + sum(m.times(state[s]) for s, m in own), scale
                ):
                    raise NotUnderstoodError(
                        f"sets {listed([target])} to neither a function of time alone nor the "
                        "same linear function of the state at all times"
                    )

    def _times(self, scan: Scan, state: Mapping[Any, Any]) -> Iterator[tuple[int, Floats]]:
        """Yield ticks with their rows: each several times, so that signs and sizes vary."""
        hinted = ticks_around(self._hints(), self._probe.dt) if self._probe.reads_time else []
        spread = scan.ticks[:: 1 + len(scan.ticks) // _MOST_TIMES]
        ticks = [*map(int, spread), *hinted[1:_MOST_TIMES:3]]
        for tick in ticks:
            try:
                row = self._row(tick, state)
            except RaisedError:  # It lies beyond the end of the scan.
                continue
            yield from [(tick, row)] * max(_STATES // len(ticks), 4)

    def _assignment(
        self, target: Any, scan: Scan, offset: Floats, matrices: dict[Any, Matrix]
    ) -> Assignment:
        where = self._places[target]
        rows = [row[where] for row in scan.rows]
        written = ~np.all(np.isnan(rows), axis=0)
        if not matrices:
            present = np.where(written, self._present[where], 0.0)
            value = as_signal(scan._replace(rows=rows), present, self._probe.dt)
        elif all(_is_close(row, rows[0], rows[0]) for row in rows):
            value = number(np.nan_to_num(offset[where]))
        else:
            raise NotUnderstoodError(f"sets {listed([target])} from both the state and the time")
        return Assignment(target, np.flatnonzero(written), value, matrices)


def _is_close(found: Floats, expected: Floats, scale: Floats) -> bool:
    """Return whether two rows have the same gaps, and agree to a share of the largest `scale`."""
    allowed = _TOLERANCE * np.abs(np.nan_to_num(scale)).max()
    close = np.abs(found - expected) <= allowed
    return bool(np.all(close | (np.isnan(found) & np.isnan(expected))))
