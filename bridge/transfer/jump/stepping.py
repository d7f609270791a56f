"""Moves of a voltage density by one input channel, or by the leak, in one time step.

These are the moves of the chain, taken one after another so that the input may change in every
step. Cell ``TOP - 1`` ends at threshold. The cells above hold what has crossed it during the step.
"""

import math

import numba
import numpy as np

from bridge.transfer.jump.increments import increment_distribution
from ratenet.checks import Floats

#: Cells above threshold; what goes further up stays in the last.
HEADROOM = 6
_LATTICE = 4
# Mass below this is left in the lowest cell that is followed, which keeps the work small.
_TRACE = 1e-7


@numba.njit(cache=True, fastmath=True)
def channel_kernel(jump: float, count: float, sources: float, noise: float) -> tuple[Floats, int]:
    """Return where a cell's mass and its slope go, as two rows, and the shift of the first column.

    `jump` and `noise` are in cells; the rest is as for `increment_distribution`.
    """
    chances, first = increment_distribution(
        np.full(1, jump * _LATTICE), np.full(1, count), np.full(1, sources), noise * _LATTICE
    )
    lowest = first // _LATTICE
    kernel = np.zeros((2, (first + len(chances)) // _LATTICE - lowest + 2))
    for k in range(len(chances)):
        cell, f = (first + k) // _LATTICE - lowest, (first + k) % _LATTICE / _LATTICE
        kernel[0, cell] += chances[k] * (1 - f)
        kernel[0, cell + 1] += chances[k] * f
        kernel[1, cell] -= chances[k] * f * (1 - f) / 2
        kernel[1, cell + 1] += chances[k] * f * (1 - f) / 2
    kept = np.nonzero(np.abs(kernel[0]) > 1e-5 * min(1.0, count + noise * noise))[0]
    kernel = kernel[:, kept[0] : kept[-1] + 1].copy()
    kernel[1] -= kernel[0] * (kernel[1].sum() / kernel[0].sum())
    kernel[0] /= kernel[0].sum()
    return kernel, lowest + kept[0]


@numba.njit(cache=True, fastmath=True, inline="always")
def convolve(
    mass: Floats, low: int, pool: Floats, at: int, width: int, shift: int, work: Floats
) -> int:
    """Apply the kernel that `pool` holds at `at`, and return the lowest occupied cell.

    `work` has two rows of scratch space, longer than `mass` by the kernel's `width`.
    """
    cells = np.uint64(len(mass) - low)
    _slopes(mass, low, work)
    for k in range(len(mass) - low + width):
        work[1, np.uint64(k)] = 0.0
    base = np.uint64(low)
    for tap in range(width):
        flat, sloped, offset = pool[at + tap], pool[at + width + tap], np.uint64(tap)
        for k in range(cells):
            work[1, offset + k] += flat * mass[base + k] + sloped * work[0, k]
    return _store(mass, low, low + shift, len(mass) - low + width - 1, work)


@numba.njit(cache=True, fastmath=True, inline="always")
def leak(mass: Floats, low: int, at_top: float, per_cell: float, work: Floats) -> int:
    """Move the highest cell by `at_top` cells and each lower one by `per_cell` more."""
    cells = len(mass) - low
    _slopes(mass, low, work)
    first = math.floor(at_top + (cells - 1) * per_cell)
    length = cells + 1
    for k in range(length):
        work[1, np.uint64(k)] = 0.0
    # The leak contracts the grid, so no cell passes the lowest or the highest.
    for k in range(cells):
        position = k + at_top + (cells - 1 - k) * per_cell - first
        cell = np.uint64(position)
        f = position - cell
        own = mass[np.uint64(low + k)]
        upward = f * (own + (1 - f) / 2 * work[0, np.uint64(k)])
        work[1, cell] += own - upward
        work[1, cell + np.uint64(1)] += upward
    return _store(mass, low, low + first, length, work)


@numba.njit(cache=True, fastmath=True, inline="always")
def _slopes(mass: Floats, low: int, work: Floats) -> None:
    """Write the slopes from `low` up into ``work[0]``; the density breaks off at threshold."""
    top, one = len(mass) - HEADROOM, np.uint64(1)
    work[0, 0] = 0.0
    for k in range(one, np.uint64(top - 1 - low)):
        work[0, k] = (mass[np.uint64(low) + k + one] - mass[np.uint64(low) + k - one]) / 2
    work[0, top - 1 - low] = mass[top - 1] - mass[top - 2]
    for k in range(top - low, len(mass) - low):
        work[0, k] = 0.0


@numba.njit(cache=True, fastmath=True, inline="always")
def _store(mass: Floats, low: int, start: int, length: int, work: Floats) -> int:
    """Replace `mass` by ``work[1, :length]``, which begins at the cell `start`."""
    size = len(mass)
    for k in range(np.uint64(low), np.uint64(size)):
        mass[k] = 0.0
    skipped, carried = 0, 0.0
    while skipped < length - 1 and (start + skipped < 0 or abs(carried + work[1, skipped]) < _TRACE):
        carried += work[1, skipped]
        skipped += 1
    inside = max(min(length, size - start), skipped)
    if start + skipped >= 0:
        for k in range(np.uint64(inside - skipped)):
            mass[np.uint64(start + skipped) + k] = work[1, np.uint64(skipped) + k]
    else:
        carried += work[1, skipped]
    for k in range(inside, length):
        mass[size - 1] += work[1, k]
    lowest = min(max(start + skipped, 0), size - 1)
    mass[lowest] += carried
    return min(lowest, size - HEADROOM - 2)
