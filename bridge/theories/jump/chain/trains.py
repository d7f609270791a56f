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
from typing import NamedTuple

import numpy as np

from bridge.theories.jump.chain.compiled import kernel
from ratenet.checks import Floats

TERMS = 8
# Cauchy's integral gives the coefficients from the upper half of a circle in z. Inside the unit
# circle, the sharp spectral lines of regular trains are smooth.
_CIRCLE = 1e-3 ** (0.5 / TERMS) * np.exp(1j * np.pi * (np.arange(TERMS) + 0.5) / TERMS)
_POINTS = (1 + _CIRCLE) / (1 - _CIRCLE)
_CAUCHY = _CIRCLE ** -np.arange(TERMS)[:, None] / (1 - _CIRCLE) / TERMS


class Trains(NamedTuple):
    """The spike trains of a population's cohorts."""

    shares: Floats  # of the neurons
    firing: Floats  # spikes per step
    dead_steps: Floats
    irregularity: Floats  # squared CV of the rest of the interval


@kernel
def covariance_series(trains: Trains, rate: float, pace: float, memory: float) -> Floats:
    """Return the series of H behind a synaptic filter, if the population fires at `rate`.

    Row 0 is the mean over all spikes. In row 1 each spike counts in proportion to the rate of its
    neuron, which describes the additional spikes of a target that hears more than others.
    """
    series, spikes, squares = np.zeros((2, TERMS)), 0.0, 0.0
    for k in range(len(trains.shares)):
        spikes += trains.shares[k] * trains.firing[k]
        squares += trains.shares[k] * trains.firing[k] ** 2
    if squares < 1e-200 or rate < 1e-100:
        return series
    # Away from a steady state, the trains are played faster or slower to have the given rate.
    slowing, fading = max(spikes / rate, 1e-3), fading_rate(memory)
    for point in range(TERMS):
        s, heard, busy = pace * _POINTS[point], 0j, 0j
        for k in range(len(trains.shares)):
            if trains.firing[k] > 1e-9 * spikes:
                excess = _excess(trains, k, s * slowing)
                if memory > 0:
                    at_once = _excess(trains, k, complex(fading * slowing))
                    excess = fading * (fading * excess - s * at_once) * _inverse(fading**2 - s * s)
                heard += excess * (trains.shares[k] * trains.firing[k] / spikes)
                busy += excess * (trains.shares[k] * trains.firing[k] ** 2 / squares)
        for n in range(TERMS):
            series[0, n] += (_CAUCHY[n, point] * heard).real
            series[1, n] += (_CAUCHY[n, point] * busy).real
    return series


@kernel
def filtered_series(pace: float, memory: float) -> Floats:
    """Return the series of the covariance of white noise with unit power behind a filter."""
    fading, series = fading_rate(memory), np.zeros(TERMS)
    for n in range(TERMS):
        series[n] = fading / (fading + pace) / 2 * ((fading - pace) / (fading + pace)) ** n
    return series


@kernel
def transform(series: Floats, pace: float, s: float) -> float:
    """Return the Laplace transform of a series at `s`."""
    z, total = (s - pace) / (s + pace), 0.0
    for n in range(TERMS - 1, -1, -1):
        total = total * z + series[n]
    return (1 - z) * total


@kernel
def fading_rate(memory: float) -> float:
    """Return the decay rate for a factor per step, as the trapezoidal rule relates them."""
    return 2 * (1 - memory) / (1 + memory)


@kernel
def _excess(trains: Trains, cohort: int, s: complex) -> complex:
    """Return the transform of H for one cohort."""
    firing, dead = trains.firing[cohort], trains.dead_steps[cohort]
    irregularity = trains.irregularity[cohort]
    base = 1 + s * (1 / firing - dead) * irregularity
    logarithm = complex(math.log(base.real**2 + base.imag**2) / 2, math.atan2(base.imag, base.real))
    discount = cmath.exp(-s * dead - logarithm * (1 / irregularity))
    return discount * _inverse(1 - discount) - firing * _inverse(s)


@kernel
def _inverse(z: complex) -> complex:
    return z.conjugate() * (1 / (z.real**2 + z.imag**2))
