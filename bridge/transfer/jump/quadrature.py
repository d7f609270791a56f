"""A skewed, exponentially correlated variable as a Markov chain over a few levels."""

import numpy as np

from ratenet.checks import Floats

# Beyond this the nodes crowd at one end and leave the bulk of the distribution unresolved.
_MAX_SKEW = 2.0


def gamma_rule(points: int, skew: float) -> tuple[Floats, Floats]:
    """Return the Gauss nodes of a gamma variable with mean 0 and variance 1, and its modes.

    ``modes[n, k] / modes[0, k]`` is the n-th orthonormal polynomial at node k, and
    ``modes[0] ** 2`` are the weights (Golub and Welsch 1969). Zero skew is the normal variable.
    """
    skew, n = min(max(skew, -_MAX_SKEW), _MAX_SKEW), np.arange(points)
    beside = np.sqrt(n[1:] * (1 + n[:-1] * skew * skew / 4))
    return np.linalg.eigh(np.diag(n * skew) + np.diag(beside, -1))


def switching(modes: Floats, memory: float) -> Floats:
    """Return the transitions [from, to] among the nodes that have the autocorrelation `memory`."""
    return (modes.T * memory ** np.arange(len(modes))) @ modes * (modes[0] / modes[0][:, None])
