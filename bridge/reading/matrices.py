"""Measure the matrix of a linear function from its values, without storing equal rows twice."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from bridge.reading.probe import NotUnderstoodError
from ratenet.checks import Floats, Ints

#: Up to this many different rows are pools.
MAX_POOLS = 64
_MOST_COLUMNS, _MOST_WEIGHTS = 50_000, 3e7
_SHORT = 4


class Matrix(NamedTuple):
    """``M[post, pre] = rows[kinds[post], pre]``, with `rows` as a sparse array."""

    kinds: Ints
    rows: Any

    def times(self, vector: Floats) -> Floats:
        """Return the product with a vector."""
        return (self.rows @ vector)[self.kinds]


def measure(function: Callable[[Floats], Floats], size: int, rounding: float) -> Matrix | None:
    """Return the matrix of a function of `size` values; None if it is zero.

    Differences below the share `rounding` of the largest value are taken for round-off.
    """
    rng = np.random.default_rng(0)
    answers = [function(rng.uniform(1, 2, size) * rng.choice([-1, 1], size)) for _ in range(2)]
    if not np.any(answers):
        return None
    if not np.isfinite(answers).all():
        raise NotUnderstoodError("is not linear in the state")
    marks = np.column_stack([_merged(answer, rounding) for answer in answers])
    _, first, kinds = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    pooled = len(first) <= MAX_POOLS

    def part(start: int, stop: int, values: Any) -> Floats:
        vector = np.zeros(size)
        vector[start:stop] = values
        return function(vector)[first]

    def columns(start: int, stop: int) -> Iterator[tuple[int, Floats]]:
        """Yield each run of equal columns as its length and its column."""
        if not pooled or stop - start <= _SHORT:
            yield from ((1, part(k, k + 1, 1.0)) for k in range(start, stop))
            return
        mean, values = part(start, stop, 1.0) / (stop - start), rng.uniform(0, 2, stop - start)
        found = part(start, stop, values)
        if np.all(np.abs(found - mean * values.sum()) <= rounding * np.abs(found).max()):
            yield stop - start, mean
        else:
            yield from columns(start, (start + stop) // 2)
            yield from columns((start + stop) // 2, stop)

    if not pooled and size > _MOST_COLUMNS:
        raise NotUnderstoodError(f"weights {size} values one by one, which is too many to probe")
    weights, places, counts, total = [], [], [0], 0
    for length, column in columns(0, size):
        kept = np.flatnonzero(np.abs(column) > rounding * np.abs(column).max()).astype(np.int32)
        if (total := total + length * len(kept)) > _MOST_WEIGHTS:
            raise NotUnderstoodError(f"has more than {_MOST_WEIGHTS:.0f} different weights")
        weights.append(np.tile(column[kept], length))
        places.append(np.tile(kept, length))
        counts += [len(kept)] * length
    data = np.concatenate(weights)
    data = _merged(data, rounding) if pooled and len(data) else data
    rows = csc_array((data, np.concatenate(places), np.cumsum(counts)), shape=(len(first), size))
    return Matrix(kinds.ravel(), rows)


def _merged(values: Floats, rounding: float) -> Floats:
    """Return the values with those that differ by round-off made equal."""
    distinct, which = np.unique(values, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > rounding * np.abs(distinct).max()
    return distinct[is_new][np.cumsum(is_new) - 1][which]
