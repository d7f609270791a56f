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
from bridge.theories.jump.chain.compiled import kernel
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
        for k, own in enumerate(self._kinds):
            series = self._series(k)
            for kind in own:
                if (pushes := self._pushes(kind, series)).any():
                    add_responses(self.anchors[kind], cohorts[kind], self._paces[k], pushes)
        for _ in range(_ROUNDS if heard else 1):
            for k, own in enumerate(self._kinds):
                self.found[own.start : own.stop] = self.revise(k, self.activity)
                self._trains[k] = self._sent(k)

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
            covariances = _covariances(net, activity, kind, shares, counts, series)
            drive = cohort_drive(net, kind, counts[0])
            found.append(revised(anchors, drive, counts, covariances, self._paces[population]))
        return found

    def _fitting(self, kind: int, activity: Activity) -> Activity:
        """Return `activity`, unless only one of it and the estimate gives a kind any spread."""
        fits = len(cohort_counts(self.net, activity, kind)[0]) == self._nodes[kind]
        return activity if fits else self.estimated

    def _channels(self, kind: int) -> slice:
        return slice(self.net.first[kind], self.net.first[kind + 1])

    def _pace(self, population: int) -> float:
        """Return a rate between those at which the response and the covariance of trains fade."""
        kind, rates = self._kinds[population][0], self.activity.rates
        leak, sources = -math.log(self.net.decay[kind]), self.net.source[self._channels(kind)]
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
        net, own = self.net, self._channels(self._kinds[population][0])
        keys = list(zip(net.source[own].tolist(), net.memory[own].tolist(), strict=True))
        known = dict.fromkeys(keys, np.zeros((2, TERMS)))
        for source, memory in known:
            if source in self._correlated:
                (trains, trust), rate = self._trains[source], self.activity.rates[source]
                series = covariance_series(trains, rate, self._paces[population], memory)
                known[source, memory] = trust * series
        return np.array([known[key] for key in keys]).reshape(-1, 2, TERMS)

    def _pushes(self, kind: int, series: Floats) -> Floats:
        """Return the upward and the downward push that stand for a kind's correlated spikes."""
        net, own = self.net, self._channels(kind)
        pace, memories = self._paces[net.population[kind]], net.memory[own]
        pushes = _typical_pushes(net, self.activity, kind, series, pace)
        if len(set(memories[memories > 0])) > 1:
            pushes[0] = max(pushes[0], _LINEAR)
        return pushes


@kernel
def _typical_pushes(
    net: Network, activity: Activity, kind: int, series: Floats, pace: float
) -> Floats:
    """Return pushes whose pairs give the free voltage the third cumulant that the trains give it.

    Pairs of whole jumps would do for rare spikes. Triples of a periodic train take back two thirds
    of that, and a synaptic filter flattens each jump. Upward jumps stay whole all the same: they
    can leave the density as a comb, whose teeth a part of a jump would fall between.
    """
    first, leak = net.first[kind], -math.log(net.decay[kind])
    pushes, powers = np.zeros(2), np.zeros(2)
    for c in range(first, net.first[kind + 1]):
        if net.source[c] >= 0 and series[c - first, 0, 0] != 0:
            lag = -leak / math.log(net.memory[c]) if net.memory[c] > 0 else 0.0
            excess = transform(series[c - first, 0], pace, leak) * (1 + lag)
            size = min(max(1 + 4 / 3 * excess, 1 / 3), 1.0)
            size *= 2 * (1 + lag) / ((1 + 2 * lag) * (2 + lag))
            size = 1.0 if lag == 0 and net.jump[c] > 0 else size
            spikes = net.share[c] * net.indegree[c] * activity.rates[net.source[c]]
            pushes[int(net.jump[c] < 0)] += spikes * net.jump[c] ** 3 * size
            powers[int(net.jump[c] < 0)] += spikes * net.jump[c] ** 2
    for push in range(2):
        pushes[push] = pushes[push] / powers[push] if powers[push] > 1e-30 else 0.0
    return pushes


@kernel
def _covariances(
    net: Network, activity: Activity, kind: int, shares: Floats, counts: Floats, series: Floats
) -> Floats:
    """Return the series [cohort, push, term] of the covariance that Poisson trains would lack."""
    first, total = net.first[kind], np.zeros((len(shares), 2, TERMS))
    for own in range(counts.shape[1]):
        c = first + own
        if net.source[c] < 0:
            continue
        # How far a cohort that hears more spikes hears them from busier neurons.
        dispersion = activity.dispersion[net.source[c]]
        sampled = net.indegree[c] * (1 - net.connected[c])
        busier = (1 + dispersion) * sampled / (dispersion * sampled + net.indegree_variance[c] + 1)
        mean = net.share[c] * net.indegree[c] * activity.rates[net.source[c]]
        for k in range(len(shares)):
            for n in range(TERMS):
                usual, busy = series[own, 0, n], series[own, 1, n]
                spikes = counts[k, own] * usual + (counts[k, own] - mean) * busier * (busy - usual)
                total[k, int(net.jump[c] < 0), n] += net.jump[c] ** 2 * spikes
    return total
