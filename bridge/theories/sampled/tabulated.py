"""The theory "sampled" for every neuron: a regression on what a bench of them sends.

A few rounds under all kinds of input give the rough shape. In a state, each neuron of the bench
hears what the solution says that it hears, and its twin a little more or less of each part.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bridge.theories.records import Complexes
from bridge.theories.sampled.bench import Bench, Counts
from bridge.theories.sampled.curves import KNEES, curve_basis, curve_slopes
from bridge.theories.sampled.doubts import sample_doubts, slow_variables
from bridge.theories.sampled.findings import lag_of
from bridge.theories.sampled.loop import QUICK
from bridge.theories.sampled.regression import Regression
from bridge.theories.sampled.theory import REPLAY_ERROR
from bridge.theories.single.hearing import Hearing
from bridge.theories.single.table import Curve, Dynamics, Firing, Table, Tabulator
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
# The sampling errors of so many classes of rates are independent.
_CLASSES = 3


class Features(NamedTuple):
    """A family's regressors: `mix` times what a neuron hears, and its `own` parameters."""

    mix: Floats
    own: Floats  # [neuron of the circuit, parameter]

    def of(self, heard: Floats, neurons: Ints) -> Floats:
        """Return [..., neuron, regressor]."""
        mixed = np.moveaxis(heard, 0, -1) @ self.mix.T
        own = np.broadcast_to(self.own[neurons], (*mixed.shape[:-1], self.own.shape[1]))
        return np.concatenate([mixed, own], axis=-1)


