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

from bridge.transfer.jump.increments import increment_distribution
from bridge.transfer.jump.quadrature import gamma_rule, switching
from ratenet.checks import Floats

# Lattice points of the input distribution per grid cell.
_LATTICE = 4
# The grid ends where the density has fallen by exp(-_TAIL).
_TAIL = 11.0


class Drive(NamedTuple):
    """A neuron and its input in one time step, with the reset at 0 and the threshold at 1."""

    decay: float  # exp(-dt / tau)
    rest: float  # where the voltage settles without spikes, constant current included
    noise: float  # standard deviation of the free membrane under white noise
    dead_steps: float  # steps of the refractory period after that of the spike
    jumps: Floats  # voltage that one spike of each channel delivers
    counts: Floats  # mean number of spikes per step
    sources: Floats  # number of binomial sources, or 0 for Poisson counts
    memory: Floats  # exp(-dt / tau_syn), or 0 for an instantaneous synapse


class Current(NamedTuple):
    """The summed current of the exponential synapses, as a chain over a few levels."""

    drifts: Floats  # voltage added per step at each level, the pull towards rest included
    modes: Floats  # as from `gamma_rule`
    memory: float  # autocorrelation over one step


class Chain(NamedTuple):
    """The transitions of one step. State ``cell * levels + level``; the last cell ends at 1."""

    transitions: Floats  # banded
    lower: int  # states below the diagonal in the band
    firing: Floats  # probability that the next test finds a spike, by state
    spacing: float
    current: Current


@numba.njit(cache=True, fastmath=True)
def free_membrane(drive: Drive) -> tuple[float, float]:
    """Return the mean and standard deviation that the voltage would have without a threshold."""
    a = drive.decay
    mean, variance = drive.rest, drive.noise**2
    for c in range(len(drive.jumps)):
        jump, count, memory = a * drive.jumps[c], drive.counts[c], drive.memory[c]
        mean += (jump if memory == 0 else drive.jumps[c]) * count / (1 - a)
        variance += jump**2 * _count_variance(drive, c) * _passed(a, memory) / (1 - a * a)
    return mean, math.sqrt(variance)


@numba.njit(cache=True, fastmath=True)
def choose_grid(drive: Drive, resolution: float) -> tuple[float, int]:
    """Return the spacing and number of cells, with about `resolution` from reset to threshold."""
    mean, sd = free_membrane(drive)
    bottom = mean - math.sqrt(max(mean, 0.0) ** 2 + 2 * _TAIL * sd * sd)
    for c in range(len(drive.jumps)):
        # Large inhibitory jumps give a longer tail than the variance shows.
        depth = 2 * min(drive.jumps[c], 0.0) * _passed(drive.decay, drive.memory[c])
        bottom += depth * min(1.0, drive.counts[c] / (1 - drive.decay))
    span = 1 - min(bottom, 0.0)
    # Without inhibition the density keeps sharp peaks, and a finer grid costs little.
    coarsest = max(1.0, span / 3) if (drive.jumps < 0).any() else 0.5
    spacing = max(min(coarsest, 15 * _boundary_layer(drive, sd)), span / 6) / resolution
    return spacing, math.ceil(span / spacing) + 2


@numba.njit(cache=True, fastmath=True)
def synaptic_current(drive: Drive, levels: int) -> Current:
    """Merge the exponential synapses into one current with `levels` values.

    It has their mean, their power at zero frequency, and the variance and skew that they give
    the free membrane. The first three are exact for any mix of time constants.
    """
    a = drive.decay
    mean, power, passed, third = (1 - a) * drive.rest, 0.0, 0.0, 0.0
    for c in range(len(drive.jumps)):
        if drive.memory[c] > 0:
            jump, variance = drive.jumps[c], _count_variance(drive, c)
            mean += jump * drive.counts[c]
            power += jump**2 * variance
            passed += jump**2 * variance * _passed(a, drive.memory[c])
            third += jump**3 * variance * _passed(a, drive.memory[c]) ** 2
    if levels == 1:
        return Current(np.full(1, mean), np.ones((1, 1)), 0.0)
    memory, sd, skew = 0.0, 0.0, 0.0
    if power > 1e-60:
        share = passed / power
        memory = _memory_of(a, share)
        sd = math.sqrt(power * (1 - memory) / (1 + memory))
        skew = third / share**2 * (1 - memory) ** 2 / (1 + memory + memory**2) / sd**3
    nodes, modes = gamma_rule(levels, skew)
    return Current(mean + sd * nodes, modes, memory)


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
def _boundary_layer(drive: Drive, sd: float) -> float:
    """Return the distance from threshold within which the density changes fastest."""
    a = drive.decay
    power = drive.noise**2 * (1 - a * a)
    weighted = power * power
    for c in range(len(drive.jumps)):
        share = drive.jumps[c] ** 2 * drive.counts[c]
        steps = (1 + drive.memory[c]) / (1 - drive.memory[c])
        power += share
        weighted += share * (drive.jumps[c] ** 2 + share * steps)
    return min(math.sqrt(weighted / power), sd) if power > 0 else 0.0


@numba.njit(cache=True, fastmath=True)
def _count_variance(drive: Drive, channel: int) -> float:
    count, sources = drive.counts[channel], drive.sources[channel]
    return count * max(1 - count / sources, 0.0) if sources > 0 else count


@numba.njit(cache=True, fastmath=True)
def _passed(decay: float, memory: float) -> float:
    """Return the fraction of the membrane's variance that is left after a synaptic filter."""
    return (1 - memory) / (1 + memory) * (1 + decay * memory) / (1 - decay * memory)


@numba.njit(cache=True, fastmath=True)
def _memory_of(decay: float, passed: float) -> float:
    """Invert `_passed`."""
    half = (1 - decay) * (1 + passed) / 2
    rest = max(1 - passed, 0.0)
    return rest / (half + math.sqrt(half * half + decay * rest * rest))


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
