"""The variance of the interspike interval under white noise; SI floats."""

import numpy as np
from numpy.polynomial import legendre
from scipy.special import erfc, erfcx

from ratenet.checks import Floats

_NODES, _WEIGHTS = legendre.leggauss(40)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_DECAY = 36.0  # integrands are cut off where they have fallen by exp(-36)
_CHUNK = 256


def interval_cv(
    mu: Floats, sigma: Floats, tau: Floats, threshold: Floats, reset: Floats, refractory: Floats
) -> Floats:
    """Return the CV for flat arrays of one length (Brunel 2000, Appendix A.1); NaN if silent."""
    result = np.where(mu > threshold, 0.0, np.nan)
    noisy = np.flatnonzero(sigma > 1e-100 * np.abs(threshold - mu))
    for start in range(0, len(noisy), _CHUNK):
        k = noisy[start : start + _CHUNK]
        upper, span = (threshold[k] - mu[k]) / sigma[k], (threshold[k] - reset[k]) / sigma[k]
        mean, variance = _moments(upper, span)
        result[k] = np.sqrt(variance) / (mean + _scale(upper) * refractory[k] / tau[k])
    return result


def _scale(upper: Floats) -> Floats:
    return np.exp(-(np.maximum(upper, 0) ** 2))


def _moments(upper: Floats, span: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of the passage time in tau, times `_scale` and its square."""
    upper, span = upper[:, None], span[:, None]
    top = np.maximum(upper, 0)

    # Below the mean the integrands fall as powers, which are smooth in log(1 - y).
    start = 1 + np.maximum(-upper, 0)
    length = np.log1p(np.maximum(span - top, 0) / start)
    shifted = start * np.exp(length * _NODES)
    weights = length * _WEIGHTS * shifted
    mean = (weights * erfcx(shifted - 1)).sum(axis=1) * _scale(upper[:, 0])
    variance = (weights * _inner_below(shifted - 1)).sum(axis=1) * _scale(upper[:, 0]) ** 2

    # Above it they rise as exp(y^2), so only the stretch next to the threshold counts.
    length = np.minimum(span, _stretch(top))
    depth, weights = length * _NODES, length * _WEIGHTS
    y, fall = top - depth, np.exp(-depth * (2 * top - depth))
    mean += (weights * fall * erfc(-y)).sum(axis=1)
    variance += (weights * fall**2 * _inner_above(y)).sum(axis=1)
    return np.sqrt(np.pi) * mean, 2 * np.pi * variance


def _stretch(y: Floats) -> Floats:
    """Return how far below y >= 0 the function exp(y^2) still counts, but not past 0."""
    return np.minimum(y, _DECAY / np.maximum(y + np.sqrt(np.maximum(y * y - _DECAY, 0)), 1))


def _inner_below(x: Floats) -> Floats:
    """Return exp(y^2) times the integral of exp(u^2) erfc(-u)^2 up to y = -x <= 0."""
    x = x[..., None]
    length = _DECAY / (x + np.sqrt(x * x + _DECAY))
    s = length * _NODES
    return (length * np.exp(-s * (2 * x + s)) * erfcx(x + s) ** 2) @ _WEIGHTS


def _inner_above(y: Floats) -> Floats:
    """Return exp(-y^2) times the same integral, up to y >= 0."""
    length = _stretch(y)[..., None]
    s = length * _NODES
    near = (length * np.exp(-s * (2 * y[..., None] - s)) * erfc(s - y[..., None]) ** 2) @ _WEIGHTS
    return near + np.exp(-y * y) * _inner_below(np.zeros(1))
