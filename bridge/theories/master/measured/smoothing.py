"""A smooth surface through noisy measurements of a firing rate; SI floats.

The rate is ``softplus(z)^2`` times a constant: exponential where spikes are rare, and never
negative. z is a Gaussian process over the logarithms of the input rates, fitted by penalized
quasi-likelihood, so that a point without spikes counts as the upper bound that it is.
"""

import math

import numpy as np
import scipy
from numba import njit
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit

from ratenet.checks import Floats

_SCALE_HZ = 4.0
_TREND = 10.0  # prior standard deviation of the linear part of z
_ROUGHNESS = 0.005  # share of a rate that the surface may miss, however exact the measurement


class Axes:
    """Coordinates from 0 to 1 over ranges of input rates: logarithmic, but linear close to 0."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high
        self.offset = 0.02 * high
        self.length = np.log((high + self.offset) / (low + self.offset))

    def to_unit(self, rates: Floats) -> Floats:
        """Return the coordinates of [point, input] rates."""
        return np.log((rates + self.offset) / (self.low + self.offset)) / self.length

    def to_rates(self, unit: Floats) -> Floats:
        """Invert `to_unit`."""
        return np.maximum((self.low + self.offset) * np.exp(unit * self.length) - self.offset, 0)


class RateSurface:
    """A fit to `rates` at the [point, input] `points`, each with the variance `noise` * rate."""

    def __init__(self, axes: Axes, points: Floats, rates: Floats, noise: Floats) -> None:
        self._axes, self._points = axes, axes.to_unit(points)
        root = np.sqrt((rates + 0.3 * noise) / _SCALE_HZ)
        z = root + np.log(-np.expm1(-root))
        self._logs = np.log([3.0, *np.ones(points.shape[1])])  # amplitude and length scales
        for iteration in range(16):
            fitted, slope = _link(z)
            target = z + np.clip((rates - fitted) / slope, -3, 3)
            variance = (noise * fitted + (_ROUGHNESS * fitted) ** 2) / slope**2
            if iteration in (0, 8):
                self._logs = self._most_likely(target, variance)
            prior = _kernel(self._points, self._points, self._logs)
            self._factor = cho_factor(prior + np.diag(variance), lower=True)
            self._weights = cho_solve(self._factor, target)
            # Far below threshold the data say nothing, and the slope would underflow.
            z = np.maximum(z + 0.7 * (prior @ self._weights - z), -12)

    def __call__(self, points: Floats) -> Floats:
        """Return the rate at [point, input] rates."""
        similarity = _kernel(self._axes.to_unit(points), self._points, self._logs)
        return _link(similarity @ self._weights)[0]

    def expand(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the rate, its gradient and its Hessian at [point, input] rates."""
        unit, scales = self._axes.to_unit(points), np.sqrt(5) * np.exp(-self._logs[1:])
        amplitudes = self._weights * np.exp(2 * self._logs[0])
        here, centres = (np.ascontiguousarray(x * scales) for x in (unit, self._points))
        z, gradient, hessian = _matern_sum(here, centres, amplitudes)
        trend = _TREND**2 * self._weights @ (self._points - 0.5)
        z += _TREND**2 * self._weights.sum() + (unit - 0.5) @ trend

        # The chain rule, through the logarithms and then through the link.
        shifted = points + self._axes.offset
        stretch = 1 / (self._axes.length * shifted)
        gradient = (gradient * scales + trend) * stretch
        hessian *= _outer(scales * stretch)
        hessian -= (gradient / shifted)[:, :, None] * np.eye(len(scales))
        rate, slope = _link(z)
        bend = 2 * _SCALE_HZ * expit(z) ** 2 + slope * expit(-z)
        hessian = slope[:, None, None] * hessian + bend[:, None, None] * _outer(gradient)
        return rate, slope[:, None] * gradient, hessian

    def error(self, points: Floats) -> Floats:
        """Return the standard error of the rate, as half the width of its 68% interval."""
        unit = self._axes.to_unit(points)
        similarity = _kernel(unit, self._points, self._logs)
        prior = np.exp(2 * self._logs[0]) + _TREND**2 * (1 + ((unit - 0.5) ** 2).sum(axis=1))
        explained = (similarity * cho_solve(self._factor, similarity.T).T).sum(axis=1)
        z, spread = similarity @ self._weights, np.sqrt(np.maximum(prior - explained, 0))
        return (_link(z + spread)[0] - _link(z - spread)[0]) / 2

    def mean_error(self, points: Floats, weights: Floats) -> float:
        """Return the standard error of a weighted sum of rates."""
        unit = self._axes.to_unit(points)
        similarity = _kernel(unit, self._points, self._logs)
        explained = similarity @ cho_solve(self._factor, similarity.T)
        slopes = weights * _link(similarity @ self._weights)[1]
        return float(
            np.sqrt(max(slopes @ (_kernel(unit, unit, self._logs) - explained) @ slopes, 0))
        )

    def _most_likely(self, target: Floats, variance: Floats) -> Floats:
        def surprise(logs: Floats) -> float:
            covariance = _kernel(self._points, self._points, logs) + np.diag(variance)
            factor = cho_factor(covariance, lower=True, check_finite=False)
            return target @ cho_solve(factor, target) / 2 + np.log(np.diag(factor[0])).sum()

        bounds = np.log([(0.3, 30.0)] + [(0.05, 10.0)] * self._points.shape[1])
        options = {"maxiter": 12, "ftol": 1e-3, "eps": 1e-4}
        return scipy.optimize.minimize(
            surprise, self._logs, method="L-BFGS-B", bounds=bounds, options=options
        ).x


def _link(z: Floats) -> tuple[Floats, Floats]:
    """Return the rate and its slope."""
    soft = np.logaddexp(0, z)
    return _SCALE_HZ * soft**2, 2 * _SCALE_HZ * soft * expit(z)


def _kernel(first: Floats, second: Floats, logs: Floats) -> Floats:
    """Return a Matérn 5/2 covariance, whose fits have smooth second derivatives, plus a trend."""
    scales = np.sqrt(5) * np.exp(-logs[1:])
    distance = scipy.spatial.distance.cdist(first * scales, second * scales)
    matern = (1 + distance + distance**2 / 3) * np.exp(2 * logs[0] - distance)
    return matern + _TREND**2 * (1 + (first - 0.5) @ (second - 0.5).T)


def _outer(rows: Floats) -> Floats:
    return rows[:, :, None] * rows[:, None, :]


@njit(cache=True)
def _matern_sum(points: Floats, centres: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a weighted sum of Matérn functions of unit scale, with gradient and Hessian."""
    count, size = points.shape
    value, gradient = np.zeros(count), np.zeros((count, size))
    hessian, offset = np.zeros((count, size, size)), np.empty(size)
    for p in range(count):
        for c in range(len(centres)):
            squared = 0.0
            for j in range(size):
                offset[j] = points[p, j] - centres[c, j]
                squared += offset[j] ** 2
            distance = math.sqrt(squared)
            third = weights[c] * math.exp(-distance) / 3
            value[p] += third * (3 + 3 * distance + squared)
            for j in range(size):
                gradient[p, j] -= third * (1 + distance) * offset[j]
                hessian[p, j, j] -= third * (1 + distance)
                for k in range(size):
                    hessian[p, j, k] += third * offset[j] * offset[k]
    return value, gradient, hessian
