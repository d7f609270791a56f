"""The theory "sampled" for every neuron: a regression on what a bench of them sends.

A few rounds under all kinds of input give the rough shape. In a state, each neuron of the bench
hears what the solution says that it hears, and its twin a little more or less of each part.
"""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bridge.theories.sampled.bands import measured_bands
from bridge.theories.sampled.bench import Bench, Counts
from bridge.theories.sampled.curves import KNEES, fitted_curve
from bridge.theories.sampled.doubts import sample_doubts, slow_variables
from bridge.theories.sampled.loop import QUICK
from bridge.theories.sampled.regression import Regression
from bridge.theories.sampled.relaxation import adaptation_time
from bridge.theories.sampled.table import CLASSES, Features, SampledTable
from bridge.theories.single.hearing import Hearing
from bridge.theories.single.table import Firing, Table, Tabulator
from ratenet.checks import Floats, Ints
from spiking.circuits.reason import Reason

# In seconds: a round that explores or searches, and a steady one.
_SHORT, _LONG = 0.35, 1.0
# Exploring rounds try sources between these rates, with the fluctuations of trains at the last.
_EXPLORING, _SLOWEST, _FASTEST, _LIVELY = 3, 0.3, 150.0, 20.0
# The standard deviations, as logarithms, by which twins get other means, powers and input rates.
_PROBES = 0.1, 0.25, 0.03
# In a state's own fit, other rounds count this much.
_ELSEWHERE = 0.02
# A round counts in states within about this `_distance`, and this much if it had not settled.
_NEAR, _UNSETTLED, _MOVED = 0.5, 0.25, 0.15
# Below this share of its power, the input is made louder for a round that measures the response.
_QUIET = 0.3
# Synapses depress if a change of the rate by 1% changes what they send by less than this.
_DEPRESSED = 0.9


class Visit(NamedTuple):
    """A round in a state, in which the bench's neurons were to have these `rates`."""

    counts: Counts
    rates: Floats
    weight: float


