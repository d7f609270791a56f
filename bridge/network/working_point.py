"""A circuit linearized about a steady state; SI floats."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from bridge.lowering import LoweredCircuit
from bridge.theories.records import Complexes, Response
from ratenet.checks import Floats


@dataclass(frozen=True)
class WorkingPoint:
    """The network's response, from that of its single populations at some rates.

    With an orthonormal `basis` [population, pattern], the loop holds only those patterns.
    """

    circuit: LoweredCircuit
    rates: Floats
    response: Response
    basis: Floats | None = None

    @property
    def max_frequency(self) -> float:
        """Up to where the response holds."""
        return self.response.max_frequency or 0.5 / self.circuit.dt

    @property
    def longest_delay(self) -> float:
        """The longest mean delay of a projection."""
        return float(self.circuit.delay.max(initial=0.0))

    @property
    def _recurrent(self) -> slice:
        return slice(len(self.circuit.projections))

    def projection_gains(self, frequencies: Floats) -> Complexes:
        """Return [frequency, projection]: the target's response to the rate of the source."""
        gains = self.response.link_response(frequencies)[:, self._recurrent]
        return gains * self.circuit.indegree[self._recurrent] * self.delays(frequencies)

    def delays(self, frequencies: Floats) -> Complexes:
        """Return [frequency, projection]: the transform of the distribution of the delays."""
        links = self._recurrent
        return delay_transform(self.circuit.delay[links], self.circuit.delay_sd[links], frequencies)

    def between_populations(self, gains: Complexes) -> Complexes:
        """Sum [frequency, projection] values into a matrix [frequency, post, pre]."""
        size = len(self.rates)
        return (self._summing @ gains.T).T.reshape(len(gains), size, size).astype(complex)

    @cached_property
    def _summing(self) -> Any:
        size, links = len(self.rates), self._recurrent
        places = self.circuit.target[links] * size + self.circuit.source[links]
        entries = np.ones(len(places)), (places, np.arange(len(places)))
        return csr_array(entries, (size**2, len(places)))

    def closed(self, gains: Complexes) -> Complexes:
        """Return the open-loop gain that some `projection_gains` make, within the `basis`."""
        loop = self.between_populations(gains)
        return loop if self.basis is None else self.basis.T @ loop @ self.basis

    def loop(self, frequencies: Floats) -> Complexes:
        """Return the open-loop gain [frequency, post, pre]."""
        return self.closed(self.projection_gains(frequencies))

    def propagator(self, frequencies: Floats) -> Complexes:
        """Return (1 - loop)^-1: how the network passes on a change of one population's rate."""
        loop = self.loop(frequencies)
        loop = loop if self.basis is None else self.basis @ loop @ self.basis.T
        return np.linalg.inv(np.eye(len(self.rates)) - loop).astype(complex)

    def from_pools(self, per_link: Complexes) -> Complexes:
        """Return [frequency, population, pool]: what unit noise of each shared pool does.

        `per_link` has [frequency, link] the effect of the rate at which spikes arrive.
        """
        circuit = self.circuit
        links = np.flatnonzero(circuit.origin >= 0)
        pools = circuit.origin[links, None] == np.unique(circuit.origin[links])
        each = per_link[:, links] * np.sqrt(circuit.shared * circuit.external)[links]
        return np.einsum("pl,fl,lo->fpo", circuit.scatter[:, links], each, pools)

    def sources_of_noise(self, frequencies: Floats) -> Complexes:
        """Return [frequency, population, source]: what independent unit noises add to the rates.

        They are each population's own spikes, and then the pools of shared input.
        """
        own = np.sqrt(np.maximum(self.private_spectrum(frequencies), 0) / self.circuit.size)
        own = (own[:, :, None] * np.eye(len(self.rates))).astype(complex)
        if not self.circuit.shared.any():
            return own
        return np.dstack([own, self.from_pools(self.response.link_response(frequencies))])

    def cross_spectra(self, frequencies: Floats) -> Complexes:
        """Return those [frequency, population, population] of the populations' mean rates."""
        passed = self.propagator(frequencies) @ self.sources_of_noise(frequencies)
        return passed @ passed.conj().transpose(0, 2, 1)

    def private_spectrum(self, frequencies: Floats) -> Floats:
        """Return [frequency, population]: the power of a spike train that no other neuron shares.

        `spike_spectrum` holds for Poisson input. Its recurrent part is exchanged for spike trains
        with the spectrum that results (Trousdale et al. 2012).
        """
        if self.response.spike_spectrum is None:
            return np.tile(self.rates, (len(frequencies), 1))
        white, links = self.response.spike_spectrum(frequencies), self._recurrent
        if self.response.is_measured:
            return white
        indegree = self.circuit.indegree[links]
        passed = np.abs(self.response.link_response(frequencies)[:, links]) ** 2 * indegree
        shared = indegree / np.maximum(self.circuit.candidates[links], 1)
        whole, own = (self.between_populations(g).real for g in (passed, passed * (1 - shared)))
        strong = own[own.sum(axis=2).max(axis=1) >= 1]
        if np.abs(np.linalg.eigvals(strong)).max(initial=0) >= 1:
            return white  # the exchange has no solution, as fluctuations feed themselves
        others = np.maximum(white - whole @ self.rates, 0)
        return np.linalg.solve(np.eye(len(self.rates)) - own, others[..., None])[..., 0]


def delay_transform(delay: Floats, spread: Floats, frequencies: Floats) -> Complexes:
    """Return [frequency, link] for gamma-distributed delays with these means and spreads."""
    s = 2j * np.pi * frequencies[:, None]
    lag = s * delay
    if (varied := spread > 0).any():
        scale = spread[varied] ** 2 / delay[varied]
        lag[:, varied] = delay[varied] / scale * np.log1p(s * scale)
    return np.exp(-lag)
