"""The moves of the voltage in one time step, between cells that widen with their depth.

The mass under an edge after the step is the mass that was under the point it came from. That is
interpolated between the edges by a polynomial of degree 5, so no mass is lost and none is spread.
Voltages count from threshold here, which keeps the digits of a thin layer.
"""

import math

import numpy as np

from bridge.theories.jump.chain.compiled import kernel
from bridge.theories.jump.chain.grid import Grid
from bridge.theories.jump.chain.increments import LATTICE, step_increments, step_range
from bridge.theories.jump.chain.neuron_input import NeuronInput
from ratenet.checks import Floats

# The input of one step has at most so many lattice points for each cell of an e-fold of depth.
_MAX_POINTS = 5000
# Edges on either side of a point that the interpolation uses.
_REACH = 3


def graded_moves(drive: NeuronInput, drifts: Floats, grid: Grid) -> tuple[Floats, int, Floats]:
    """Return the band [level, cell, move], its reach downward, and the firing [level, cell].

    `drifts` is the voltage that each level of the synaptic current adds in a step.
    """
    edges = -grid.depth(np.arange(grid.cells, -1, -1, dtype=float))
    pushes = drifts - (1 - drive.decay)
    # The lattice of the input follows the width of the cells, by factors of 2.
    finest = step_range(drive) * grid.growth / _MAX_POINTS * LATTICE / grid.spacing
    octaves = np.arange(grid.cells, -1, -1) * (grid.growth / math.log(2))
    octaves = np.maximum(octaves, math.log2(max(finest, 1.0))).astype(np.int64)
    over = np.zeros((len(drifts), grid.cells + 1, grid.cells))
    over[:, 0] = 1.0  # the bottom reflects
    for octave in np.unique(octaves[1:]):
        unit = grid.spacing * 2.0**octave / LATTICE
        chances, first = step_increments(drive, len(drifts), unit)
        points = np.flatnonzero(chances)
        own = 1 + np.flatnonzero(octaves[1:] == octave)
        for level, push in enumerate(pushes):
            steps = push + unit * (first + points)
            _ending_over(over[level], edges, own[0], own[-1], drive.decay, steps, chances[points])
    moves, below = _as_band(over)
    return moves, below, over[:, -1].copy()


@kernel
def _ending_over(
    over: Floats, edges: Floats, first: int, last: int, decay: float, steps: Floats, chances: Floats
) -> None:
    """Fill in `over` [edge, cell]: the share of each cell that ends above these edges."""
    cells = len(edges) - 1
    for edge in range(first, last + 1):
        # First the weight of the mass above each edge, of which a cell gets those beneath it.
        row, cell = over[edge], cells - 1
        for k in range(len(steps)):
            origin = (edges[edge] - steps[k]) / decay
            if origin <= edges[0]:
                row[0] += chances[k]
            elif origin < 0:
                while edges[cell] > origin:
                    cell -= 1
                _interpolate(row, edges, cell, origin, chances[k])
        for cell in range(1, cells):
            row[cell] += row[cell - 1]


@kernel
def _interpolate(row: Floats, edges: Floats, cell: int, point: float, chance: float) -> None:
    """Add Lagrange's weights for a point in `cell`. Lopsided ones of high degree are unstable."""
    cells = len(row)
    reach = min(_REACH, cell + 1, cells - cell)
    low, high = cell + 1 - reach - (cell == cells - 1), cell + reach
    for node in range(low, min(high + 1, cells)):
        above, below = chance, 1.0
        for other in range(low, high + 1):
            if other != node:
                above *= point - edges[other]
                below *= edges[node] - edges[other]
        row[node] += above / below


@kernel
def _as_band(over: Floats) -> tuple[Floats, int]:
    """Return the moves between cells as a band, and its reach downward."""
    levels, _, cells = over.shape
    below = above = 1
    for level in range(levels):
        for target in range(cells):
            for cell in range(cells):
                if abs(over[level, target, cell] - over[level, target + 1, cell]) > 1e-13:
                    below, above = max(below, cell - target), max(above, target - cell)
    moves = np.zeros((levels, cells, below + above + 1))
    for level in range(levels):
        for cell in range(cells):
            # The lowest target takes all that ends under it, so rounding leaks no mass.
            higher = 1.0
            for target in range(max(cell - below, 0), min(cell + above + 1, cells)):
                edge = target + 1 if target < cell + above else cells
                moves[level, cell, below + target - cell] = higher - over[level, edge, cell]
                higher = over[level, edge, cell]
    return moves, below
