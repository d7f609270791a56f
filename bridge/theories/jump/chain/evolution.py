"""The voltage densities of a network in time, with delays.

With infinitely many neurons, each population sends its expected number of spikes. With the
circuit's own sizes, that number is drawn in each step, and each target neuron hears a binomial
share of it. The neurons then share their fluctuations, which is how volleys arise. This is a
mesoscopic population equation in the sense of Schwalger, Deger and Gerstner (2017).
"""

import math
from typing import NamedTuple

import numpy as np

from bridge.theories.jump.chain.compiled import kernel
from bridge.theories.jump.chain.neuron_input import count_variance
from bridge.theories.jump.chain.stepping import HEADROOM, channel_kernel, convolve, leak, mix_levels
from ratenet.checks import Floats, Ints

#: Kinds of move. A volley is a number of spikes of which each neuron hears a binomial share.
LEAK, NOISE, COUNTS, VOLLEY, CURRENT = range(5)
# Kernels for volleys of fewer spikes than this are kept for reuse.
_KEPT = 512
_POOL = 1 << 19


class Channels(NamedTuple):
    """How spikes travel; as in `Network`."""

    link: Ints
    source: Ints
    memory: Floats
    lags: Ints  # [channel, 2]: the range of its delays, in steps
    delays: Floats  # [channel, steps]: their distribution


class Cohorts(NamedTuple):
    """What stays fixed while the densities evolve; by cohort."""

    population: Ints
    share: Floats
    spacing: Floats
    decay: Floats
    rest: Floats
    dead_steps: Ints
    levels: Ints
    memory: Floats  # autocorrelation of the synaptic current over one step
    nodes: Floats  # [cohort, level]: that current, in standard deviations
    onward: Floats  # [cohort, level, level]: its transitions in one step
    after_spike: Floats  # the same from a spike to the next test
    first: Ints  # its first move; one more entry marks the end


class Moves(NamedTuple):
    """What happens to each cohort in one step, in order."""

    kind: Ints
    channel: Ints
    jump: Floats  # in cells; the standard deviation for NOISE
    gain: Floats  # spikes per spike of the average source neuron
    sources: Floats  # as in `NeuronInput`; for VOLLEY the size of the source population


class Densities(NamedTuple):
    """What evolves. The arrays are changed in place, so a run can be continued."""

    mass: Floats  # [cohort, level, cell]
    low: Ints  # [cohort, level]: the lowest occupied cell
    waiting: Floats  # [cohort, step, level]: ring of the mass that has spiked
    sent: Floats  # [population, step]: ring of the spikes per neuron
    filtered: Floats  # [channel]: spikes per source neuron, after the synaptic filter


