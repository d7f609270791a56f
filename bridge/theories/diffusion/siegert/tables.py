"""The special functions behind Siegert's formula, as piecewise polynomials that numba can call."""

import math
from collections.abc import Callable

import numpy as np
from numba import njit
from numpy.polynomial import chebyshev, legendre
from scipy.special import dawsn, erfcx

from bridge.theories.diffusion.siegert.compiled import OPTIONS
from ratenet.checks import Floats

#: From here on, asymptotic series reach machine precision; below it the tables apply.
ASYMPTOTIC = 8.0
SQRT_PI = math.sqrt(math.pi)

_PIECES_PER_UNIT = 16
_DEGREE = 8


def _tabulate(function: Callable[[Floats], Floats]) -> Floats:
    """Return power-series coefficients, by piece, in a local variable from -1 to 1."""
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    pieces = np.arange(ASYMPTOTIC * _PIECES_PER_UNIT)
    values = function((pieces + (nodes[:, None] + 1) / 2) / _PIECES_PER_UNIT)
    return np.linalg.solve(np.vander(nodes, increasing=True), values).T


def _erfcx_integral(x: Floats) -> Floats:
    nodes, weights = legendre.leggauss(32)
    return erfcx(x[..., None] * (nodes + 1) / 2) @ weights * x / 2


_TABLE = np.ascontiguousarray(
    np.stack(
        [
            _tabulate(lambda x: SQRT_PI * _erfcx_integral(x)),
            _tabulate(lambda x: SQRT_PI * erfcx(x)),
            _tabulate(lambda x: 1 - SQRT_PI * x * erfcx(x)),
            _tabulate(dawsn),
        ],
        axis=-1,
    )
)
_INTEGRAL_OFFSET = math.log(2) + np.euler_gamma / 2


@njit(cache=True, fastmath={"contract"}, **OPTIONS)
def special_functions(x: float) -> tuple[float, float, float, float]:
    """Return, for x >= 0 and f = sqrt(pi) erfcx: its integral from 0, f, 1 - x f, and Dawson's."""
    if x < ASYMPTOTIC:
        piece = int(x * _PIECES_PER_UNIT)
        local = 2 * (x * _PIECES_PER_UNIT - piece) - 1
        integral = value = remainder = dawson = 0.0
        for power in range(_DEGREE, -1, -1):
            integral = integral * local + _TABLE[piece, power, 0]
            value = value * local + _TABLE[piece, power, 1]
            remainder = remainder * local + _TABLE[piece, power, 2]
            dawson = dawson * local + _TABLE[piece, power, 3]
        return integral, value, remainder, dawson
    # Abramowitz and Stegun 7.1.23: x f = sum of (2k - 1)!! / (-2 x^2)^k.
    step = -0.5 / (x * x)
    term, integral, remainder, dawson = 1.0, math.log(x) + _INTEGRAL_OFFSET, 0.0, 1.0
    for k in range(1, 30):
        term *= (2 * k - 1) * step
        integral -= term * (0.5 / k)
        remainder -= term
        dawson += abs(term)
        if abs(term) <= 1e-16 * remainder:
            break
    return integral, (1 - remainder) / x, remainder, dawson / (2 * x)
