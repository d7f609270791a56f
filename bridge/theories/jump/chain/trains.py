"""The spike trains of a population as renewal processes, and the covariance of the input they give.

After a spike, a neuron fires with a density that exceeds its mean rate by H(t), which is negative
for regular trains. With the Laplace transform d of the interval density, that of H is
``d / (1 - d) - rate / s`` (Cox 1962). Intervals are a dead time plus a gamma variable.

A function of time is held as the first `TERMS` coefficients of its series in Laguerre functions
(Weeks 1966): its transform is ``(1 - z) sum(c[n] z^n)``, with ``z = (s - pace) / (s + pace)``. The
integral of a product of two functions is then ``2 pace`` times the product of their coefficients.
"""

import cmath
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.theories.jump.chain.compiled import kernel
from ratenet.checks import Floats

TERMS = 8
_ORDERS = np.arange(TERMS)
# Cauchy's integral gives the coefficients from the upper half of a circle in z. Inside the unit
# circle, the sharp spectral lines of regular trains are smooth.
_CIRCLE = 1e-3 ** (0.5 / TERMS) * np.exp(1j * np.pi * (_ORDERS + 0.5) / TERMS)
_POINTS = (1 + _CIRCLE) / (1 - _CIRCLE)
_CAUCHY = _CIRCLE ** -_ORDERS[:, None] / (1 - _CIRCLE) / TERMS


class Trains(NamedTuple):
    """The spike trains of a population's cohorts."""

    shares: Floats  # of the neurons
    firing: Floats  # spikes per step
    dead_steps: Floats
    irregularity: Floats  # squared CV of the rest of the interval


def covariance_series(trains: Trains, rate: float, pace: float, memory: float) -> Floats:
    """Return the series of H behind a synaptic filter, if the population fires at `rate`.

    Row 0 is the mean over all spikes. In row 1 each spike counts in proportion to the rate of its
    neuron, which describes the additional spikes of a target that hears more than others.
    """
    s, sums = pace * _POINTS, np.zeros((2, TERMS + 1), complex)
    fading = fading_rate(memory)
    _sum_excess(*trains, rate, np.append(s, fading) if memory > 0 else s, sums)
    excess, at_once = sums[:, :TERMS], sums[:, TERMS:]
    if memory > 0:
        excess = fading * (fading * excess - s * at_once) / (fading**2 - s * s)
    return (excess @ _CAUCHY.T).real


def filtered_series(pace: float, memory: Floats) -> Floats:
    """Return the series [filter, term] of the covariance of filtered noise with unit power."""
    fading = fading_rate(memory[:, None])
    return fading / (fading + pace) / 2 * ((fading - pace) / (fading + pace)) ** _ORDERS


def transform(series: Floats, pace: float, s: float) -> Any:
    """Return the Laplace transform at `s` of the series along the last axis."""
    return series @ _terms_at((s - pace) / (s + pace))


@lru_cache(64)
def _terms_at(z: float) -> Floats:
    return (1 - z) * z**_ORDERS


def fading_rate(memory: Any) -> Any:
    """Return the decay rate for a factor per step, as the trapezoidal rule relates them."""
    return 2 * (1 - memory) / (1 + memory)


@kernel
def _sum_excess(
    shares: Floats,
    firing: Floats,
    dead_steps: Floats,
    irregularity: Floats,
    rate: float,
    points: NDArray[np.complex128],
    sums: NDArray[np.complex128],
) -> None:
    """Add the transform of H at `points` to `sums`, in the two rows of `covariance_series`."""
    spikes = squares = 0.0
    for k in range(len(shares)):
        spikes += shares[k] * firing[k]
        squares += shares[k] * firing[k] * firing[k]
    if squares < 1e-200 or rate < 1e-100:
        return
    # Away from a steady state, the trains are played faster or slower to have the given rate.
    slowing = max(spikes / rate, 1e-3)
    for k in range(len(shares)):
        if firing[k] > 1e-9 * spikes:
            scale = (1 / firing[k] - dead_steps[k]) * irregularity[k]
            for point in range(len(points)):
                s = points[point] * slowing
                base = 1 + s * scale
                logarithm = complex(math.log(abs(base)), math.atan2(base.imag, base.real))
                discount = cmath.exp(-s * dead_steps[k] - logarithm * (1 / irregularity[k]))
                excess = discount * _inverse(1 - discount) - firing[k] * _inverse(s)
                sums[0, point] += excess * (shares[k] * firing[k] / spikes)
                sums[1, point] += excess * (shares[k] * firing[k] * firing[k] / squares)


@kernel
def _inverse(z: complex) -> complex:
    return z.conjugate() * (1 / (z.real**2 + z.imag**2))
