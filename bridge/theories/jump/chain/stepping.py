"""Moves of a voltage density by one input channel, or by the leak, in one time step.

These are the moves of the chain, taken one after another so that the input may change in every
step. The top `HEADROOM` cells hold what has crossed the threshold during the step.
"""

import math

import numpy as np

from bridge.theories.jump.chain.compiled import kernel
from bridge.theories.jump.chain.increments import LATTICE, increment_distribution, significant
from ratenet.checks import Floats, Ints

#: Cells above threshold; what goes further up stays in the last.
HEADROOM = 6
# Mass below this is left in the lowest cell that is followed, which keeps the work small.
_TRACE = 1e-7


@kernel
def channel_kernel(
    jump: float, count: float, sources: float, noise: float, out: Floats
) -> tuple[int, int]:
    """Write where a cell's mass goes, then where its slope goes; return their width and shift.

    `jump` and `noise` are in cells; the rest is as for `increment_distribution`.
    """
    given = np.zeros((3, 1))
    given[0, 0], given[1, 0], given[2, 0] = jump * LATTICE, count, sources
    chances, first = increment_distribution(given[0], given[1], given[2], noise * LATTICE)
    lowest = first // LATTICE
    flat = np.zeros((first + len(chances)) // LATTICE - lowest + 2)
    sloped = np.zeros(len(flat))
    for k in range(len(chances)):
        cell, f = (first + k) // LATTICE - lowest, (first + k) % LATTICE / LATTICE
        flat[cell] += chances[k] * (1 - f)
        flat[cell + 1] += chances[k] * f
        sloped[cell] -= chances[k] * f * (1 - f) / 2
        sloped[cell + 1] += chances[k] * f * (1 - f) / 2
    low, high = significant(flat, 1e-5 * min(1.0, count + noise * noise))
    width = min(high - low, len(out) // 2)
    # What is cut off joins the nearest end.
    out[: 2 * width].fill(0.0)
    for k in range(len(flat)):
        tap = min(max(k - low, 0), width - 1)
        out[tap] += flat[k]
        out[width + tap] += sloped[k]
    return width, lowest + low


@kernel
def convolve(mass: Floats, low: int, taps: Floats, shift: int, work: Floats) -> int:
    """Apply a `channel_kernel` to the cells from `low` up, and return the lowest occupied cell.

    `work` has two rows of scratch space, more than twice as long as `mass`.
    """
    width = len(taps) // 2
    cells = np.uint64(len(mass) - low)
    _slopes(mass, low, work)
    for k in range(len(mass) - low + width):
        work[1, np.uint64(k)] = 0.0
    base = np.uint64(low)
    for tap in range(width):
        flat, sloped, offset = taps[tap], taps[width + tap], np.uint64(tap)
        if flat == 0 and sloped == 0:
            continue  # a jump over many cells leaves most taps empty
        for k in range(cells):
            work[1, offset + k] += flat * mass[base + k] + sloped * work[0, k]
    return _store(mass, low, low + shift, len(mass) - low + width - 1, work)


@kernel
def leak(mass: Floats, low: int, at_top: float, per_cell: float, work: Floats) -> int:
    """Move the highest cell by `at_top` cells and each lower one by `per_cell` more."""
    cells, one = len(mass) - low, np.uint64(1)
    _slopes(mass, low, work)
    at_bottom = at_top + (cells - 1) * per_cell
    first = math.floor(at_bottom)
    for k in range(cells + 1):
        work[1, np.uint64(k)] = 0.0
    # The leak contracts the grid, so no cell passes the lowest or the highest. Long stretches of
    # cells move by the same whole number, and their loops vectorize.
    begin, behind = 0, 0
    while begin < cells:
        fraction = at_bottom - first + behind
        end = int(min(fraction / per_cell + 1, cells)) if per_cell > 0 else cells
        base, start, target = np.uint64(low + begin), np.uint64(begin), np.uint64(begin - behind)
        fraction -= begin * per_cell
        for k in range(np.uint64(end - begin)):
            f, own = fraction - np.int32(k) * per_cell, mass[base + k]
            narrowed = min(max(f - per_cell * (0.5 - f), 0.0), 1.0)
            upward = narrowed * own + f * (1 - f) / 2 * work[0, start + k]
            work[0, start + k] = upward
            work[1, target + k] += own - upward
        for k in range(np.uint64(end - begin)):
            work[1, target + k + one] += work[0, start + k]
        begin, behind = end, min(behind + 1, end)
    return _store(mass, low, low + first, cells + 1, work)


@kernel
def mix_levels(
    mass: Floats, low: Ints, onward: Floats, levels: int, pace: float, kept: float, work: Floats
) -> None:
    """Move `mass` [level, cell] between the levels of the synaptic current; `kept` of it is left.

    The transitions are `pace` times as frequent as in `onward`.
    """
    lowest = low[0]
    for level in range(levels):
        lowest = min(lowest, low[level])
    base, cells = np.uint64(lowest), np.uint64(mass.shape[1] - lowest)
    for level in range(levels):
        low[level] = lowest
        for k in range(cells):
            work[level, k] = mass[level, base + k]
            mass[level, base + k] *= kept * (1 - pace)
    for level in range(levels):
        for other in range(levels):
            share = kept * pace * onward[other, level]
            for k in range(cells):
                mass[level, base + k] += share * work[other, k]


@kernel
def _slopes(mass: Floats, low: int, work: Floats) -> None:
    """Write the slopes from `low` up into ``work[0]``; the density breaks off at threshold."""
    top, one = len(mass) - HEADROOM, np.uint64(1)
    work[0, 0] = 0.0
    for k in range(one, np.uint64(top - 1 - low)):
        work[0, k] = (mass[np.uint64(low) + k + one] - mass[np.uint64(low) + k - one]) / 2
    work[0, top - 1 - low] = mass[top - 1] - mass[top - 2]
    for k in range(top - low, len(mass) - low):
        work[0, k] = 0.0


@kernel
def _store(mass: Floats, low: int, start: int, length: int, work: Floats) -> int:
    """Replace `mass` by ``work[1, :length]``, which begins at the cell `start`."""
    size = len(mass)
    for k in range(np.uint64(low), np.uint64(size)):
        mass[k] = 0.0
    skipped, carried = 0, 0.0
    while skipped < length - 1 and (
        start + skipped < 0 or abs(carried + work[1, skipped]) < _TRACE
    ):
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
