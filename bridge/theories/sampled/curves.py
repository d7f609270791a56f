"""How the mean of a signal, such as an efficacy or an open fraction, goes with a neuron's rate."""

import numpy as np

from ratenet.checks import Floats

#: A signal's mean is a constant plus curves that saturate at these rates.
KNEES = np.array([3.0, 15.0, 75.0, 2000.0])


def curve_basis(rates: Floats) -> Floats:
    """Return [..., term]."""
    saturating = rates[..., None] / (rates[..., None] + KNEES) * (1 + KNEES / 100)
    return np.concatenate([np.ones((*rates.shape, 1)), saturating], axis=-1)


def curve_slopes(rates: Floats) -> Floats:
    """Return the derivative of `curve_basis`."""
    slopes = KNEES / (rates[..., None] + KNEES) ** 2 * (1 + KNEES / 100)
    return np.concatenate([np.zeros((*rates.shape, 1)), slopes], axis=-1)


def fitted_curve(
    expected: Floats, counted: Floats, sent: Floats, seconds: Floats, *, vanishes: bool
) -> tuple[Floats, Floats]:
    """Return the terms of a signal over the `expected` rate, and what they explain of each point.

    The spikes that were `counted` beyond that rate explain most of the noise. A signal that
    `vanishes` without spikes has no constant.
    """
    first, terms = int(vanishes), np.zeros(len(KNEES) + 1)
    extra = curve_slopes(expected)[:, 1:] * (counted - expected)[:, None]
    design, root = (
        np.hstack([curve_basis(expected)[:, first:], extra]),
        np.sqrt(seconds / (expected + 0.3)),
    )
    fit = np.linalg.lstsq(design * root[:, None], sent * root, rcond=1e-4)[0]
    terms[first:] = fit[: len(terms) - first]
    return terms, design @ fit
