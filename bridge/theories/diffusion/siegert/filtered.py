"""Siegert's rate when exponential synapses filter the noise; SI floats.

Two limits are known in k = tau_syn/tau. Fast synapses raise threshold and reset by
``1.0326 sigma sqrt(k)`` (Fourcaud and Brunel 2002). Slow ones supply a current that is frozen over
an interspike interval (Moreno-Bote and Parga 2004). In between, the share ``1/(1 + (3 k)^2)`` of
each input's noise counts as fast and the rest as frozen. The 3 is the one empirical constant: it
comes from single neurons under Ornstein-Uhlenbeck current, not from any network.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from bridge.theories.diffusion.siegert.compiled import OPTIONS, exact_kernel
from bridge.theories.diffusion.siegert.kernel import rate_and_slopes
from ratenet.checks import Floats

SHIFT = 1.4603545088095868 / math.sqrt(2)  # the first factor is -zeta(1/2)
_CROSSOVER = 3.0
_REACH = 7.5  # of the average over the frozen current, in standard deviations


@register_jitable(**OPTIONS)
def noise_shares(ratio: Any) -> tuple[Any, Any, Any]:
    """Return what unit variance adds to `fast`, `lag` and `frozen`, for tau_syn/tau = `ratio`."""
    slowness = (_CROSSOVER * ratio) ** 2
    fast = 1 / (1 + slowness)
    return fast, np.sqrt(ratio) * fast**1.5, slowness * fast / (2 * (1 + ratio))


@exact_kernel
def threshold_shift(fast: float, lag: float) -> float:
    """Return how far filtering raises the threshold and the reset."""
    return SHIFT * lag / math.sqrt(fast) if fast > 0 else 0.0


@exact_kernel
def filtered_rate(
    mu: float,
    fast: float,
    lag: float,
    frozen: float,
    tau: float,
    threshold: float,
    reset: float,
    refractory: float,
) -> tuple[float, float, float, float, float]:
    """Return the rate and its derivatives by the first four arguments, which are sums over inputs.

    `fast` is the variance sigma^2 of the fast noise, `lag` sets its shift, and `frozen` is the
    variance of the frozen current.
    """
    neuron = (tau, threshold, reset, refractory)
    if fast <= 0:
        rate, by_mu, by_fast = rate_and_slopes(mu, 0.0, *neuron)
        return rate, by_mu, by_fast, 0.0, 0.0
    sigma, spread, shift = math.sqrt(fast), math.sqrt(max(frozen, 0.0)), threshold_shift(fast, lag)
    mu -= shift
    rate = by_mu = by_fast = by_frozen = 0.0
    if spread > 0:
        # The trapezoidal rule converges geometrically once it resolves the bend at threshold.
        step = min(max(0.4 * sigma / spread, 0.01), 0.6)
        peak = max(threshold - mu, 0.0) * spread / (frozen + fast / 2)
        for k in range(-int(_REACH / step), int(_REACH / step) + 1):
            z = peak + k * step
            weight = step * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            value, slope, variance_slope = rate_and_slopes(mu + spread * z, sigma, *neuron)
            rate += weight * value
            by_mu += weight * slope
            by_fast += weight * variance_slope
            by_frozen += weight * slope * z / (2 * spread)
    else:
        rate, by_mu, by_fast = rate_and_slopes(mu, sigma, *neuron)
    if spread < 1e-5 * sigma:
        # The sum above cancels; its limit is half the curvature.
        above = rate_and_slopes(mu + 1e-5 * sigma, sigma, *neuron)[1]
        below = rate_and_slopes(mu - 1e-5 * sigma, sigma, *neuron)[1]
        by_frozen = (above - below) / (4e-5 * sigma)
    return rate, by_mu, by_fast + by_mu * shift / (2 * fast), -by_mu * SHIFT / sigma, by_frozen


@exact_kernel
def filtered_rates(drive: Floats, neurons: Floats) -> Floats:
    """Apply `filtered_rate` to columns: four rows of input, four of the neuron, five of results."""
    result = np.empty((5, drive.shape[1]))
    for k in range(drive.shape[1]):
        mu, fast, lag, frozen = drive[:, k]
        tau, threshold, reset, refractory = neurons[:, k]
        result[:, k] = filtered_rate(mu, fast, lag, frozen, tau, threshold, reset, refractory)
    return result


@exact_kernel
def network_transfer(
    rates: Floats, coupling: Floats, external: Floats, neurons: Floats
) -> tuple[Floats, Floats]:
    """Return output rates and their Jacobian, for the input ``coupling @ rates + external``."""
    size = len(rates)
    drive = external.copy()
    for pre in range(size):
        drive += coupling[:, :, pre] * rates[pre]
    result = filtered_rates(drive, neurons)
    gain = np.zeros((size, size))
    for term in range(4):
        for post in range(size):
            for pre in range(size):
                gain[post, pre] += result[1 + term, post] * coupling[term, post, pre]
    return result[0], gain


@exact_kernel
def white_equivalent(drive: Floats, neuron: Floats) -> tuple[float, float]:
    """Return the mu and sigma of white noise that gives the same rate with as much fluctuation."""
    mu, fast, lag, frozen = drive
    tau, threshold, reset, refractory = neuron
    rate = filtered_rate(mu, fast, lag, frozen, tau, threshold, reset, refractory)[0]
    mu, sigma = mu - threshold_shift(fast, lag), math.sqrt(fast + 2 * frozen)
    # The logarithm of the rate is concave in mu, so Newton's method converges on it.
    for _ in range(50 if frozen > 0 and rate > 0 else 0):
        value, slope, _by_variance = rate_and_slopes(mu, sigma, tau, threshold, reset, refractory)
        if slope <= 0 or abs(value - rate) <= 1e-12 * rate:
            break
        mu += math.log(rate / value) * value / slope
    return mu, sigma
