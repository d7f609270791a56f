"""A smooth rate over many inputs, fitted to spike counts: a small network with a soft rectifier.

The rate is ``UNIT softplus(drive)``. The drive is linear in the inputs but for a few sigmoids, so
it stays informative where the neurons are silent, and extends in straight lines beyond the data.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit

from ratenet.checks import Floats

#: In hertz: below about this rate, a rate is exponential in its drive.
UNIT = 5.0
#: The drive levels off towards these values: silence, and 2,000 Hz.
LOWEST, HIGHEST = -30.0, 400.0
_SIGMOIDS, _ITERATIONS = 10, 50
# The priors' standard deviations, for inputs with unit variance.
_INNER, _OFFSET, _OUTER, _LINEAR = 0.5, 2.0, 4.0, 30.0
# Beyond its counting noise, each point may be off by this share, so that busy ones do not rule.
_SCATTER = 0.04
# Inputs that vary by less than this share are constant; combinations are scaled up to so much.
_CONSTANT, _THINNEST = 1e-3, 1e-2
# The bulk of the points lies within so many interquartile ranges of their median.
_BULK = 3.0


def softplus(x: Any) -> Floats:
    """Return log(1 + exp(x))."""
    return np.logaddexp(0, x)


def rate_of(drive: Any) -> Floats:
    """Return the rate in hertz."""
    return UNIT * softplus(drive)


def drive_of(rate: Any) -> Floats:
    """Return the inverse of `rate_of`."""
    x = np.maximum(np.asarray(rate) / UNIT, 1e-6)
    return x + np.log(-np.expm1(-x))


def bounded(drive: Floats) -> Floats:
    """Return the drive, bent to lie between `LOWEST` and `HIGHEST`."""
    return LOWEST + softplus(drive - LOWEST) - softplus(drive - HIGHEST)


@dataclass(frozen=True)
class Surface:
    """``drive = basis(inputs) @ outer``; `doubt` is a root of the covariance of `outer`."""

    centre: Floats
    whitening: Floats
    inner: Floats
    outer: Floats
    doubt: Floats

    def basis(self, inputs: Floats) -> Floats:
        """Return [point, term]: 1, the whitened inputs, and the sigmoids."""
        return _basis(_with_one((inputs - self.centre) @ self.whitening), self.inner)

    def drive(self, inputs: Floats) -> Floats:
        """Return that of [point, input]."""
        return bounded(self.basis(inputs) @ self.outer)

    @classmethod
    def fitted(cls, inputs: Floats, counts: Floats, exposure: Floats, weights: Floats) -> Self:
        """Return the most probable surface, given `counts` in so many neuron-seconds."""
        centre, whitening = _whitening(inputs, weights)
        fit = _Fit(_with_one((inputs - centre) @ whitening), counts, exposure, weights)
        size, rng = fit.design.shape[1], np.random.default_rng(0)
        start = np.append(drive_of(counts.sum() / exposure.sum() + 0.01), np.zeros(size - 1))
        _, plane, _ = fit.improved(np.zeros((size, 0)), start)
        # Most of the curvature lies along the steepest direction.
        inner = 0.3 * rng.standard_normal((size, _SIGMOIDS))
        inner[1:] += 0.7 * plane[1:, None] / (np.linalg.norm(plane[1:]) + 1e-9)
        inner[0] = np.linspace(-1.5, 1.5, _SIGMOIDS)
        return cls(centre, whitening, *fit.improved(inner, np.append(plane, np.zeros(_SIGMOIDS))))


@dataclass
class _Fit:
    """Fisher scoring with Marquardt's damping, on a negative binomial likelihood."""

    design: Floats
    counts: Floats
    exposure: Floats
    weights: Floats

    def improved(self, inner: Floats, outer: Floats) -> tuple[Floats, Floats, Floats]:
        """Return better weights, and the `doubt` of the outer ones."""
        size, sigmoids = inner.shape
        spread = np.full(inner.shape, _INNER)
        spread[0] = _OFFSET
        prior = np.concatenate([spread.ravel(), [_LINEAR] * size, [_OUTER] * sigmoids]) ** -2.0

        def split(x: Floats) -> tuple[Floats, Floats]:
            return x[: inner.size].reshape(inner.shape), x[inner.size :]

        x, damping = np.append(inner, outer), 1e-3
        cost = self._cost(*split(x)) + prior @ x**2 / 2
        for _ in range(_ITERATIONS):
            curvature, pull, misfit = self._expanded(*split(x))
            curvature, pull, gain = curvature + np.diag(prior), pull - prior * x, 0.0
            while damping < 1e4 and not gain:
                moved = x + np.linalg.solve(curvature + damping * np.diag(np.diag(curvature)), pull)
                if (new := self._cost(*split(moved)) + prior @ moved**2 / 2) < cost:
                    x, cost, gain, damping = moved, new, cost - new, damping / 30
                damping *= 6
            if gain < 0.1:
                break
        root = np.linalg.cholesky(curvature[inner.size :, inner.size :])
        return *split(x), np.linalg.inv(root).T * np.sqrt(misfit)

    def _cost(self, inner: Floats, outer: Floats) -> float:
        expected = self.exposure * rate_of(_basis(self.design, inner) @ outer) + 1e-3
        shape = _SCATTER**-2
        each = (self.counts + shape) * np.log1p(expected / shape) - self.counts * np.log(expected)
        return float(self.weights @ each)

    def _expanded(self, inner: Floats, outer: Floats) -> tuple[Floats, Floats, float]:
        """Return the information, the score, and the residuals' variance over the expected one."""
        basis, size = _basis(self.design, inner), len(inner)
        drive = basis @ outer
        expected = self.exposure * rate_of(drive) + 1e-3
        root = np.sqrt(self.weights / (expected * (1 + _SCATTER**2 * expected)))
        through = (1 - basis[:, size:] ** 2) * outer[size:]
        slopes = (self.design[:, :, None] * through[:, None, :]).reshape(len(drive), -1)
        slopes = np.hstack([slopes, basis]) * (root * self.exposure * UNIT * expit(drive))[:, None]
        residuals, telling = root * (self.counts - expected), expected > 1
        misfit = (residuals[telling] @ residuals[telling] + 1) / (self.weights[telling].sum() + 1)
        return slopes.T @ slopes, slopes.T @ residuals, misfit


def _basis(design: Floats, inner: Floats) -> Floats:
    return np.concatenate([design, np.tanh(design @ inner)], axis=1)


def _with_one(points: Floats) -> Floats:
    return np.concatenate([np.ones((len(points), 1)), points], axis=1)


def _whitening(inputs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the centre and the scaling of the bulk; an early model may have sent some far off."""
    low, middle, high = np.quantile(inputs, [0.25, 0.5, 0.75], axis=0)
    width = np.maximum(high - low, 0.02 * inputs.std(axis=0)) + 1e-100 + _CONSTANT * np.abs(middle)
    weights = weights / (
        1 + (np.abs((inputs - middle) / width).max(axis=1, initial=0) / _BULK) ** 4
    )
    centre = weights @ inputs / weights.sum()
    spread = np.sqrt(weights @ (inputs - centre) ** 2 / weights.sum())
    varies = spread > _CONSTANT * np.abs(centre)
    scaling = np.eye(len(spread))[:, varies] / spread[varies]
    scaled = (inputs - centre) @ scaling
    variances, axes = np.linalg.eigh((scaled.T * weights) @ scaled / weights.sum())
    return centre, scaling @ axes / np.sqrt(np.maximum(variances, _THINNEST**2))
