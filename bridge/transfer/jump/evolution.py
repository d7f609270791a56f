"""The voltage densities of a network in time, with delays.

With infinitely many neurons, each population sends its expected number of spikes. With the
circuit's own sizes, that number is drawn in each step, and each target neuron hears a binomial
share of it. The neurons then share their fluctuations, which is how volleys arise. This is a
mesoscopic population equation in the sense of Schwalger, Deger and Gerstner (2017).
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from bridge.transfer.jump.cohorts import Network
from bridge.transfer.jump.stepping import HEADROOM, channel_kernel, convolve, leak
from ratenet.checks import Floats, Ints

# Kernels for volleys of fewer spikes than this are kept for reuse.
_KEPT = 512
_POOL = 1 << 19


class Cohorts(NamedTuple):
    """What stays fixed while the densities evolve; all by cohort, in the order of populations."""

    population: Ints
    weight: Floats
    spacing: Floats
    gain: Floats  # [cohort, own channel]: its spikes per spike of the average source neuron
    fano: Floats  # [cohort, own channel]
    levels: Floats  # [cohort, level]: the synaptic current, in standard deviations
    onward: Floats  # [cohort, level, level]: its transitions in one step
    after_spike: Floats  # the same from a spike to the next test
    memory: Floats  # its autocorrelation over one step


class Densities(NamedTuple):
    """What evolves. The arrays are changed in place, so a run can be continued."""

    mass: Floats  # [cohort, level, cell]
    low: Ints  # [cohort, level]: the lowest occupied cell
    waiting: Floats  # [cohort, step, level]: ring of the mass that is refractory
    sent: Floats  # [population, step]: ring of the spikes per neuron
    filtered: Floats  # [channel]: spikes per source neuron, after the synaptic filter
    clock: Ints  # the number of steps done


@numba.njit(cache=True, fastmath=True)
def evolve(
    net: Network,
    cohorts: Cohorts,
    state: Densities,
    delays: Floats,
    external: Floats,
    finite: bool,
    rng: np.random.Generator,
) -> Floats:
    """Advance by a step for each row of `external`; return the spikes per neuron [step, population].

    `delays` is [channel, steps]: the distribution of each channel's delay.
    """
    size, ring = state.sent.shape
    count, _, cells = state.mass.shape
    output = np.zeros((len(external), size))
    arriving, crossed = np.empty(len(net.link)), np.zeros(cohorts.levels.shape)
    work = np.zeros((2, 4 * cells))
    pool, used = np.empty(_POOL), 0
    # For each cohort, channel (the last is the noise) and volley: place, width, shift; and its input.
    index = np.zeros((count, cohorts.gain.shape[1] + 1, _KEPT + 1, 3), np.int64)
    keys = np.full(index.shape[:3], -1.0)
    reach = [np.nonzero(row)[0] for row in delays]
    order = np.argsort(net.jump, kind="mergesort")
    for row in range(len(external)):
        step = state.clock[0]
        for k in range(count):
            p = cohorts.population[k]
            for level in range(net.levels[p]):
                crossed[k, level] = 0.0
                for cell in range(cells - HEADROOM, cells):
                    crossed[k, level] += state.mass[k, level, cell]
                    state.mass[k, level, cell] = 0.0
                output[row, p] += cohorts.weight[k] * crossed[k, level]
        for p in range(size):
            expected = min(max(output[row, p], 0.0), 1.0)
            if finite:
                drawn = rng.binomial(int(net.size[p]), expected) / net.size[p]
                if drawn != expected:
                    _condition(cohorts, state, crossed, p, net.levels[p], expected, drawn)
                expected = drawn
            state.sent[p, step % ring] = output[row, p] = expected
        for c in range(len(arriving)):
            arriving[c] = external[row, net.link[c]]
            if net.source[c] >= 0:
                for lag in reach[c]:
                    arriving[c] += delays[c, lag] * state.sent[net.source[c], (step - lag) % ring]
            state.filtered[c] += (1 - net.memory[c]) * (arriving[c] - state.filtered[c])

        for k in range(count):
            p, spacing = cohorts.population[k], cohorts.spacing[k]
            first, last, a, levels = net.first[p], net.first[p + 1], net.decay[p], net.levels[p]
            drift, power = (1 - a) * net.rest[p], 0.0
            for c in range(first, last):
                if net.memory[c] > 0:
                    delivered = net.jump[c] * cohorts.gain[k, c - first] * state.filtered[c]
                    drift += delivered
                    power += net.jump[c] * delivered * cohorts.fano[k, c - first]
            sd = math.sqrt(power * (1 - cohorts.memory[k]) / (1 + cohorts.memory[k]))
            # Inhibition and noise come before the leak and excitation after it, so that only
            # upward moves follow once mass has gone far above threshold.
            for stage in range(2):
                for j in range(-1 if stage == 0 and net.noise[p] > 0 else 0, len(order)):
                    c, own, slot = order[max(j, 0)] if len(order) else 0, -1, _KEPT
                    jump, mean, sources, noise = 0.0, 0.0, 0.0, 0.0
                    if j < 0:
                        noise = net.noise[p] * math.sqrt(1 - a * a) / a / spacing
                    elif first <= c < last and net.memory[c] == 0 and (net.jump[c] > 0) == stage:
                        own, jump = c - first, net.jump[c] * (a if stage else 1.0) / spacing
                        mean, sources = cohorts.gain[k, own] * arriving[c], net.sources[c]
                        if mean <= 0:
                            continue
                        if net.regular[c]:
                            jump, mean, sources = jump * mean, 1.0, 1.0
                        elif finite and net.source[c] >= 0 and len(reach[c]) == 1:
                            volley = round(arriving[c] * net.size[net.source[c]])
                            sources, slot = max(volley, math.ceil(mean - 1e-9)), min(volley, _KEPT)
                    else:
                        continue
                    if keys[k, own, slot] != mean * abs(jump):
                        kernel, shift = channel_kernel(jump, mean, sources, noise)
                        if used + kernel.size > len(pool):
                            pool, used = np.empty(max(_POOL, kernel.size)), 0
                            keys[:] = -1.0
                        if cells + kernel.size > work.shape[1]:
                            work = np.zeros((2, cells + kernel.size))
                        pool[used : used + kernel.size] = kernel.ravel()
                        index[k, own, slot] = used, kernel.shape[1], shift
                        keys[k, own, slot], used = mean * abs(jump), used + kernel.size
                    at, width, shift = index[k, own, slot]
                    for level in range(levels):
                        state.low[k, level] = convolve(
                            state.mass[k, level], state.low[k, level], pool, at, width, shift, work
                        )
                for level in range(levels if stage == 0 else 0):
                    pull = drift + sd * cohorts.levels[k, level]
                    at_top = (pull + (a - 1) * (1 + (HEADROOM - 0.5) * spacing)) / spacing
                    state.low[k, level] = leak(
                        state.mass[k, level], state.low[k, level], at_top, 1 - a, work
                    )
            _release(cohorts, state, crossed, k, levels, int(net.dead_steps[p]), drift, sd)
            if levels > 1:
                _switch(cohorts, state, k, levels)
        state.clock[0] += 1
    return output


@numba.njit(cache=True, fastmath=True, inline="always")
def _condition(
    cohorts: Cohorts,
    state: Densities,
    crossed: Floats,
    population: int,
    levels: int,
    expected: float,
    drawn: float,
) -> None:
    """Make the densities agree with the number of spikes that was drawn."""
    top = state.mass.shape[2] - HEADROOM
    for k in range(len(cohorts.population)):
        if cohorts.population[k] == population:
            for level in range(levels):
                surplus = crossed[k, level] * (drawn / expected - 1)
                low = state.low[k, level]
                left = 0.0
                for cell in range(np.uint64(low), np.uint64(top)):
                    left += state.mass[k, level, cell]
                if left > 1e-9:
                    surplus = min(surplus, left)
                    crossed[k, level] += surplus
                    for cell in range(np.uint64(low), np.uint64(top)):
                        state.mass[k, level, cell] *= 1 - surplus / left


@numba.njit(cache=True, fastmath=True, inline="always")
def _release(
    cohorts: Cohorts,
    state: Densities,
    crossed: Floats,
    k: int,
    levels: int,
    dead_steps: int,
    drift: float,
    sd: float,
) -> None:
    """Queue the mass that has spiked, and put back at reset what has waited long enough."""
    step, ring, cells = state.clock[0], state.waiting.shape[1], state.mass.shape[2]
    for level in range(levels):
        state.waiting[k, step % ring, level] = crossed[k, level]
    for level in range(levels):
        mass = 0.0
        for before in range(levels):
            waited = state.waiting[k, (step - dead_steps) % ring, before]
            mass += waited * cohorts.after_spike[k, before, level]
        voltage = drift + sd * cohorts.levels[k, level]
        position = (voltage - 1) / cohorts.spacing[k] + cells - HEADROOM - 0.5
        position = min(max(position, 0.0), cells - 2.0)
        cell = int(position)
        state.mass[k, level, cell] += mass * (cell + 1 - position)
        state.mass[k, level, cell + 1] += mass * (position - cell)
        state.low[k, level] = min(state.low[k, level], cell)


@numba.njit(cache=True, fastmath=True)
def _switch(cohorts: Cohorts, state: Densities, k: int, levels: int) -> None:
    """Move mass between the levels of the synaptic current."""
    low = state.low[k, :levels].min()
    before = state.mass[k, :levels, low:].copy()
    for level in range(levels):
        after = state.mass[k, level, low:]
        after[:] = 0.0
        for other in range(levels):
            share = cohorts.onward[k, other, level]
            for cell in range(len(after)):
                after[cell] += share * before[other, cell]
        state.low[k, level] = low
