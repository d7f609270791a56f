"""Sort one family's neurons into units, from their profiles: by cluster, or by position."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from math import isqrt
from typing import NamedTuple

import numpy as np
import scipy
from scipy.linalg import eigh

from bridge.wiring.matrix import unrelated_rng
from ratenet.checks import Floats, Ints

INFERRED = "the wiring"
_LANDMARKS, _GRAPH, _NEIGHBOURS = 1200, 500, 12
_MOST_CLUSTERS, _SMALLEST_UNIT = 80, 8
# Clusters lie this much farther apart than their parts do, and thin out to this share in between.
_GAP, _THINNED = 1.5, 0.33
# Places must hold this share of the variance that the best split into as many units holds.
_ENOUGH = 0.8
# Around a ring, all but this share of how alike two units are follows from their distance.
_UNEVEN = 0.3


class Sorted(NamedTuple):
    """The unit of each neuron, and its position from 0 to 1 along one or two axes.

    `by` says where the positions come from.
    """

    kind: str
    labels: Ints
    positions: Floats | None = None
    by: str = ""


def sort_neurons(profiles: Floats, coordinates: Mapping[str, Floats], count: int) -> Sorted:
    """Return clusters, or else about `count` units."""
    count = min(count, len(profiles) // _SMALLEST_UNIT)
    if not profiles.shape[1] or count < 2:
        return Sorted("uniform", np.zeros(len(profiles), int))
    tree = _Tree(profiles)
    if (clusters := tree.clusters()) is not None:
        return Sorted("clusters", clusters)
    best = tree.cut(count)
    needed = _ENOUGH * _explained(profiles, best)
    for by, positions in _candidates(profiles, coordinates):
        labels = cells_of(positions, count)
        if _explained(profiles, labels) >= needed:
            kind = "sheet" if positions.shape[1] == 2 else _ring_or_line(profiles, labels)
            if by != INFERRED or kind == "ring":
                return Sorted(kind, labels, positions, by)
    return Sorted("patterns", best)


def cells_of(positions: Floats, count: int) -> Ints:
    """Return the cell of an even grid with about `count` cells in which each neuron lies."""
    side = count if positions.shape[1] == 1 else round(np.sqrt(count))
    cells = np.minimum(positions * side, side - 1).astype(int) @ [side, 1][-positions.shape[1] :]
    return np.unique(cells, return_inverse=True)[1]


def ranked(values: Floats) -> Floats:
    """Return the place of each value among all, from 0 to 1; equal ones have the same."""
    return (scipy.stats.rankdata(values) - 0.5) / len(values)


class _Tree:
    """Ward's (1963) tree of some neurons, which the others join by their nearest mean."""

    def __init__(self, profiles: Floats) -> None:
        self._profiles = profiles
        self._marks = profiles[unrelated_rng().permutation(len(profiles))[:_LANDMARKS]]
        self._merges = scipy.cluster.hierarchy.linkage(self._marks, "ward")

    def cut(self, count: int) -> Ints:
        """Return units that are numbered in the order of their first neurons."""
        labels, points = _flat(self._merges, count), self._marks
        for _ in range(4):
            centres, points = centroids(points, labels), self._profiles
            nearest = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
            labels = np.unique(nearest, return_inverse=True)[1]
        return np.argsort(np.argsort(np.unique(labels, return_index=True)[1]))[labels]

    def clusters(self) -> Ints | None:
        """Return groups that lie apart, each in a direction of its own."""
        heights = np.maximum(self._merges[::-1, 2], 1e-6 * self._merges[-1, 2])
        values = np.linalg.svd(self._marks, compute_uv=False)
        most = min(
            int(np.count_nonzero(values > 0.05 * values[0])) + 1, _MOST_CLUSTERS, len(heights) // 3
        )
        for count in range(most, 1, -1):
            is_gap = heights[count - 2] > _GAP * heights[count - 1]
            if is_gap and _lie_apart(self._profiles, labels := self.cut(count)):
                return labels
        return None


def _lie_apart(profiles: Floats, labels: Ints) -> bool:
    """Return whether few neurons lie halfway between each group and the nearest other."""
    centres, counts = centroids(profiles, labels), np.zeros(3)
    apart = scipy.spatial.distance.cdist(centres, centres) + np.diag(np.full(len(centres), np.inf))
    for first, second in enumerate(apart.argmin(axis=1)):
        axis = (centres[second] - centres[first]) / apart[first, second] ** 2
        along = (profiles[(labels == first) | (labels == second)] - centres[first]) @ axis
        counts += [np.count_nonzero(np.abs(along - place) < 0.15) for place in (0, 0.5, 1)]
    return bool(counts[1] < _THINNED * np.sqrt(counts[0] * counts[2]))