@kernel
def evolve(
    channels: Channels,
    cohorts: Cohorts,
    moves: Moves,
    state: Densities,
    start: int,
    external: Floats,
    size: Floats,
    chance: Floats,
) -> Floats:
    """Take a step for each row of `external`; return the spikes per neuron [step, population].

    `start` counts the steps done so far. Where `size` is positive, the number of spikes is drawn
    with the uniform numbers in `chance` [step, population].
    """
    mass, low, waiting, sent, filtered = state
    count, _, cells = mass.shape
    output, expected = np.zeros((len(external), len(size))), np.zeros(len(size))
    arriving, work = np.zeros(len(filtered)), np.zeros((2, 2 * cells + 2))
    # Kernels lie in a pool. For each move and volley: the input it is for, place, width and shift.
    pool, used, kept = np.empty(_POOL), 0, np.zeros((len(moves.kind) * (_KEPT + 1), 4))
    for row in range(len(external)):
        step = start + row
        now = step % waiting.shape[1]
        expected.fill(0.0)
        for k in range(count):
            for level in range(cohorts.levels[k]):
                crossed = 0.0
                for cell in range(cells - HEADROOM, cells):
                    crossed += mass[k, level, cell]
                    mass[k, level, cell] = 0.0
                waiting[k, now, level] = crossed
                expected[cohorts.population[k]] += cohorts.share[k] * crossed
        for p in range(len(size)):
            spikes = min(max(expected[p], 0.0), 1.0)
            if size[p] > 0:
                spikes = _binomial(size[p], spikes, chance[row, p]) / size[p]
            sent[p, step % sent.shape[1]] = output[row, p] = spikes
        for c in range(len(arriving)):
            arriving[c] = external[row, channels.link[c]]
            for lag in range(channels.lags[c, 0], channels.lags[c, 1]):
                earlier = sent[channels.source[c], (step - lag) % sent.shape[1]]
                arriving[c] += channels.delays[c, lag] * earlier
            filtered[c] += (1 - channels.memory[c]) * (arriving[c] - filtered[c])

        for k in range(count):
            p, levels, spacing = cohorts.population[k], cohorts.levels[k], cohorts.spacing[k]
            if size[p] > 0 and expected[p] > 0:
                excess = output[row, p] / expected[p] - 1
                for level in range(levels):
                    surplus = excess * waiting[k, now, level]
                    waiting[k, now, level] += _withdraw(mass[k, level], low[k, level], surplus)
            # The leak's pull at reset and the synaptic current, in cells per step.
            drift, power, sd = (1 - cohorts.decay[k]) * cohorts.rest[k] / spacing, 0.0, 0.0
            for m in range(cohorts.first[k], cohorts.first[k + 1]):
                kind, jump, sources = moves.kind[m], moves.jump[m], moves.sources[m]
                if kind == CURRENT:
                    heard = moves.gain[m] * filtered[moves.channel[m]]
                    drift += jump * heard
                    power += jump * jump * count_variance(heard, sources)
                    continue
                if kind == LEAK:
                    sd = math.sqrt(power * (1 - cohorts.memory[k]) / (1 + cohorts.memory[k]))
                    loss = 1 - cohorts.decay[k]
                    at_top = drift - loss * (1 / spacing + HEADROOM - 0.5)
                    for level in range(levels):
                        pull = at_top + sd * cohorts.nodes[k, level]
                        low[k, level] = leak(mass[k, level], low[k, level], pull, loss, work)
                    continue
                heard = 1.0 if kind == NOISE else moves.gain[m] * arriving[moves.channel[m]]
                if heard <= 0:
                    continue
                volley = int(arriving[moves.channel[m]] * sources + 0.5) if kind == VOLLEY else 0
                slot = m * (_KEPT + 1) + min(volley, _KEPT)
                if kept[slot, 0] != heard:
                    if used + 2 * cells > len(pool):
                        used = 0
                        kept.fill(0.0)
                    given = _input(kind, jump, heard, volley if kind == VOLLEY else sources)
                    width, shift = channel_kernel(*given, pool[used : used + 2 * cells])
                    kept[slot, 0], kept[slot, 1] = heard, used
                    kept[slot, 2], kept[slot, 3] = width, shift
                    used += 2 * width
                at, width, shift = int(kept[slot, 1]), int(kept[slot, 2]), int(kept[slot, 3])
                for level in range(levels):
                    low[k, level] = convolve(
                        mass[k, level], low[k, level], pool[at : at + 2 * width], shift, work
                    )
            # What has waited out its refractory period starts again from reset.
            then = (step - cohorts.dead_steps[k]) % waiting.shape[1]
            for level in range(levels):
                back = 0.0
                for before in range(levels):
                    back += waiting[k, then, before] * cohorts.after_spike[k, before, level]
                position = drift + sd * cohorts.nodes[k, level] - 1 / spacing
                position = min(max(position + cells - HEADROOM - 0.5, 0.0), cells - 2.0)
                cell = int(position)
                mass[k, level, cell] += back * (cell + 1 - position)
                mass[k, level, cell + 1] += back * (position - cell)
                low[k, level] = min(low[k, level], cell)
            if levels > 1:
                mix_levels(mass[k], low[k], cohorts.onward[k], levels)
    return output


@kernel
def _input(
    kind: int, jump: float, heard: float, sources: float
) -> tuple[float, float, float, float]:
    """Return a move's jump, mean count, binomial sources and noise."""
    if kind == NOISE:
        return 0.0, 0.0, 0.0, jump
    # A cohort with many synapses can expect more spikes than the volley has.
    return jump, heard, max(sources, math.ceil(heard - 1e-9)) if sources > 0 else sources, 0.0


@kernel
def _withdraw(mass: Floats, low: int, amount: float) -> float:
    """Take from all cells alike what has spiked beyond expectation; return what could be taken.

    For independent neurons this is the density given the number of spikes.
    """
    occupied, total = mass[low:], 0.0
    for cell in range(len(occupied)):
        total += occupied[cell]
    if total < 1e-9:
        return 0.0
    amount = min(amount, total)
    for cell in range(len(occupied)):
        occupied[cell] *= 1 - amount / total
    return amount


@kernel
def _binomial(size: float, chance: float, uniform: float) -> float:
    """Return the quantile `uniform` of a binomial count."""
    if chance <= 0 or chance >= 1:
        return size * chance
    count = max(math.floor(size * chance - 7 * math.sqrt(size * chance) - 7), 0) * 1.0
    logarithm = size * math.log1p(-chance)
    if count > 0:
        logarithm += count * math.log(chance / (1 - chance)) - math.lgamma(count + 1)
        logarithm += math.lgamma(size + 1) - math.lgamma(size - count + 1)
    last = min(size, size * chance + 7 * math.sqrt(size * chance) + 7)
    while count < last:
        uniform -= math.exp(logarithm)
        if uniform < 0:
            break
        count += 1
        logarithm += math.log((size - count + 1) / count * chance / (1 - chance))
    return count
