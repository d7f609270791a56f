"""Test whether synapses are random, or depend on which two neurons they join."""

from typing import Any

import numpy as np
from scipy import stats

from ratenet.checks import Floats, Ints

_MIN_SYNAPSES = 30
_MAX_BINS = 16
#: The least squared relative deviation from random wiring that counts as structure.
_MIN_EFFECT = 0.005


def quantile_bins(values: Any, bins: int) -> Ints:
    """Return for each value which of some equally full bins it falls in; ties share a bin."""
    ordered = np.sort(values)
    return np.searchsorted(ordered, values) * bins // len(values)


def bin_count(synapses: int) -> int:
    """Return how many bins a side a table of this many synapses can fill."""
    return int(np.clip(np.sqrt(synapses / 10), 3, _MAX_BINS))


def depends(rows: Ints, columns: Ints, weight: Any) -> bool:
    """Return whether synapses, or their weights, favour some pairs of a row and a column."""
    if len(rows) < _MIN_SYNAPSES:
        return False
    parts = [np.ones(len(rows))]
    if np.ndim(weight):
        parts += [np.maximum(sign * weight, 0) for sign in (1, -1) if np.any(sign * weight > 0)]
    return any(_chi_square_rejects(rows, columns, part) for part in parts)


def _chi_square_rejects(rows: Ints, columns: Ints, mass: Floats) -> bool:
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    # On this scale the variance of a cell equals its mean, as for counts.
    mass = mass * mass.sum() / (mass @ mass)
    table = np.bincount(rows * width + columns, mass, height * width).reshape(height, width)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    test = stats.chi2_contingency(table, correction=False)
    return bool(test.pvalue < 1e-9 and test.statistic - test.dof > _MIN_EFFECT * table.sum())
