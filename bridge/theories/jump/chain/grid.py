"""The cells of the chain: equal ones, or graded ones where equal cells miss the threshold layer.

With weak noise, all that decides the rate happens within a few standard deviations of threshold.
Graded cells widen in proportion to their depth, so their number grows only as the logarithm of
the width of that layer.
"""

import math
from typing import NamedTuple

import numpy as np

from bridge.theories.jump.chain.neuron_input import (
    NeuronInput,
    boundary_layer,
    choose_grid,
    free_membrane,
    is_silent,
)
from ratenet.checks import Floats

# Graded cells take over from equal ones between this relative error and twice as much.
_TOLERATED = 0.01
# Noise is weak if it moves the free membrane by less than this.
_WEAK = 0.1
# The error is judged no further than so many standard deviations under threshold. Beyond that, a
# neuron fires less than once in 100 membrane time constants.
_FAR = 3.0
# Fewer spikes than this per membrane time constant leave pauses in which the voltage settles.
_RARE, _SETTLING = 2.0, 3.0
# Rounding hides a thinner layer.
_THINNEST = 1e-12


class Grid(NamedTuple):
    """Cells that end at the threshold, 1."""

    spacing: float  # the width of the highest cell
    cells: int
    growth: float  # the logarithm of the ratio of neighbouring widths; 0 for equal cells

    def depth(self, cells: Floats) -> Floats:
        """Return the distance from threshold that so many cells cover."""
        if not self.growth:
            return self.spacing * cells
        return self.spacing * np.expm1(self.growth * cells) / self.growth

    @property
    def edges(self) -> Floats:
        """The voltages between the cells, in rising order."""
        return 1 - self.depth(np.arange(self.cells, -1, -1, dtype=float))


def cells_within(grid: Grid, depth: float) -> float:
    """Return how many cells lie within `depth` of threshold; the inverse of `Grid.depth`."""
    if grid.growth == 0 or depth <= 0:
        return depth / grid.spacing
    return math.log1p(grid.growth * depth / grid.spacing) / grid.growth


def suitable_grids(drive: NeuronInput, resolution: float, levels: int) -> list[tuple[float, Grid]]:
    """Return the grids for a drive, each with its share of the neurons.

    Both kinds share them where one takes over, so that rates stay continuous in the input. The
    shares do not depend on `resolution`, so that refining refines one and the same scheme.
    """
    spacing, cells = choose_grid(drive, resolution)
    error, layer = grid_error(drive, spacing * resolution / (50 if levels == 1 else 35))
    equal = Grid(spacing, cells, 0.0)
    if error <= _TOLERATED:
        return [(1.0, equal)]
    growth = 2 / resolution
    graded = Grid(growth * min(layer, 1.0) / 8, 0, growth)
    graded = graded._replace(cells=math.ceil(cells_within(graded, spacing * cells)) + 2)
    share = error / _TOLERATED - 1
    return [(1.0, graded)] if share >= 1 else [(1 - share, equal), (share, graded)]


def resolving_spacing(drive: NeuronInput, spacing: float) -> float:
    """Return `spacing`, or the narrower one at which equal cells resolve a drive's weak noise."""
    if has_weak_noise(drive):
        while grid_error(drive, spacing)[0] > _TOLERATED / 2 and spacing > _THINNEST:
            spacing *= 0.8
    return spacing


def has_weak_noise(drive: NeuronInput) -> bool:
    """Return whether the noise is weak, at least near threshold and between rare spikes."""
    mean, sd = free_membrane(_between_rare_spikes(drive)[0])
    return free_membrane(drive)[1] < _WEAK or (sd < _WEAK and mean + _FAR * _WEAK > 1)


def grid_error(drive: NeuronInput, spacing: float) -> tuple[float, float]:
    """Return the relative error of the rate to expect of equal cells, and the layer they miss."""
    error, layer = _layer_error(drive, spacing)
    quiet, pauses = _between_rare_spikes(drive)
    if pauses < 1:
        quiet_error, quiet_layer = _layer_error(quiet, spacing)
        error, layer = max(error, pauses * min(quiet_error, 1.0)), min(layer, quiet_layer)
    return error, layer


def _layer_error(drive: NeuronInput, spacing: float) -> tuple[float, float]:
    """Return the leading truncation errors of Fromm's scheme, and the width of the layer.

    Under threshold the density falls by ``steepness`` per cell. Steps shorter than a cell then
    change the diffusion by its square, and the drift by its cube, all the way up from the mean.
    """
    mean, sd = free_membrane(drive)
    layer = max(sd, abs(1 - mean) / 4, _THINNEST)
    error = (spacing / max(math.hypot(sd, 1 - mean), _THINNEST)) ** 2 / 10
    if mean < 1 and not is_silent(drive):
        distance = min((1 - mean) / sd, _FAR)
        steepness = distance * spacing / sd
        short = 1 / (1 + (4 * boundary_layer(drive, sd) / spacing) ** 2)
        error += (steepness * distance) ** 2 / 4 * (short + steepness / 10)
    return error, layer


def _between_rare_spikes(drive: NeuronInput) -> tuple[NeuronInput, float]:
    """Return the drive without its rare spikes, and the chance of a long pause between those."""
    counts, rare = drive.counts.copy(), 0.0
    for c, (_, count, sources, _) in enumerate(drive.channels()):
        spikes = count / (1 - drive.decay)
        if spikes < _RARE and sources >= 0:
            counts[c], rare = 0.0, rare + spikes
    return drive.hearing(counts), math.exp(-_SETTLING * rare)
