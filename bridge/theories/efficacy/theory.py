"""The theory "jump" on the static synapses that deliver what short-term ones do at given rates."""

from collections.abc import Collection
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from bridge.lowering import LoweredLIF
from bridge.theories.diffusion.siegert.variability import interval_cv
from bridge.theories.efficacy.table import EfficacyTable, efficacy_table, is_short_term
from bridge.theories.jump import Jump
from bridge.theories.jump.chain.estimate import settle
from bridge.theories.jump.discretization import jump_network
from bridge.theories.lif import LIFTheory
from bridge.theories.records import Complexes, Response, SteadyState, Transfer
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit
from spiking.circuits.features import SYNAPSE_CODE
from spiking.circuits.links import Projection
from spiking.circuits.reason import Reason

# A source's rates are log-normal, and are averaged by this Gauss rule.
_NODES, _WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6
# One standard deviation of what the sources' squared CV, and the factors on the spread of their
# rates and on the variance of their synapses' input, may be off by.
_CV_ERROR, _SPREAD_ERROR, _NOISE_ERROR = 0.15, 1.5, 0.08


class Sources(NamedTuple):
    """Each population's squared CV, and the variance of its rates over their squared mean."""

    squared_cv: Floats
    dispersion: Floats


class Efficacy(LIFTheory):
    """Each spike has the mean efficacy of its source's rate (Tsodyks, Pawelzik and Markram 1998).

    The mean is over the sources' regularity and spread of rates, and the noise is matched too.
    """

    name = "efficacy"
    covers: ClassVar[Collection[str]] = (*LIFTheory.covers, SYNAPSE_CODE)
    has_response = True

    @classmethod
    def objections(cls, circuit: Circuit) -> list[Reason]:
        """Add synapses that do more than scale each spike by their own past."""
        text = "has code that is no depression or facilitation of alike synapses"
        return super().objections(circuit) + [
            Reason(SYNAPSE_CODE, f"{own.label} {text}")
            for own in circuit.projections
            if own.synapse and not is_short_term(own)
        ]

    def output(self, rates: Floats) -> Floats:
        """Return the rates of "jump" with the efficacies that belong to these rates."""
        return self._static(rates).output(rates)

    @cached_property
    def transfer(self) -> Transfer:
        """`output`, with the estimate of "jump" as its own."""

        def estimate(rates: Floats) -> Floats:
            quick = self._static(rates).transfer.estimate
            assert quick is not None
            return quick.with_slopes(rates)[0]

        lag = self._static(np.ones(len(self.circuit.size))).circuit.lag
        rough = Transfer(Transfer.by_differences(estimate, lag).with_slopes, lag, tolerance=1e-3)
        return Transfer.by_differences(self.output, lag, rough)

    def response(self, rates: Floats, *, rough: bool) -> Response:
        """Return that of "jump". A fast change meets the efficacies as they are; a slow one not."""
        sources, static = self._sources(rates), self._static(rates)
        found = static.response(rates, rough=rough)
        slopes, lags = np.ones(len(self.circuit.links)), np.zeros(len(self.circuit.links))
        for link, table in self._tables.items():
            slopes[link] = self._averages(link, rates, sources)[2]
            lags[link] = table.slowest * np.clip(slopes[link], 0.05, 1)
        spikes = static.circuit.indegree / np.maximum(self.circuit.indegree, 1e-300)

        def link_response(frequencies: Floats) -> Complexes:
            passed = 1 + (slopes - 1) / (1 + 2j * np.pi * frequencies[:, None] * lags)
            return found.link_response(frequencies) * spikes * passed

        return found._replace(link_response=link_response)

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Return those of "jump"."""
        return self._static(state.mean_field).doubts(state)

    def errors(self, state: SteadyState) -> Floats:
        """Return those of "jump", and those of the sources' statistics and of the matched noise."""
        rates = state.mean_field
        sources, static = self._sources(rates), self._static(rates)
        others = (
            self._equivalent(rates, sources._replace(squared_cv=sources.squared_cv + _CV_ERROR)),
            self._equivalent(
                rates, sources._replace(dispersion=sources.dispersion * _SPREAD_ERROR)
            ),
            self._equivalent(rates, sources, 1 + _NOISE_ERROR),
        )
        changes = np.array([Jump(own, self.solve).output(rates) for own in others])
        changes -= static.output(rates)
        apart = np.diag(np.linalg.norm(changes, axis=0) / 2)
        return np.vstack([static.errors(state), changes, apart])

    @cached_property
    def _tables(self) -> dict[int, EfficacyTable]:
        lif = self.circuit
        return {
            k: efficacy_table(link, float(lif.tau[own.target] + own.tau_syn))
            for k, own in enumerate(lif.projections)
            if isinstance(link := own.link, Projection) and link.synapse
        }

    def _static(self, rates: Floats) -> Jump:
        return Jump(self._equivalent(rates, self._sources(rates)), self.solve)

    def _sources(self, rates: Floats) -> Sources:
        """Return the statistics of the populations, when they hear alike Poisson trains."""
        lif = self._equivalent(rates, Sources(np.ones(len(rates)), np.zeros(len(rates))))
        arriving = lif.link_rates(rates)
        mean = lif.rest + lif.current + lif.tau * (lif.scatter @ (lif.weight * arriving))
        variance = lif.noise**2 + lif.tau * (lif.scatter @ (lif.weight**2 * arriving))
        cv = interval_cv(mean, np.sqrt(variance), lif.tau, lif.threshold, lif.reset, lif.refractory)
        activity = settle(jump_network(lif, lif.dt), rates * lif.dt, lif.external * lif.dt)
        return Sources(np.nan_to_num(cv, nan=1.0) ** 2, activity.dispersion)

    def _averages(self, link: int, rates: Floats, sources: Sources) -> tuple[float, float, float]:
        """Return a link's mean efficacy, its factor on the variance, and dlog(input)/dlog(rate)."""
        source, table = self.circuit.source[link], self._tables[link]
        own = rates[source] * np.exp(np.sqrt(np.log1p(sources.dispersion[source])) * _NODES) + 1e-9
        own *= (rates[source] + 1e-9) / (_WEIGHTS @ own)
        spikes = _WEIGHTS * own / (_WEIGHTS @ own)
        (means, noises), faster = (table(x * own, sources.squared_cv[source]) for x in (1, 1.05))
        if not (mean := spikes @ means):
            return 0.0, 1.0, 1.0
        slope = 1 + (spikes @ faster[0] / mean - 1) / 0.05
        return mean, max(spikes @ (noises * means**2) / mean**2, 0.05), slope

    def _equivalent(self, rates: Floats, sources: Sources, louder: float = 1.0) -> LoweredLIF:
        """Return static links with the same mean and variance: fewer spikes, if they are larger."""
        lif = self.circuit
        weight, spread = lif.weight.copy(), lif.weight_sd.copy()
        indegree, indegree_sd = lif.indegree.copy(), lif.indegree_sd.copy()
        for link, table in self._tables.items():
            mean, noise, _ = self._averages(link, rates, sources)
            noise *= louder
            weight[link] *= table.factor * mean * noise
            spread[link] *= abs(table.factor * mean * noise)
            indegree[link] /= noise
            indegree_sd[link] /= noise
        return lif.with_links(
            weight=weight, weight_sd=spread, indegree=indegree, indegree_sd=indegree_sd
        )
