"""Gauss rules for a skewed variable: the spread over neurons, and the synaptic current."""

import math

import numba
import numpy as np

from ratenet.checks import Floats

# Beyond this the nodes crowd at one end and leave the bulk of the distribution unresolved.
_MAX_SKEW = 2.0


@numba.njit(cache=True)
def gamma_rule(points: int, skew: float) -> tuple[Floats, Floats]:
    """Return the Gauss nodes of a gamma variable with mean 0 and variance 1, and its modes.

    ``modes[n, k] / modes[0, k]`` is the n-th orthonormal polynomial at node k, and
    ``modes[0] ** 2`` are the weights (Golub and Welsch 1969). Zero skew is the normal variable.
    """
    skew = min(max(skew, -_MAX_SKEW), _MAX_SKEW)
    jacobi = np.zeros((points, points))
    for n in range(1, points):
        jacobi[n, n] = n * skew
        jacobi[n, n - 1] = jacobi[n - 1, n] = math.sqrt(n * (1 + (n - 1) * skew * skew / 4))
    nodes, modes = np.linalg.eigh(jacobi)
    return nodes, np.ascontiguousarray(modes)


@numba.njit(cache=True)
def switching(modes: Floats, memory: float) -> Floats:
    """Return the transitions among the nodes that have the autocorrelation `memory`."""
    points = len(modes)
    matrix = np.zeros((points, points))
    for n in range(points):
        for j in range(points):
            for k in range(points):
                matrix[j, k] += memory**n * modes[n, j] * modes[n, k] * modes[0, k] / modes[0, j]
    return matrix
