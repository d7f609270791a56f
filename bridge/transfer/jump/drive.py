"""What one neuron receives in a time step, and the grid and synaptic current that follow."""

import math
from typing import NamedTuple

import numpy as np

from bridge.transfer.jump.compiled import kernel
from bridge.transfer.jump.quadrature import gamma_rule
from ratenet.checks import Floats

# The grid ends where the density has fallen by exp(-_TAIL).
_TAIL = 11.0
# A neuron that fires less often than once in exp(_SILENT) membrane time constants is silent.
_SILENT = 18.0
_NO_NODE, _NO_MODE = np.zeros(1), np.ones((1, 1))


class Drive(NamedTuple):
    """A neuron and its input in one time step, with the reset at 0 and the threshold at 1."""

    decay: float  # exp(-dt / tau)
    rest: float  # where the voltage settles without spikes, constant current included
    noise: float  # standard deviation of the free membrane under white noise
    dead_steps: float  # steps of the refractory period after that of the spike
    jumps: Floats  # voltage that one spike of each channel delivers
    counts: Floats  # mean number of spikes per step
    sources: Floats  # number of binomial sources, 0 for Poisson counts, -1 for regular input
    memory: Floats  # exp(-dt / tau_syn), or 0 for an instantaneous synapse


class Current(NamedTuple):
    """The summed current of the exponential synapses, as a chain over a few levels."""

    drifts: Floats  # voltage added per step at each level, the pull towards rest included
    nodes: Floats  # this and `modes` as from `gamma_rule`
    modes: Floats
    memory: float  # autocorrelation over one step


@kernel
def count_variance(count: float, sources: float) -> float:
    """Return the variance of the number of spikes in one step."""
    if sources == 0:
        return count
    return count * max(1 - count / sources, 0.0) if sources > 0 else 0.0


@kernel
def free_membrane(drive: Drive) -> tuple[float, float]:
    """Return the mean and standard deviation that the voltage would have without a threshold."""
    a = drive.decay
    mean, variance = drive.rest, drive.noise**2
    for c in range(len(drive.jumps)):
        jump, count, memory = a * drive.jumps[c], drive.counts[c], drive.memory[c]
        mean += (jump if memory == 0 else drive.jumps[c]) * count / (1 - a)
        power = jump**2 * count_variance(count, drive.sources[c])
        variance += power * _passed(a, memory) / (1 - a * a)
    return mean, math.sqrt(variance)


@kernel
def is_silent(drive: Drive) -> bool:
    """Return whether Bennett's inequality rules out that the free membrane reaches threshold."""
    mean, sd = free_membrane(drive)
    if mean > 1 or sd < 1e-12:
        return mean <= 1
    largest = 1e-4 * sd
    for c in range(len(drive.jumps)):
        if drive.counts[c] > 0 and drive.sources[c] >= 0:
            largest = max(largest, drive.jumps[c])
    u = largest * (1 - mean) / sd**2
    return (sd / largest) ** 2 * ((1 + u) * math.log1p(u) - u) > _SILENT


@kernel
def choose_grid(drive: Drive, resolution: float) -> tuple[float, int]:
    """Return the spacing and number of cells, with about `resolution` from reset to threshold."""
    mean, sd = free_membrane(drive)
    bottom = mean - math.sqrt(max(mean, 0.0) ** 2 + 2 * _TAIL * sd * sd)
    inhibited = False
    for c in range(len(drive.jumps)):
        inhibited |= drive.jumps[c] < 0
        # Large inhibitory jumps give a longer tail than the variance shows.
        depth = 2 * min(drive.jumps[c], 0.0) * _passed(drive.decay, drive.memory[c])
        bottom += depth * min(1.0, drive.counts[c] / (1 - drive.decay))
    span = 1 - min(bottom, 0.0)
    # Without inhibition the density keeps sharp peaks, and a finer grid costs little.
    coarsest = max(1.0, span / 3) if inhibited else 0.5
    spacing = max(min(coarsest, 15 * _boundary_layer(drive, sd)), span / 6) / resolution
    return spacing, math.ceil(span / spacing) + 2


def synaptic_current(drive: Drive, levels: int) -> Current:
    """Merge the exponential synapses into one current with `levels` values.

    It has their mean and their power at zero frequency, and it gives the free membrane the same
    variance, for any mix of time constants. Its skew is that of the shot noise.
    """
    mean, sd, skew, memory = _current_moments(drive)
    nodes, modes = (_NO_NODE, _NO_MODE) if levels == 1 else gamma_rule(levels, skew)
    return Current(mean + sd * nodes, nodes, modes, memory)


@kernel
def _current_moments(drive: Drive) -> tuple[float, float, float, float]:
    a = drive.decay
    mean, power, passed, third = (1 - a) * drive.rest, 0.0, 0.0, 0.0
    for c in range(len(drive.jumps)):
        if drive.memory[c] > 0:
            jump, variance = drive.jumps[c], count_variance(drive.counts[c], drive.sources[c])
            mean += jump * drive.counts[c]
            power += jump**2 * variance
            passed += jump**2 * variance * _passed(a, drive.memory[c])
            third += jump**3 * variance * _passed(a, drive.memory[c]) ** 2
    memory, sd, skew = 0.0, 0.0, 0.0
    if power > 1e-60:
        share = passed / power
        memory = _memory_of(a, share)
        sd = math.sqrt(power * (1 - memory) / (1 + memory))
        skew = third / share**2 * (1 - memory) ** 2 / (1 + memory + memory**2) / sd**3
    return mean, sd, skew, memory


@kernel
def _boundary_layer(drive: Drive, sd: float) -> float:
    """Return the distance from threshold within which the density changes fastest."""
    a = drive.decay
    power = drive.noise**2 * (1 - a * a)
    weighted = power * power
    for c in range(len(drive.jumps)):
        share = drive.jumps[c] ** 2 * count_variance(drive.counts[c], drive.sources[c])
        steps = (1 + drive.memory[c]) / (1 - drive.memory[c])
        power += share
        weighted += share * (drive.jumps[c] ** 2 + share * steps)
    return min(math.sqrt(weighted / power), sd) if power > 0 else 0.0


@kernel
def _passed(decay: float, memory: float) -> float:
    """Return the fraction of the membrane's variance that is left after a synaptic filter."""
    return (1 - memory) / (1 + memory) * (1 + decay * memory) / (1 - decay * memory)


@kernel
def _memory_of(decay: float, passed: float) -> float:
    """Invert `_passed`."""
    half = (1 - decay) * (1 + passed) / 2
    rest = max(1 - passed, 0.0)
    return rest / (half + math.sqrt(half * half + decay * rest * rest))
