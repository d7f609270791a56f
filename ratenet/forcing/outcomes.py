"""What periodic forcing does to each state of a bistable model."""

import warnings
from typing import Any

import numba
import numpy as np
from brian2 import second

from ratenet import checks
from ratenet.analysis import fixed_points
from ratenet.analysis.equilibria import fixed_point_in_place
from ratenet.checks import Floats
from ratenet.core.model import RateModel
from ratenet.errors import RunawayWarning, UnsupportedError
from ratenet.forcing.cycle import cycle_of
from ratenet.forcing.stepper import (
    HIGHEST,
    INTEGRAL,
    LEVEL,
    LOWEST,
    Direction,
    ForcingTable,
    advance,
)

OUTCOMES = ("maintenance", "recall", "clearance", "switching", "diverged")

_LOW, _HIGH, _BOTH, _FAILED = range(4)
_DECAY_TIMES, _MIN_CYCLES = 50, 3
_TOLERANCE, _REPEATS = 1e-6, 1e-5


class Bistable:
    """A forced model with a low and a high stable state, and how to tell them apart."""

    def __init__(self, model: RateModel, variable: str | None, states: Any, duration: Any) -> None:
        self.cycle = cycle = cycle_of(model, tolerance=_TOLERANCE)
        if states is None and np.isnan(model.box(complete=False)).any():
            raise ValueError(
                "model has no bounds in which to look for its stable states. "
                "Give the RateModel bounds, or pass states=(low, high)."
            )
        if states is None:
            points = [point for point in fixed_points(cycle.unforced) if point.stable]
        else:
            points = [fixed_point_in_place(cycle.unforced, state) for state in states]
        vectors = np.array([point.state.vector for point in points if point.stable])
        if len(vectors) < 2:
            raise UnsupportedError(
                f"Switching needs two stable states, but the unforced model has {len(vectors)}. "
                "Choose bistable parameters, widen its bounds, or give states=(low, high)."
            )
        entries = model.kernel.layout.entries("variable", variable or model.states[0])
        self.index = entries.start + int(np.ptp(vectors[:, entries], axis=0).argmax())
        values = vectors[:, self.index]
        if np.ptp(values) < 1e-6 * cycle.drive.scale[self.index]:
            raise ValueError(
                f"variable {model.kernel.layout.names[self.index]!r} is the same in the stable "
                "states. Name one in which they differ."
            )
        stable = [point for point in points if point.stable]
        self.low, self.high = stable[values.argmin()], stable[values.argmax()]
        slowest = max(np.asarray(p.eigenvalues).real.max() for p in (self.low, self.high))
        self.memory = -1 / slowest
        self.duration = _DECAY_TIMES * self.memory
        if duration is not None:
            self.duration = checks.scalar("duration", duration, second, above=0)

    def outcomes(self, frequencies: Floats, amplitude: float) -> Any:
        """Return the name of the outcome at each frequency, for one amplitude."""
        cycle, field = self.cycle, self.cycle.field
        ends = np.array([self.low.state.vector, self.high.state.vector])
        drive = cycle.drive._replace(gain=amplitude / cycle.swing[0])
        cycles = np.maximum(np.ceil(frequencies * self.duration - 1e-9), _MIN_CYCLES).astype(int)
        low, high = _fates(
            field.rhs, field.no_tangent, drive, cycle.still, ends, self.index, self.memory,
            np.ascontiguousarray(frequencies), cycles,
        )  # fmt: skip
        field.reraise()
        cases = [
            (low == _LOW) & (high == _HIGH),
            (low == _HIGH) & (high == _HIGH),
            (low == _LOW) & (high == _LOW),
            (low != _FAILED) & (high != _FAILED),
        ]
        return np.select(cases, OUTCOMES[:-1], OUTCOMES[-1])


def warn_of_divergence(outcomes: Any) -> None:
    """Warn if any solution broke down."""
    if failed := np.count_nonzero(np.asarray(outcomes) == "diverged"):
        warnings.warn(
            f"The solution grew without bound, or is too stiff, in {failed} cases, whose outcome "
            'is "diverged". Lower the amplitude.',
            RunawayWarning,
            stacklevel=3,
        )


@numba.njit(cache=True, error_model="numpy", nogil=True)
def _fates(
    rhs: Any,
    tangent: Any,
    drive: ForcingTable,
    still: Direction,
    ends: Floats,
    index: int,
    memory: float,
    frequencies: Floats,
    cycles: Any,
) -> Any:
    """Return where each of the two `ends` is in the last quarter of the cycles."""
    fates = np.full((2, len(frequencies)), _FAILED)
    low, gap = ends[0, index], ends[1, index] - ends[0, index]
    whole, no_path = np.array([0.0, 1.0]), np.empty((0, 0))
    for k in range(len(frequencies)):
        played = ForcingTable(*drive[:-2], 1 / frequencies[k], drive.gain)
        for start in range(2):
            y, x = ends[start].copy(), ends[start, index]
            watch = np.array([index, memory * frequencies[k], x, x, x, 0.0])
            judged, repeats, ok = 0, False, True
            for left in range(cycles[k], 0, -1):
                if repeats or left >= (cycles[k] + 3) // 4:
                    watch[LOWEST] = watch[HIGHEST] = watch[LEVEL]
                    watch[INTEGRAL], judged = 0.0, 0
                before, level = y.copy(), watch[LEVEL]
                ok = advance(rhs, tangent, played, still, y, whole, no_path, watch)
                judged += 1
                if repeats or not ok:
                    break
                # Once a cycle repeats, one more stands for all the rest.
                repeats = abs(watch[LEVEL] - level) < 1e-3 * gap * min(1 / watch[1], 1.0)
                for a in range(len(y)):
                    size = abs(ends[1, a] - ends[0, a]) + 0.01 * drive.scale[a]
                    repeats &= abs(y[a] - before[a]) < _REPEATS * size
            if ok and watch[LOWEST] < low + gap / 3 and watch[HIGHEST] > low + 2 * gap / 3:
                fates[start, k] = _BOTH
            elif ok:
                fates[start, k] = _HIGH if watch[INTEGRAL] / judged > low + gap / 2 else _LOW
    return fates
