"""One time step of a LIF neuron as a Markov chain, in Brian2's order of updates.

Voltages are scaled so that the reset is 0 and the threshold 1. The state is the voltage ``y``
at the threshold test. If ``y <= 1``, the next is ``decay * (y + jumps) + drift + noise``. If
not, the neuron spikes, loses that step's jumps, and starts again from 0.

A state holds the probability of one grid cell. Moving a cell uses the slope of the density
across it (Fromm 1968), so the grid adds no variance and a jump may end between grid points.
Cells of unequal width move as `graded` describes.
With exponential synapses, each cell has one state for each level of the synaptic current.
"""

import math
from typing import NamedTuple

import numpy as np

from bridge.theories.jump.chain.compiled import kernel
from bridge.theories.jump.chain.current import Current, TwoCurrents, synaptic_current, two_currents
from bridge.theories.jump.chain.graded import graded_moves
from bridge.theories.jump.chain.grid import Grid, cells_within
from bridge.theories.jump.chain.increments import LATTICE, step_increments, step_range
from bridge.theories.jump.chain.neuron_input import NeuronInput
from ratenet import checks
from ratenet.checks import Floats

_TOO_FINE = "Lower refinement, or the rates and weights of the input."
# The lattice points of a cell: the powers 0 to 2 of their positions, and which is first and last.
_WITHIN = np.c_[np.vander(np.arange(LATTICE) / LATTICE, 3, True), np.eye(LATTICE)[:, [0, -1]]]


class Chain(NamedTuple):
    """The transitions of one step. State ``cell * levels + level``; the last cell ends at 1."""

    transitions: Floats  # banded
    lower: int  # states below the diagonal in the band
    firing: Floats  # probability that the next test finds a spike, by state
    starts: Floats  # [level, state] at the first test after a reset; the rest spikes there
    grid: Grid
    current: Current | TwoCurrents


def build_chain(drive: NeuronInput, levels: int, grid: Grid, slow_levels: int = 1) -> Chain:
    """Return the transitions of one step; `slow_levels` are those of a second current."""
    current = (
        two_currents(drive, levels, slow_levels)
        if slow_levels > 1
        else synaptic_current(drive, levels)
    )
    levels = len(current.drifts)
    if grid.growth:
        checks.size(3 * levels * grid.cells**2, "a graded voltage grid this fine", _TOO_FINE)
        moves, below, firing = graded_moves(drive, current.drifts, grid)
    else:
        moves, below, firing = _equal_moves(drive, current.drifts, grid)
    starts = _restarts(current.drifts, drive.noise * math.sqrt(3 * (1 - drive.decay**2)), grid)
    if levels == 1:
        return Chain(moves[0], below, firing[0], starts, grid, current)
    # The band, and its factors.
    checks.size(2 * levels * moves.size, "a voltage grid this fine with a current", _TOO_FINE)
    onward = np.ascontiguousarray(current.switching(1))
    starts = (starts[:, :, None] * onward[:, None]).reshape(levels, -1)
    return Chain(*_interleave(moves, below, onward), firing.T.ravel(), starts, grid, current)


def _equal_moves(drive: NeuronInput, drifts: Floats, grid: Grid) -> tuple[Floats, int, Floats]:
    """Return the moves between equal cells, as `graded_moves` does."""
    a, (spacing, cells, _), unit = drive.decay, grid, grid.spacing / LATTICE
    checks.size(8 * step_range(drive) / unit, "the input of one time step", _TOO_FINE)
    chances, first = step_increments(drive, len(drifts), unit)
    # The lattice point that the lowest cell reaches with the smallest input, at each level.
    lowest = drifts / unit + (first + (a - 1) * (1 - (cells - 0.5) * spacing) / unit)
    return _voltage_moves(chances, lowest.tolist(), (a - 1) * LATTICE, cells)


