"""The rates of all populations, when each hears the spread and the spike trains that others make.

The chains are solved once, for Poisson trains and an estimate of the spread. The rounds that make
both consistent work on their `Anchors` alone, and cost little beside that.
"""

import math
from functools import cached_property

import numpy as np

from bridge.theories.jump.chain.anchors import Revised, add_responses, anchored, revised
from bridge.theories.jump.chain.cohorts import (
    Activity,
    Network,
    bounded_dispersion,
    by_population,
    cohort_counts,
    cohort_drive,
    kinds_of,
)
from bridge.theories.jump.chain.estimate import settle
from bridge.theories.jump.chain.populations import poisson_firing, solve_cohorts
from bridge.theories.jump.chain.quadrature import rate_moments
from bridge.theories.jump.chain.trains import TERMS, Trains, covariance_series, transform
from ratenet.checks import Floats

# Each round about halves the error of the dispersion. A fixed number keeps the rates smooth.
_ROUNDS = 3
# Chains that fire less than this share of their population's rate tell nothing about its trains.
_UNTOLD = 1e-3
# A push this small, in gaps, acts linearly.
_LINEAR = 1e-3


def output_rates(net: Network, rates: Floats, external: Floats) -> Floats:
    """Return the spikes per step of each population."""
    if net.refined or net.regular_trains:
        return Consistent(net, rates, external).moments[0]
    activity = settle(net, rates, external)
    firing = [poisson_firing(net, activity, kind) for kind in range(len(net.population))]
    return by_population(net, firing)


class Consistent:
    """The cohorts of a network whose populations send `rates`, in spikes per step.

    Attributes
    ----------
    estimated, activity : Activity
        That for which the chains were solved, and the consistent one.
    anchors, found : list of Anchors, list of Revised
        By kind: the chains' results, and those under the consistent input.
    """

    def __init__(self, net: Network, rates: Floats, external: Floats) -> None:
        self.net, self.estimated = net, settle(net, rates, external)
        self.activity = self.estimated._replace(dispersion=self.estimated.dispersion.copy())
        self._kinds = [kinds_of(net, k) for k in range(len(rates))]
        kinds = range(len(net.population))
        solved = [solve_cohorts(net, self.estimated, kind) for kind in kinds]
        cohorts = [[cohort for cohort in own if cohort.state] for own in solved]
        self._nodes = [own[-1].node + 1 for own in solved]
        heard = {k for k in net.source.tolist() if k >= 0 and rates[k] > 0}
        self._correlated = heard if net.regular_trains else set()
        self.anchors = [
            anchored(own, heard=k in self._correlated)
            for own, k in zip(cohorts, net.population.tolist(), strict=True)
        ]
        self.found = [
            Revised(
                own.firing, own.irregularity, np.ones_like(own.share), *np.zeros((3, len(own.node)))
            )
            for own in self.anchors
        ]
        self._paces = [self._pace(k) for k in range(len(rates))]
        self._trains = [self._sent(k) for k in range(len(rates))]
        #: By source, the series of its present trains for each pace and memory.
        self._known: list[dict[tuple[float, float], Floats]] = [{} for _ in rates]
        for k, own in enumerate(self._kinds):
            series = self._series(k)
            for kind in own:
                if (pushes := self._pushes(kind, series)).any():
                    add_responses(self.anchors[kind], cohorts[kind], self._paces[k], pushes)
        for _ in range(_ROUNDS if heard else 1):
            for k, own in enumerate(self._kinds):
                self.found[own.start : own.stop] = self.revise(k, self.activity)
                self._trains[k], self._known[k] = self._sent(k), {}

    @cached_property
    def moments(self) -> Floats:
        """The mean and the mean square [moment, population] of the spikes per step."""
        net, total = self.net, np.zeros((2, len(self._kinds)))
        for kind, (anchors, found) in enumerate(zip(self.anchors, self.found, strict=True)):
            if net.refined:
                activity = self._fitting(kind, self.activity)
                own = net.portion[kind] * np.array(
                    rate_moments(net, activity, kind, anchors, found)
                )
            else:
                own = np.array([found.firing, found.firing**2]) @ anchors.share
            total[:, net.population[kind]] += own
        return total

    def revise(self, population: int, activity: Activity) -> list[Revised]:
        """Return the anchors of a population's kinds under the present trains and `activity`."""
        net, series, found = self.net, self._series(population), []
        for kind in self._kinds[population]:
            anchors, (shares, counts) = self.anchors[kind], cohort_counts(net, activity, kind)
            if len(shares) != self._nodes[kind]:
                shares, counts = cohort_counts(net, self._fitting(kind, activity), kind)
            if len(counts[0]) == 0 or len(anchors.node) == 0:
                found.append(self.found[kind])
                continue
            covariances = _covariances(net, activity, kind, counts, series)
            drive = cohort_drive(net, kind, counts[0])
            found.append(revised(anchors, drive, counts, covariances, self._paces[population]))
        return found

    def _fitting(self, kind: int, activity: Activity) -> Activity:
        """Return `activity`, unless only one of it and the estimate gives a kind any spread."""
        fits = len(cohort_counts(self.net, activity, kind)[0]) == self._nodes[kind]
        return activity if fits else self.estimated

    def _pace(self, population: int) -> float:
        """Return a rate between those at which the response and the covariance of trains fade."""
        kind, rates = self._kinds[population][0], self.activity.rates
        leak, sources = -math.log(self.net.decay[kind]), self.net.source[self.net.channels(kind)]
        fastest = rates[sources[sources >= 0]].max(initial=0.0)
        return min(1.5 * math.sqrt(leak * (3 * leak + 4 * fastest)), 1.0)

    def _sent(self, population: int) -> tuple[Trains, float]:
        """Return a population's trains and how far they hold, and note the spread of its rates."""
        parts = [
            (
                self.anchors[kind].share,
                self.found[kind].firing,
                np.full(len(self.found[kind].firing), self.net.dead_steps[kind]),
                self.found[kind].irregularity,
            )
            for kind in self._kinds[population]
        ]
        columns = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        trains = Trains(*columns)
        spikes = trains.shares * trains.firing
        rate = float(spikes.sum())
        trust = rate / (rate + _UNTOLD * self.activity.rates[population] + 1e-300)
        own = bounded_dispersion(rate, float(spikes @ trains.firing))
        guess = self.estimated.dispersion[population]
        self.activity.dispersion[population] = guess + trust * (own - guess)
        return trains, trust

    def _series(self, population: int) -> Floats:
        """Return the `covariance_series` of each channel of a population."""
        net, own = self.net, self.net.channels(self._kinds[population][0])
        found, pace = np.zeros((own.stop - own.start, 2, TERMS)), self._paces[population]
        channels = zip(net.source[own].tolist(), net.memory[own].tolist(), strict=True)
        for c, (source, memory) in enumerate(channels):
            if source in self._correlated:
                if (pace, memory) not in (known := self._known[source]):
                    (trains, trust), rate = self._trains[source], self.activity.rates[source]
                    known[pace, memory] = trust * covariance_series(trains, rate, pace, memory)
                found[c] = known[pace, memory]
        return found

    def _pushes(self, kind: int, series: Floats) -> Floats:
        """Return the upward and the downward push that stand for a kind's correlated spikes."""
        net, own = self.net, self.net.channels(kind)
        pace, memories = self._paces[net.population[kind]], net.memory[own]
        pushes = _typical_pushes(net, self.activity, kind, series, pace)
        if len(set(memories[memories > 0])) > 1:
            pushes[0] = max(pushes[0], _LINEAR)
        return pushes


