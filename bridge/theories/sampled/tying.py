"""Tie the noisy responses of a neuron to its several inputs together.

They differ only by what each input passes before it reaches the membrane. A balanced network
amplifies any difference between them, so that part is fitted as a ratio of two low-pass filters.
"""

import numpy as np

from bridge.theories.records import Complexes
from ratenet.checks import Floats

# In seconds: the time constants that are tried.
_TIMES = np.append(0.0, np.geomspace(3e-4, 0.3, 31))
# A fit is kept up to this mean squared miss, in standard errors; it may miss by this share anyway.
_FITS, _ROUGH = 2.0, 0.05
# The ratio of two steady slopes is known to about this share.
_STEADY = 0.07


def tied(
    frequencies: Floats, found: Complexes, noise: Floats, still: Floats
) -> tuple[Complexes, Floats]:
    """Return [band, input] responses and their variances, given the slopes `still` at 0 Hz."""
    noise = np.where(noise > 0, noise, np.inf)
    best = int((np.abs(found) ** 2 / noise).sum(axis=0).argmax())
    lows = 1 + 2j * np.pi * frequencies * _TIMES[:, None]
    filters = (lows[:, None] / lows).reshape(-1, len(frequencies))
    ratios = {best: np.ones(len(frequencies))}
    for k in range(found.shape[1]):
        if k == best or not (still[k] and still[best] and np.isfinite(noise[:, k]).all()):
            continue
        shapes, steady = filters * found[:, best], still[k] / still[best]
        unsure = noise[:, best] + (_ROUGH * np.abs(found[:, best])) ** 2
        weights = 1 / (noise[:, k] + np.abs(steady * filters) ** 2 * unsure)
        prior = (_STEADY * steady) ** -2
        sizes = ((weights * shapes.conj() * found[:, k]).real.sum(axis=1) + prior * steady / 2) / (
            (weights * np.abs(shapes) ** 2).sum(axis=1) + prior / 2
        )
        misses = (weights * np.abs(found[:, k] - sizes[:, None] * shapes) ** 2).sum(axis=1)
        misses += prior * (sizes - steady) ** 2 / 2
        # Where the data say nothing, the two inputs are taken to be alike.
        misses += np.abs(np.log(filters)).max(axis=1) ** 2 / 2
        if misses.min() < _FITS * len(frequencies):
            ratios[k] = (sizes[:, None] * filters)[misses.argmin()]
    inputs, factors = list(ratios), np.transpose(list(ratios.values()))
    variance = 1 / (np.abs(factors) ** 2 / noise[:, inputs]).sum(axis=1).clip(1e-300)
    common = (factors.conj() * found[:, inputs] / noise[:, inputs]).sum(axis=1) * variance
    found, noise = found.copy(), noise.copy()
    found[:, inputs], noise[:, inputs] = (
        factors * common[:, None],
        np.abs(factors) ** 2 * variance[:, None],
    )
    return found, noise
