"""A circuit linearized about a steady state; SI floats."""

from dataclasses import dataclass

import numpy as np

from bridge.lowering import LoweredCircuit
from bridge.theories.records import Complexes, Response
from ratenet.checks import Floats


@dataclass(frozen=True)
class WorkingPoint:
    """The network's response, from that of its single populations at some rates."""

    circuit: LoweredCircuit
    rates: Floats
    response: Response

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
        delay, spread = self.circuit.delay[self._recurrent], self.circuit.delay_sd[self._recurrent]
        s = 2j * np.pi * frequencies[:, None]
        lag = s * delay
        if (varied := spread > 0).any():
            # The transform of a gamma distribution.
            scale = spread[varied] ** 2 / delay[varied]
            lag[:, varied] = delay[varied] / scale * np.log1p(s * scale)
        return np.exp(-lag)

    def between_populations(self, gains: Complexes) -> Complexes:
        """Sum `projection_gains` into the open-loop gain [frequency, post, pre]."""
        size = len(self.rates)
        target, source = self.circuit.target[self._recurrent], self.circuit.source[self._recurrent]
        loop = np.zeros((len(gains), size, size), complex)
        np.add.at(loop.transpose(1, 2, 0), (target, source), gains.T)
        return loop

    def loop(self, frequencies: Floats) -> Complexes:
        """Return the open-loop gain [frequency, post, pre]."""
        return self.between_populations(self.projection_gains(frequencies))

    def propagator(self, frequencies: Floats) -> Complexes:
        """Return (1 - loop)^-1: how the network passes on a change of one population's rate."""
        return np.linalg.inv(np.eye(len(self.rates)) - self.loop(frequencies)).astype(complex)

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
        if np.abs(np.linalg.eigvals(own)).max() >= 1:
            return white  # the exchange has no solution, as fluctuations feed themselves
        others = np.maximum(white - whole @ self.rates, 0)
        return np.linalg.solve(np.eye(len(self.rates)) - own, others[..., None])[..., 0]
