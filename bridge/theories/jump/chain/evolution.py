"""The voltage densities of a network in time, with delays.

With infinitely many neurons, each population sends its expected number of spikes. With the
circuit's own sizes, that number is drawn in each step, and each target neuron hears a binomial
share of it. The neurons then share their fluctuations, which is how volleys arise. This is a
mesoscopic population equation in the sense of Schwalger, Deger and Gerstner (2017).

A density can have further layers. Each holds the mass times the mean of a trace, which rises by 1
at every spike of a neuron and then decays. They move as the mass does, and change nothing.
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
    fading: Floats  # [cohort, layer]: what one step leaves of it; 1 for the mass itself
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

    mass: Floats  # [cohort, layer, level, cell]
    low: Ints  # [cohort, layer, level]: the lowest occupied cell
    waiting: Floats  # [cohort, step, layer, level]: ring of the mass that has spiked
    sent: Floats  # [population, step]: ring of the spikes per neuron
    filtered: Floats  # [channel]: spikes per source neuron, after the synaptic filter
    variance: Floats  # [cohort]: of the synaptic current over its neurons, in gaps per step


class Firing(NamedTuple):
    """The spikes per neuron in each step of a run."""

    drawn: Floats  # [step, population]
    expected: Floats  # the same before their number is drawn
    cohorts: Floats  # [step, cohort, layer]: what fires of each layer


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
    coupled: bool,
    firing: Firing,
) -> None:
    """Take a step for each row of `external`, and add the spikes to `firing`.

    `start` counts the steps done so far. Where `size` is positive, the number of spikes is drawn
    with the uniform numbers in `chance` [step, population]. Unless they are `coupled`, the
    populations go on sending what they sent before.
    """
    mass, low, waiting, sent, filtered, variance = state
    count, layers, depth, cells = mass.shape
    arriving, work = np.zeros(len(filtered)), np.zeros((max(depth, 2), 2 * cells + 2))
    # Kernels lie in a pool. For each move and volley: the input it is for, place, width and shift.
    pool, used, kept = np.empty(_POOL), 0, np.zeros((len(moves.kind) * (_KEPT + 1), 4))
    for row in range(len(external)):
        step = start + row
        now, expected, drawn = step % waiting.shape[1], firing.expected[row], firing.drawn[row]
        for k in range(count):
            expected[cohorts.population[k]] += cohorts.share[k] * _fire(mass[k], waiting[k, now])
        for p in range(len(size)):
            drawn[p] = min(max(expected[p], 0.0), 1.0)
            if size[p] > 0:
                drawn[p] = _binomial(size[p], drawn[p], chance[row, p]) / size[p]
            if coupled:
                sent[p, step % sent.shape[1]] = drawn[p]
        for c in range(len(arriving)):
            arriving[c] = external[row, channels.link[c]]
            for lag in range(channels.lags[c, 0], channels.lags[c, 1]):
                earlier = sent[channels.source[c], (step - lag) % sent.shape[1]]
                arriving[c] += channels.delays[c, lag] * earlier
            filtered[c] += (1 - channels.memory[c]) * (arriving[c] - filtered[c])

        for k in range(count):
            p, levels, spacing = cohorts.population[k], cohorts.levels[k], cohorts.spacing[k]
            if size[p] > 0 and expected[p] > 0:
                _withdraw(mass[k], low[k], waiting[k, now], levels, drawn[p] / expected[p] - 1)
            for layer in range(layers):
                for level in range(levels):
                    firing.cohorts[row, k, layer] += waiting[k, now, layer, level]
                    if layer:
                        waiting[k, now, layer, level] += waiting[k, now, 0, level]
            # The leak's pull at reset and the synaptic current, in cells per step.
            drift = (1 - cohorts.decay[k]) * cohorts.rest[k] / spacing
            power, sd, pace = 0.0, 0.0, 1.0
            for m in range(cohorts.first[k], cohorts.first[k + 1]):
                kind, jump, sources = moves.kind[m], moves.jump[m], moves.sources[m]
                if kind == CURRENT:
                    drift += jump * moves.gain[m] * filtered[moves.channel[m]]
                    heard = moves.gain[m] * arriving[moves.channel[m]]
                    power += (jump * spacing) ** 2 * count_variance(heard, sources)
                    continue
                if kind == LEAK:
                    variance[k], pace = _renewed(variance[k], power, cohorts.memory[k], levels)
                    sd, loss = math.sqrt(variance[k]) / spacing, 1 - cohorts.decay[k]
                    at_top = drift - loss * (1 / spacing + HEADROOM - 0.5)
                    for layer in range(layers):
                        for level in range(levels):
                            at, pull = (k, layer, level), at_top + sd * cohorts.nodes[k, level]
                            low[at] = leak(mass[at], low[at], pull, loss, work)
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
                place, width, shift = int(kept[slot, 1]), int(kept[slot, 2]), int(kept[slot, 3])
                taps = pool[place : place + 2 * width]
                for layer in range(layers):
                    for level in range(levels):
                        at = (k, layer, level)
                        low[at] = convolve(mass[at], low[at], taps, shift, work)
            # What has waited out its refractory period starts again from reset.
            then = (step - cohorts.dead_steps[k]) % waiting.shape[1]
            for layer in range(layers):
                fading = cohorts.fading[k, layer]
                faded = math.exp(cohorts.dead_steps[k] * math.log(fading)) if layer else 1.0
                for level in range(levels):
                    back = 0.0
                    for old in range(levels):
                        back += waiting[k, then, layer, old] * cohorts.after_spike[k, old, level]
                    position = drift + sd * cohorts.nodes[k, level] - 1 / spacing
                    position = min(max(position + cells - HEADROOM - 0.5, 0.0), cells - 2.0)
                    cell = int(position)
                    mass[k, layer, level, cell] += faded * back * (cell + 1 - position)
                    mass[k, layer, level, cell + 1] += faded * back * (position - cell)
                    low[k, layer, level] = min(low[k, layer, level], cell)
                if levels > 1 or layer:
                    onward = cohorts.onward[k]
                    mix_levels(mass[k, layer], low[k, layer], onward, levels, pace, fading, work)


@kernel
def _fire(mass: Floats, fired: Floats) -> float:
    """Move what lies above threshold to `fired` [layer, level]; return its mass."""
    layers, depth, cells = mass.shape
    total = 0.0
    for layer in range(layers):
        for level in range(depth):
            crossed = 0.0
            for cell in range(cells - HEADROOM, cells):
                crossed += mass[layer, level, cell]
                mass[layer, level, cell] = 0.0
            fired[layer, level] = crossed
            total += 0.0 if layer else crossed
    return total


@kernel
def _renewed(variance: float, power: float, memory: float, levels: int) -> tuple[float, float]:
    """Return a current's variance one step on, and the pace at which its neurons change levels.

    The current is x' = m x + (1 - m) n, where the input n has the variance `power`. So neurons
    change places only while spikes arrive, and the pace is 1 for steady input.
    """
    left = memory * memory * variance
    variance = left + (1 - memory) ** 2 * power
    if variance < 1e-100:
        return 0.0, 1.0
    pace = (1 - math.sqrt(left / variance)) / (1 - memory)
    # Any faster, and the current's highest moment would overshoot its mean.
    return variance, min(pace, 1 / (1 - math.exp(max(levels - 1, 1) * math.log(memory))))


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
def _withdraw(mass: Floats, low: Ints, fired: Floats, levels: int, excess: float) -> None:
    """Raise `fired` by the share `excess`, as far as there is mass, and from all cells alike.

    For independent neurons this is the density given the number of spikes.
    """
    for level in range(levels):
        taken = 0.0
        for layer in range(len(mass)):
            first, last = np.uint64(low[layer, level]), np.uint64(mass.shape[2])
            total = magnitude = 0.0
            for cell in range(first, last):
                total += mass[layer, level, cell]
                magnitude += abs(mass[layer, level, cell])
            # After a volley, what is left may be mostly the grid's ripples, which must not grow.
            if layer == 0 and total > magnitude / 2 + 1e-9:
                taken = min(excess * fired[0, level] / total, 1.0)
            elif layer:
                # Where hardly any mass is left, its traces are mostly rounding.
                taken = max(taken, -1.0)
            for cell in range(first, last):
                mass[layer, level, cell] *= 1 - taken
            fired[layer, level] += taken * total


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