class SampledTabulator(Tabulator):
    """Tables for any neuron. Neurons with like `keys` stand in for each other's trains."""

    name = "sampled"

    def __init__(self, hearing: Hearing, keys: Ints, effort: float) -> None:
        self.hearing, self._keys, self._effort = hearing, keys, max(effort, 1.0)
        self.rounds = 2, max(round(6 * effort), 2)
        self._explored_counts: list[Counts] = []
        self._visits: list[Visit] = []
        self._slowest = self._adaptation = 0.0
        self._recorded: Floats | None = None

    def __getstate__(self) -> dict[str, Any]:
        # The bench holds Brian2 objects, and is built again in the same way.
        return {name: value for name, value in vars(self).items() if name != "_bench"}

    def first(self, rates: Floats | None) -> Table:
        """Measure around some rates, or explore."""
        hearing, bench = self.hearing, self._bench
        curves = np.zeros((len(hearing.senders), len(KNEES) + 1))
        self._vanishes = np.ones(len(curves), bool)
        if len(hearing.senders) > len(hearing.families):
            paced, wanted = bench.paced()
            for signal, family in enumerate(hearing.senders):
                sent, own = np.abs(paced.sent[signal]), hearing.family[bench.neurons] == family
                silent = np.median(sent[own & (wanted < 0.3)])
                self._vanishes[signal] = silent <= 0.01 * sent.max()
            curves = self._curves(wanted[None], [paced])[0]
        self._table = SampledTable(hearing, self._features, [], curves)
        if rates is not None:
            heard = hearing.heard(self._table.signals(rates)[0])
            return self.refined(Firing(rates, heard, heard), steady=False)
        lively = self._table.signals(np.full(len(hearing.where), _LIVELY))[0]
        for _ in range(_EXPLORING):
            self._explored_counts.append(bench.run(lively, self._explored(), _SHORT, settles=True))
            self._table = self._fitted_anywhere()
        return self._table

    def refined(self, firing: Firing, *, steady: bool) -> Table:
        """Run one more round in a state."""
        hearing, rates = self.hearing, firing.rates[self._bench.neurons]
        moved = bool(self._visits) and _distance(self._visits[-1].rates, rates) > _MOVED
        # Where the network cancels most of the noise, too little is left to show the response.
        whole = (
            hearing.heard(self._table.signals(firing.rates)[0])[hearing.powers] if steady else 0.0
        )
        quiet = np.any(np.abs(firing.heard[hearing.powers]) < _QUIET * np.abs(whole))
        if quiet and (self._recorded is None or _distance(self._recorded, rates) > _NEAR / 2):
            louder = firing.heard.copy()
            louder[hearing.powers] = np.maximum(louder[hearing.powers], 2 * _QUIET * whole)
            self._bench.forget()
            self._visit(firing._replace(heard=louder), _LONG, settles=True, records=True)
            moved = False
        self._visit(
            firing,
            _LONG if steady else _SHORT,
            settles=moved or not steady,
            records=steady and not quiet,
        )
        return self._table

    def _visit(self, firing: Firing, seconds: float, *, settles: bool, records: bool) -> None:
        hearing, bench, bands = self.hearing, self._bench, self._table.bands
        signals = hearing.averaged(self._table.signals(firing.rates)[0])
        heard, rates = firing.heard[:, bench.neurons] * self._probes, firing.rates[bench.neurons]
        if seconds == _SHORT:
            bench.forget()
        counts = bench.run(signals, heard, seconds, settles=settles, records=records)
        # After a move, the trains that were heard are still those of the last state.
        settled = not settles and self._visits[-1].counts.seconds > _SHORT
        self._visits.append(Visit(counts, rates, 1.0 if settled else _UNSETTLED))
        if not settled:
            self._anywhere = self._fitted_anywhere()
        self._table = self._fitted_here()
        if records:
            bands, self._recorded = measured_bands(hearing, bench, self._table, firing), rates
        self._table = replace(self._table, bands=bands)

    def pooled(self, tables: Sequence[Table]) -> Table:
        """Return the fit to all rounds so far, with the dynamics of the last table."""
        bands = [table.bands for table in tables if isinstance(table, SampledTable)]
        return replace(self._fitted_anywhere(stages=3), bands=bands[-1] if bands else None)

    def tires(self, table: Table, firing: Firing) -> bool:
        """From the neurons' equations, and from the curves of the signals that spikes carry."""
        hearing, (values, slopes) = self.hearing, table.signals(firing.rates)
        for signal in {own.signal for own in hearing.channels if not own.summed}:
            own = hearing.families[hearing.senders[signal]].where
            moved = (slopes[signal] * firing.rates)[own].sum()
            if abs(moved) < _DEPRESSED * abs(values[signal, own].sum()):
                return True
        return self._adaptation > QUICK

    def doubts(self, rates: Floats) -> list[Reason]:
        """Name code that depends on the time, and variables that do not settle."""
        return [*sample_doubts(self.hearing.circuit), *slow_variables(self._slowest)]

    @property
    def _counts(self) -> list[Counts]:
        return [*self._explored_counts, *(own.counts for own in self._visits)]

    @cached_property
    def _bench(self) -> Bench:
        bench = Bench(self.hearing, self._keys, self._effort)
        self._slowest, self._adaptation = bench.loop.slowest, adaptation_time(bench.loop.rig)
        return bench

    @cached_property
    def _features(self) -> list[Features]:
        hearing, found, count = self.hearing, [], len(self.hearing.channels)
        for k, family in enumerate(hearing.families):
            mix, typical = np.eye(len(hearing.sums)), hearing.sums[:, family.where].mean(axis=1)
            # Power counts by its excess over the usual one for that mean.
            for c in np.flatnonzero(typical[:count]):
                mix[count + c, c] = -typical[count + c] / typical[c]
            slow = [count + c for c, channel in enumerate(hearing.channels) if channel.summed]
            rows = np.setdiff1d(hearing.features_of(k), slow)
            found.append(Features(mix[rows], hearing.parameters(k)))
        return found

    @cached_property
    def _probes(self) -> Floats:
        """The factors [feature, neuron] on what the bench hears; 1 but for the twins."""
        bench = self._bench
        return np.where(bench.is_twin, self._factors(len(bench.neurons), *_PROBES), 1.0)

    @cached_property
    def _draws(self) -> Ints:
        """Which random number probes each channel.

        Channels that the same synapses feed can only change together. Others must be probed apart,
        even if they carry one signal: a pattern raises the near ones and lowers the far ones.
        """
        hearing, rows = self.hearing, dict[Hashable, int]()
        found = np.zeros(len(hearing.channels), int)
        spare = itertools.count(len(hearing.senders) + 1)
        for k, channel in enumerate(hearing.channels):
            paths = (path for path in hearing.paths if path.channel == k)
            first = frozenset(
                (p.link, p.wiring and tuple(end[0] for end in p.wiring)) for p in paths
            )
            if (key := (channel.signal, first)) not in rows:
                rows[key] = next(spare) if channel.signal in rows.values() else channel.signal
            found[k] = rows[key]
        return found

    def _factors(self, count: int, mean: float, power: float, outside: float) -> Floats:
        hearing, rng = self.hearing, self._bench.loop.rng
        quiet, lively = self._table.signals(np.array([0.0, _LIVELY]))[0].T
        # A signal such as a voltage hardly follows the rate, and all its share would be too much.
        sizes = mean * np.clip(np.abs(1 - quiet / np.where(lively, lively, np.inf)), 0.1, 1)
        signals = [channel.signal for channel in hearing.channels]
        rows = self._draws.max(initial=len(sizes) - 1) + 1
        means, powers = rng.standard_normal((2, rows, count))[:, self._draws]
        means = means * sizes[signals, None]
        plain = np.array([not own.regular for own in hearing.inputs], bool)[:, None]
        inputs = outside * plain * rng.standard_normal((len(plain), count))
        return np.exp(np.vstack([means, means + power * powers, inputs]))

    def _explored(self) -> Floats:
        """Return input for each neuron of the bench: of a few tries, one at which it may fire."""
        hearing, bench, tries = self.hearing, self._bench, []
        rng, count, signals = (
            bench.loop.rng,
            len(bench.neurons),
            [c.signal for c in hearing.channels],
        )
        for _ in range(8 if self._counts else 1):
            rates = _SLOWEST * (_FASTEST / _SLOWEST) ** rng.random((len(hearing.families), count))
            own = rates[[*hearing.senders, 0]] * rng.lognormal(
                0, 0.3, (len(hearing.senders) + 1, count)
            )
            sent = np.einsum("ssn->sn", self._table.signals(own)[0])[signals]
            scale = np.vstack([sent, sent, np.ones((len(hearing.inputs), count))])
            tries.append(
                hearing.sums[:, bench.neurons] * scale * self._factors(count, 0.05, 0.3, 0.2)
            )
        heard = np.stack(tries, axis=1)
        worth = np.ones(heard.shape[1:])
        if self._counts:
            rates = self._table.curve(bench.neurons)(heard)[0]
            worth = 0.02 + (rates > 0.1) * (rates < 1.5 * _FASTEST) / (1 + rates / 40)
        return heard[:, (rng.random(worth.shape) ** (1 / worth)).argmax(axis=0), np.arange(count)]

    def _points(self, k: int, counts: Sequence[Counts]) -> tuple[Floats, Floats, Floats]:
        """Return a family's regressors, rates and seconds in some rounds."""
        own = np.flatnonzero(self.hearing.family[self._bench.neurons] == k)
        neurons = self._bench.neurons[own]
        return (
            np.vstack([self._features[k].of(c.heard[:, own], neurons) for c in counts]),
            np.concatenate([c.sent[k, own] for c in counts]),
            np.repeat([c.seconds for c in counts], len(own)),
        )

    def _fitted_anywhere(self, stages: int = 2) -> SampledTable:
        fits = []
        for k in range(len(self.hearing.families)):
            points = self._points(k, self._counts)
            fit = Regression().extended(*points, prior=10.0, misfit=0.2)
            for stage in range(stages):
                fit = fit.extended(*points, prior=1 / (1 + stage), misfit=0.05 / (1 + stage))
            fits.append(fit)
        return self._with_curves(fits, self._counts)

    def _fitted_here(self) -> SampledTable:
        """Return the fit with one more stage, for the rounds in and near the present state."""
        here, bench = self._visits[-1].rates, self._bench
        weights = np.array(
            [
                own.weight * np.exp(-((_distance(own.rates, here) / _NEAR) ** 2))
                for own in self._visits
            ]
        )
        near = [
            own.counts._replace(seconds=own.counts.seconds * weight)
            for own, weight in zip(self._visits, weights, strict=True)
            if weight > _ELSEWHERE
        ]
        fits, borders, sampling = [], [], np.zeros((len(self._features), CLASSES))
        for k, fit in enumerate(self._anywhere.fits):
            features, rates, seconds = self._points(k, near)
            fits.append(fit.extended(features, rates, seconds, prior=0.3, misfit=0.01))
            fitted = fits[-1](features)[0]
            summed = np.cumsum(ordered := np.sort(fitted))
            borders.append(
                ordered[summed.searchsorted(summed[-1] * np.arange(1, CLASSES) / CLASSES)]
            )
            origins = np.tile(bench.origins[self.hearing.family[bench.neurons] == k], len(near))
            for n, own in enumerate(
                np.searchsorted(borders[k], fitted) == np.arange(CLASSES)[:, None]
            ):
                sampling[k, n] = _standard_error(rates, fitted, own * seconds, origins)
        others = [own._replace(seconds=own.seconds * _ELSEWHERE) for own in self._counts]
        table = self._with_curves(fits, [*others, *near])
        return replace(table, sampling=sampling, borders=np.array(borders))

    def _with_curves(self, fits: list[Regression], counts: Sequence[Counts]) -> SampledTable:
        table, neurons = replace(self._table, fits=fits), self._bench.neurons
        if len(self.hearing.senders) == len(self.hearing.families):
            return table
        curve = table.curve(neurons)
        curves, errors = self._curves(np.array([curve(own.heard)[0] for own in counts]), counts)
        return replace(table, curves=curves, curve_errors=errors)

    def _curves(self, expected: Floats, counts: Sequence[Counts]) -> tuple[Floats, Floats]:
        """Return the signals' curves over `expected` rates [round, neuron], and their errors."""
        hearing, bench = self.hearing, self._bench
        curves, errors = (
            np.zeros((len(hearing.senders), len(KNEES) + 1)),
            np.zeros(len(hearing.senders)),
        )
        for signal, family in list(enumerate(hearing.senders))[len(hearing.families) :]:
            own = hearing.family[bench.neurons] == family
            counted, sent = (
                np.concatenate([c.sent[k, own] for c in counts]) for k in (family, signal)
            )
            seconds = np.repeat([c.seconds for c in counts], own.sum())
            curves[signal], fitted = fitted_curve(
                expected[:, own].ravel(), counted, sent, seconds, vanishes=self._vanishes[signal]
            )
            errors[signal] = _standard_error(
                sent, fitted, seconds, np.tile(bench.origins[own], len(counts))
            )
        return curves, errors


def _distance(first: Floats, second: Floats) -> float:
    """Return by what share the rates of the same neurons differ in two states."""
    return float(np.abs(first - second).sum() / ((first + second).sum() / 2 + len(first)))


def _standard_error(found: Floats, fitted: Floats, weights: Floats, origins: Ints) -> float:
    """Return that of a weighted mean, over the mean. Points of one origin may err alike."""
    missed = np.linalg.norm(np.bincount(origins, (found - fitted) * weights))
    return min(float(missed / (abs(fitted @ weights) + 1e-300)), 1.0)
