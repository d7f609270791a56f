"""Carry the rates of solved cohorts over to input with another spread and another spectrum.

The chains are solved once, for Poisson trains. Each then anchors a `StandIn`, which supplies what
lies beyond the first order of `regularity`, and follows a cohort whose mean input has moved.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.theories.diffusion.siegert.compiled import exact_kernel
from bridge.theories.jump.chain.neuron_input import (
    NeuronInput,
    count_variance,
    free_membrane,
)
from bridge.theories.jump.chain.populations import Cohort
from bridge.theories.jump.chain.regularity import pair_responses, passage_discount
from bridge.theories.jump.chain.stand_in import (
    LEAST_VARIANCE,
    StandIn,
    firing_and_slopes,
    gamma_irregularity,
    irregularity,
    mean_for,
)
from bridge.theories.jump.chain.trains import TERMS, filtered_series, transform
from ratenet.checks import Floats, Ints

# Regular trains are taken to leave at least this share of the voltage's variance.
_LEFT = 0.03
# A cohort with a smaller share of its kind's spikes does not need its own chain's intervals.
_MINOR = 0.02
# A term of first order in the logarithm of a rate means nothing beyond this size.
_FIRST_ORDER = 0.5


class Anchors(NamedTuple):
    """The cohorts of one kind that fire."""

    node: Ints
    share: Floats  # of the population
    firing: Floats  # by the chain
    irregularity: Floats  # by the chain, as in `Trains`
    mean: Floats  # of the free voltage
    variance: Floats
    matched: Floats  # the mean that gives the stand-in the chain's rate
    by_mean: Floats  # this and the next are the slopes of the logarithm of that rate
    by_variance: Floats
    stand_in_irregularity: Floats
    responses: Floats  # [cohort, upward or downward push, term], ready to multiply a series
    unmerged: Floats  # what the logarithm of the rate gains if each current has its own decay
    slope: float  # of `matched` by `mean`


class Revised(NamedTuple):
    """The anchors under other input."""

    firing: Floats
    irregularity: Floats
    variance_ratio: Floats  # of the free voltage, over that with Poisson trains
    effect: Floats  # of the spectrum, on the logarithm of the rate
    ambiguity: Floats  # half the difference between two closures for that
    unexplained: Floats  # what the stand-in lacks of the first order, times the small parameter


def anchored(cohorts: Sequence[Cohort], *, heard: bool) -> Anchors:
    """Return the anchors of firing cohorts, without responses; exact intervals if `heard`."""
    rows, total = [], sum(cohort.share * cohort.firing for cohort in cohorts)
    for _, share, _, drive, state in cohorts:
        assert state is not None
        found = _matched(drive, state.firing)
        own = found[-1]
        weight = min(share * state.firing / total / _MINOR - 1, 1.0)
        if heard and weight > 0:
            passage = -math.log(drive.decay) * (1 / state.firing - drive.dead_steps)
            exact = gamma_irregularity(passage, passage_discount(state, drive.decay))
            own += weight * (exact - own)
        rows.append((share, state.firing, own, *found))
    nodes, count = np.array([cohort.node for cohort in cohorts], np.int64), len(cohorts)
    columns = np.array(rows).reshape(count, 9).T.copy()
    shares, firing, _, mean, variance, matched = columns[:6]
    slope = _slope(shares * firing, mean, variance, matched)
    return Anchors(nodes, *columns, np.zeros((count, 2, TERMS)), np.zeros(count), slope)  # type: ignore[call-arg]


def add_responses(anchors: Anchors, cohorts: Sequence[Cohort], pace: float, pushes: Floats) -> None:
    """Fill in `responses` and `unmerged`, for an upward and a downward push."""
    for k, (*_, drive, state) in enumerate(cohorts):
        assert state is not None
        # A strong current moves the voltage in strides, and a shorter push would fall between them.
        stride = (anchors.mean[k] - 0.5) * (1 - drive.decay) * (len(state.restarts) > 1)
        own = np.sign(pushes) * np.maximum(np.abs(pushes), stride)
        anchors.responses[k] = 2 * pace * pair_responses(state, drive.dead_steps, pace, own)
        if len(state.restarts) > 1:
            merged = np.full(len(drive.memory), state.chain.current.memory)
            lost = _lost_in_merging(drive, pace, merged)
            anchors.unmerged[k] = _FIRST_ORDER * math.tanh(
                anchors.responses[k, 0] @ lost / _FIRST_ORDER
            )


def revised(
    anchors: Anchors, typical: NeuronInput, counts: Floats, covariances: Floats, pace: float
) -> Revised:
    """Return the anchors for `counts` [node, channel] and `covariances` [node, push, term]."""
    tau, covariances = -1 / math.log(typical.decay), covariances.take(anchors.node, axis=0)
    linear = np.einsum("kpn,kpn->k", anchors.responses, covariances)
    added = tau * transform(covariances[:, 0] + covariances[:, 1], pace, 1 / tau)
    slopes = anchors.unmerged, anchors.by_mean, anchors.by_variance
    columns = np.array([anchors.matched, anchors.mean, linear, added, *slopes]).T.tolist()
    rows, is_filtered = [], np.count_nonzero(typical.memory)
    for node, (matched, before, *first_order) in zip(anchors.node.tolist(), columns, strict=True):
        drive = typical.hearing(counts[node])
        mean, sd = free_membrane(drive)
        variance = sd * sd + LEAST_VARIANCE
        neuron = StandIn(matched + anchors.slope * (mean - before), variance, tau, drive.dead_steps)
        filtered = _filtered_variance(drive) / variance if is_filtered else 0.0
        rows.append(_beyond_first_order(neuron, mean, filtered, *first_order))
    firing, own, *others = np.array(rows).T.copy()
    return Revised(firing, anchors.irregularity * own / anchors.stand_in_irregularity, *others)


@exact_kernel
def _beyond_first_order(
    neuron: StandIn,
    mean: float,
    filtered: float,
    linear: float,
    added: float,
    unmerged: float,
    by_mean: float,
    by_variance: float,
) -> tuple[float, ...]:
    """Return the fields of `Revised` for a cohort, with the irregularity of its stand-in.

    Its free voltage has this `mean`, and the share `filtered` of its variance comes through
    exponential synapses. The spectrum has `added` to that variance, and to first order `linear` to
    the logarithm of the rate.
    """
    moved, variance, tau, dead_steps = neuron
    # Two closures go beyond first order. In one, the stand-in gets the true variance, and what
    # that leaves of the first order becomes a shift of its mean. Like those by a filter or an
    # overshoot, the shift scales with the noise.
    added, by_variance = max(added, (_LEFT - 1) * variance), by_variance + 1e-300
    remainder, before = linear - added * by_variance, firing_and_slopes(neuron)[0]
    shift = remainder / by_mean * 2 / (1 + math.sqrt(1 + added / variance))
    # The first order of a chain with levels is too rough to carry that far. Above threshold the
    # limit is known, though: the shift that a current causes vanishes with its noise.
    quiet = min(added / variance, 0.0) ** 4 * filtered
    quiet *= -math.expm1(-2 * max(mean - 1, 0.0) ** 2 / variance)
    shift += quiet * ((mean - moved) * (1 - math.sqrt(1 + added / variance)) - shift)
    changed = StandIn(moved + shift, variance + added, tau, dead_steps)
    after = firing_and_slopes(changed)[0]
    one = math.log(after / before)
    # In the other, it gets the variance that explains the first order by itself.
    implied = added * min(max(linear / (added * by_variance + 1e-300), 0.0), 1.5)
    other = linear * _secant(neuron, max(implied, (_LEFT - 1) * variance)) / by_variance
    # Only the first has the right exponent below threshold. Above, the truth lies between them.
    driven = math.erfc((1 - moved) / math.sqrt(2 * variance)) / 2
    effect = min(one + driven * (1 - quiet) ** 2 * (other - one) / 2 + unmerged, 1.0)
    firing, ratio = min(before * math.exp(effect), 1 / (1 + dead_steps)), 1 + added / variance
    ambiguity = min(max((one - other) / 2, -1.0), 1.0)
    # Near and below threshold, the series in the lost variance diverges as none is left.
    growth = 1 + (1 - driven**2) * (1 / math.sqrt(ratio) - 1)
    unexplained = min(abs(remainder), 1.0) * abs(added) / variance * growth
    return firing, irregularity(changed, after), ratio, effect, ambiguity, unexplained


def _matched(drive: NeuronInput, firing: float) -> tuple[float, ...]:
    """Return the fields of `Anchors` from `mean` to `stand_in_irregularity`."""
    mean, sd = free_membrane(drive)
    variance, tau = sd * sd + LEAST_VARIANCE, -1 / math.log(drive.decay)
    matched = mean_for(firing, variance, tau, drive.dead_steps)
    neuron = StandIn(matched, variance, tau, drive.dead_steps)
    _, by_mean, by_variance = firing_and_slopes(neuron)
    return mean, variance, matched, by_mean + 1e-300, by_variance, irregularity(neuron, firing)


@exact_kernel
def _secant(neuron: StandIn, added: float) -> float:
    """Return the change in the logarithm of the rate, per variance `added`."""
    firing, _, by_variance = firing_and_slopes(neuron)
    if abs(added * by_variance) < 1e-8:
        return by_variance
    other = StandIn(neuron.mean, neuron.variance + added, neuron.tau, neuron.dead_steps)
    return math.log(firing_and_slopes(other)[0] / firing) / added


def _filtered_variance(drive: NeuronInput) -> float:
    """Return the variance that exponential synapses give the free voltage."""
    filtered = drive._replace(noise=0.0, counts=drive.counts * (drive.memory > 0))
    return free_membrane(filtered)[1] ** 2


def _slope(spikes: Floats, mean: Floats, variance: Floats, matched: Floats) -> float:
    """Return how the matched mean rises with the true one, among the cohorts that fire most."""
    weights = spikes / (spikes.sum() + 1e-300)
    deviation = mean - weights @ mean
    # Cohorts that lie much closer than their noise tell nothing, and leave the slope at 1.
    spread = weights @ (deviation**2 + 1e-4 * variance + 1e-12) + 1e-300
    return float(min(max(1 + weights @ (deviation * (matched - mean)) / spread, 0.0), 2.0))


def _lost_in_merging(drive: NeuronInput, pace: float, merged: Floats) -> Floats:
    """Return the series of the synaptic currents' covariance, less that with `merged` memories."""
    powers = [
        jump**2 * count_variance(count, sources) * (memory > 0)
        for jump, count, sources, memory in drive.channels()
    ]
    return powers @ (filtered_series(pace, drive.memory) - filtered_series(pace, merged))
