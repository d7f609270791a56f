"""The response of a LIF neuron under white noise to a weak periodic change of input; SI floats.

Everything follows from the solution of U'' = 2 y U' + 2 z U that grows with y = (v - mu)/sigma,
where z = 2 pi i f tau (Brunel and Hakim 1999; Lindner and Schimansky-Geier 2001). U is a parabolic
cylinder function and overflows easily. So only its logarithmic derivative q and its relative gain
since the reset are followed: by a WKB series where y^2 + 2 z is large, and by Taylor steps
elsewhere.
"""

import cmath
import math

import numpy as np
from numba import njit
from numpy.polynomial import Polynomial, legendre
from numpy.typing import NDArray

from bridge.theories.diffusion.siegert.kernel import rate_and_slopes
from ratenet.checks import Floats

Complexes = NDArray[np.complex128]

_WKB_FROM = 50.0
_WKB_ORDER = 6
_NODES, _WEIGHTS = legendre.leggauss(5)


def _wkb_coefficients() -> Floats:
    """Return P[n] in q = (y + r) sum(P[n](y/r) / r^(2n)), with r^2 = y^2 + 2 z."""
    t = Polynomial([0, 1])
    terms = [Polynomial([1])]
    for n in range(_WKB_ORDER):
        products = sum(terms[i] * terms[n + 1 - i] for i in range(1, n + 1))
        slope = terms[n] * (1 - 2 * n * t) + (1 - t**2) * terms[n].deriv()
        terms.append(-(slope + (1 + t) * products) / 2)
    return np.array([np.pad(term.coef, (0, _WKB_ORDER - term.degree())) for term in terms])


_WKB = _wkb_coefficients()


@njit(cache=True, error_model="numpy")
def white_response(
    frequencies: Floats,
    mu: float,
    sigma: float,
    tau: float,
    threshold: float,
    reset: float,
    refractory: float,
) -> Complexes:
    """Return three rows: the rate's response to `mu`, to ``sigma**2``, and the spike spectrum.

    `sigma` must be positive. A modulation is written as exp(+2 pi i f t).
    """
    result = np.zeros((3, len(frequencies)), dtype=np.complex128)
    rate, by_mu, by_variance = rate_and_slopes(mu, sigma, tau, threshold, reset, refractory)
    if rate * tau < 1e-100:
        return result
    upper, lower = (threshold - mu) / sigma, (reset - mu) / sigma
    for k, frequency in enumerate(frequencies):
        s = 2j * math.pi * (frequency if frequency else 1e-6 * min(rate, 1 / tau))
        z = s * tau
        start = lower if _wkb_holds(lower, z) else min(lower, -math.sqrt(_WKB_FROM))
        q_reset = _march(start, lower, _wkb(start, z), z)[0]
        q, gained = _march(lower, upper, q_reset, z)
        kept = 1 - gained
        # One minus the Fourier transform of the interval density.
        renewal = gained - kept * _expm1(-s * refractory)
        result[2, k] = rate * (2 * (1 / renewal).real - 1)
        if frequency:
            curvature = upper * q - lower * q_reset * kept + z * gained
            result[0, k] = rate * (q - q_reset * kept) / (sigma * (1 + z) * renewal)
            result[1, k] = rate * curvature / (sigma * sigma * (2 + z) * renewal)
        else:
            result[0, k], result[1, k] = by_mu, by_variance
    return result


@njit(cache=True, error_model="numpy")
def _march(y: float, end: float, q: complex, z: complex) -> tuple[complex, complex]:
    """Return q at `end`, and 1 - U(y)/U(end)."""
    gained = 0j
    while y < end:
        if _wkb_holds(y, z):
            stop = min(y + 0.4 * math.sqrt(abs(y * y + 2 * z)), end)
            integral = 0j
            for k in range(len(_NODES)):
                integral += _WEIGHTS[k] * _wkb(y + (stop - y) * (_NODES[k] + 1) / 2, z)
            gained -= (1 - gained) * _expm1(-integral * (stop - y) / 2)
            q = _wkb(stop, z)
        else:
            stop = min(y + 4 / (2 * abs(y) + math.sqrt(2 * abs(z)) + 2), end)
            q, growth = _taylor_step(y, stop - y, q, z)
            gained = (gained + growth) / (1 + growth)
        y = stop
    return q, gained


@njit(cache=True, error_model="numpy")
def _wkb_holds(y: float, z: complex) -> bool:
    """Return whether the series holds from y to the end of one step."""
    return 2 * abs(z) >= _WKB_FROM or 0.6 * y <= -math.sqrt(_WKB_FROM)


@njit(cache=True, error_model="numpy")
def _wkb(y: float, z: complex) -> complex:
    r = cmath.sqrt(y * y + 2 * z)
    per_r = r.conjugate() / (r.real**2 + r.imag**2)
    t, small, total = y * per_r, per_r * per_r, 0j
    for n in range(_WKB_ORDER, -1, -1):
        term = 0j
        for power in range(n - 1 if n else 0, -1, -1):
            term = term * t + _WKB[n, power]
        total = total * small + term
    return total * (y + r if y > 0 else 2 * z / (r - y))


@njit(cache=True, error_model="numpy")
def _taylor_step(y: float, step: float, q: complex, z: complex) -> tuple[complex, complex]:
    """Return q after a step, and the relative growth of U over it."""
    previous, term = 1 + 0j, q * step
    growth, slope = term, term
    for k in range(60):
        following = (y * (k + 1) * term + step * (k + z) * previous) * (
            2 * step / ((k + 1) * (k + 2))
        )
        previous, term = term, following
        growth += term
        slope += (k + 2) * term
        if _size(term) + _size(previous) < 1e-13 * _size(growth):
            break
    return slope / (step * (1 + growth)), growth


@njit(cache=True)
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@njit(cache=True)
def _expm1(z: complex) -> complex:
    real = math.expm1(z.real) * math.cos(z.imag) - 2 * math.sin(z.imag / 2) ** 2
    return complex(real, math.exp(z.real) * math.sin(z.imag))
