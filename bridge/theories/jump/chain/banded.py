"""Banded matrices, stored by rows: ``band[i, lower + j - i]`` is the element (i, j).

The systems of a Markov chain need no pivoting. Without it the band does not grow, which makes
these loops several times faster than LAPACK's at this size.
"""

import numpy as np
from scipy.linalg import blas

from bridge.theories.jump.chain.compiled import kernel
from ratenet.checks import Floats


def factorize(transitions: Floats, lower: int, discount: float = 1.0) -> Floats:
    """Return the LU factors of the identity minus `discount` times `transitions`.

    The diagonal holds the inverses of the pivots.
    """
    band = np.empty_like(transitions)
    _eliminate(transitions, lower, discount, band)
    return band


@kernel
def _eliminate(transitions: Floats, lower: int, discount: float, band: Floats) -> None:
    size, width = band.shape
    for k in range(size):
        for i in range(width):
            band[k, i] = -discount * transitions[k, i]
        band[k, lower] += 1
    for k in range(size):
        reach, inverse = np.uint64(min(width - lower - 1, size - 1 - k)), 1 / band[k, lower]
        band[k, lower] = inverse
        for d in range(1, min(lower, size - 1 - k) + 1):
            factor = band[k + d, lower - d] * inverse
            band[k + d, lower - d] = factor
            if factor != 0:
                own, pivots = np.uint64(lower - d + 1), np.uint64(lower + 1)
                for i in range(reach):
                    band[k + d, own + i] -= factor * band[k, pivots + i]


@kernel
def solve_backward(factors: Floats, lower: int, gains: Floats) -> Floats:
    """Solve ``x = gains + T x``: what each state will collect before it leaves the chain."""
    size, width = factors.shape
    # With the value just found kept out of the sum, the next row's need not wait for it.
    x, last = gains.copy(), 0.0
    for k in range(size):
        reach = max(min(lower, k) - 1, 0)
        earlier = _dot(factors[k], lower - 1 - reach, x, k - 1 - reach, reach)
        x[k] = last = x[k] - earlier - factors[k, lower - 1] * last
    last = 0.0
    for k in range(size - 1, -1, -1):
        later = _dot(factors[k], lower + 2, x, k + 2, max(min(width - lower, size - k) - 2, 0))
        x[k] = last = (x[k] - later - factors[k, lower + 1] * last) * factors[k, lower]
    return x


@kernel
def solve_forward(factors: Floats, lower: int, start: Floats) -> Floats:
    """Solve ``x = start + x T``: the expected number of visits to each state."""
    size, width = factors.shape
    x = start.copy()
    for k in range(size):
        x[k] *= factors[k, lower]
        reach = min(width - lower - 1, size - 1 - k)
        _subtract(x[k], factors[k], lower + 1, x, k + 1, reach)
    for k in range(size - 1, 0, -1):
        reach = min(lower, k)
        _subtract(x[k], factors[k], lower - reach, x, k - reach, reach)
    return x


def advance(transitions: Floats, lower: int, mass: Floats) -> Floats:
    """Return ``mass T``: the distribution one step later, without what has left the chain."""
    size, width = transitions.shape
    return blas.dgbmv(size + width, size, width - 1, 0, 1.0, transitions.T, mass)[lower:][:size]


@kernel
def _dot(row: Floats, column: int, x: Floats, state: int, length: int) -> float:
    """Return the product of `row` from `column` on and `x` from `state` on."""
    total = 0.0
    for i in range(np.uint64(length)):
        total += row[np.uint64(column) + i] * x[np.uint64(state) + i]
    return total


@kernel
def _subtract(factor: float, row: Floats, column: int, x: Floats, state: int, length: int) -> None:
    """Subtract a multiple of `row`, from `column` on, from `x` from `state` on."""
    for i in range(np.uint64(length)):
        x[np.uint64(state) + i] -= factor * row[np.uint64(column) + i]
