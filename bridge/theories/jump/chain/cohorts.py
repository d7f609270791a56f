"""A population as a few cohorts of neurons that the random wiring has given different input.

Rates are spikes per time step. In-degrees, weights and the rates of the sources differ from neuron
to neuron. What matters most is the sum of their effects on the mean input, so the cohorts are the
nodes of a quadrature over that sum, and each channel has its expected rate given the sum.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable

from bridge.theories.jump.chain.neuron_input import NeuronInput
from ratenet.checks import Floats, Ints

# Beyond this the expansion in the skew folds the tail back into the bulk.
_MAX_SKEW = 1.5
# Rarely active populations have huge relative spreads, which two moments cannot describe.
_MAX_DISPERSION = 20.0


class Members(NamedTuple):
    """Single neurons that stand for all of their kind, each in its own voltages as in `Network`."""

    kind: Ints  # in rising order
    share: Floats  # of the kind
    tau: Floats
    rest: Floats
    noise: Floats
    dead_steps: Floats
    scale: Floats  # its jumps over those of the kind


class Network(NamedTuple):
    """A LIF circuit in time steps, and in voltages that put reset at 0 and threshold at 1.

    A kind is a population, or the part of a population whose parameters lie near one set of values.
    A channel is a link, or the part of a link whose weights lie near one value. Those of kind k are
    ``first[k]`` to ``first[k + 1]``, and the kinds of a population have the same ones.
    """

    # By kind; see `NeuronInput`.
    population: Ints  # in rising order
    portion: Floats  # of the population
    threshold: Floats  # this and the next are in the circuit's own units
    gap: Floats
    decay: Floats
    rest: Floats
    noise: Floats
    dead_steps: Floats
    levels: Ints  # of the synaptic current
    slow_levels: Ints  # of a second one, or 1
    resolution: Floats  # of the voltage grid
    first: Ints
    # By channel.
    link: Ints
    source: Ints  # a population, or -1 for external input
    jump: Floats
    share: Floats  # of the link's synapses
    link_jump: Floats  # the link's mean
    indegree: Floats  # this and the next two are the link's first cumulants
    indegree_variance: Floats
    indegree_third: Floats
    connected: Floats  # the fraction of the source population that one neuron hears
    sources: Floats
    memory: Floats
    # The Gauss rule of a normal variable, with a node for each cohort.
    nodes: Floats
    weights: Floats
    members: Members
    refined: bool  # whether to take the spread of the rates from the chains, and between cohorts
    regular_trains: bool  # whether to correct for spike trains that are not Poisson


class Activity(NamedTuple):
    """What the populations and the inputs send."""

    rates: Floats  # by population
    external: Floats  # by link; 0 for projections
    dispersion: Floats  # variance of the rate over a population's neurons, over its squared mean


@numba.njit(cache=True, error_model="numpy")
def cohort_counts(net: Network, activity: Activity, kind: int) -> tuple[Floats, Floats]:
    """Return each cohort's share of a kind, and its spikes per step [cohort, channel]."""
    first, last = net.first[kind], net.first[kind + 1]
    means, covariances = np.empty(last - first), np.empty(last - first)
    variance = third = 0.0
    for c in range(first, last):
        source, indegree, link_jump = net.source[c], net.indegree[c], net.link_jump[c]
        rate = activity.rates[source] if source >= 0 else activity.external[net.link[c]]
        dispersion = activity.dispersion[source] if source >= 0 else 0.0
        sampled = indegree * (1 - net.connected[c]) * dispersion
        means[c - first] = net.share[c] * indegree * rate
        by_weights = indegree * (1 + dispersion) * (net.jump[c] - link_jump)
        by_rates = link_jump * (sampled + net.indegree_variance[c])
        covariances[c - first] = net.share[c] * rate**2 * (by_weights + by_rates)
        variance += net.jump[c] * covariances[c - first]
        # The third cumulant of a sum of a random number of gamma-distributed rates.
        cumulant = (2 * sampled + 3 * net.indegree_variance[c]) * dispersion + net.indegree_third[c]
        third += net.share[c] * (link_jump * rate) ** 3 * cumulant
    if variance < 1e-12 * (1 - net.decay[kind]) ** 2:
        return np.ones(1), means.reshape(1, -1)
    sd = math.sqrt(variance)
    bend = _MAX_SKEW * math.tanh(third / sd**3 / _MAX_SKEW) / 6
    counts = np.empty((len(net.nodes), last - first))
    for c in range(last - first):
        total = 1e-300
        for k, z in enumerate(net.nodes):
            deviation = (z + bend * (z * z - 1)) / math.sqrt(1 + 2 * bend * bend)
            counts[k, c] = max(means[c] + covariances[c] / sd * deviation, 0.0)
            total += net.weights[k] * counts[k, c]
        for k in range(len(net.nodes)):
            counts[k, c] *= means[c] / total
    return net.weights, counts


@register_jitable
def cohort_drive(net: Network, kind: int, counts: Floats) -> NeuronInput:
    """Return the input to one cohort."""
    first, last = net.first[kind], net.first[kind + 1]
    return NeuronInput(
        net.decay[kind],
        net.rest[kind],
        net.noise[kind],
        net.dead_steps[kind],
        net.jump[first:last],
        counts,
        net.sources[first:last],
        net.memory[first:last],
    )


def kinds_of(net: Network, population: int) -> range:
    """Return the kinds of a population."""
    return range(*net.population.searchsorted((population, population + 1)))


def by_population(net: Network, values: Sequence[float]) -> Floats:
    """Return the sum of a value over the kinds of each population."""
    return np.bincount(net.population, values).astype(float)


def bounded_dispersion(mean: float, square: float) -> float:
    """Return the dispersion of rates with these two moments, as far as cohorts can follow it."""
    if mean < 1e-100:
        return 0.0
    return _MAX_DISPERSION * math.tanh(max(square / mean**2 - 1, 0.0) / _MAX_DISPERSION)
