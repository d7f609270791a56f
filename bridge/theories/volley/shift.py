"""Carry what finite populations do to the densities over to a more precise steady state."""

import numpy as np

from bridge.theories.doubts import is_active
from bridge.theories.volley.runs import Average, Independent
from ratenet.checks import Floats

# The few cohorts, and private noise that is white, give a shift to about this share of itself.
_SHIFT_ERROR = 0.15
# In a rhythm, what raises a rate and what lowers it can cancel, but their errors do not. They are
# about this share of a rate that comes in volleys alone.
_RHYTHM_ERROR = 0.05
_TINY_HZ = 1e-9


def distance(before: Floats, after: Floats) -> float:
    """Return the largest change of an active rate, as a share of the larger of its two values."""
    larger = np.maximum(before, after)
    active = is_active(larger)
    return float((np.abs(after - before)[active] / larger[active]).max(initial=0.0))


def shifted(rates: Floats, independent: Independent, average: Average) -> tuple[Floats, Floats]:
    """Return the mean rates, given those of independent neurons, and their standard error.

    The densities are coarse, and `rates` show by how much they are off while neurons fire
    independently. That says less and less as volleys take the network elsewhere.
    """
    before, after = independent.rates, average.rates
    larger = np.maximum(before, after) + _TINY_HZ
    # The correction of a rate that volleys lower shrinks with it, so that none falls below 0.
    correction = (rates - before) * (after + _TINY_HZ) / larger
    kept = (1 - distance(before, after)) ** 2
    mean = np.maximum(after + kept * correction, 0)
    errors = [
        average.error,
        kept * independent.error,
        # As if the correction held in full with the chance `kept`, and otherwise not at all.
        correction * np.sqrt(kept * (1 - kept)),
        # The cohorts suit other rates than the average, and the truth may lie between.
        average.drift / 2,
        _SHIFT_ERROR * mean * (after - before) / larger,
        _RHYTHM_ERROR * mean * (1 - average.steadiness),
    ]
    return mean, np.linalg.norm(errors, axis=0)


def disagreement(one: Average, other: Average) -> Floats:
    """Return how far two averages differ, less what two standard errors explain."""
    noise = 4 * (one.error**2 + other.error**2)
    return np.sqrt(np.maximum((one.rates - other.rates) ** 2 - noise, 0))
