"""The jump theory for every neuron: a stand-in whose mean input is set by a few chains.

The neurons of a family are sorted into classes by their rates. The classes form a small circuit,
whose chains are solved with consistent spike trains. What a `StandIn` lacks in mean input to have
a chain's rate is smooth, so it is fitted over the distance from threshold.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bridge.lowering import LoweredLIF
from bridge.theories.diffusion.siegert.kernel import rates_and_slopes
from bridge.theories.doubts import lif_doubts, regular_input
from bridge.theories.jump.chain.stand_in import mean_for
from bridge.theories.jump.classes import (
    LEAST_SD,
    UNTOLD,
    Anchors,
    Cells,
    Classes,
    cells_of,
    squashed,
)
from bridge.theories.records import Complexes
from bridge.theories.single.hearing import Hearing
from bridge.theories.single.table import Curve, Dynamics, Firing, Table, Tabulator
from ratenet.checks import Floats, Ints
from spiking.circuits.reason import Reason

# The fit is a polynomial of this degree, whose higher coefficients are about this small.
_DEGREE, _BEND = 4, 0.5
# Regular or bursty trains change the variance that they cause by a factor within these.
_RATIOS = 0.03, 3.0


class JumpTabulator(Tabulator):
    """Tables for LIF neurons with static synapses."""

    name, rounds = "jump", (1, 4)

    def __init__(self, hearing: Hearing) -> None:
        self.hearing, self.cells = hearing, cells_of(hearing)

    def first(self, rates: Floats | None) -> Table:
        """Return the stand-ins as they are."""
        return JumpTable(self.hearing, self.cells, ())

    def refined(self, firing: Firing, *, steady: bool) -> Table:
        """Return the stand-ins, set by the chains of a state's classes."""
        return JumpTable(self.hearing, self.cells, (Classes(self.hearing, self.cells, firing),))

    def pooled(self, tables: Sequence[Table]) -> Table:
        """Return the fit to all their classes."""
        classes = (own for t in tables if isinstance(t, JumpTable) for own in t.solved)
        return JumpTable(self.hearing, self.cells, tuple(classes))

    def doubts(self, rates: Floats) -> list[Reason]:
        """Name few inputs, dead times, and large regular jumps."""
        lif = self.hearing.circuit
        assert isinstance(lif, LoweredLIF)
        return [*regular_input(lif), *lif_doubts(lif, rates)]


@dataclass(frozen=True, eq=False)
class JumpTable(Table):
    """Stand-ins that are fitted to some `solved` classes, of which the first give the dynamics."""

    hearing: Hearing
    cells: Cells
    solved: tuple[Classes, ...]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "dynamics"}

    def curve(self, neurons: Ints) -> Curve:
        """Return Siegert's rate with the fitted mean input."""
        cells, family = self.cells.of(neurons), self.hearing.family[neurons]
        ratio, coefficients = (own[..., family] for own in self._fit[:2])
        cells.to_variance[self.hearing.powers] *= ratio

        def curve(heard: Floats) -> tuple[Floats, Floats]:
            rates, by_mean, by_variance = _rates(*cells.free(heard), cells, coefficients)
            slopes = np.einsum("...n,fn->f...n", by_mean, cells.to_mean)
            return rates, slopes + np.einsum("...n,fn->f...n", by_variance, cells.to_variance)

        return curve

    def errors(self, firing: Firing) -> Floats:
        """Return those of the chains, and a third of the fit's misses."""
        families = self.hearing.family == np.arange(len(self.hearing.families))[:, None]
        chains = self.solved[0].errors[:, self.classes(firing.rates)]
        return np.vstack([chains, families * self._fit[2][:, None] / 3]) * firing.rates

    def susceptibility(self, rates: Floats) -> Floats:
        """Return that of the nearest chain."""
        return self.solved[0].response.susceptibility[self.classes(rates)] / self.cells.gap

    def classes(self, rates: Floats) -> Ints:
        """Return the class or listener of each neuron's family whose rate is nearest."""
        anchors, found = self.solved[0].anchors, np.zeros(len(rates), int)
        for number, family in enumerate(self.hearing.families):
            own = np.flatnonzero(anchors.family == number)
            own = own[np.argsort(anchors.rate[own])]
            borders = np.sqrt(anchors.rate[own[1:]] * anchors.rate[own[:-1]])
            found[family.where] = own[np.searchsorted(borders, rates[family.where])]
        return found

    @cached_property
    def dynamics(self) -> Dynamics:
        """The response of the chains."""
        classes, hearing = self.solved[0], self.hearing
        lif, rates = classes.lif, classes.anchors.rate
        response = classes.response.response
        filters = np.array(
            [c.tau_syn for c in hearing.channels] + [i.tau_syn for i in hearing.inputs]
        )
        places = lif.target * len(filters) + classes.column
        summing = (places[:, None] == np.arange(len(rates) * len(filters))) * (
            lif.link_rates(classes.rates)[:, None]
        )

        def summed(frequencies: Floats) -> Complexes:
            found = response.link_response(frequencies) @ summing
            return found.reshape(len(frequencies), len(rates), len(filters))

        still = summed(np.zeros(1))

        def shapes(frequencies: Floats) -> Complexes:
            s = 2j * np.pi * frequencies[:, None, None]
            passive = 1 / (1 + s * lif.tau[:, None]) / (1 + s * filters)
            return np.divide(summed(frequencies), still, out=passive, where=np.abs(still) > 1e-12)

        def spectra(frequencies: Floats) -> Floats:
            assert response.spike_spectrum is not None
            power = response.spike_spectrum(frequencies)
            return np.divide(power, classes.firing, out=np.ones_like(power), where=rates > UNTOLD)

        return Dynamics(shapes, spectra, response.max_frequency)

    @property
    def lags(self) -> Floats:
        """Those of the circuit's populations."""
        lif = self.hearing.circuit
        assert isinstance(lif, LoweredLIF)
        return self.hearing.averaged(lif.lag[self.hearing.population], self.hearing.family)

    @cached_property
    def _fit(self) -> tuple[Floats, Floats, Floats]:
        """By family: the factor on recurrent variance, the polynomial, and its relative miss."""
        count = len(self.hearing.families)
        ratios, coefficients, misses = (
            np.ones(count),
            np.zeros((_DEGREE + 1, count)),
            np.zeros(count),
        )
        columns = [
            np.concatenate(own) for own in zip(*(c.anchors for c in self.solved), strict=True)
        ]
        for k in range(count if self.solved else 0):
            every = Anchors(*columns)
            own = Anchors(*(c[(every.family == k) & (every.rate > UNTOLD)] for c in columns))
            if len(own.rate):
                ratios[k], coefficients[:, k], misses[k] = _fitted(own, self.hearing.circuit.dt)
        return ratios, coefficients, misses


