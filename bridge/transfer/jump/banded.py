"""Banded matrices, stored by rows: ``band[i, lower + j - i]`` is the element (i, j).

The systems of a Markov chain need no pivoting. Without it the band does not grow, which makes
these loops several times faster than LAPACK's at this size.
"""

import numba
import numpy as np

from ratenet.checks import Floats


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def factorize(transitions: Floats, lower: int) -> Floats:
    """Return the LU factors of the identity minus `transitions`."""
    band = -transitions
    size, width = band.shape
    for k in range(size):
        band[k, lower] += 1
    for k in range(size):
        reach = min(width - lower - 1, size - 1 - k)
        pivot_row = band[k, lower + 1 : lower + 1 + reach]
        inverse = 1 / band[k, lower]
        for d in range(1, min(lower, size - 1 - k) + 1):
            factor = band[k + d, lower - d] * inverse
            band[k + d, lower - d] = factor
            if factor != 0:
                row = band[k + d, lower - d + 1 :]
                for i in range(reach):
                    row[i] -= factor * pivot_row[i]
    return band


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def solve_backward(factors: Floats, lower: int, gains: Floats) -> Floats:
    """Solve ``x = gains + T x``: what each state will collect before it leaves the chain."""
    size, width = factors.shape
    x = gains.copy()
    for k in range(size):
        reach = min(lower, k)
        x[k] -= _dot(factors[k, lower - reach : lower], x[k - reach :])
    for k in range(size - 1, -1, -1):
        reach = min(width - lower - 1, size - 1 - k)
        x[k] = (x[k] - _dot(factors[k, lower + 1 : lower + 1 + reach], x[k + 1 :])) / factors[
            k, lower
        ]
    return x


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def solve_forward(factors: Floats, lower: int, start: Floats) -> Floats:
    """Solve ``x = start + x T``: the expected number of visits to each state."""
    size, width = factors.shape
    x = start.copy()
    for k in range(size):
        x[k] /= factors[k, lower]
        reach = min(width - lower - 1, size - 1 - k)
        _add(x[k + 1 :], -x[k], factors[k, lower + 1 : lower + 1 + reach])
    for k in range(size - 1, 0, -1):
        reach = min(lower, k)
        _add(x[k - reach :], -x[k], factors[k, lower - reach : lower])
    return x


@numba.njit(cache=True, fastmath=True)
def advance(transitions: Floats, lower: int, mass: Floats) -> Floats:
    """Return ``mass T``: the distribution one step later, without what has left the chain."""
    size, width = transitions.shape
    padded = np.zeros(size + width)
    for k in range(size):
        _add(padded[k:], mass[k], transitions[k])
    return padded[lower : lower + size]


@numba.njit(cache=True, fastmath=True)
def look_ahead(transitions: Floats, lower: int, padded: Floats, result: Floats) -> None:
    """Write ``T x`` into `result`. Both vectors begin at `lower` and have zeros around them."""
    size, width = transitions.shape
    for k in range(np.uint64(size)):
        total = 0.0
        for i in range(np.uint64(width)):
            total += transitions[k, i] * padded[k + i]
        result[np.uint64(lower) + k] = total


@numba.njit(cache=True, fastmath=True, inline="always")
def _dot(short: Floats, long: Floats) -> float:
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total


@numba.njit(cache=True, fastmath=True, inline="always")
def _add(target: Floats, factor: float, values: Floats) -> None:
    for i in range(len(values)):
        target[i] += factor * values[i]
