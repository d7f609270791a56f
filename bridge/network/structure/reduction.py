"""The transfer function of units: the mean over a few neurons that stand for each."""

from dataclasses import dataclass, field

import numpy as np

from bridge.network.structure.geometry import Geometry
from bridge.network.structure.symmetry import Symmetry
from bridge.theories.records import Transfer
from bridge.theories.single.table import Table
from ratenet.checks import Floats, Ints

# All units together get about so many neurons, of which the best of so many draws is taken.
_NEURONS, _FEWEST, _MOST, _DRAWS = 1200, 16, 96, 12
# In hertz: the rates at which neurons are told apart, unless the state has higher ones.
_LIVELY = 1.0
#: Inhibition leads in a search, so that its path does not circle.
INHIBITORY_LAG = 0.25
#: Chance makes the modes of alike units turn, by less than this share of their growth.
SLANT = 0.4


@dataclass
class Reduction:
    """Units on a `table`, whose neurons differ as they do at the `rates` of all neurons.

    `ratio` is each family's factor on the power of its recurrent input.

    Attributes
    ----------
    couplings
        [feature, post, pre], on the signal that is listed in `signals`.
    external
        [kind, unit]
    """

    geometry: Geometry
    symmetry: Symmetry | None
    table: Table
    ratio: Floats
    rates: Floats
    couplings: Floats = field(init=False)

    def __post_init__(self) -> None:
        geometry, hearing = self.geometry, self.geometry.hearing
        self.signals = np.array([channel.signal for channel in hearing.channels] * 2, int)
        self.couplings, self.external = (
            geometry.couplings.copy(),
            geometry.averaged(hearing.external),
        )
        pools = [[unit] for unit in range(len(geometry.sizes))]
        if self.symmetry:
            usual = np.bincount(hearing.family) / np.bincount(geometry.family)
            self.couplings = (
                self.symmetry.evened(self.couplings / geometry.sizes) * usual[geometry.family]
            )
            self.external = hearing.averaged(hearing.external, hearing.family)[:, geometry.family]
            pools = [list(units) for units in geometry.units]
        self.couplings[hearing.powers] *= self.ratio[geometry.family, None]
        self._neurons, self._factors = self._stand_ins(pools)
        self._curve = self.table.curve(self._neurons.ravel())

    def heard(self, rates: Floats) -> Floats:
        """Return [feature, unit] for the average neuron."""
        sent = self.table.signals(rates)[0][self.signals]
        return np.vstack([np.einsum("fuv,fv->fu", self.couplings, sent), self.external])

    def output(self, heard: Floats) -> tuple[Floats, Floats]:
        """Return the units' rates for [feature, ..., unit], and the slopes by that."""
        factors = np.expand_dims(self._factors, tuple(range(1, heard.ndim - 1)))
        each = heard[..., None] * factors
        rates, slopes = self._curve(each.reshape(*heard.shape[:-1], -1))
        slopes = (slopes.reshape(each.shape) * factors).mean(axis=-1)
        return rates.reshape(each.shape[1:]).mean(axis=-1), slopes

    def with_slopes(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return the units' output, and its slopes by their rates."""
        output, slopes = self.output(self.heard(rates))
        sent = self.table.signals(rates)[1][self.signals]
        return output, np.einsum("fu,fuv,fv->uv", slopes[: len(sent)], self.couplings, sent)

    def transfer(self, kept: Floats | None = None) -> Transfer:
        """Return that for a search; with a projector, within the patterns that are `kept`."""

        def within(rates: Floats) -> tuple[Floats, Floats]:
            assert kept is not None
            output, gain = self.with_slopes(kept @ rates)
            return kept @ output, kept @ gain @ kept

        tau = np.where(self.table.inhibits[self.geometry.family], INHIBITORY_LAG, 1.0)
        return Transfer(self.with_slopes if kept is None else within, tau, tolerance=1e-6)

    def _stand_ins(self, pools: list[list[int]]) -> tuple[Ints, Floats]:
        """Return neurons [unit, k], and their input [feature, unit, k] over the average one."""
        geometry, hearing = self.geometry, self.geometry.hearing
        means = geometry.averaged(self.rates)
        # A silent unit's few spikes say nothing of how its neurons differ when it is active.
        floor = _LIVELY + 0.03 * hearing.averaged(self.rates, hearing.family)[hearing.family]
        pattern = (self.rates + floor) / geometry.averaged(self.rates + floor)[geometry.labels]
        each = hearing.heard(np.vstack([[pattern] * len(hearing.senders), np.ones(hearing.size)]))
        usual = geometry.averaged(each)[:, geometry.labels]
        factors = np.divide(each, usual, out=np.ones_like(each), where=usual != 0)

        typical, rng = self.heard(np.maximum(means, _LIVELY)), np.random.default_rng(0)
        for pool in pools:
            typical[:, pool] = typical[:, [pool[means[pool].argmax()]]]
        order = self.table.curve(np.arange(hearing.size))(typical[:, geometry.labels] * factors)[0]
        alike = np.ptp(factors, axis=1).max(initial=0) < 0.01 and not any(
            hearing.parameters(k).size for k in range(len(hearing.families))
        )
        count = 1 if alike else np.clip(_NEURONS // len(means), _FEWEST, _MOST)
        neurons = np.zeros((len(means), count), int)
        for pool in pools:
            members = np.flatnonzero(np.isin(geometry.labels, pool))
            members = members[np.argsort(order[members], kind="stable")]
            places = (np.arange(count) + rng.random((_DRAWS, count))) * (len(members) / count)
            draws = members[places.astype(int)]
            misfit = ((factors[:, draws].mean(axis=2) - 1) ** 2).sum(axis=0)
            misfit += (order[draws].mean(axis=1) / (order[members].mean() + 1e-300) - 1) ** 2 / 25
            neurons[pool] = draws[misfit.argmin()]
        return neurons, np.ones((len(factors), *neurons.shape)) if alike else factors[:, neurons]
