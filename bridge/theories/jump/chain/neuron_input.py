"""What one neuron receives in a time step, and the voltage grid that suits it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bridge.theories.jump.chain.compiled import kernel, shared
from ratenet.checks import Floats

# The grid ends where the density has fallen by exp(-_TAIL).
_TAIL = 11.0
# A neuron that fires less often than once in exp(_SILENT) membrane time constants is silent.
_SILENT = 18.0


class NeuronInput(NamedTuple):
    """A neuron and its input in one time step, with the reset at 0 and the threshold at 1."""

    decay: float  # exp(-dt / tau)
    rest: float  # where the voltage settles without spikes, constant current included
    noise: float  # standard deviation of the free membrane under white noise
    dead_steps: float  # steps of the refractory period after that of the spike
    jumps: Floats  # voltage that one spike of each channel delivers
    counts: Floats  # mean number of spikes per step
    sources: Floats  # number of binomial sources, 0 for Poisson counts, -1 for regular input
    memory: Floats  # exp(-dt / tau_syn), or 0 for an instantaneous synapse

    def channels(self) -> Iterator[tuple[float, float, float, float]]:
        """Yield the jump, count, sources and memory of each channel."""
        _, _, _, _, jumps, counts, sources, memory = self
        return zip(jumps.tolist(), counts.tolist(), sources.tolist(), memory.tolist(), strict=True)

    def hearing(self, counts: Floats) -> "NeuronInput":
        """Return the same neuron with other counts."""
        decay, rest, noise, dead_steps, jumps, _, sources, memory = self
        return NeuronInput(decay, rest, noise, dead_steps, jumps, counts, sources, memory)


@shared
def count_variance(count: float, sources: float) -> float:
    """Return the variance of the number of spikes in one step."""
    if sources == 0:
        return count
    return count * max(1 - count / sources, 0.0) if sources > 0 else 0.0


@kernel
def free_membrane(drive: NeuronInput) -> tuple[float, float]:
    """Return the mean and standard deviation that the voltage would have without a threshold."""
    a = drive.decay
    mean, variance = drive.rest, drive.noise**2
    for c in range(len(drive.jumps)):
        jump, count, memory = a * drive.jumps[c], drive.counts[c], drive.memory[c]
        mean += (jump if memory == 0 else drive.jumps[c]) * count / (1 - a)
        power = jump**2 * count_variance(count, drive.sources[c])
        variance += power * passed_share(a, memory) / (1 - a * a)
    return mean, math.sqrt(variance)


def is_silent(drive: NeuronInput) -> bool:
    """Return whether Bennett's inequality rules out that the free membrane reaches threshold."""
    mean, sd = free_membrane(drive)
    if mean > 1 or sd < 1e-12:
        return mean <= 1
    largest = 1e-4 * sd
    for jump, count, sources, _ in drive.channels():
        if count > 0 and sources >= 0:
            largest = max(largest, jump)
    u = largest * (1 - mean) / sd**2
    return (sd / largest) ** 2 * ((1 + u) * math.log1p(u) - u) > _SILENT


def choose_grid(drive: NeuronInput, resolution: float) -> tuple[float, int]:
    """Return the spacing and number of cells, with about `resolution` from reset to threshold."""
    mean, sd = free_membrane(drive)
    bottom = mean - math.sqrt(max(mean, 0.0) ** 2 + 2 * _TAIL * sd * sd)
    inhibited = False
    for jump, count, _, memory in drive.channels():
        if jump < 0:
            # Large inhibitory jumps give a longer tail than the variance shows.
            depth = 2 * jump * passed_share(drive.decay, memory)
            bottom, inhibited = bottom + depth * min(1.0, count / (1 - drive.decay)), True
    span = 1 - min(bottom, 0.0)
    # Without inhibition the density keeps sharp peaks, and a finer grid costs little.
    coarsest = max(1.0, span / 3) if inhibited else 0.5
    spacing = max(min(coarsest, 15 * boundary_layer(drive, sd)), span / 6) / resolution
    return spacing, math.ceil(span / spacing) + 2


def boundary_layer(drive: NeuronInput, sd: float) -> float:
    """Return the distance from threshold within which the density changes fastest."""
    a = drive.decay
    power = drive.noise**2 * (1 - a * a)
    weighted = power * power
    for jump, count, sources, memory in drive.channels():
        share = jump * jump * count_variance(count, sources)
        power += share
        weighted += share * (jump * jump + share * (1 + memory) / (1 - memory))
    return min(math.sqrt(weighted / power), sd) if power > 0 else 0.0


@shared
def passed_share(decay: float, memory: float) -> float:
    """Return the fraction of the membrane's variance that is left after a synaptic filter."""
    return (1 - memory) / (1 + memory) * (1 + decay * memory) / (1 - decay * memory)