def _voltage_moves(
    chances: Floats, lowest: list[float], stride: float, cells: int
) -> tuple[Floats, int, Floats]:
    """Return the band [level, cell, move], its reach downward, and the firing [level, cell]."""
    moments = np.zeros((LATTICE, len(chances) // LATTICE + 2, 5))
    _add_moments(chances, moments)
    down = math.floor((lowest[0] + (cells - 1) * stride) / LATTICE)
    up = math.floor(lowest[-1] / LATTICE) + moments.shape[1]
    below, above = min(max(2 - down, 1), cells), min(max(up + 2, 1), cells)
    moves = np.zeros((len(lowest), cells, below + above + 1))
    firing = np.zeros((len(lowest), cells))
    for level, start in enumerate(lowest):
        _move_cells(moves[level], firing[level], below, moments, start, stride)
    return moves, below, firing


def _restarts(drifts: Floats, noise: float, grid: Grid) -> Floats:
    """Return [level, cell] one step after reset, with the noise at its three Gauss nodes."""
    cells = grid.cells
    mass = np.zeros((len(drifts), cells))
    nodes = [(-noise, 1 / 6), (0.0, 2 / 3), (noise, 1 / 6)] if noise else [(0.0, 1.0)]
    for level, drift in enumerate(drifts.tolist()):
        for node, weight in nodes:
            position = max(cells - 0.5 - cells_within(grid, 1 - drift - node), 0.0)
            for cell in range(int(position), min(int(position) + 2, cells)):
                mass[level, cell] += (1 - abs(position - cell)) * weight
    return mass


@kernel
def _add_moments(chances: Floats, moments: Floats) -> None:
    """Fill in [lattice offset, cell, moment]: moments 0 to 2 of the position within each cell.

    Two more columns hold the probability of the first and the last lattice point in each cell.
    """
    for offset in range(LATTICE):
        for k in range(len(chances)):
            cell, point = np.uint64((k + offset) // LATTICE), np.uint64((k + offset) % LATTICE)
            for moment in range(5):
                moments[offset, cell, moment] += chances[k] * _WITHIN[point, moment]


@kernel
def _move_cells(
    moves: Floats, firing: Floats, below: int, moments: Floats, start: float, stride: float
) -> None:
    """Fill in where each cell goes; cell j moves by ``start + j * stride`` lattice points more."""
    cells, reach = len(firing), moments.shape[1]
    flat, sloped = np.zeros(reach + 1), np.zeros(reach + 1)
    for cell in range(cells):
        shift = start + cell * stride
        point = math.floor(shift)
        e = (shift - point) / LATTICE
        table = moments[point % LATTICE]
        # The leak also narrows the cell. At the outermost lattice points it may then fit inside
        # one target cell, so that the linear formula would spill less than none or more than all.
        narrowing, last = stride / LATTICE, e + 1 - 1 / LATTICE
        under = max(-e - narrowing * (0.5 - e), 0.0)
        over = max(last + narrowing * (0.5 - last) - 1, 0.0)
        spilled = bent = 0.0
        for k in range(reach):
            m0, m1, m2 = table[k, 0], table[k, 1], table[k, 2]
            beyond = m1 + e * m0
            spill = beyond + narrowing * (m0 / 2 - beyond)
            spill += under * table[k, 3] - over * table[k, 4]
            bend = (beyond - m2 - 2 * e * m1 - e * e * m0) / 2
            flat[k], sloped[k] = m0 - spill + spilled, bent - bend
            spilled, bent = spill, bend
        flat[reach], sloped[reach] = spilled, bent
        target = cell + point // LATTICE
        _deposit(moves, firing, below, cell, target, flat, 1.0)
        if cell > 0:
            upper = min(cell + 1, cells - 1)
            weight = 1 / (upper - cell + 1)
            _deposit(moves, firing, below, upper, target, sloped, weight)
            _deposit(moves, firing, below, cell - 1, target, sloped, -weight)


@kernel
def _deposit(
    moves: Floats, firing: Floats, below: int, cell: int, target: int, mass: Floats, weight: float
) -> None:
    """Add moves from `cell` to `target` and up. The bottom reflects and the top fires."""
    first = min(max(-target, 0), len(mass))
    last = max(min(len(firing) - target, len(mass)), first)
    for k in range(first):
        moves[cell, below - cell] += weight * mass[k]
    for k in range(last, len(mass)):
        firing[cell] += weight * mass[k]
    move, inside = np.uint64(below + target + first - cell), np.uint64(first)
    for k in range(np.uint64(last - first)):
        moves[cell, move + k] += weight * mass[inside + k]


def _interleave(moves: Floats, below: int, onward: Floats) -> tuple[Floats, int]:
    """Combine the moves of the voltage at each level with the moves between levels."""
    levels, cells, width = moves.shape
    band = np.zeros((cells * levels, (width + 1) * levels - 1))
    _multiply_into(band, moves, onward)
    return band, (below + 1) * levels - 1


@kernel
def _multiply_into(band: Floats, moves: Floats, onward: Floats) -> None:
    levels, cells, width = moves.shape
    for state in range(cells * levels):
        cell, level = state // levels, state % levels
        for k in range(width):
            move, first = moves[level, cell, k], np.uint64((k + 1) * levels - 1 - level)
            for other in range(np.uint64(levels)):
                band[state, first + other] = move * onward[level, other]
