"""Correct a rough transfer function so that it has the states and the slopes that were sampled."""

from collections.abc import Sequence

import numpy as np

from bridge.theories.rate_models import Output
from bridge.theories.records import SteadyState
from ratenet.checks import Floats

# In hertz: added to outputs and to rates before their logarithms are taken.
_QUIET, _SLOW = 0.05, 1.0
# The slopes of a state hold within about this factor, as a logarithm, of its rates.
_REACH = 0.4


def anchored(rough: Output, states: Sequence[SteadyState], external: Floats) -> Output:
    """Return `rough` times a smooth factor; the `states` were found at these `external` rates."""
    if not states:
        return rough
    places = np.log(np.array([state.rates for state in states]) + _SLOW)
    levels, tilts = map(
        np.array, zip(*(_correction(rough, s, external) for s in states), strict=True)
    )

    def output(rates: Floats, external: Floats) -> Floats:
        away = np.log(rates + _SLOW) - places
        squared = (away**2).sum(axis=1)
        near = np.exp(-squared / (2 * _REACH**2))[:, None]
        # Shepard's weights give each state its own correction, with no slope from the others.
        weights = 1 / (squared + 1e-12) ** 2
        logarithm = weights @ (levels + near * np.einsum("sab,sb->sa", tilts, away)) / weights.sum()
        return rough(rates, external) * np.exp(logarithm)

    return output


def _correction(rough: Output, state: SteadyState, external: Floats) -> tuple[Floats, Floats]:
    """Return the logarithm of the factor in a state, and its slopes over those of the rates."""
    assert state.gain is not None
    rates, steps = state.rates, 1e-3 * (state.rates + _SLOW)
    value = rough(rates, external)
    slopes = (
        np.array([rough(rates + step, external) for step in np.diag(steps)]) - value
    ).T / steps
    tilt = state.gain / (rates + _QUIET)[:, None] - slopes / (value + _QUIET)[:, None]
    fires = np.minimum(rates, value) > _QUIET
    level = np.log(np.where(fires, rates, rates + _QUIET) / np.where(fires, value, value + _QUIET))
    return level, tilt * (rates + _SLOW) * fires[:, None]
