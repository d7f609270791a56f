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
    for (trace, _), own in zip(traces, sums.view(float), strict=True):
        _fourier_sums(trace, angles, own)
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
    surviving[lower : lower + size].fill(1.0)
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


@kernel
def _fourier_sums(traces: Floats, angles: Floats, result: Floats) -> None:
    """Write the sums of ``traces[k] exp(-i k angle)`` as pairs of real and imaginary part."""
    steps = traces.shape[1]
    cosines, sines = np.zeros(steps), np.zeros(steps)
    for row in range(len(angles)):
        # The multiples of the angle follow by doubling the part that is known.
        cosines[0], sines[0], known = 1.0, 0.0, 1
        c, s = math.cos(angles[row]), math.sin(angles[row])
        while known < steps:
            new_cosines, new_sines = cosines[known : 2 * known], sines[known : 2 * known]
            for k in range(len(new_cosines)):
                new_cosines[k] = cosines[k] * c - sines[k] * s
                new_sines[k] = sines[k] * c + cosines[k] * s
            known, c, s = 2 * known, c * c - s * s, 2 * c * s
        for trace in range(len(traces)):
            real = imaginary = 0.0
            for k in range(np.uint64(steps)):
                real += traces[trace, k] * cosines[k]
                imaginary -= traces[trace, k] * sines[k]
            result[trace, 2 * row], result[trace, 2 * row + 1] = real, imaginary
