"""Compiled Dormand-Prince steps through a cycle of forcing, with the variational equations.

Time is the phase: the share of the cycle that has passed.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from scipy.integrate import RK45

from ratenet.checks import Floats, Ints

_NODES = np.append(RK45.C, 1.0)
_WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
_ERROR_WEIGHTS = np.array(RK45.E)

# A solution has broken down if it needs more steps than this for each of the longest steps.
_MAX_SUBDIVISION = 10_000


class ForcingTable(NamedTuple):
    """What the stepper knows of a forced model, in SI floats.

    The input at ``p[slots[c]]`` is ``mean[c] + gain*wave``, where ``table[k + 2, c]`` is the wave
    in the middle of the k-th cell of the cycle. The model's ``t`` is the phase times `clock`.
    """

    p: Floats
    slots: Ints
    mean: Floats
    table: Floats
    clock: float
    max_step: float
    scale: Floats
    tolerance: float
    period: float
    gain: float


class Direction(NamedTuple):
    """How the parameters, the period and the gain change with one continuation parameter."""

    p: Floats
    period: float
    gain: float


#: The entries of a `watch` array, which follows the moving average of one variable.
INDEX, MEMORY, LEVEL, LOWEST, HIGHEST, INTEGRAL = range(6)


@numba.njit(cache=True, error_model="numpy", nogil=True)
def advance(
    rhs: Any,
    tangent: Any,
    drive: ForcingTable,
    direction: Direction,
    y: Floats,
    phases: Floats,
    path: Floats,
    watch: Floats,
) -> bool:
    """Move `y` from the first of `phases` to the last, and store it at each in `path`.

    `y` is the state, followed by any number of tangent vectors; the last of them also grows with
    `direction`. `path` and `watch` may be empty. Returns False if the solution broke down.
    """
    p, slots, mean, table, clock, max_step, scale, tolerance, period, gain = drive
    n, length, cells = len(scale), len(y), len(table) - 4
    slopes, trial = np.empty((7, length)), np.empty(length)
    changes = np.zeros((2, len(p)))  # for tangents by the state, and by the parameter
    for a in range(len(p)):
        changes[1, a] = direction.p[a]
    phase, step, fresh, steps = phases[0], max_step / 4, False, 0
    for sample in range(len(phases)):
        while phase < phases[sample]:
            last = step >= phases[sample] - phase
            h = phases[sample] - phase if last else step
            for stage in range(1 if fresh else 0, 7):
                for a in range(length):
                    total = 0.0
                    for earlier in range(stage):
                        total += _WEIGHTS[stage, earlier] * slopes[earlier, a]
                    trial[a] = y[a] + h * total
                now = phase + h * _NODES[stage]
                p[0] = now * clock
                cell = min(int(now * cells + 0.5), cells)
                u = now * cells + 0.5 - cell
                for c in range(len(slots)):
                    wave = _cubic(table, cell, c, u)
                    p[slots[c]] = mean[c] + gain * wave
                    changes[1, slots[c]] = direction.gain * wave
                x, out = trial.ctypes.data, slopes.ctypes.data + 8 * stage * length
                rhs(x, p.ctypes.data, out)
                for first in range(n, length, n):
                    dp = changes.ctypes.data + 8 * len(p) * (first == length - n)
                    tangent(x, p.ctypes.data, x + 8 * first, dp, out + 8 * first)
                if length > n:
                    for a in range(n):
                        slopes[stage, a - n] += slopes[stage, a] * direction.period / period
                for a in range(length):
                    slopes[stage, a] *= period
            error = 0.0
            for a in range(length):
                total = 0.0
                for stage in range(7):
                    total += _ERROR_WEIGHTS[stage] * slopes[stage, a]
                error += (h * total / (tolerance * (0.01 * scale[a % n] + abs(y[a])))) ** 2
            error /= length
            fresh, steps = True, steps + 1
            if error <= 1:
                if len(watch):
                    _observe(watch, (y[int(watch[INDEX])] + trial[int(watch[INDEX])]) / 2, h)
                phase = phases[sample] if last else phase + h
                for a in range(length):
                    y[a], slopes[0, a] = trial[a], slopes[6, a]
            if not (last and error <= 1):
                growth = min(max(0.9 * error**-0.1, 0.2), 5.0) if error < np.inf else 0.2
                step = min(h * growth, max_step)
            if step < 1e-13 or steps > len(phases) + _MAX_SUBDIVISION / max_step:
                return False
        if len(path):
            for a in range(length):
                path[sample, a] = y[a]
    return True


@numba.njit(cache=True, inline="always")
def _cubic(table: Floats, row: int, column: int, u: float) -> float:
    """Interpolate four rows, at the share `u` of the way from the second to the third."""
    a, b = table[row, column], table[row + 1, column]
    c, d = table[row + 2, column], table[row + 3, column]
    return b + u * (
        c - b + (u - 1) * (a - 2 * b + c + (u + 1) * (d - a + 3 * (b - c)) * (1 / 3)) / 2
    )


@numba.njit(cache=True, inline="always", error_model="numpy")
def _observe(watch: Floats, value: float, h: float) -> None:
    watch[LEVEL] += (value - watch[LEVEL]) * min(h / (watch[MEMORY] + h / 2), 1.0)
    watch[LOWEST] = min(watch[LOWEST], watch[LEVEL])
    watch[HIGHEST] = max(watch[HIGHEST], watch[LEVEL])
    watch[INTEGRAL] += h * value


@numba.njit(cache=True, nogil=True)
def advance_segments(
    rhs: Any,
    tangent: Any,
    drive: ForcingTable,
    direction: Direction,
    starts: Floats,
    phases: Floats,
) -> Floats:
    """Return the paths [segment, phase, entry] from each of `starts`; NaN where one broke down."""
    paths = np.empty((len(starts), phases.shape[1], starts.shape[1]))
    for k in range(len(starts)):
        y = starts[k].copy()
        if not advance(rhs, tangent, drive, direction, y, phases[k], paths[k], np.empty(0)):
            paths.fill(np.nan)
            break
    return paths
