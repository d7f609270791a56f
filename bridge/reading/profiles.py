"""Write input that differs between neurons as a few inputs, each with a factor for each neuron."""

import math
from typing import Any

import numpy as np

from bridge.reading.algebra import Polynomial, number, relative_spread
from bridge.reading.signals import extremes
from ratenet.checks import Floats

#: The search for a signal's extremes can miss them by this share of its range.
_MARGIN = 1e-4
#: Jumps that differ by less than this share are one.
_ALIKE = 0.02
#: The largest ratio of two neighbouring jumps, and that of the largest to the smallest.
_RUNG, _REACH = 2.0, 16.0


def courses(signal: Polynomial, size: int) -> tuple[list[tuple[Polynomial, Floats]], Floats]:
    """Split each neuron's signal into common time courses times its own factors, and a constant.

    No course and no factor is negative. The constant may be.
    """
    constant, found = np.zeros(size) + signal.constant, []
    for course, profile in _by_profile(signal.without(()), size):
        low, high = extremes(course)
        margin = _MARGIN * (high - low)
        for sign, edge in ((1.0, low and low - margin), (-1.0, high and high + margin)):
            if (factors := np.maximum(sign * profile, 0)).any():
                found.append(((course - number(edge)) * number(sign), factors))
                constant += sign * edge * factors
    return found, constant


def rate_courses(rate: Polynomial, size: int) -> tuple[list[tuple[Polynomial, Floats]], Floats]:
    """Do as `courses` for a rate. What is left is the part of the constant that lies below 0."""
    if len(alike := _by_profile(rate, size)) == 1 and alike[0][1].min() >= 0:
        return alike, np.zeros(size)
    found, constant = courses(rate, size)
    constant[np.abs(constant) < 10 * _MARGIN * sum(map(np.abs, rate.terms.values()))] = 0
    if constant.max() > 0:
        found.append((number(1.0), np.maximum(constant, 0)))
    return found, np.minimum(constant, 0)


def _by_profile(signal: Polynomial, size: int) -> list[tuple[Polynomial, Floats]]:
    """Return the sums of the terms whose coefficients are in proportion, with that profile."""
    found: list[tuple[Polynomial, Floats]] = []
    for monomial, value in signal.terms.items():
        values = np.broadcast_to(value, size)
        peak = float(values[np.abs(values).argmax()])
        term, profile = Polynomial({monomial: peak}), values / peak
        for k, (course, known) in enumerate(found):
            if np.allclose(known, profile, rtol=0, atol=1e-9):
                found[k] = course + term, known
                break
        else:
            found.append((term, profile))
    return found


def jump_sizes(jumps: Floats, importance: Floats) -> list[tuple[float, Floats]]:
    """Return a few jumps, each with the share of each neuron's mean input that it should carry.

    A neuron divides its mean between the two sizes next to its own, which keeps its variance.
    """
    found = []
    for sign in (1.0, -1.0):
        if not (own := (sign * jumps > 0) & (importance > 0)).any():
            continue
        sizes = sign * jumps[own]
        low, high = max(sizes.min(), sizes.max() / _REACH), sizes.max()
        rungs = np.geomspace(low, high, math.ceil(math.log(high / low, _RUNG)) + 1)
        if np.ptp(sizes) < 5 * _ALIKE * high and relative_spread(sizes) < _ALIKE:
            rungs = np.array([np.average(sizes, weights=importance[own])])
        for rung, peak in zip(rungs, np.eye(len(rungs)), strict=True):
            if (shares := own * np.interp(sign * jumps, rungs, peak)).any():
                found.append((sign * float(rung), shares))
    return found


def as_gains(factors: Floats) -> tuple[float, Any]:
    """Return the mean of some factors, and each over that mean; None if all are alike."""
    mean = float(factors.mean())
    return mean, factors / mean if relative_spread(factors) else None
