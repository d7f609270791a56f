"""The distribution of the voltage that a neuron receives in one time step, on a lattice."""

import math

import numpy as np

from bridge.theories.jump.chain.compiled import kernel
from bridge.theories.jump.chain.neuron_input import NeuronInput
from ratenet.checks import Floats

#: Lattice points of the input distribution per grid cell.
LATTICE = 4
# Probabilities below this fraction of the chance that anything happens in a step are dropped.
_NEGLIGIBLE = 1e-9


def step_increments(drive: NeuronInput, levels: int, unit: float) -> tuple[Floats, int]:
    """Return the `increment_distribution` of what is not part of the synaptic current."""
    a = drive.decay
    return increment_distribution(
        drive.jumps * (a / unit),
        drive.counts if levels == 1 else drive.counts * (drive.memory == 0),
        drive.sources,
        drive.noise * math.sqrt(1 - a * a) / unit,
    )


def step_range(drive: NeuronInput) -> float:
    """Return about how far apart the smallest and the largest instantaneous input of a step lie."""
    width = 12 * drive.noise * math.sqrt(1 - drive.decay**2)
    for jump, count, sources, memory in drive.channels():
        if count > 0 and memory == 0 and sources >= 0:
            width += abs(jump) * (14 * math.sqrt(count) + 2)
    return width


@kernel
def increment_distribution(
    jumps: Floats, counts: Floats, sources: Floats, noise: float
) -> tuple[Floats, int]:
    """Return the probabilities of the summed input, and the lattice point of the first.

    `jumps` and the standard deviation `noise` are in lattice units. The number of each jump
    has the mean `counts`; it is binomial if `sources` is positive and Poisson if that is 0.
    Evenly spaced spikes, with negative `sources`, act as the same small jump in every step.
    """
    floor = noise * noise
    for count in counts:
        floor += count
    floor = _NEGLIGIBLE * min(1.0, floor)
    total, first = _gaussian(noise)
    for c in range(len(jumps)):
        if counts[c] > 0 and jumps[c] != 0:
            jump, count, senders = jumps[c], counts[c], sources[c]
            if senders < 0:
                jump, count, senders = jump * count, 1.0, 1.0
            chances, fewest = _count_distribution(count, senders, floor)
            total, first = _add_jumps(total, first, jump, chances, fewest)
            low, high = significant(total, floor)
            total, first = total[low:high], first + low
    normalize(total)
    return total, first


@kernel
def significant(values: Floats, floor: float) -> tuple[int, int]:
    """Return the range outside of which no value exceeds `floor`."""
    low, high = 0, len(values)
    while low < high - 1 and abs(values[low]) <= floor:
        low += 1
    while low < high - 1 and abs(values[high - 1]) <= floor:
        high -= 1
    return low, high


@kernel
def normalize(values: Floats) -> None:
    """Scale `values` to the sum 1."""
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    for k in range(len(values)):
        values[k] /= total


@kernel
def _gaussian(sd: float) -> tuple[Floats, int]:
    narrow = sd < 0.8  # too narrow to sample; three points have the right variance
    reach = int(sd > 0) if narrow else math.ceil(6 * sd)
    values = np.zeros(2 * reach + 1)
    for k in range(len(values)):
        values[k] = sd * sd / 2 if narrow else math.exp(-0.5 * ((k - reach) / sd) ** 2)
    values[reach] = 1 - sd * sd if narrow else 1.0
    normalize(values)
    return values, -reach


@kernel
def _count_distribution(mean: float, sources: float, floor: float) -> tuple[Floats, int]:
    """Return the probabilities of the likely counts, and the smallest of these counts."""
    certain = 0 < sources <= mean
    mode, reach = (int(sources), 0) if certain else (int(mean), int(7 * math.sqrt(mean)) + 8)
    fewest = max(mode - reach, 0)
    chances = np.zeros(mode + reach + 1 - fewest)
    chances[mode - fewest] = 1.0
    odds = mean / (sources - mean) if sources > 0 else 0.0
    last = mode
    while last < mode + reach and chances[last - fewest] > floor:
        gain = odds * max(sources - last, 0.0) if sources > 0 else mean
        chances[last + 1 - fewest] = chances[last - fewest] * gain / (last + 1)
        last += 1
    for k in range(mode, fewest, -1):
        gain = odds * (sources - k + 1) if sources > 0 else mean
        chances[k - 1 - fewest] = chances[k - fewest] * k / gain
    normalize(chances)
    return chances[: last + 1 - fewest], fewest


@kernel
def _add_jumps(
    total: Floats, first: int, jump: float, chances: Floats, fewest: int
) -> tuple[Floats, int]:
    """Convolve with multiples of `jump`. Cubic interpolation keeps their first three moments."""
    ends = (fewest * jump, (fewest + len(chances) - 1) * jump)
    lowest = math.floor(min(ends[0], ends[1])) - 1
    result = np.zeros(len(total) + math.floor(max(ends[0], ends[1])) + 2 - lowest)
    for k in range(len(chances)):
        position = (fewest + k) * jump
        below = math.floor(position)
        f = position - below
        shares = (
            -f * (f - 1) * (f - 2) / 6,
            (f + 1) * (f - 1) * (f - 2) / 2,
            -(f + 1) * f * (f - 2) / 2,
            (f + 1) * f * (f - 1) / 6,
        )
        for tap in range(4):
            share = chances[k] * shares[tap]
            target = np.uint64(below - 1 + tap - lowest)
            for i in range(np.uint64(len(total))):
                result[target + i] += share * total[i]
    return result, first + lowest
