"""What one neuron receives in a time step, and the grid and synaptic current that follow."""

import math
from typing import NamedTuple

import numba
import numpy as np

from bridge.transfer.jump.quadrature import gamma_rule
from ratenet.checks import Floats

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
    fano: Floats  # variance over mean of the counts, as the membrane sees them
    memory: Floats  # exp(-dt / tau_syn), or 0 for an instantaneous synapse


class Current(NamedTuple):
    """The summed current of the exponential synapses, as a chain over a few levels."""

    drifts: Floats  # voltage added per step at each level, the pull towards rest included
    modes: Floats  # as from `gamma_rule`
    memory: float  # autocorrelation over one step


@numba.njit(cache=True, fastmath=True)
def free_membrane(drive: Drive) -> tuple[float, float]:
    """Return the mean and standard deviation that the voltage would have without a threshold."""
    a = drive.decay
    mean, variance = drive.rest, drive.noise**2
    for c in range(len(drive.jumps)):
        jump, count, memory = a * drive.jumps[c], drive.counts[c], drive.memory[c]
        mean += (jump if memory == 0 else drive.jumps[c]) * count / (1 - a)
        variance += jump**2 * count * drive.fano[c] * passed_share(a, memory) / (1 - a * a)
    return mean, math.sqrt(variance)


@numba.njit(cache=True, fastmath=True)
def choose_grid(drive: Drive, resolution: float) -> tuple[float, int]:
    """Return the spacing and number of cells, with about `resolution` from reset to threshold."""
    mean, sd = free_membrane(drive)
    bottom = mean - math.sqrt(max(mean, 0.0) ** 2 + 2 * _TAIL * sd * sd)
    for c in range(len(drive.jumps)):
        # Large inhibitory jumps give a longer tail than the variance shows.
        depth = 2 * min(drive.jumps[c], 0.0) * passed_share(drive.decay, drive.memory[c])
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
            jump, variance = drive.jumps[c], drive.counts[c] * drive.fano[c]
            mean += jump * drive.counts[c]
            power += jump**2 * variance
            passed += jump**2 * variance * passed_share(a, drive.memory[c])
            third += jump**3 * variance * passed_share(a, drive.memory[c]) ** 2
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
def passed_share(decay: float, memory: float) -> float:
    """Return the fraction of the membrane's variance that is left after a synaptic filter."""
    return (1 - memory) / (1 + memory) * (1 + decay * memory) / (1 - decay * memory)


@numba.njit(cache=True, fastmath=True)
def _memory_of(decay: float, passed: float) -> float:
    """Invert `passed_share`."""
    half = (1 - decay) * (1 + passed) / 2
    rest = max(1 - passed, 0.0)
    return rest / (half + math.sqrt(half * half + decay * rest * rest))
