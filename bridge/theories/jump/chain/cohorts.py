"""A population as a few cohorts of neurons that the random wiring has given different input.

Rates are spikes per time step. In-degrees, weights and the rates of the sources differ from neuron
to neuron. What matters most is the sum of their effects on the mean input, so the cohorts are the
nodes of a quadrature over that sum, and each channel has its expected rate given the sum.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.theories.diffusion.siegert.compiled import exact_kernel
from bridge.theories.jump.chain.neuron_input import NeuronInput
from ratenet.checks import Floats, Ints

# Beyond this the expansion in the skew folds the tail back into the bulk.
_MAX_SKEW = 1.5
# Rarely active populations have huge relative spreads, which two moments cannot describe.
_MAX_DISPERSION = 20.0
_ALL = np.ones(1)

#: Where a channel comes from. One array of records compiles much faster than an array per field.
WIRING = np.dtype(
    [
        ("link", np.int64),
        ("source", np.int64),
        ("share", float),  # of the link's synapses
        ("link_jump", float),  # the link's mean
        ("indegree", float),  # this and the next two are the link's first cumulants
        ("indegree_variance", float),
        ("indegree_third", float),
        ("connected", float),  # the fraction of the source population that one neuron hears
    ]
)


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
    wiring: NDArray[np.void]  # of `WIRING`
    jump: Floats
    sources: Floats
    memory: Floats
    # The Gauss rule of a normal variable, with a node for each cohort.
    nodes: Floats
    weights: Floats
    members: Members
    refined: bool  # whether to take the spread of the rates from the chains, and between cohorts
    regular_trains: bool  # whether to correct for spike trains that are not Poisson

    @property
    def link(self) -> Ints:
        """That of each channel."""
        return self.wiring["link"]  # type: ignore[return-value]

    @property
    def source(self) -> Ints:
        """That of each channel: a population, or -1 for external input."""
        return self.wiring["source"]  # type: ignore[return-value]

    def channels(self, kind: int) -> slice:
        """Return those of a kind."""
        return slice(self.first.item(kind), self.first.item(kind + 1))


class Activity(NamedTuple):
    """What the populations and the inputs send."""

    rates: Floats  # by population
    external: Floats  # by link; 0 for projections
    dispersion: Floats  # variance of the rate over a population's neurons, over its squared mean


def cohort_counts(net: Network, activity: Activity, kind: int) -> tuple[Floats, Floats]:
    """Return each cohort's share of a kind, and its spikes per step [cohort, channel]."""
    own, leak = net.channels(kind), 1 - net.decay.item(kind)
    counts = np.empty((len(net.nodes), own.stop - own.start))
    if _spread(net.wiring[own], net.jump[own], leak, *activity, net.nodes, net.weights, counts):
        return net.weights, counts
    return _ALL, counts[:1]


@exact_kernel
def _spread(
    wiring: Any,
    jumps: Floats,
    leak: float,
    rates: Floats,
    external: Floats,
    dispersions: Floats,
    nodes: Floats,
    weights: Floats,
    counts: Floats,
) -> bool:
    """Fill in `counts`, and return whether the cohorts differ; if not, only the first row."""
    covariances, variance, third = np.zeros(len(jumps)), 0.0, 0.0
    for c in range(len(jumps)):
        own = wiring[c]
        rate = rates[own.source] if own.source >= 0 else external[own.link]
        dispersion = dispersions[own.source] if own.source >= 0 else 0.0
        sampled = own.indegree * (1 - own.connected) * dispersion
        counts[0, c] = own.share * own.indegree * rate
        by_weights = own.indegree * (1 + dispersion) * (jumps[c] - own.link_jump)
        by_rates = own.link_jump * (sampled + own.indegree_variance)
        covariances[c] = own.share * rate**2 * (by_weights + by_rates)
        variance += jumps[c] * covariances[c]
        # The third cumulant of a sum of a random number of gamma-distributed rates.
        cumulant = (2 * sampled + 3 * own.indegree_variance) * dispersion + own.indegree_third
        third += own.share * (own.link_jump * rate) ** 3 * cumulant
    if variance < 1e-12 * leak**2:
        return False
    sd = math.sqrt(variance)
    bend = _MAX_SKEW * math.tanh(third / sd**3 / _MAX_SKEW) / 6
    for c in range(len(jumps)):
        mean, total = counts[0, c], 1e-300
        for k in range(len(nodes)):
            deviation = (nodes[k] + bend * (nodes[k] ** 2 - 1)) / math.sqrt(1 + 2 * bend * bend)
            counts[k, c] = max(mean + covariances[c] / sd * deviation, 0.0)
            total += weights[k] * counts[k, c]
        for k in range(len(nodes)):
            counts[k, c] *= mean / total
    return True


def cohort_drive(net: Network, kind: int, counts: Floats) -> NeuronInput:
    """Return the input to one cohort."""
    own = net.channels(kind)
    return NeuronInput(
        net.decay.item(kind),
        net.rest.item(kind),
        net.noise.item(kind),
        net.dead_steps.item(kind),
        net.jump[own],
        counts,
        net.sources[own],
        net.memory[own],
    )


def kinds_of(net: Network, population: int) -> range:
    """Return the kinds of a population."""
    populations = net.population.tolist()
    return range(bisect_left(populations, population), bisect_right(populations, population))


def by_population(net: Network, values: Sequence[float]) -> Floats:
    """Return the sum of a value over the kinds of each population."""
    return np.bincount(net.population, values).astype(float)


def bounded_dispersion(mean: float, square: float) -> float:
    """Return the dispersion of rates with these two moments, as far as cohorts can follow it."""
    if mean < 1e-100:
        return 0.0
    return _MAX_DISPERSION * math.tanh(max(square / mean**2 - 1, 0.0) / _MAX_DISPERSION)
