"""A smooth rate over many features, from the spike counts of thousands of single neurons.

The rate is a softplus of an index, so it is exponential where spikes are rare and linear where
they are many. The first stage makes the index linear in the features. Each later one adds terms
whose coefficients vary with the index so far (Hastie and Tibshirani 1993). Every stage is a convex
Poisson regression, and an evaluation costs the same however many neurons were measured.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ratenet.checks import Floats

_SCALE_HZ = 5.0
# The terms of a later stage bend within this range of the index, and one grows over the next.
_NEAR, _FAR = 6.0, 40.0
# They level off beyond so many standard deviations of a feature, where nothing was measured.
_REACH = 4.0
_STEPS = 30


class Stage(NamedTuple):
    """`coefficients` [term, 1 + feature] on the features less `centre`, over `scale`."""

    centre: Floats
    scale: Floats
    coefficients: Floats


@dataclass(frozen=True)
class Regression:
    """The `stages` that have been fitted."""

    stages: tuple[Stage, ...] = ()

    def __call__(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the rates for [..., feature], and their slopes."""
        index, slopes = self._index(features)
        return _rate(index), (_SCALE_HZ * expit(index))[..., None] * slopes

    def extended(
        self, features: Floats, rates: Floats, seconds: Floats, *, prior: float, misfit: float
    ) -> "Regression":
        """Return one with a further stage, for `rates` that were counted over so many `seconds`.

        `prior` is the expected size of a coefficient. No point counts as more precise than the
        share `misfit` of its rate.
        """
        seconds = 1 / (1 / seconds + misfit**2 * rates)
        centre, spread = np.average(features, 0, seconds), features.std(axis=0)
        scale = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)
        places, index = (features - centre) / scale, self._index(features)[0]
        terms = np.ones((len(rates), 1))
        if self.stages:
            places, terms = _REACH * np.tanh(places / _REACH), _terms(index)[0]
        sizes = np.outer([1, 1, 1, 1, 1, 6][: terms.shape[1]], [3, *np.ones(places.shape[1])])
        design = np.einsum("nk,nd->nkd", terms, np.column_stack([np.ones(len(rates)), places]))
        design = design.reshape(len(rates), -1) * (prior * sizes.ravel())
        found = prior * sizes * _most_likely(design, index, rates, seconds).reshape(sizes.shape)
        return Regression((*self.stages, Stage(centre, scale, found)))

    def _index(self, features: Floats) -> tuple[Floats, Floats]:
        index, slopes = np.zeros(features.shape[:-1]), np.zeros(features.shape)
        for number, (centre, scale, coefficients) in enumerate(self.stages):
            places = (features - centre) / scale
            if not number:
                index = coefficients[0, 0] + places @ coefficients[0, 1:]
                slopes += coefficients[0, 1:] / scale
                continue
            squashed, (terms, bends) = np.tanh(places / _REACH), _terms(index)
            factors = coefficients[:, 0] + _REACH * squashed @ coefficients[:, 1:].T
            index = index + np.einsum("...k,...k->...", terms, factors)
            slopes *= 1 + np.einsum("...k,...k->...", bends, factors)[..., None]
            slopes += terms @ coefficients[:, 1:] * (1 - squashed**2) / scale
        return index, slopes


def _rate(index: Floats) -> Floats:
    return _SCALE_HZ * np.logaddexp(0, np.maximum(index, -300))


def _terms(index: Floats) -> tuple[Floats, Floats]:
    """Return [..., term] and its derivative."""
    near, far = (1 / np.sqrt(index**2 + width**2) for width in (_NEAR, _FAR))
    t, slope = index * near, _NEAR**2 * near * near * near
    square = t * t
    terms = [np.ones_like(t), t, square, square * t, square * square, index * far]
    bends = [0 * t, slope, 2 * t * slope, 3 * square * slope, 4 * square * t * slope]
    return np.stack(terms, axis=-1), np.stack([*bends, _FAR**2 * far * far * far], axis=-1)


def _most_likely(design: Floats, offset: Floats, rates: Floats, seconds: Floats) -> Floats:
    """Return the likeliest coefficients under a standard normal prior, by Newton's method."""

    def surprise(found: Floats) -> float:
        fitted = _rate(offset + design @ found)
        return float(seconds @ (fitted - rates * np.log(fitted)) + found @ found / 2)

    found = np.zeros(design.shape[1])
    least = surprise(found)
    for _ in range(_STEPS):
        index = np.maximum(offset + design @ found, -300)
        slope = _SCALE_HZ * expit(index)
        relative = slope / _rate(index)
        gradient = design.T @ (seconds * (slope - rates * relative)) + found
        bend = expit(-index) * (slope - rates * relative) + rates * relative**2
        curvature = (design.T * (seconds * np.maximum(bend, 0))) @ design + np.eye(len(found))
        step = np.linalg.solve(curvature, gradient)
        while (trial := surprise(found - step)) > least and np.abs(step).max() > 1e-9:
            step /= 2
        found, gained, least = found - step, least - trial, trial
        if gained < 0.05:
            break
    return found
