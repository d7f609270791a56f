"""Find the patterns in a wiring: its singular vectors that stand out from those of a shuffled one.

This sees rings, sheets, clusters and stored patterns alike, however the neurons are numbered. It
works on the rows of some targets, so that its cost is bounded.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh

from bridge.theories.single.hearing import Hearing
from bridge.theories.single.paths import Path, shuffled
from ratenet.checks import Floats

_SYNAPSES, _MOST_ROWS, _FEWEST_ROWS = 600_000, 2500, 200
# With fewer neurons at either end, or fewer synapses a row, chance makes any pattern.
_FEW_NEURONS, _FEW_SYNAPSES = 20, 5
# The largest singular value of n random rows scatters by a multiple of n^(-2/3) (Johnstone 2001).
_SCATTER, _MARGIN = 3.0, 0.02
_FIRST_MODES, _MOST_MODES, _ITERATIONS = 20, 96, 6


@dataclass(frozen=True)
class Rows:
    """Rows of the matrix that `paths` make together, each less its mean and scaled to length 1."""

    paths: Sequence[Path]
    sources: slice
    targets: slice

    @classmethod
    def of(cls, path: Path) -> "Rows":
        """Return those of one path."""
        return cls([path], path.sources, path.targets)

    @property
    def stand_out(self) -> bool:
        """Whether they have a pattern, or sources that differ in strength beyond chance."""
        if not self._can_tell:
            return False
        totals = [
            (self._times_transposed(own, np.ones((own.shape[0], 1))) ** 2).sum()
            for own in (self._matrix, self._shuffled)
        ]
        uneven = totals[0] > totals[1] * (1.3 + 8 / np.sqrt(self._matrix.shape[1])) + 1e-9
        return bool(uneven or self._largest(self._matrix) > self._edge)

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
        for path in self.paths if clear.any() else ():
            incoming[self._rows(path)] += path.times(vectors[self._columns(path)])
        outgoing = vectors * values[clear] * np.sqrt(shape[1] / self._matrix.shape[0])
        return incoming * self._moments[1][:, None], outgoing

    @property
    def _shape(self) -> tuple[int, int]:
        return self.targets.stop - self.targets.start, self.sources.stop - self.sources.start

    @property
    def _can_tell(self) -> bool:
        listed = sum(len(path.wiring[0]) for path in self.paths if path.wiring)
        return min(self._shape) >= _FEW_NEURONS and listed >= _FEW_SYNAPSES * self._shape[0]

    def _rows(self, path: Path) -> slice:
        return slice(
            path.targets.start - self.targets.start, path.targets.stop - self.targets.start
        )

    def _columns(self, path: Path) -> slice:
        return slice(
            path.sources.start - self.sources.start, path.sources.stop - self.sources.start
        )

    @cached_property
    def _chosen(self) -> Any:
        rows, listed = self._shape[0], sum(len(own.wiring[0]) for own in self.paths if own.wiring)
        count = int(np.clip(rows * _SYNAPSES / listed, _FEWEST_ROWS, _MOST_ROWS))
        return np.sort(np.random.default_rng(0).permutation(rows)[:count])

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """The mean of every row, and the inverse of its length without that."""
        ones = np.ones(self.sources.stop)
        total, power = np.zeros((2, self.targets.stop))
        for path in self.paths:
            path.add_moments(ones, total, power)
        total, power = total[self.targets], power[self.targets]
        squared = power - total**2 / self._shape[1]
        return total / self._shape[1], np.where(squared > 1e-9 * power, squared, np.inf) ** -0.5

    @cached_property
    def _synapses(self) -> tuple[Any, Any, Any]:
        """The row, the column and the scaled weight of each synapse onto the chosen targets."""
        row, parts = np.full(self._shape[0], -1, np.int32), []
        row[self._chosen] = np.arange(len(self._chosen))
        for path in self.paths:
            own, weight = row[self._rows(path)], path.weight
            if path.wiring:
                kept = np.flatnonzero((own >= 0)[path.wiring[1]])
                pre, post = (end[kept] for end in path.wiring)
                weight = weight[kept] if np.ndim(weight) else weight
            else:
                post, pre = np.nonzero((own >= 0)[:, None] & np.ones(path.shape[1], bool))
            scaled = (weight * self._moments[1][self._rows(path)][post]).astype(np.float32)
            parts.append((own[post], (pre + self._columns(path).start).astype(np.int32), scaled))
        return tuple(map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[return-value]

    @cached_property
    def _matrix(self) -> Any:
        rows, columns, weights = self._synapses
        return csr_array((weights, (rows, columns)), (len(self._chosen), self._shape[1]))

    @cached_property
    def _shuffled(self) -> Any:
        matrix = self._matrix
        rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
        columns = shuffled(matrix.indices, rows, matrix.shape, np.random.default_rng(0))
        return csr_array((matrix.data, columns, matrix.indptr), matrix.shape)

    @cached_property
    def _edge(self) -> float:
        scatter = _SCATTER * min(self._matrix.shape) ** (-2 / 3)
        return self._largest(self._shuffled) * (1 + _MARGIN + scatter)

    @staticmethod
    def _times_transposed(matrix: Any, vectors: Floats) -> Any:
        found = matrix.T @ vectors.astype(np.float32)
        return found - found.mean(axis=0)

    def _largest(self, matrix: Any) -> float:
        size = matrix.shape[0]
        start = np.random.default_rng(0).standard_normal(size)
        squared = LinearOperator(
            (size, size),
            lambda x: matrix @ self._times_transposed(matrix, x) + 1e-3 * x,
            dtype=float,
        )
        values = eigsh(squared, 1, v0=start, ncv=min(16, size), tol=0.02, return_eigenvectors=False)
        return float(np.sqrt(values[0]))

    def _leading(self, count: int) -> tuple[Floats, Floats]:
        """Return singular values and right vectors (Halko, Martinsson and Tropp 2011)."""
        matrix = self._matrix
        left = np.random.default_rng(0).standard_normal((matrix.shape[0], count))
        for _ in range(_ITERATIONS):
            left = np.linalg.qr(matrix @ self._times_transposed(matrix, left))[0]
        vectors, values, _ = np.linalg.svd(
            self._times_transposed(matrix, left), full_matrices=False
        )
        return values.astype(float), vectors.astype(float)


def has_structure(hearing: Hearing) -> bool:
    """Return whether the wiring of some projection differs from its shuffled one."""
    return any(Rows.of(path).stand_out for path in _joined_signs(hearing) if path.wiring)


def _joined_signs(hearing: Hearing) -> list[Path]:
    """Return a path for each route, with the weights of both signs."""
    found: dict[int, Path] = {}
    for path in hearing.paths:
        if path.route in found:
            weight = hearing.routes.routes[path.route].term.weight
            path = replace(path, weight=weight, wiring=hearing.circuit.links[path.link].link.wiring)  # type: ignore[union-attr]
        found[path.route] = path
    return list(found.values())


def neuron_profiles(hearing: Hearing) -> list[Floats]:
    """Return for each family [neuron, pattern]: how far each hears and feeds the patterns."""
    blocks: dict[tuple[int, int, Any], list[Path]] = {}
    for path in _joined_signs(hearing):
        channel, ends = hearing.channels[path.channel], (path.sources.start, path.targets.start)
        source, target = hearing.family[list(ends)]
        blocks.setdefault((source, target, (channel.signal, channel.place)), []).append(path)
    families = hearing.families
    found = [[np.zeros((own.where.stop - own.where.start, 0))] for own in families]
    for (source, target, _), paths in blocks.items():
        incoming, outgoing = Rows(paths, families[source].where, families[target].where).profiles()
        found[target].append(incoming)
        found[source].append(outgoing)
    return [(own := np.hstack(parts)) - own.mean(axis=0) for parts in found]
