"""The rate, irregularity and frequency response of a LIF neuron in the diffusion approximation.

The free membrane follows ``tau dv/dt = -v + mu + sigma sqrt(tau) xi``. Poisson input at the rates
nu with the weights w gives ``mu = rest + tau sum(w nu)`` and ``sigma^2 = tau sum(w^2 nu)``.
"""

from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, ms, second

from bridge.theories.diffusion.siegert.filtered import filtered_rates, noise_shares
from bridge.theories.diffusion.siegert.kernel import rates_and_slopes
from bridge.theories.diffusion.siegert.neuron import DrivenNeuron
from bridge.theories.diffusion.siegert.variability import interval_cv
from ratenet import checks
from ratenet.checks import Floats

__all__ = ["siegert_cv", "siegert_derivatives", "siegert_rate", "siegert_response"]


class Sensitivity(NamedTuple):
    """The change of the rate per change of `mu` and of `sigma`."""

    mu: Any
    sigma: Any


def siegert_rate(
    mu: Any,
    sigma: Any,
    *,
    tau: Any = 20 * ms,
    threshold: Any = 1.0,
    reset: Any = 0.0,
    refractory: Any = 0 * ms,
    tau_syn: Any = 0 * ms,
) -> Any:
    """Return the stationary rate of a LIF neuron under Gaussian noise (Brunel 2000, Eq. 21).

    All arguments broadcast. Voltages are all in volts or all plain numbers.

    Parameters
    ----------
    mu : float, array or Quantity (volt)
        Mean of the membrane potential if there were no threshold.
    sigma : float, array or Quantity (volt)
        Strength of the noise; 0 gives the f-I curve. Without `tau_syn`, the free membrane has the
        standard deviation ``sigma/sqrt(2)``.
    tau : Quantity (second)
        Membrane time constant.
    threshold, reset : float, array or Quantity (volt)
    refractory : Quantity (second)
    tau_syn : Quantity (second)
        Decay time of exponential synapses that filter the noise. The rate is then an interpolation
        between the exact limits of fast and slow synapses (Fourcaud and Brunel 2002; Moreno-Bote
        and Parga 2004).

    Returns
    -------
    Quantity (hertz)

    Examples
    --------
    >>> siegert_rate(18*mV, 4*mV, threshold=20*mV, reset=10*mV, refractory=2*ms)
    """
    shape, _, values = _checked(mu, sigma, tau, threshold, reset, refractory, tau_syn)
    return checks.with_unit(_rate_and_slopes(*values)[0].reshape(shape), Hz)


def siegert_derivatives(
    mu: Any,
    sigma: Any,
    *,
    tau: Any = 20 * ms,
    threshold: Any = 1.0,
    reset: Any = 0.0,
    refractory: Any = 0 * ms,
    tau_syn: Any = 0 * ms,
) -> Sensitivity:
    """Return the derivatives of `siegert_rate`, whose parameters it shares.

    Returns
    -------
    Sensitivity
        ``.mu`` and ``.sigma``, in hertz per unit of voltage.
    """
    shape, voltage, values = _checked(mu, sigma, tau, threshold, reset, refractory, tau_syn)
    _, by_mu, by_variance = _rate_and_slopes(*values)
    slopes = (by_mu, 2 * values[1] * by_variance)
    return Sensitivity(*(checks.with_unit(s.reshape(shape), Hz.dim / voltage) for s in slopes))


def siegert_cv(
    mu: Any,
    sigma: Any,
    *,
    tau: Any = 20 * ms,
    threshold: Any = 1.0,
    reset: Any = 0.0,
    refractory: Any = 0 * ms,
) -> Any:
    """Return the coefficient of variation of the interspike interval under white noise.

    It follows Brunel (2000), Appendix A.1, with the parameters of `siegert_rate`. A neuron
    without noise has the CV 0 if it fires, and NaN if it does not.
    """
    shape, _, values = _checked(mu, sigma, tau, threshold, reset, refractory, 0)
    return checks.with_unit(interval_cv(*values[:-1]).reshape(shape), 1)


