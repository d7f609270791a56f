"""Banded matrices, stored by rows: ``band[i, lower + j - i]`` is the element (i, j).

The systems of a Markov chain need no pivoting. Without it the band does not grow, which makes
these loops several times faster than LAPACK's at this size.
"""

import numpy as np

from bridge.theories.jump.chain.compiled import kernel
from ratenet.checks import Floats


@kernel
def factorize(transitions: Floats, lower: int) -> Floats:
    """Return the LU factors of the identity minus `transitions`."""
    size, width = transitions.shape
    band = np.empty((size, width))
    for k in range(size):
        for i in range(width):
            band[k, i] = (i == lower) - transitions[k, i]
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


@kernel
def solve_backward(factors: Floats, lower: int, gains: Floats) -> Floats:
    """Solve ``x = gains + T x``: what each state will collect before it leaves the chain."""
    size, width = factors.shape
    x = gains.copy()
    for k in range(size):
        reach = min(lower, k)
        x[k] -= dot(factors[k, lower - reach : lower], x[k - reach :])
    for k in range(size - 1, -1, -1):
        reach = min(width - lower - 1, size - 1 - k)
        x[k] -= dot(factors[k, lower + 1 : lower + 1 + reach], x[k + 1 :])
        x[k] /= factors[k, lower]
    return x


@kernel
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


@kernel
def advance(transitions: Floats, lower: int, mass: Floats) -> Floats:
    """Return ``mass T``: the distribution one step later, without what has left the chain."""
    size, width = transitions.shape
    padded = np.zeros(size + width)
    for k in range(size):
        _add(padded[k:], mass[k], transitions[k])
    return padded[lower : lower + size]


@kernel
def dot(short: Floats, long: Floats) -> float:
    """Return the product over the length of `short`, without the cost of calling BLAS."""
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total


@kernel
def _add(target: Floats, factor: float, values: Floats) -> None:
    for i in range(len(values)):
        target[i] += factor * values[i]
