"""Find the patterns in a wiring: its singular vectors that stand out from those of a shuffled one.

This sees rings, sheets, clusters and stored patterns alike, however the neurons are numbered. It
works on the rows of some targets, so that its cost is bounded.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh

from bridge.wiring.matrix import Matrix, shuffled, unrelated_rng
from ratenet.checks import Floats, Ints

_SYNAPSES, _MOST_ROWS, _FEWEST_ROWS = 600_000, 2500, 200
# With fewer neurons at either end, or fewer synapses a row, chance makes any pattern.
_FEW_NEURONS, _FEW_SYNAPSES = 20, 5
# The largest singular value of n random rows scatters by a multiple of n^(-2/3) (Johnstone 2001).
_SCATTER, _MARGIN = 3.0, 0.02
_FIRST_MODES, _MOST_MODES, _ITERATIONS = 20, 96, 6


def some_rows(rows: int, synapses: int) -> Ints:
    """Return as many random rows of a matrix as suffice to see its patterns."""
    count = int(np.clip(rows * _SYNAPSES / synapses, _FEWEST_ROWS, _MOST_ROWS))
    return np.sort(unrelated_rng().permutation(rows)[:count])


@dataclass(frozen=True)
class Rows:
    """Rows of the matrix that some `parts` make, each less its mean and scaled to length 1."""

    parts: Sequence[Matrix]
    sources: slice
    targets: slice

    @classmethod
    def of(cls, part: Matrix) -> "Rows":
        """Return those of one matrix."""
        return cls([part], part.sources, part.targets)

    @property
    def stand_out(self) -> bool:
        """Whether they have a pattern, or sources that differ in strength beyond chance."""
        if not self._can_tell:
            return False
        totals = [
            (self._centred(own.T, np.ones((own.shape[0], 1))) ** 2).sum()
            for own in (self._matrix, self._shuffled)
        ]
        if totals[0] > totals[1] * (1.3 + 8 / np.sqrt(self._matrix.shape[1])) + 1e-9:
            return True
        largest = self._largest(self._matrix)
        # Random rows reach this value (Marchenko and Pastur 1967), and the edge is dearer to find.
        filled = np.count_nonzero(self._moments[1][self._chosen])
        return bool(largest > 1 + np.sqrt(filled / self._shape[1]) and largest > self._edge)

    def profiles(self) -> tuple[Floats, Floats]:
        """Return [neuron, pattern] for all targets and all sources, weighted by how clear it is."""
        shape = self._shape
        if not self._can_tell:
            return np.zeros((shape[0], 0)), np.zeros((shape[1], 0))
        for count in (_FIRST_MODES, _MOST_MODES):
            values, vectors = self._leading(min(count, *self._matrix.shape))
            if (clear := values > max(self._edge, 0.02 * values[0])).sum() < 0.7 * count:
                break
        vectors = vectors[:, clear] * (1 - (self._edge / values[clear]) ** 2)
        incoming = np.zeros((shape[0], vectors.shape[1]))
        for part in self.parts if clear.any() else ():
            incoming[self._rows(part)] += part.times(vectors[self._columns(part)])
        outgoing = vectors * values[clear] * np.sqrt(shape[1] / self._matrix.shape[0])
        return incoming * self._moments[1][:, None], outgoing

    @property
    def _shape(self) -> tuple[int, int]:
        return self.targets.stop - self.targets.start, self.sources.stop - self.sources.start

    @property
    def _can_tell(self) -> bool:
        listed = sum(len(part.wiring[0]) for part in self.parts if part.wiring)
        return min(self._shape) >= _FEW_NEURONS and listed >= _FEW_SYNAPSES * self._shape[0]

    def _rows(self, part: Matrix) -> slice:
        return slice(
            part.targets.start - self.targets.start, part.targets.stop - self.targets.start
        )

    def _columns(self, part: Matrix) -> slice:
        return slice(
            part.sources.start - self.sources.start, part.sources.stop - self.sources.start
        )

    @cached_property
    def _chosen(self) -> Any:
        rows, listed = self._shape[0], sum(len(own.wiring[0]) for own in self.parts if own.wiring)
        return some_rows(rows, listed)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """The mean of every row, and the inverse of its length without that."""
        ones = np.ones(self.sources.stop)
        total, power = np.zeros((2, self.targets.stop))
        for part in self.parts:
            part.add_moments(ones, total, power)
        total, power = total[self.targets], power[self.targets]
        squared = power - total**2 / self._shape[1]
        return total / self._shape[1], np.where(squared > 1e-9 * power, squared, np.inf) ** -0.5

    @cached_property
    def _synapses(self) -> tuple[Any, Any, Any]:
        """The row, the column and the scaled weight of each synapse onto the chosen targets."""
        row, found = np.full(self._shape[0], -1, np.int32), []
        row[self._chosen] = np.arange(len(self._chosen))
        for part in self.parts:
            own, weight = row[self._rows(part)], part.weight
            if part.wiring:
                kept = np.flatnonzero((own >= 0)[part.wiring[1]])
                pre, post = (end[kept] for end in part.wiring)
                weight = weight[kept] if np.ndim(weight) else weight
            else:
                post, pre = np.nonzero((own >= 0)[:, None] & np.ones(part.shape[1], bool))
            scaled = (weight * self._moments[1][self._rows(part)][post]).astype(np.float32)
            found.append((own[post], (pre + self._columns(part).start).astype(np.int32), scaled))
        return tuple(map(np.concatenate, zip(*found, strict=True)))  # type: ignore[return-value]

    @cached_property
    def _matrix(self) -> Any:
        rows, columns, weights = self._synapses
        return csr_array((weights, (rows, columns)), (len(self._chosen), self._shape[1]))

    @cached_property
    def _shuffled(self) -> Any:
        matrix = self._matrix
        rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
        columns = shuffled(matrix.indices, rows, matrix.shape, unrelated_rng())
        return csr_array((matrix.data, columns, matrix.indptr), matrix.shape)

    @cached_property
    def _edge(self) -> float:
        scatter = _SCATTER * min(self._matrix.shape) ** (-2 / 3)
        return self._largest(self._shuffled) * (1 + _MARGIN + scatter)

    @staticmethod
    def _centred(transposed: Any, vectors: Floats) -> Any:
        found = transposed @ vectors.astype(np.float32)
        return found - found.mean(axis=0)

    def _largest(self, matrix: Any) -> float:
        size, transposed = matrix.shape[0], matrix.T
        start = np.random.default_rng(0).standard_normal(size)
        squared = LinearOperator(
            (size, size),
            lambda x: matrix @ self._centred(transposed, x) + 1e-3 * x,
            dtype=float,
        )
        values = eigsh(squared, 1, v0=start, ncv=min(16, size), tol=0.02, return_eigenvectors=False)
        return float(np.sqrt(values[0]))

    def _leading(self, count: int) -> tuple[Floats, Floats]:
        """Return singular values and right vectors (Halko, Martinsson and Tropp 2011)."""
        matrix = self._matrix
        left = np.random.default_rng(0).standard_normal((matrix.shape[0], count))
        for _ in range(_ITERATIONS):
            left = np.linalg.qr(matrix @ self._centred(matrix.T, left))[0]
        vectors, values, _ = np.linalg.svd(self._centred(matrix.T, left), full_matrices=False)
        return values.astype(float), vectors.astype(float)
