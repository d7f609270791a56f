"""The measured transfer function of every neuron."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bridge.theories.records import Complexes
from bridge.theories.sampled.curves import curve_basis, curve_slopes
from bridge.theories.sampled.findings import lag_of
from bridge.theories.sampled.regression import Regression
from bridge.theories.sampled.theory import REPLAY_ERROR
from bridge.theories.single.hearing import Hearing
from bridge.theories.single.table import Curve, Dynamics, Firing, Table
from ratenet.checks import Floats, Ints

#: The sampling errors of so many classes of rates are independent.
CLASSES = 3
# In hertz: the sources' rate at which the sign of an effect is taken.
_FIRING = 10.0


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

    `sampling` has [family, class] the relative standard errors of the rates between `borders`,
    and `curve_errors` those of the signals.
    `bands` has frequencies, and at these the fields of `Dynamics`.
    """

    hearing: Hearing
    features: list[Features]
    fits: list[Regression]
    curves: Floats
    sampling: Floats | None = None
    borders: Floats | None = None
    curve_errors: Floats | None = None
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

    def _pulls(self) -> Floats:
        hearing, neurons = self.hearing, np.linspace(0, self.hearing.size - 1, 300).astype(int)
        heard, sent = hearing.sums[:, neurons], self.signals(np.array(_FIRING))[0]
        heard[: hearing.outside.start] *= np.tile(sent[[c.signal for c in hearing.channels]], 2)[
            :, None
        ]
        rates, slopes = self.curve(neurons)(heard)
        pulls = (slopes * heard / rates)[hearing.means].sum(axis=1)
        # The two halves of a kernel pull against each other, and count as one.
        links = [
            {path.link for path in hearing.paths if path.channel == k} for k in range(len(pulls))
        ]
        found = pulls.copy()
        for k, (own, channel) in enumerate(zip(links, hearing.channels, strict=True)):
            others = (n for n, c in enumerate(hearing.channels) if c.place != channel.place)
            found[k] += sum(pulls[n] for n in others if links[n] == own)
        return found

    def errors(self, firing: Firing) -> Floats:
        """Return what replay may get wrong of the input's variance."""
        powers = self.hearing.powers
        return REPLAY_ERROR * (firing.slopes[powers] * firing.heard[powers]).sum(axis=0)[None]

    def noise(self, firing: Firing) -> Floats:
        """Return the sampling errors of each family's classes."""
        assert self.sampling is not None
        assert self.borders is not None
        found = np.zeros((*self.sampling.shape, len(firing.rates)))
        for k, family in enumerate(self.hearing.families):
            rates = firing.rates[family.where]
            inside = np.searchsorted(self.borders[k], rates) == np.arange(CLASSES)[:, None]
            found[k, :, family.where] = self.sampling[k][:, None] * inside * rates
        hearing, moved = self.hearing, firing.slopes * firing.heard
        signals = np.array([channel.signal for channel in hearing.channels] * 2)
        errors = enumerate(() if self.curve_errors is None else self.curve_errors)
        by_signals = [
            error * moved[: len(signals)][signals == k].sum(axis=0) for k, error in errors
        ]
        return np.vstack([*found, *by_signals])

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
