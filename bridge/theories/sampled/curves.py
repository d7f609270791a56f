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