def siegert_response(
    frequencies: Any,
    mu: Any,
    sigma: Any,
    *,
    tau: Any = 20 * ms,
    threshold: Any = 1.0,
    reset: Any = 0.0,
    refractory: Any = 0 * ms,
    tau_syn: Any = 0 * ms,
) -> Sensitivity:
    """Return the rate's response to a weak modulation exp(2 pi i f t) of `mu` or of `sigma`.

    For white noise it is exact (Brunel and Hakim 1999; Lindner and Schimansky-Geier 2001). At 0 Hz
    it equals `siegert_derivatives`. With `tau_syn`, the modulation passes through the synapse too.

    Parameters
    ----------
    frequencies : Quantity (hertz)
    mu, sigma, tau, threshold, reset, refractory, tau_syn
        As for `siegert_rate`. They broadcast against each other, and `sigma` must be positive.

    Returns
    -------
    Sensitivity
        ``.mu`` and ``.sigma`` are plain complex arrays in SI units (hertz per volt, or hertz),
        with the axes of `frequencies` first. A negative phase is a lag.
    """
    f = checks.array("frequencies", frequencies, Hz)
    shape, voltage, values = _checked(mu, sigma, tau, threshold, reset, refractory, tau_syn)
    checks.array("sigma", sigma, voltage, above=0)
    checks.size(
        4.0 * f.size * len(values[0]),
        f"{f.size} frequencies for each of {len(values[0])} neurons",
        "Pass fewer values at a time.",
    )
    result = np.empty((2, f.size, len(values[0])), complex)
    for k, (mean, noise, *neuron, synapse) in enumerate(zip(*values, strict=True)):
        driven = DrivenNeuron(mean, np.array([noise**2]), np.array([synapse]), np.array(neuron))
        by_mu, by_variance = driven.response(f.ravel())
        result[:, :, k] = by_mu[:, 0], 2 * noise * by_variance[:, 0]
    return Sensitivity(*result.reshape(2, *f.shape, *shape))


def _rate_and_slopes(mu: Floats, sigma: Floats, *others: Floats) -> Floats:
    """Return the rate and its derivatives by mu and by the variance, as rows."""
    *neuron, tau_syn = others
    if not tau_syn.any():
        return rates_and_slopes(mu, sigma, *neuron)
    shares = np.array(noise_shares(tau_syn / neuron[0]))
    found = filtered_rates(np.vstack([mu, shares * sigma**2]), np.array(neuron))
    return np.array([found[0], found[1], (found[2:] * shares).sum(axis=0)])


def _checked(
    mu: Any, sigma: Any, tau: Any, threshold: Any, reset: Any, refractory: Any, tau_syn: Any
) -> tuple[tuple[int, ...], Any, list[Floats]]:
    """Return the common shape, the dimension of voltages, and the arguments as flat SI arrays."""
    voltage = checks.dimension_of([threshold, reset, mu, sigma])
    arrays = {
        "mu": checks.array("mu", mu, voltage),
        "sigma": checks.array("sigma", sigma, voltage, minimum=0),
        "tau": checks.array("tau", tau, second, above=0),
        "threshold": checks.array("threshold", threshold, voltage),
        "reset": checks.array("reset", reset, voltage),
        "refractory": checks.array("refractory", refractory, second, minimum=0),
        "tau_syn": checks.array("tau_syn", tau_syn, second, minimum=0),
    }
    checks.broadcast_size(len(arrays) + 3, **arrays)
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in arrays.items() if a.ndim)
        raise ValueError(f"the shapes {shapes} do not broadcast. Make them match.") from None
    if np.any(arrays["threshold"] <= arrays["reset"]):
        raise ValueError(
            f"threshold must lie above reset ({checks.shown(reset)}), got "
            f"{checks.shown(threshold)}. Raise threshold or lower reset."
        )
    # One memory layout for every call, so that numba compiles each kernel once.
    flat = [a if a.shape == shape else np.full(shape, a) for a in arrays.values()]
    return shape, voltage, [array.ravel() for array in flat]
