"""Find the indices at which noisy properties of a group's neurons change in a step."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtri

from ratenet.checks import Floats

#: In standard errors. Chance exceeds it about once in a million tests of a long range.
_SIGNIFICANT = 5.8
_MAX_RANGES = 64


def find_steps(values: Floats, floors: Floats) -> list[int]:
    """Return where the rows of ``values[feature, neuron]`` step, by binary segmentation.

    Differences below a row's floor count as noise. Rows that change gradually are passed over.
    """
    while len(values):
        cuts = _segment(values, floors)
        gradual = _gradual(values, floors, cuts) if cuts else np.zeros(len(values), dtype=bool)
        if not gradual.any():
            return cuts if len(cuts) < _MAX_RANGES else []
        values, floors = values[~gradual], floors[~gradual]
    return []


def _segment(values: Floats, floors: Floats) -> list[int]:
    cuts: list[int] = []
    pending = [(0, values.shape[1])]
    while pending and len(cuts) < _MAX_RANGES:
        start, stop = pending.pop(0)
        if cut := _best_cut(values[:, start:stop], floors):
            cuts.append(start + cut)
            pending += [(start, start + cut), (start + cut, stop)]
    return sorted(cuts)


def _best_cut(values: Floats, floors: Floats) -> int:
    """Return the likeliest position of a step, or 0 if chance explains the values."""
    if values.shape[1] < 4:
        return 0
    scores = _contrast(values) / _noise(values, floors)[:, None]
    rows = [k for k in np.flatnonzero(scores.max(axis=1) > _SIGNIFICANT) if _holds(values[k])]
    return int((scores[rows] ** 2).sum(axis=0).argmax()) + 1 if rows else 0


def _contrast(values: Floats) -> Floats:
    """Return the difference of the means before and after each position, in standard errors."""
    size = values.shape[-1]
    before = np.arange(1, size)
    sums = np.cumsum(values - values.mean(axis=-1, keepdims=True), axis=-1)[..., :-1]
    return np.abs(sums) * np.sqrt(size / (before * (size - before)))


def _noise(values: Floats, floors: Floats) -> Floats:
    return np.maximum(np.sqrt((np.diff(values) ** 2).mean(axis=1) / 2), floors + 1e-300)


def _holds(row: Floats) -> bool:
    """Return whether a step also shows in the ranks, so that no outlier is behind it."""
    order = np.lexsort((np.random.default_rng(0).random(len(row)), row))
    scores = np.empty(len(row))
    scores[order] = ndtri((np.arange(len(row)) + 0.5) / len(row))
    return bool(_contrast(scores).max() > _SIGNIFICANT - 1)


def _gradual(values: Floats, floors: Floats, cuts: list[int]) -> NDArray[np.bool_]:
    """Return which rows still have a slope between the cuts."""
    total, ranges = np.zeros(len(values)), 0
    for start, stop in pairwise([0, *cuts, values.shape[1]]):
        if stop - start > 3:
            part, ramp = values[:, start:stop], np.arange(stop - start) - (stop - start - 1) / 2
            total += (part @ ramp / _noise(part, floors)) ** 2 / (ramp @ ramp)
            ranges += 1
    return chdtrc(max(ranges, 1), total) < 1e-6