def _typical_pushes(
    net: Network, activity: Activity, kind: int, series: Floats, pace: float
) -> Floats:
    """Return pushes whose pairs give the free voltage the third cumulant that the trains give it.

    Pairs of whole jumps would do for rare spikes. Triples of a periodic train take back two thirds
    of that, and a synaptic filter flattens each jump. Upward jumps stay whole all the same: they
    can leave the density as a comb, whose teeth a part of a jump would fall between.
    """
    own, leak = net.channels(kind), -math.log(net.decay[kind])
    wiring, pushes, powers = net.wiring[own], [0.0, 0.0], [0.0, 0.0]
    counts = wiring["share"] * wiring["indegree"] * activity.rates[wiring["source"]]
    excesses = transform(series[:, 0], pace, leak)
    channels = np.array([net.jump[own], net.memory[own], counts, excesses]).T
    for jump, memory, spikes, excess in channels[series[:, 0, 0] != 0].tolist():
        lag = -leak / math.log(memory) if memory > 0 else 0.0
        size = min(max(1 + 4 / 3 * excess * (1 + lag), 1 / 3), 1.0)
        size *= 2 * (1 + lag) / ((1 + 2 * lag) * (2 + lag))
        size = 1.0 if lag == 0 and jump > 0 else size
        pushes[jump < 0] += spikes * jump**3 * size
        powers[jump < 0] += spikes * jump**2
    return np.array([pushes[k] / powers[k] if powers[k] > 1e-30 else 0.0 for k in range(2)])


def _covariances(
    net: Network, activity: Activity, kind: int, counts: Floats, series: Floats
) -> Floats:
    """Return the series [cohort, push, term] of the covariance that Poisson trains would lack."""
    own = net.channels(kind)
    wiring, jumps = net.wiring[own], net.jump[own]
    # External channels, whose source is -1, have series of 0.
    rates, dispersion = activity.rates[wiring["source"]], activity.dispersion[wiring["source"]]
    # How far a cohort that hears more spikes hears them from busier neurons.
    sampled = wiring["indegree"] * (1 - wiring["connected"])
    busier = (1 + dispersion) * sampled / (dispersion * sampled + wiring["indegree_variance"] + 1)
    more = (counts - wiring["share"] * wiring["indegree"] * rates) * busier
    usual, busy = series[:, 0], series[:, 1]
    spikes = counts[:, :, None] * usual + more[:, :, None] * (busy - usual)
    return np.array([np.maximum(jumps, 0), np.minimum(jumps, 0)]) ** 2 @ spikes
