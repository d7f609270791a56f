"""Sum recorded trains, each shifted in time by its own amount, into the input of many neurons.

Times are in steps, or in bins for a trace. A record repeats after its `period`.
"""

from typing import Any

import numba
import numpy as np

from ratenet.checks import Floats, Ints

#: A table of input is [block, time, neuron of the block]. One block then stays in the cache while
#: it is filled, and one time of it is a cache line.
BLOCK = 16
# The fluctuation of more traces than this is that of so many, scaled up to the same variance.
_MOST_TRACES = 40


@numba.njit(cache=True, error_model="numpy")
def add_spikes(
    into: Any,
    column: int,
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
    """Add the spikes of the steps from `elapsed` on to a table, from a `column` on.

    The record is played at `speed`. ``firsts[train, b]`` is the first of a train's `times` in or
    after the b-th of equal parts of the period, and its last column is the train's end.
    """
    steps, parts, slowness = into.shape[1], firsts.shape[1] - 1, 1 / speed
    start, per_step = (elapsed * speed) % period, parts / period
    for neuron in range(len(factors)):
        block, place = into[(column + neuron) // BLOCK], np.uint32((column + neuron) % BLOCK)
        for synapse in range(starts[neuron], starts[neuron + 1]):
            train = np.uint32(trains[synapse])
            begin, end = firsts[train, 0], firsts[train, parts]
            if begin == end:
                continue
            now = start + _fraction(phases[synapse], salt) * period
            now -= period if now >= period else 0.0
            spike, weight = (
                firsts[train, np.uint32(now * per_step)],
                weights[synapse] * factors[neuron],
            )
            while True:
                if spike == end:
                    spike, now = begin, now - period
                step = (times[np.uint32(spike)] - now) * slowness
                if step >= steps:
                    break
                if step >= 0:
                    block[np.uint32(step), place] += weight * marks[np.uint32(spike)]
                spike += 1


@numba.njit(cache=True, error_model="numpy", fastmath=True)
def add_traces(
    into: Any,
    column: int,
    starts: Ints,
    trains: Any,
    phases: Any,
    weights: Any,
    factors: Floats,
    salt: int,
    traces: Any,
    elapsed: int,
) -> None:
    """Add the `traces` [train, bin], which have the mean 0, to a table, from a `column` on."""
    bins, period = into.shape[1], traces.shape[1]
    summed = np.empty(bins, np.float32)
    for neuron in range(len(factors)):
        first, last = starts[neuron], starts[neuron + 1]
        # Neighbours in the list may be neighbours in space, so they are taken from all over it.
        stride = (last - first - 1) // _MOST_TRACES + 1 if last > first else 1
        power = (weights[first:last:stride].astype(np.float64) ** 2).sum()
        if not power:
            continue
        scale = factors[neuron] * np.sqrt(
            (weights[first:last].astype(np.float64) ** 2).sum() / power
        )
        summed[:] = 0
        for synapse in range(first, last, stride):
            weight, done = np.float32(scale * weights[synapse]), 0
            now = (elapsed + int(_fraction(phases[synapse], salt) * period)) % period
            while done < bins:
                length = min(bins - done, period - now)
                line, piece = (
                    summed[done : done + length],
                    traces[trains[synapse], now : now + length],
                )
                for k in range(length):
                    line[k] += weight * piece[k]
                done, now = done + length, 0
        into[(column + neuron) // BLOCK, :, (column + neuron) % BLOCK] += summed


@numba.njit(inline="always")
def _fraction(phase: Any, salt: int) -> float:
    """Return a uniform number that is new with each odd `salt`."""
    return float((np.uint64(phase) * np.uint64(salt)) & np.uint64(0xFFFFFFFF)) / 2.0**32


@numba.njit(cache=True, error_model="numpy")
def deliver(
    clock: Ints, table: Any, places: Any, dials: Floats, target: Floats, is_open: Any, keep: float
) -> None:
    """Add one step's input to each open neuron's variable, of which `keep` is 1 or 0.

    `clock` holds the step, which is advanced, and the steps per time of the flattened `table`.
    `places` are those of each neuron's input at time 0, and `dials` its gain and its offset.
    """
    time = np.uint64(clock[0] // clock[1] * BLOCK)
    clock[0] += 1
    for neuron in range(len(target)):
        amount = dials[0, neuron] * table[places[neuron] + time] + dials[1, neuron]
        target[neuron] = keep * target[neuron] + (amount if is_open[neuron] else 0.0)