def _fitted(anchors: Anchors, dt: float) -> tuple[float, Floats, float]:
    """Fit with weights that give the family its chains' summed rate, to first order."""
    spikes = anchors.share * anchors.rate
    lost = spikes @ (1 - anchors.ratio) / (spikes @ (anchors.recurrent / anchors.variance) + 1e-300)
    ratio, tau, dead = float(np.clip(1 - lost, *_RATIOS)), anchors.tau, anchors.dead
    variance = anchors.variance + (ratio - 1) * anchors.recurrent
    steps = zip(anchors.rate * dt, variance, tau / dt, dead / dt - 0.5, strict=True)
    matched, sd = (
        np.array([mean_for(*own) for own in steps]),
        np.hypot(np.sqrt(variance), LEAST_SD),
    )
    ones = np.ones(len(sd))
    slope = rates_and_slopes(matched, np.sqrt(2 * variance), tau, ones, 0 * ones, dead)[1] * sd
    weights = anchors.share * np.maximum(slope, 1e-12)
    weights = weights / weights.sum() + 1e-3
    design = squashed((anchors.mean - 1) / sd)[:, None] ** np.arange(_DEGREE + 1)
    ridge = np.diag([0, *[(0.003 / _BEND) ** 2] * _DEGREE])
    wanted = (matched - anchors.mean) / sd
    found = np.linalg.solve((design.T * weights) @ design + ridge, (design.T * weights) @ wanted)
    missed = anchors.share * slope * np.abs(design @ found - wanted)
    return ratio, found, float(missed.sum() / spikes.sum())


def _rates(mean: Floats, variance: Floats, cells: Cells, coefficients: Floats) -> Floats:
    """Return the rates, and their slopes by the mean and by the variance."""
    sd = np.sqrt(variance + LEAST_SD**2)
    distance = (mean - 1) / sd
    place, shift, tilt = squashed(distance), 0.0, 0.0
    for own in coefficients[::-1]:
        shift, tilt = shift * place + own, tilt * place + shift
    tilt = tilt * (1 - place**2) ** 1.5 / 3
    given = mean + sd * shift, np.sqrt(2 * variance), cells.tau, 1.0, 0.0, cells.dead
    flat = (np.full(mean.shape, own).ravel() for own in given)
    rates, by_mean, by_square = rates_and_slopes(*flat).reshape(3, *mean.shape)
    by_variance = 2 * by_square + by_mean * (shift - distance * tilt) / (2 * sd)
    return np.array([rates, by_mean * (1 + tilt), by_variance])
