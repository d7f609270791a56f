"""Sum recorded trains, each shifted in time by its own amount, into the input of many neurons.

Times are in steps, or in bins for a trace. A record repeats after its `period`.
"""

from typing import Any

import numba
import numpy as np

from ratenet.checks import Floats, Ints

# So many neighbours are written together, which fills whole cache lines of [time, neuron].
_BLOCK = 16
# The fluctuation of more traces than this is that of so many, scaled up to the same variance.
_MOST_TRACES = 96


@numba.njit(cache=True, error_model="numpy")
def add_spikes(
    into: Any,
    starts: Ints,
    trains: Any,
    phases: Any,
    weights: Any,
    factors: Floats,
    salt: int,
    firsts: Any,
    times: Any,
    marks: Any,
    period: float,
    speed: float,
    elapsed: float,
) -> None:
    """Add to `into` [step, neuron] the spikes of the steps from `elapsed` on.

    The record is played at `speed`. ``firsts[train, b]`` is the first of a train's `times` in or
    after the b-th of equal parts of the period, and its last column is the train's end.
    """
    steps, neurons = into.shape
    parts, slowness = firsts.shape[1] - 1, 1 / speed
    block = np.zeros((_BLOCK, steps), np.float32)
    start = (elapsed * speed) % period
    for low in range(0, neurons, _BLOCK):
        width = min(_BLOCK, neurons - low)
        for row in range(width):
            line = block[row]
            for synapse in range(starts[low + row], starts[low + row + 1]):
                train, weight = trains[synapse], weights[synapse]
                begin, end = firsts[train, 0], firsts[train, parts]
                if begin == end:
                    continue
                now = start + _fraction(phases[synapse], salt) * period
                now -= period if now >= period else 0.0
                spike = firsts[train, int(now / period * parts)]
                while True:
                    if spike == end:
                        spike, now = begin, now - period
                    step = (times[spike] - now) * slowness
                    if step >= steps:
                        break
                    if step >= 0:
                        line[np.uint32(step)] += weight * marks[spike]
                    spike += 1
        _write(into, block, factors, low, width)


@numba.njit(cache=True, error_model="numpy", fastmath=True)
def add_traces(
    into: Any,
    starts: Ints,
    trains: Any,
    phases: Any,
    weights: Any,
    factors: Floats,
    salt: int,
    traces: Any,
    elapsed: int,
) -> None:
    """Add to `into` [bin, neuron] the `traces` [train, bin], which have the mean 0."""
    bins, neurons = into.shape
    period = traces.shape[1]
    block = np.zeros((_BLOCK, bins), np.float32)
    for low in range(0, neurons, _BLOCK):
        width = min(_BLOCK, neurons - low)
        for row in range(width):
            first, last = starts[low + row], starts[low + row + 1]
            taken = min(last, first + _MOST_TRACES)
            power = (weights[first:taken].astype(np.float64) ** 2).sum()
            if not power:
                continue
            scale = np.sqrt((weights[first:last].astype(np.float64) ** 2).sum() / power)
            for synapse in range(first, taken):
                weight, done = np.float32(scale * weights[synapse]), 0
                now = (elapsed + int(_fraction(phases[synapse], salt) * period)) % period
                while done < bins:
                    length = min(bins - done, period - now)
                    line = block[row, done : done + length]
                    piece = traces[trains[synapse], now : now + length]
                    for k in range(length):
                        line[k] += weight * piece[k]
                    done, now = done + length, 0
        _write(into, block, factors, low, width)


@numba.njit(inline="always")
def _fraction(phase: Any, salt: int) -> float:
    """Return a uniform number that is new with each odd `salt`."""
    return float((np.uint64(phase) * np.uint64(salt)) & np.uint64(0xFFFFFFFF)) / 2.0**32


@numba.njit(inline="always")
def _write(into: Any, block: Any, factors: Floats, low: int, width: int) -> None:
    for step in range(into.shape[0]):
        for row in range(width):
            into[step, low + row] += factors[low + row] * block[row, step]
    block[:] = 0


@numba.njit(cache=True, error_model="numpy")
def deliver(
    line: Any,
    columns: Any,
    gains: Floats,
    offsets: Floats,
    target: Floats,
    is_open: Any,
    keep: float,
) -> None:
    """Add one step's input to each open neuron's variable, of which `keep` is 1 or 0."""
    for neuron in range(len(target)):
        amount = gains[neuron] * line[columns[neuron]] + offsets[neuron]
        target[neuron] = keep * target[neuron] + (amount if is_open[neuron] else 0.0)