def _flat(merges: Floats, count: int) -> Ints:
    return np.unique(
        scipy.cluster.hierarchy.fcluster(merges, count, "maxclust"), return_inverse=True
    )[1]


def centroids(points: Floats, labels: Ints) -> Floats:
    """Return the mean of each label's points."""
    return (
        np.transpose([np.bincount(labels, own) for own in points.T]) / np.bincount(labels)[:, None]
    )


def _explained(profiles: Floats, labels: Ints) -> float:
    return float(np.bincount(labels) @ (centroids(profiles, labels) ** 2).sum(axis=1))


def _candidates(
    profiles: Floats, coordinates: Mapping[str, Floats]
) -> Iterator[tuple[str, Floats]]:
    """Yield positions: along the index, along coordinates, on grids, and from the wiring alone."""
    places = {name: ranked(values) for name, values in coordinates.items() if np.ptp(values)}
    yield from ((name, own[:, None]) for name, own in places.items())
    for pair in combinations(sorted(places.keys() - {"i"}), 2):
        yield " and ".join(pair), np.column_stack([places[name] for name in pair])
    size, index = len(profiles), np.argsort(np.argsort(coordinates["i"]))
    rows = (n for n in range(isqrt(size), max(isqrt(size) // 2, 3), -1) if not size % n)
    for columns in dict.fromkeys(n for short in rows for n in (short, size // short)):
        yield "i", np.column_stack([ranked(own) for own in np.divmod(index, columns)])
    yield INFERRED, _angles(profiles)[:, None]


def _angles(profiles: Floats) -> Floats:
    """Return places on a circle, from a graph of neighbours (Belkin and Niyogi 2003)."""
    marks = profiles[unrelated_rng().permutation(len(profiles))[:_GRAPH]]

    def nearest(points: Floats, count: int) -> Ints:
        distances = (marks**2).sum(axis=1) - 2 * points @ marks.T
        return np.argpartition(distances, count, axis=1)[:, :count]

    graph = np.zeros((len(marks), len(marks)))
    np.put_along_axis(graph, nearest(marks, max(len(marks) // _NEIGHBOURS, 4)), 1, axis=1)
    degrees = np.diag((graph := graph + graph.T).sum(axis=1))
    circle = eigh(degrees - graph, degrees, subset_by_index=(1, 2))[1] @ [1, 1j]
    parts = np.array_split(profiles, len(profiles) // 2000 + 1)
    angles = np.angle(np.concatenate([circle[nearest(own, 6)].mean(axis=1) for own in parts]))
    places = ranked(angles + 1e-9 * np.arange(len(angles)))
    # The profiles go smoothly around a ring, and place each neuron more finely than the graph.
    grid = np.arange(720) / 720
    for _ in range(3):
        curve = _waves(grid) @ np.linalg.lstsq(_waves(places), profiles)[0]
        found = [((curve**2).sum(axis=1) - 2 * own @ curve.T).argmin(axis=1) for own in parts]
        places = ranked(np.concatenate(found) + 1e-3 * places)
    return places


def _waves(places: Floats) -> Floats:
    phases = 2 * np.pi * np.outer(places, np.arange(9))
    return np.hstack([np.cos(phases), np.sin(phases[:, 1:])])


def _ring_or_line(profiles: Floats, labels: Ints) -> str:
    """Return "ring" if a turn leaves the units as alike as they were."""
    centres = centroids(profiles, labels)
    alike = np.array([np.roll(row, -k) for k, row in enumerate(centres @ centres.T)])
    uneven = np.linalg.norm(alike - alike.mean(axis=0)) / np.linalg.norm(alike)
    steps = np.linalg.norm(centres - np.roll(centres, 1, axis=0), axis=1)
    # With short synapses all units are equally far apart, but only neighbours overlap.
    overlaps = alike[:, 1] - np.median(alike)
    is_closed = steps[0] < 2.5 * np.median(steps) and overlaps[-1] > 0.3 * np.median(overlaps)
    return "ring" if uneven < _UNEVEN and is_closed else "line"
