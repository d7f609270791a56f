"""The mean rate of a kind of neuron, over its members and the whole spread of their input.

Under weak noise the rate sets in abruptly, which a few cohorts cannot follow. The mean that a
`StandIn` lacks to have a chain's rate is smooth, though. So that is interpolated between the
cohorts, and the stand-ins are summed on many more nodes.
"""

import math
from functools import cache

import numpy as np

from bridge.theories.diffusion.siegert.compiled import exact_kernel
from bridge.theories.jump.chain.anchors import Anchors, Revised
from bridge.theories.jump.chain.cohorts import (
    Activity,
    Members,
    Network,
    cohort_counts,
    cohort_drive,
)
from bridge.theories.jump.chain.neuron_input import NeuronInput, free_membrane
from bridge.theories.jump.chain.stand_in import LEAST_VARIANCE, StandIn, firing_and_slopes, mean_for
from ratenet.checks import Floats

# Members smooth the onset too, so that fewer nodes do for many of them.
_NODES, _NODES_FOR_MANY, _REACH = 161, 41, 5.0
# A cohort that fires this much less than another is too far in the tail to tell about its members.
_TAIL = 1e-4


def rate_moments(
    net: Network, activity: Activity, kind: int, anchors: Anchors, found: Revised
) -> tuple[float, float]:
    """Return the mean and the mean square of a kind's spikes per step."""
    first, last = net.members.kind.searchsorted((kind, kind + 1))
    shares, counts = cohort_counts(net, activity, kind)
    if last - first == 1 and (len(shares) == 1 or not len(anchors.node)):
        shares = anchors.share / net.portion[kind]
        return shares @ found.firing, shares @ found.firing**2
    drive = cohort_drive(net, kind, counts[0])
    corrections = _corrections(drive, counts, shares * net.portion[kind], anchors, found)
    if len(shares) > 1:
        count = _NODES if last - first == 1 else _NODES_FOR_MANY
        nodes, weights, interpolation = _fine_rule(count, tuple(net.nodes))
        shares, counts = cohort_counts(net._replace(nodes=nodes, weights=weights), activity, kind)
        corrections = corrections @ interpolation
    return _summed(net.members, first, last, drive, shares, counts, corrections)


@cache
def _fine_rule(count: int, coarse: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """Return even nodes of a normal variable, their weights, and the matrix [coarse, fine]."""
    nodes, known = np.linspace(-_REACH, _REACH, count), np.array(coarse)
    weights, matrix = np.exp(-(nodes**2) / 2), np.zeros((len(known), count))
    for column, node in enumerate(nodes.clip(known[0], known[-1])):
        above = min(max(int(known.searchsorted(node)), 1), len(known) - 1)
        near = np.arange(max(above - 2, 0), min(above + 2, len(known)))
        matrix[near, column] = np.linalg.inv(np.vander(known[near] - node))[-1]
    return nodes, weights / weights.sum(), matrix


def _corrections(
    typical: NeuronInput, counts: Floats, shares: Floats, anchors: Anchors, found: Revised
) -> Floats:
    """Return, by node, what the stand-in adds to the mean and to the logarithm of the variance."""
    tau = -1 / math.log(typical.decay)
    firing, spikes, ratio = (
        np.bincount(anchors.node, anchors.share * own, len(shares)).tolist()
        for own in (found.firing / shares[anchors.node], 1.0, found.variance_ratio)
    )
    corrections, above = np.zeros((2, len(shares))), 0.0
    offset = logarithm = 0.0
    for node in range(len(shares) - 1, -1, -1):
        if firing[node] > 1e-200:
            mean, sd = free_membrane(typical.hearing(counts[node]))
            own = ratio[node] / spikes[node]
            variance = (sd * sd + LEAST_VARIANCE) * own
            matched = mean_for(firing[node], variance, tau, typical.dead_steps)
            trust = firing[node] / (firing[node] + _TAIL * above)
            offset += trust * (matched - mean - offset)
            logarithm += trust * (math.log(own) - logarithm)
            above = max(above, firing[node])
        corrections[0, node], corrections[1, node] = offset, logarithm
    return corrections


@exact_kernel
def _summed(
    members: Members,
    first: int,
    last: int,
    typical: NeuronInput,
    shares: Floats,
    counts: Floats,
    corrections: Floats,
) -> tuple[float, float]:
    """Return the two moments over some members and the nodes of `counts`."""
    decay, _, _, dead_steps, jumps, _, sources, memory = typical
    rate = square = 0.0
    for node in range(len(shares)):
        spikes = NeuronInput(decay, 0.0, 0.0, dead_steps, jumps, counts[node], sources, memory)
        (pull, sd), ratio = free_membrane(spikes), math.exp(corrections[1, node])
        for m in range(first, last):
            scale, longer = members.scale[m], -members.tau[m] * math.log(decay)
            mean = members.rest[m] + scale * (longer * pull + corrections[0, node])
            variance = members.noise[m] ** 2 + longer * (scale * sd) ** 2 + LEAST_VARIANCE
            neuron = StandIn(mean, variance * ratio, members.tau[m], members.dead_steps[m])
            firing = min(firing_and_slopes(neuron)[0], 1 / (1 + neuron.dead_steps))
            rate += shares[node] * members.share[m] * firing
            square += shares[node] * members.share[m] * firing * firing
    return (rate, square) if rate > 1e-200 else (0.0, 0.0)
