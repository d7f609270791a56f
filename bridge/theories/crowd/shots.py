"""What a crowd does in every step: count what groups send, pass it on, and shower them with it.

A group is a block of neurons that hear input with the same statistics. Arrays over groups are as
long as the population with the most of them needs.
"""

import math
from typing import Any

import numba
import numpy as np

from ratenet.checks import Floats, Ints
from spiking.networks.noise import MIX, STEP_STRIDE, STREAM_STRIDE

# More spikes than this in one step reach a neuron as so many larger ones with the same variance.
_MOST_SPIKES = 3.0
# From this mean on, a group's number of spikes is drawn from a normal distribution.
_NORMAL_FROM = 30.0


@numba.njit(cache=True, error_model="numpy")
def count_spikes(
    fired: Any, start: int, size: int, marks: Floats, dt: float, into: Floats, own: Floats
) -> None:
    """Add to `into` [moment, group] the marks per second, and their squares; to `own` the marks.

    `marks` is [neuron, copy] for the population that begins at `start` and has groups of `size`.
    """
    share = 1 / (size * marks.shape[1] * dt)
    for k in range(fired[-1]):
        neuron = fired[k] - start
        if 0 <= neuron < len(marks):
            for mark in marks[neuron]:
                into[0, neuron // size] += share * mark
                into[1, neuron // size] += share * mark * mark
                own[neuron] += mark


@numba.njit(cache=True, error_model="numpy", fastmath=True)
def average_traces(traces: Floats, into: Floats) -> None:
    """Set `into` [moment, group] to the mean and the variance of `traces` [group, member]."""
    for group in range(len(traces)):
        first, total, squares = traces[group, 0], 0.0, 0.0
        for member in range(traces.shape[1]):
            total += traces[group, member] - first
            squares += (traces[group, member] - first) ** 2
        into[0, group] = first + total / traces.shape[1]
        into[1, group] = squares / traces.shape[1] - (total / traces.shape[1]) ** 2


@numba.njit(cache=True, error_model="numpy")
def relay(
    clock: Ints, sent: Floats, sums: Floats, past: Floats, looped: Ints, taps: Ints, heard: Floats
) -> None:
    """Move `sent` [signal, moment, group] to its `sums` and to the `past`, and advance the clock.

    A channel that is `looped` to a signal then has `heard` it, as it was its `taps` steps ago.
    """
    clock[0] += 1
    for signal in range(len(sent)):
        for group in range(sent.shape[2]):
            past[clock[0] % len(past), signal, group] = sent[signal, 0, group]
            for moment in range(2):
                sums[signal, moment, group] += sent[signal, moment, group]
                sent[signal, moment, group] = 0.0
    for channel in range(len(looped)):
        if looped[channel] >= 0:
            for group in range(sent.shape[2]):
                total = 0.0
                for tap in taps[channel]:
                    total += past[(clock[0] - tap) % len(past), looped[channel], group]
                heard[channel, group] = total / taps.shape[1]


@numba.njit(cache=True, error_model="numpy")
def shower(
    clock: Ints,
    dt: float,
    target: Floats,
    is_open: Any,
    clears: bool,
    layout: Ints,
    heard: Floats,
    dials: Floats,
    neurons: Floats,
    decays: Floats,
) -> None:
    """Add one step's input of some channels to a variable, or set it to that if it `clears`.

    A row of `layout` has a channel's number, its link, its first neuron, its groups and their size,
    and its first column of `neurons`. These hold each neuron's mean input per unit that is `heard`,
    its factor on the noise, and the state of a trace's noise. `dials` [:, channel, group] are the
    factor on the mean, the variance per unit heard, and the size of a jump. A channel with one of
    the `decays` is a trace, whose noise is an Ornstein-Uhlenbeck process.
    """
    if clears:
        target[:] = 0.0
    for row in range(len(layout)):
        channel, link, start, groups, size, column = layout[row]
        decay = decays[channel]
        for group in range(groups):
            # Channels of one link get the same numbers, as they get the same spikes.
            state = _mixed(np.uint64(clock[1]) + np.uint64(clock[0]) * STEP_STRIDE)
            state = _mixed(state + np.uint64(link * groups + group) * STREAM_STRIDE)
            first, own = start + group * size, column + group * size
            block, opened = target[first : first + size], is_open[first : first + size]
            levels, roots = neurons[0, own : own + size], neurons[1, own : own + size]
            mean = heard[channel, group] * dials[0, channel, group]
            variance = abs(heard[channel, group] * dials[1, channel, group])
            if decay > 0:
                noise, kick = neurons[2, own : own + size], math.sqrt(12 * (1 - decay**2))
                for n in range(size):
                    block[n] += mean * levels[n]
                for n in range(size * (variance > 0)):
                    state += STEP_STRIDE
                    noise[n] = decay * noise[n] + kick * (_uniform(state) - 0.5)
                    block[n] += math.sqrt(variance) * roots[n] * noise[n]
            elif mean or variance:
                jump = dials[2, channel, group]
                _add_spikes(block, opened, levels, roots, mean * dt, variance * dt, jump, state)


@numba.njit(error_model="numpy")
def _add_spikes(
    block: Floats,
    opened: Any,
    levels: Floats,
    roots: Floats,
    mean: float,
    variance: float,
    jump: float,
    state: Any,
) -> None:
    """Add Poisson jumps with this variance, and evenly what they lack of the mean."""
    if variance > _MOST_SPIKES * jump**2:
        jump = math.copysign(math.sqrt(variance / _MOST_SPIKES), jump)
    spikes = variance / jump**2 if variance else 0.0
    for n in range(len(block)):
        block[n] += opened[n] * (mean * levels[n] - spikes * jump * roots[n])
    count = _poisson(spikes * len(block), state)
    state += STEP_STRIDE
    for _ in range(count):
        state += STEP_STRIDE
        hit = ((_mixed(state) >> np.uint64(32)) * np.uint64(len(block))) >> np.uint64(32)
        block[hit] += opened[hit] * jump * roots[hit]


@numba.njit(error_model="numpy")
def _poisson(mean: float, state: Any) -> int:
    u = _uniform(state)
    if mean > _NORMAL_FROM:
        angle = 2 * math.pi * _uniform(state + STEP_STRIDE)
        normal = math.sqrt(-2 * math.log1p(-u)) * math.cos(angle)
        return max(int(mean + math.sqrt(mean) * normal + 0.5), 0)
    count, term = 0, math.exp(-mean)
    while u >= term and term > 0:
        u, count = u - term, count + 1
        term *= mean / count
    return count


@numba.njit
def _mixed(x: Any) -> Any:
    x = (x ^ (x >> np.uint64(30))) * MIX[0]
    x = (x ^ (x >> np.uint64(27))) * MIX[1]
    return x ^ (x >> np.uint64(31))


@numba.njit
def _uniform(state: Any) -> float:
    return np.int64(_mixed(state) >> np.uint64(11)) / 2.0**53
