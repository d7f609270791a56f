"""Test whether synapses are random, or depend on which two neurons they join."""

from typing import Any

import numpy as np
from scipy.special import chdtrc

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
    return _rejects(table[None].astype(float), _MIN_EFFECT)


def _rejects(tables: Floats, effect: float) -> bool:
    """Return whether Pearson's test, summed over some tables, finds more than this `effect`."""
    across, down = tables.sum(axis=2, keepdims=True), tables.sum(axis=1, keepdims=True)
    expected = across * down / tables.sum(axis=(1, 2), keepdims=True)
    statistic = ((tables - expected) ** 2 / np.maximum(expected, 1e-300)).sum()
    dof = ((np.count_nonzero(across, axis=1) - 1) * (np.count_nonzero(down, axis=2) - 1)).sum()
    return bool(dof and statistic - dof > effect * tables.sum() and chdtrc(dof, statistic) < 1e-9)


def depends_within(blocks: Ints, rows: Ints, columns: Ints, weight: Any) -> bool:
    """Return the same for the sum over many `blocks`, in each of which there are a few bins."""
    side, found = int(max(rows.max(), columns.max())) + 1, []
    cells = (np.unique(blocks, return_inverse=True)[1] * side + rows) * side + columns
    for mass in (np.ones(len(rows)), *([np.abs(weight)] if np.ndim(weight) else [])):
        size = (cells.max() // side**2 + 1) * side**2
        tables, squares = (
            np.bincount(cells, own, size).reshape(-1, side, side) for own in (mass, mass**2)
        )
        tables *= (tables.sum(axis=(1, 2)) / np.maximum(squares.sum(axis=(1, 2)), 1e-300))[
            :, None, None
        ]
        found.append(_rejects(tables[tables.sum(axis=(1, 2)) >= _MIN_SYNAPSES], _MIN_EFFECT / 5))
    return any(found)
