"""One LIF neuron at a working point, under noise from several synapses; SI floats."""

import numpy as np

from bridge.theories.diffusion.siegert.filtered import filtered_rate, noise_shares, white_equivalent
from bridge.theories.diffusion.siegert.modulation import Complexes, white_response
from ratenet.checks import Floats

# At high frequency the response to mu is 1.3238 rate sqrt(tau_syn/tau)/sigma (Brunel et al. 2001).
_HIGH_FREQUENCY_GAIN = 1.3238
# Without noise the response has poles at multiples of the rate. In gaps from reset to threshold:
_LEAST_NOISE = 1e-3


class DrivenNeuron:
    """A neuron with the mean input `mu`, and noise of each of `variances` through its `tau_syn`.

    `neuron` is (tau, threshold, reset, refractory). The shape of the response is that of white
    noise at the same rate, and it is scaled to the exact slopes at 0 Hz.
    """

    def __init__(self, mu: float, variances: Floats, tau_syn: Floats, neuron: Floats) -> None:
        tau, threshold, reset, _ = neuron
        shares = np.array(noise_shares(tau_syn / tau))
        drive = np.array([mu, *(shares @ variances)])
        _, self._by_mu, *by_share = filtered_rate(*drive, *neuron)
        self._by_variance = np.array(by_share) @ shares
        self._tau_syn = tau_syn
        mean, sigma = white_equivalent(drive, neuron)
        self._white = (mean, max(sigma, _LEAST_NOISE * (threshold - reset)), *neuron)

        # Filtered noise lets the rate follow fast input. The factor sqrt(1 + s lead) turns the
        # white-noise decay into the plateau rate/(tau dv/dt at threshold).
        noisy = variances > 0
        self._lead = 0.0
        if noisy.any() and tau_syn[noisy].all():
            current = (variances[noisy] * tau / tau_syn[noisy]).sum() / _HIGH_FREQUENCY_GAIN**2
            self._lead = tau * sigma**2 / (2 * (max(mu - threshold, 0) ** 2 + current))

    def response(self, frequencies: Floats) -> tuple[Complexes, Complexes]:
        """Return [frequency, synapse] responses to the mean and variance that a synapse gets."""
        by_mu, by_variance, _ = white_response(np.append(0.0, frequencies), *self._white)
        if not by_mu[0]:
            silent = np.zeros((len(frequencies), len(self._tau_syn)), complex)
            return silent, silent
        s = 2j * np.pi * frequencies[:, None]
        mean_shape = by_mu[1:, None] / by_mu[0] * np.sqrt(1 + s * self._lead)
        variance_shape = by_variance[1:, None] / by_variance[0]
        return (
            self._by_mu * mean_shape / (1 + s * self._tau_syn),
            self._by_variance * variance_shape / (1 + s * self._tau_syn / 2),
        )

    def spike_spectrum(self, frequencies: Floats) -> Floats:
        """Return the power of the spike train, which tends to the rate at high frequency."""
        return white_response(frequencies, *self._white)[2].real
