"""A circuit linearized about a steady state; SI floats."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit

Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class WorkingPoint:
    """What a theory knows about single populations, from which the network's response follows.

    Attributes
    ----------
    circuit : Circuit
    rates
        One per population.
    link_response
        Maps frequencies to [frequency, link], for the projections and then the inputs: the change
        of the target's rate per change of the rate of spikes that reach one neuron over that link.
        It includes the synaptic filter but not the delay. Modulations go as exp(+2 pi i f t).
    spike_spectrum
        Maps frequencies to the power [frequency, population] of one spike train. By default the
        trains are Poisson.
    max_frequency
        Up to where `link_response` holds; by default half the rate of time steps.
    """

    circuit: Circuit
    rates: Floats
    link_response: Callable[[Floats], Complexes]
    spike_spectrum: Callable[[Floats], Floats] | None = None
    max_frequency: float | None = None

    @cached_property
    def _projections(self) -> Floats:
        """The rows target, source, in-degree, delay and its standard deviation."""
        circuit, index = self.circuit, self.circuit.names.index
        rows = [
            (
                index(p.target),
                index(p.source),
                circuit.indegree(p),
                float(p.delay),
                float(p.delay_sd),
            )
            for p in circuit.projections
        ]
        return np.array(rows, dtype=float).reshape(-1, 5).T

    @property
    def longest_delay(self) -> float:
        """The longest mean delay of a projection."""
        return float(self._projections[3].max(initial=0.0))

    def projection_gains(self, frequencies: Floats) -> Complexes:
        """Return [frequency, projection]: the target's response to the rate of the source."""
        _, _, indegree, delay, spread = self._projections
        s = 2j * np.pi * frequencies[:, None]
        lag = s * delay
        if (varied := spread > 0).any():
            # The transform of a gamma distribution.
            scale = spread[varied] ** 2 / delay[varied]
            lag[:, varied] = delay[varied] / scale * np.log1p(s * scale)
        return self.link_response(frequencies)[:, : len(delay)] * indegree * np.exp(-lag)

    def between_populations(self, gains: Complexes) -> Complexes:
        """Sum `projection_gains` into the open-loop gain [frequency, post, pre]."""
        size = len(self.rates)
        target, source = self._projections[:2].astype(int)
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
        if self.spike_spectrum is None:
            return np.tile(self.rates, (len(frequencies), 1))
        white, indegree = self.spike_spectrum(frequencies), self._projections[2]
        passed = np.abs(self.link_response(frequencies)[:, : len(indegree)]) ** 2 * indegree
        shared = indegree / [self.circuit.candidates(p) or 1 for p in self.circuit.projections]
        whole, own = (self.between_populations(g).real for g in (passed, passed * (1 - shared)))
        if np.abs(np.linalg.eigvals(own)).max() >= 1:
            return white  # the exchange has no solution, as fluctuations feed themselves
        others = np.maximum(white - whole @ self.rates, 0)
        return np.linalg.solve(np.eye(len(self.rates)) - own, others[..., None])[..., 0]
