"""Siegert's rate and its slopes for SI floats, split into regimes that keep full precision.

With y = (v - mu)/sigma and f(y) = sqrt(pi) erfcx(-y), the mean passage time from reset to threshold
is tau times the integral of f (Brunel 2000, Eq. 21). Each regime returns that integral, the change
of f over it and the change of y f, all divided by exp(y^2) at a threshold above the mean.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from bridge.theories.diffusion.siegert.compiled import exact_kernel
from bridge.theories.diffusion.siegert.tables import ASYMPTOTIC, SQRT_PI, special_functions
from ratenet.checks import Floats

# Over a shorter interval, differences of antiderivatives would cancel.
_NARROW = 0.1
# Beyond this distance from the threshold, the rate is below the smallest float.
_SILENT = 28.0
_NODES, _WEIGHTS = legendre.leggauss(10)


@exact_kernel
def rate_and_slopes(
    mu: float, sigma: float, tau: float, threshold: float, reset: float, refractory: float
) -> tuple[float, float, float]:
    """Return the rate and its derivatives by `mu` and by the variance ``sigma**2``."""
    gap, width = threshold - mu, threshold - reset
    if gap >= _SILENT * sigma:
        return 0.0, 0.0, 0.0
    if -gap >= ASYMPTOTIC * sigma:
        passage, by_mu, by_variance = _driven(-gap, width, sigma)
        rate = 1 / (refractory + tau * passage)
        return rate, rate * rate * tau * by_mu, rate * rate * tau * by_variance
    per_sigma = 1 / sigma
    upper, span = gap * per_sigma, width * per_sigma
    scale = math.exp(-upper * upper) if upper > 0 else 1.0
    if span < _NARROW:
        passage, rise, moment = _narrow(upper, span, scale)
    else:
        high = _antiderivatives(upper, 0.0, scale)
        low = _antiderivatives(upper, span, scale)
        passage, rise, moment = high[0] - low[0], high[1] - low[1], high[2] - low[2]
    scaled_rate = 1 / (refractory * scale + tau * passage)
    factor = scaled_rate * scaled_rate * tau * per_sigma
    return scaled_rate * scale, factor * rise * scale, factor * moment * per_sigma / 2 * scale


@exact_kernel
def _antiderivatives(upper: float, depth: float, scale: float) -> tuple[float, float, float]:
    """Return the integral of f from 0, f and 1 + y f at y = upper - depth, times `scale`."""
    y = upper - depth
    integral, value, remainder, dawson = special_functions(abs(y))
    if y <= 0:
        return -integral * scale, value * scale, remainder * scale
    growth = 2 * SQRT_PI * (math.exp(-depth * (upper + y)) if depth else 1.0)
    return (
        growth * dawson - integral * scale,
        growth - value * scale,
        growth * y + remainder * scale,
    )


@exact_kernel
def _narrow(upper: float, span: float, scale: float) -> tuple[float, float, float]:
    """Integrate f and the derivatives of f and y f by Gauss's rule."""
    passage = rise = moment = 0.0
    for k in range(len(_NODES)):
        depth, weight = span * (_NODES[k] + 1) / 2, span * _WEIGHTS[k] / 2
        _, value, half_slope = _antiderivatives(upper, depth, scale)
        passage += weight * value
        rise += weight * 2 * half_slope
        moment += weight * (value + 2 * (upper - depth) * half_slope)
    return passage, rise, moment


@exact_kernel
def _driven(excess: float, width: float, sigma: float) -> tuple[float, float, float]:
    """Expand about the noise-free neuron: the passage time in tau, and minus its two slopes."""
    near, far = 1 / excess, 1 / (excess + width)
    first = width * near * far
    second = first * (near + far)
    passage, by_mu, by_variance = math.log1p(width * near), first, 0.0
    # Differences of the powers of near and far follow by recursion, without cancellation.
    near_step, far_step = (sigma * near) ** 2, (sigma * far) ** 2
    difference, far_power, coefficient = second, 1.0, -0.5
    for k in range(1, 30):
        term = coefficient * difference
        passage += term * sigma * sigma * (0.5 / k)
        by_mu += sigma * sigma * (term * near + coefficient * far_power * far * far * first)
        by_variance -= term / 2
        if abs(term) <= 1e-16 * by_variance:
            break
        far_power *= far_step
        difference = difference * near_step + far_power * second
        coefficient *= -(k + 0.5)
    return passage, by_mu, by_variance


@exact_kernel
def rates_and_slopes(
    mu: Floats, sigma: Floats, tau: Floats, threshold: Floats, reset: Floats, refractory: Floats
) -> Floats:
    """Apply `rate_and_slopes` to flat arrays of one length; its three results are the rows."""
    result = np.empty((3, len(mu)))
    for k in range(len(mu)):
        result[0, k], result[1, k], result[2, k] = rate_and_slopes(
            mu[k], sigma[k], tau[k], threshold[k], reset[k], refractory[k]
        )
    return result
