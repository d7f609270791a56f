"""The response of the chain to a weak modulation of its input, and the spectrum of its spikes.

Let S(k) be the probability that an interspike interval exceeds k steps, and E(k) the change, per
added input spike, in the probability that the neuron has not fired k steps later. Each spike
renews the neuron, so the response of the rate is -E(z) / S(z) in terms of their z-transforms.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bridge.theories.jump.chain import banded
from bridge.theories.jump.chain.chain import build_chain
from bridge.theories.jump.chain.compiled import kernel
from bridge.theories.jump.chain.grid import cells_within
from bridge.theories.jump.chain.neuron_input import NeuronInput
from bridge.theories.jump.chain.stationary import Stationary
from ratenet.checks import Floats

Complexes = NDArray[np.complex128]

# After this many membrane time constants a neuron has forgotten its reset, and S is geometric.
_HORIZON = 4.0
_MAX_STEPS = 40_000
# Angles whose sums are taken together, which bounds the memory.
_AT_ONCE = 128


def survival_traces(
    drive: NeuronInput, state: Stationary, changed: Sequence[tuple[NeuronInput, float]]
) -> tuple[Floats, Floats]:
    """Return S and then each E as [trace, step], and what each sums to beyond the last step.

    `changed` holds, for each E, the drive with slightly more spikes and how many more. The first
    step is the first test after the refractory period for S, and after the input for E.
    """
    chain, levels = state.chain, len(state.restarts)
    start = state.restarts @ chain.starts
    before = banded.advance(chain.transitions, chain.lower, state.mass) + state.firing * start
    probes = np.empty((1 + len(changed), len(start)))
    probes[0] = start
    for probe, (moved, spikes) in zip(probes[1:], changed, strict=True):
        other = build_chain(moved, levels, chain.grid)
        after = banded.advance(other.transitions, other.lower, state.mass)
        probe[:] = (after + state.firing * (state.restarts @ other.starts) - before) / spikes
    # On a graded grid, the leak first has to carry the voltage through each e-fold of depth.
    horizon = _HORIZON + chain.grid.growth * cells_within(chain.grid, 1.0)
    traces = np.empty((len(probes), min(math.ceil(-horizon / math.log(drive.decay)), _MAX_STEPS)))
    traces = traces[:, : _follow(chain.transitions, chain.lower, probes, traces)].copy()
    totals = probes @ banded.solve_backward(state.factors, chain.lower, np.ones(len(start)))
    return traces, totals - traces.sum(axis=1)


def cohort_responses(
    traces: Sequence[tuple[Floats, Floats]], firing: Floats, dead_steps: float, angles: Floats
) -> tuple[Floats, Complexes]:
    """Return the spectrum [cohort, angle] and the responses [cohort, channel, angle].

    `traces` holds the `survival_traces` of each cohort, and `angles` are radians per step.
    """
    # At exactly 0 the spectrum is 0/0.
    angles = np.maximum(angles, 1e-4 * firing.min())
    tails = np.array([tail for _, tail in traces])
    sums = np.empty((*tails.shape, len(angles)), complex)
    for first in range(0, len(angles), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        sums[:, :, some] = _fourier_sums([trace for trace, _ in traces], angles[some])
    lag = -np.expm1(-1j * angles)
    last = np.array([max(trace[0, -1], 1e-300) for trace, _ in traces])
    ending = (last / (last + np.maximum(tails[:, 0], 0)))[:, None]
    steps = np.array([trace.shape[1] for trace, _ in traces])[:, None]
    beyond = np.exp(-1j * angles * steps) * ending / (ending + (1 - ending) * lag)
    transforms = (1 - lag) * (sums + tails[:, :, None] * beyond[:, None])
    waiting = -np.expm1(-1j * angles * (dead_steps + 1)) / lag
    survival = waiting + np.exp(-1j * angles * dead_steps) * transforms[:, 0]
    return firing[:, None] * (2 / (lag * survival) - 1).real, -transforms[:, 1:] / survival[:, None]


@kernel
def _follow(transitions: Floats, lower: int, probes: Floats, traces: Floats) -> int:
    """Fill in how much of each distribution has not yet fired; return the steps that matter."""
    size, width = transitions.shape
    # The chance, from each state, of not firing for so many steps; with zeros around it.
    surviving, spare, offset = np.zeros(size + width), np.zeros(size + width), np.uint64(lower)
    for k in range(size):
        surviving[lower + k] = 1.0
    for step in range(traces.shape[1]):
        for probe in range(len(probes)):
            total = 0.0
            for k in range(np.uint64(size)):
                total += probes[probe, k] * surviving[offset + k]
            traces[probe, step] = total
        if abs(traces[0, step]) < 1e-4 and step > 2 and abs(traces[0, step - 2]) < 1e-4:
            return step + 1
        for k in range(np.uint64(size)):
            total = 0.0
            for i in range(np.uint64(width)):
                total += transitions[k, i] * surviving[k + i]
            spare[offset + k] = total
        surviving, spare = spare, surviving
    return traces.shape[1]


def _fourier_sums(traces: list[Floats], angles: Floats) -> Complexes:
    """Return [cohort, trace, angle]: the sums of ``trace[k] exp(-i k angle)``.

    With k written in two digits, the exponential is a product of two small tables.
    """
    base = math.isqrt(max(own.shape[1] for own in traces)) + 1
    padded = np.zeros((len(traces), len(traces[0]), base * base))
    for row, own in zip(padded, traces, strict=True):
        row[:, : own.shape[1]] = own
    low, high = (_powers(np.exp(-1j * angles * unit), base) for unit in (1, base))
    blocks = (padded.reshape(-1, base) @ low.view(float)).view(complex)
    return (blocks.reshape(*padded.shape[:2], base, -1) * high).sum(axis=2)


def _powers(values: Complexes, count: int) -> Complexes:
    """Return [power, value], from the power 0 on."""
    return np.ascontiguousarray(np.vander(values, count, increasing=True).T)
