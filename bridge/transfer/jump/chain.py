"""One time step of a LIF neuron as a Markov chain, in Brian2's order of updates.

Voltages are scaled so that the reset is 0 and the threshold 1. The state is the voltage ``y``
at the threshold test. If ``y <= 1``, the next is ``decay * (y + jumps) + drift + noise``. If
not, the neuron spikes, loses that step's jumps, and starts again from 0.

A state holds the probability of one grid cell. Moving a cell uses the slope of the density
across it (Fromm 1968), so the grid adds no variance and a jump may end between grid points.
With exponential synapses, each cell has one state for each level of the synaptic current.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from bridge.transfer.jump.drive import Current, Drive
from bridge.transfer.jump.increments import increment_distribution
from bridge.transfer.jump.quadrature import switching
from ratenet.checks import Floats

# Lattice points of the input distribution per grid cell.
_LATTICE = 4


class Chain(NamedTuple):
    """The transitions of one step. State ``cell * levels + level``; the last cell ends at 1."""

    transitions: Floats  # banded
    lower: int  # states below the diagonal in the band
    firing: Floats  # probability that the next test finds a spike, by state
    spacing: float
    current: Current


@numba.njit(cache=True, fastmath=True)
def build_chain(drive: Drive, current: Current, spacing: float, cells: int) -> Chain:
    """Return the transitions of one step on a given grid."""
    a, levels = drive.decay, len(current.drifts)
    unit = spacing / _LATTICE
    chances, first = increment_distribution(
        drive.jumps * (a / unit),
        np.where(drive.memory == 0, drive.counts, 0.0),
        drive.sources,
        drive.noise * math.sqrt(1 - a * a) / unit,
    )
    moments = _cell_moments(chances)
    top, bottom = 1 - spacing / 2, 1 - (cells - 0.5) * spacing
    down = math.floor((first + ((a - 1) * top + current.drifts.min()) / unit) / _LATTICE)
    up = math.floor((first + ((a - 1) * bottom + current.drifts.max()) / unit) / _LATTICE)
    below = min(max(2 - down, 1), cells)
    above = min(max(up + moments.shape[2] + 2, 1), cells)
    moves = np.zeros((levels, cells, below + above + 1))
    firing = np.zeros((levels, cells))
    for level in range(levels):
        start = first + ((a - 1) * bottom + current.drifts[level]) / unit
        _move_cells(moves[level], firing[level], below, moments, start, (a - 1) * _LATTICE)
    if levels == 1:
        return Chain(moves[0], below, firing[0], spacing, current)
    band, lower = _interleave(moves, below, switching(current.modes, current.memory))
    return Chain(band, lower, firing.T.copy().ravel(), spacing, current)


@numba.njit(cache=True, fastmath=True)
def restart(drive: Drive, chain: Chain, level: int) -> tuple[Floats, float]:
    """Return the states at the first test after a reset, and the chance that it finds a spike."""
    current = chain.current
    levels = len(current.drifts)
    cells = len(chain.firing) // levels
    onward = switching(current.modes, current.memory)[level]
    noise = drive.noise * math.sqrt(3 * (1 - drive.decay**2))
    mass, fired = np.zeros(cells * levels), 0.0
    for offset, weight in ((-noise, 1 / 6), (0.0, 2 / 3), (noise, 1 / 6)):
        position = max((current.drifts[level] + offset - 1) / chain.spacing + cells - 0.5, 0.0)
        cell = math.floor(position)
        for target, share in ((cell, cell + 1 - position), (cell + 1, position - cell)):
            if target >= cells:
                fired += weight * share
            else:
                for k in range(levels):
                    mass[target * levels + k] += weight * share * onward[k]
    return mass, fired


@numba.njit(cache=True, fastmath=True)
def _cell_moments(chances: Floats) -> Floats:
    """Return moments 0 to 2 of the position within each cell, for each lattice offset."""
    moments = np.zeros((_LATTICE, 3, len(chances) // _LATTICE + 2))
    for offset in range(_LATTICE):
        for k in range(len(chances)):
            cell, within = (k + offset) // _LATTICE, (k + offset) % _LATTICE / _LATTICE
            moments[offset, 0, cell] += chances[k]
            moments[offset, 1, cell] += chances[k] * within
            moments[offset, 2, cell] += chances[k] * within * within
    return moments


@numba.njit(cache=True, fastmath=True)
def _move_cells(
    moves: Floats, firing: Floats, below: int, moments: Floats, start: float, stride: float
) -> None:
    """Fill in where each cell goes; cell j moves by ``start + j * stride`` lattice points more."""
    cells, reach = len(firing), moments.shape[2]
    flat, sloped = np.zeros(reach + 1), np.zeros(reach + 1)
    spill, bend = np.zeros(reach + 2), np.zeros(reach + 2)
    for cell in range(cells):
        shift = start + cell * stride
        point = math.floor(shift)
        e = (shift - point) / _LATTICE
        table = moments[point % _LATTICE]
        m0, m1, m2 = table[0], table[1], table[2]
        for k in range(reach):
            spill[k + 1] = m1[k] + e * m0[k]
            bend[k + 1] = (spill[k + 1] - m2[k] - 2 * e * m1[k] - e * e * m0[k]) / 2
        for k in range(reach):
            flat[k] = m0[k] - spill[k + 1] + spill[k]
        flat[reach] = spill[reach]
        for k in range(reach + 1):
            sloped[k] = bend[k] - bend[k + 1]
        target = cell + point // _LATTICE
        _deposit(moves, firing, below, cell, target, flat, 1.0)
        if cell > 0:
            upper = min(cell + 1, cells - 1)
            weight = 1 / (upper - cell + 1)
            _deposit(moves, firing, below, upper, target, sloped, weight)
            _deposit(moves, firing, below, cell - 1, target, sloped, -weight)


@numba.njit(cache=True, fastmath=True)
def _deposit(
    moves: Floats, firing: Floats, below: int, cell: int, target: int, mass: Floats, weight: float
) -> None:
    """Add moves from `cell` to `target` and up. The bottom reflects and the top fires."""
    first = min(max(-target, 0), len(mass))
    last = max(min(len(firing) - target, len(mass)), first)
    if first:
        moves[cell, below - cell] += weight * mass[:first].sum()
    firing[cell] += weight * mass[last:].sum()
    row, inside = moves[cell, below + target + first - cell :], mass[first:last]
    for k in range(len(inside)):
        row[k] += weight * inside[k]


@numba.njit(cache=True, fastmath=True)
def _interleave(moves: Floats, below: int, onward: Floats) -> tuple[Floats, int]:
    """Combine the moves of the voltage at each level with the moves between levels."""
    levels, cells, width = moves.shape
    lower = (below + 1) * levels - 1
    band = np.zeros((cells * levels, (width + 1) * levels - 1))
    for cell in range(cells):
        for level in range(levels):
            row = band[cell * levels + level, levels - 1 - level :]
            for k in range(width):
                for other in range(levels):
                    row[k * levels + other] = moves[level, cell, k] * onward[level, other]
    return band, lower