@dataclass(frozen=True, eq=False)
class SampledTable(Table):
    """A regression for each family, and `curves` [signal, term] for what its neurons send.

    `sampling` has [family, class] the relative standard errors of the rates between `borders`.
    `bands` has frequencies, and at these the fields of `Dynamics`.
    """

    hearing: Hearing
    features: list[Features]
    fits: list[Regression]
    curves: Floats
    sampling: Floats | None = None
    borders: Floats | None = None
    bands: tuple[Floats, Complexes, Floats] | None = None

    def curve(self, neurons: Ints) -> Curve:
        """Return the regression of each neuron's family."""
        family = self.hearing.family[neurons]
        parts = [(k, np.flatnonzero(family == k)) for k in np.unique(family)]

        def curve(heard: Floats) -> tuple[Floats, Floats]:
            rates, slopes = np.zeros(heard.shape[1:]), np.zeros(heard.shape)
            for k, own in parts:
                features = self.features[k]
                rates[..., own], found = self.fits[k](features.of(heard[..., own], neurons[own]))
                slopes[..., own] = np.moveaxis(
                    found[..., : len(features.mix)] @ features.mix, -1, 0
                )
            return rates, slopes

        return curve

    def signals(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return the fitted curves; the rates themselves are exact."""
        values, slopes = super().signals(rates)
        fitted = slice(len(self.hearing.families), -1)
        if len(self.curves[fitted.start :]):
            for into, basis in ((values, curve_basis), (slopes, curve_slopes)):
                into[fitted] = np.moveaxis(basis(rates) @ self.curves[fitted.start :].T, -1, 0)
        return values, slopes

    def errors(self, firing: Firing) -> Floats:
        """Return what replay may get wrong of the input's variance."""
        powers = self.hearing.powers
        return REPLAY_ERROR * (firing.slopes[powers] * firing.heard[powers]).sum(axis=0)[None]

    def noise(self, firing: Firing) -> Floats:
        """Return the sampling errors of each family's classes."""
        assert self.sampling is not None and self.borders is not None
        found = np.zeros((*self.sampling.shape, len(firing.rates)))
        for k, family in enumerate(self.hearing.families):
            rates = firing.rates[family.where]
            inside = np.searchsorted(self.borders[k], rates) == np.arange(_CLASSES)[:, None]
            found[k, :, family.where] = self.sampling[k][:, None] * inside * rates
        return found.reshape(-1, len(firing.rates))

    def classes(self, rates: Floats) -> Ints:
        """Return the families, whose response is that of their neurons on average."""
        return self.hearing.family

    @property
    def dynamics(self) -> Dynamics:
        """The measured bands, joined by straight lines."""
        assert self.bands is not None
        known, shapes, spectra = self.bands

        def between(table: Any) -> Any:
            columns = table.reshape(len(known), -1).T
            return lambda f: np.transpose([np.interp(f, known, own) for own in columns]).reshape(
                len(f), *table.shape[1:]
            )

        return Dynamics(between(shapes), between(spectra), known[-1], known)

    @property
    def lags(self) -> Floats:
        """From the phase of the measured response."""
        hearing, found = self.hearing, np.full(len(self.hearing.families), 0.01)
        if self.bands is not None:
            weights, lags = np.full((2, len(found)), 1e-300)
            each = lag_of(self.bands[0], self.bands[1])
            for path in (own for own in hearing.paths if own.signal < len(hearing.senders)):
                source, target = hearing.senders[path.signal], hearing.family[path.targets.start]
                # A family's slowest signal holds its activity, and so sets its pace.
                weight = each[target, path.channel]
                weights[source] += weight
                lags[source] += weight * (weight + hearing.circuit.delay[path.link])
            found = np.where(weights > 1e-200, lags / weights, found)
        return found


class SampledTabulator(Tabulator):
    """Tables for any neuron. Neurons with like `keys` stand in for each other's trains."""

    name = "sampled"

    def __init__(self, hearing: Hearing, keys: Ints, effort: float) -> None:
        self.hearing, self._keys, self._effort = hearing, keys, max(effort, 1.0)
        self.rounds = 2, max(round(6 * effort), 2)
        self._counts: list[Counts] = []
        self._steady: list[Counts] = []
        self._slowest = 0.0

    def __getstate__(self) -> dict[str, Any]:
        # The bench holds Brian2 objects, and is built again in the same way.
        return {name: value for name, value in vars(self).items() if name != "_bench"}

    def first(self, rates: Floats | None) -> Table:
        """Measure around some rates, or explore."""
        hearing, bench = self.hearing, self._bench
        curves = np.zeros((len(hearing.senders), len(KNEES) + 1))
        if len(hearing.senders) > len(hearing.families):
            paced = bench.paced()
            own = paced[hearing.family[bench.neurons], np.arange(len(bench.neurons))]
            curves = self._curves(own, own, paced, np.ones(len(own)), bench.neurons)
        self._table = SampledTable(hearing, self._features, [], curves)
        if rates is not None:
            heard = hearing.heard(self._table.signals(rates)[0])
            return self.refined(Firing(rates, heard, heard), steady=False)
        lively = self._table.signals(np.full(len(hearing.where), _LIVELY))[0]
        for _ in range(_EXPLORING):
            self._counts.append(bench.run(lively, self._explored(), _SHORT, steady=False))
            self._table = self._fitted_anywhere()
        return self._table

    def refined(self, firing: Firing, *, steady: bool) -> Table:
        """Run one more round in a state."""
        hearing, bench = self.hearing, self._bench
        signals = hearing.averaged(self._table.signals(firing.rates)[0])
        heard = firing.heard[:, bench.neurons] * self._probes
        self._counts.append(bench.run(signals, heard, _LONG if steady else _SHORT, steady=steady))
        self._steady = [*self._steady * steady, self._counts[-1]]
        if not steady:
            self._anywhere = self._fitted_anywhere()
        self._table = self._fitted_here()
        return replace(self._table, bands=self._bands(firing)) if steady else self._table

    def pooled(self, tables: Sequence[Table]) -> Table:
        """Return the fit to all rounds so far, with the dynamics of the last table."""
        bands = [table.bands for table in tables if isinstance(table, SampledTable)]
        return replace(self._fitted_anywhere(stages=3), bands=bands[-1] if bands else None)

    def doubts(self, rates: Floats) -> list[Reason]:
        """Name code that depends on the time, and variables that do not settle."""
        return [*sample_doubts(self.hearing.circuit), *slow_variables(self._slowest)]

    @cached_property
    def _bench(self) -> Bench:
        bench = Bench(self.hearing, self._keys, self._effort)
        self._slowest = bench.loop.slowest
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

    def _factors(self, count: int, mean: float, power: float, outside: float) -> Floats:
        hearing, rng = self.hearing, self._bench.loop.rng
        quiet, lively = self._table.signals(np.array([0.0, _LIVELY]))[0].T
        # A signal such as a voltage hardly follows the rate, and all its share would be too much.
        sizes = mean * np.clip(np.abs(1 - quiet / np.where(lively, lively, np.inf)), 0.1, 1)
        signals = [channel.signal for channel in hearing.channels]
        means, powers = rng.standard_normal((2, len(sizes), count))[:, signals]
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
        return self._with_curves(fits, self._counts, np.ones(len(self._counts)))

    def _fitted_here(self) -> SampledTable:
        """Return the fit with one more stage, for the rounds in the present state."""
        # The trains of the first rounds were still those of another state.
        counted, bench = (
            self._steady[min(len(self._steady) - 1, 1 + len(self._steady) // 4) :],
            self._bench,
        )
        seconds = np.array([own.seconds for own in counted])
        heard, sent = (np.average([c[n] for c in counted], 0, seconds) for n in range(2))
        merged, fits = Counts(heard, sent, seconds.sum()), []
        sampling, borders = np.zeros((len(self._features), _CLASSES)), []
        for k, fit in enumerate(self._anywhere.fits):
            features, rates, times = self._points(k, [merged])
            fits.append(fit.extended(features, rates, times, prior=0.3, misfit=0.01))
            fitted = fits[-1](features)[0]
            summed = np.cumsum(ordered := np.sort(fitted))
            borders.append(
                ordered[summed.searchsorted(summed[-1] * np.arange(1, _CLASSES) / _CLASSES)]
            )
            origins = bench.origins[self.hearing.family[bench.neurons] == k]
            for n, own in enumerate(
                np.searchsorted(borders[k], fitted) == np.arange(_CLASSES)[:, None]
            ):
                missed = np.bincount(origins, (rates - fitted) * own)
                sampling[k, n] = min(np.linalg.norm(missed) / (fitted @ own + 1e-300), 1)
        weights = np.append(np.full(len(self._counts), _ELSEWHERE), 1.0)
        table = self._with_curves(fits, [*self._counts, merged], weights)
        return replace(table, sampling=sampling, borders=np.array(borders))

    def _with_curves(
        self, fits: list[Regression], counts: Sequence[Counts], weights: Floats
    ) -> SampledTable:
        table, neurons = replace(self._table, fits=fits), self._bench.neurons
        if len(self.hearing.senders) == len(self.hearing.families):
            return table
        curve, places = (
            table.curve(neurons),
            (self.hearing.family[neurons], np.arange(len(neurons))),
        )
        curves = self._curves(
            np.concatenate([curve(own.heard)[0] for own in counts]),
            np.concatenate([own.sent[places] for own in counts]),
            np.hstack([own.sent for own in counts]),
            np.repeat(weights * [own.seconds for own in counts], len(neurons)),
            np.tile(neurons, len(counts)),
        )
        return replace(table, curves=curves)

    def _curves(
        self, expected: Floats, counted: Floats, sent: Floats, weights: Floats, neurons: Ints
    ) -> Floats:
        """Fit each signal over the expected rate. Spikes beyond that explain most of its noise."""
        hearing = self.hearing
        curves = np.zeros((len(hearing.senders), len(KNEES) + 1))
        traces = {hearing.signal_of[n] for n, s in enumerate(hearing.routes.signals) if s.is_trace}
        for signal in range(len(hearing.families), len(hearing.senders)):
            own = hearing.family[neurons] == hearing.senders[signal]
            rates, first = expected[own], int(signal not in traces)
            extra = curve_slopes(rates)[:, 1:] * (counted[own] - rates)[:, None]
            root = np.sqrt(weights[own] / (rates + 0.3))[:, None]
            design = np.hstack([curve_basis(rates)[:, first:], extra]) * root
            fit = np.linalg.lstsq(design, sent[signal, own] * root[:, 0], rcond=1e-4)[0]
            curves[signal, first:] = fit[: len(KNEES) + 1 - first]
        return curves

    def _bands(self, firing: Firing) -> tuple[Floats, Complexes, Floats]:
        """Return the response by reverse correlation, over that at 0 Hz by the regression."""
        hearing, bench, loop = self.hearing, self._bench, self._bench.loop
        middles, spectra = bench.spectra.merged(loop.slowest)
        count, families = len(hearing.channels), len(hearing.families)
        slopes = self._table.curve(bench.neurons)(firing.heard[:, bench.neurons])[1]
        moving = np.zeros((len(middles), families, count), complex)
        still, power = np.zeros((families, count)), np.zeros((len(middles), families))
        passed = np.zeros((len(middles), len(hearing.senders) + 1), complex)
        steady, spikes = np.zeros(len(hearing.senders) + 1), np.zeros(families)
        for k, where in enumerate(bench.where):
            family, signals, size = hearing.family_of[k], loop.signals_of(k), len(loop.chosen[k])
            sums = hearing.sums[:, bench.neurons[where]].mean(axis=1)
            mean = slopes[:, where].mean(axis=1) * sums
            still[family] += size * (mean[hearing.means] + mean[hearing.powers])
            if loop.rig.inlets[k]:
                own = spectra.response(k, len(signals)) @ bench.landings(k).mean(axis=2)
                moving[:, family] += size * own * sums[hearing.means]
            rates = firing.rates[bench.neurons[where]]
            each = (
                size
                * spectra.sums[k][:, : len(signals), 0]
                / np.maximum(spectra.counts[k], 1)[:, None]
            )
            numbers = [hearing.signal_of[n] for n in signals]
            passed[:, numbers] += each
            steady[numbers] += size * (self._table.signals(rates)[1] * rates).mean(axis=1)[numbers]
            power[:, family] += each[:, 0].real
            spikes[family] += size * rates.mean()
        senders = [*hearing.senders, 0]
        passed = _ratio(_ratio(passed, power[:, senders]), _ratio(steady, spikes[senders]))
        # Without slow variables the lowest band is the steady response, and is the more precise.
        lowest = np.abs(moving[0]) * np.sign(still)
        agrees = (loop.slowest <= QUICK) & (np.abs(lowest - still) <= 0.25 * np.abs(still))
        shapes = _ratio(moving, np.where(agrees, lowest, still))
        inputs = [_like(hearing, shapes, own, middles) for own in hearing.inputs]
        shapes = np.dstack(
            [shapes * passed[:, None, [c.signal for c in hearing.channels]], *inputs]
        )
        shapes /= np.maximum(np.abs(shapes) / 5, 1)
        relative = _ratio(power, spikes)
        return (
            np.append(0.0, middles),
            np.concatenate([np.ones_like(shapes[:1]), shapes]),
            np.vstack([relative[0], relative]),
        )


def _ratio(above: Any, below: Any) -> Any:
    return above / np.where(below != 0, below, np.inf)


def _like(hearing: Hearing, shapes: Complexes, record: Any, frequencies: Floats) -> Complexes:
    """Return [band, family]: an input's shape, which is that of spikes at the same receptor."""
    for path in hearing.paths:
        other = hearing.circuit.links[path.link].link
        same = (other.variable, other.tau_syn) == (record.link.variable, record.link.tau_syn)
        if same and not hearing.channels[path.channel].summed:
            return shapes[:, :, path.channel]
    passive = 1 / (1 + 2j * np.pi * frequencies * max(record.tau_syn, 0.005))
    return np.outer(passive, np.ones(shapes.shape[1]))
