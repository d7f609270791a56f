"""The curves in a plane on which a function is zero.

Zeros are located on the lines of a grid, tested, and joined within each cell. A contour of the
grid's values would not do: it follows changes of sign, which poles and jumps have, and which double
zeros and zeros on the grid's edge lack. Points are in cells, as (row, column).
"""

import itertools
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ratenet.analysis.brackets import DEEP, NEGLIGIBLE, Function, close_in, descend
from ratenet.checks import Floats, Ints, Mask

Link = tuple[int, int]


def zero_curves(
    function: Function, is_zero: Callable[[Floats], Mask], values: Floats
) -> list[Floats]:
    """Return the zeros of a function, which has these `values` on a square grid, as curves.

    A lone zero is a curve that has its point twice. Of an area of zeros, the border is returned.
    """
    with np.errstate(all="ignore"):
        values = np.where(np.isfinite(values), values, np.nan)
        nodes, flat = _zero_nodes(values)
        nodes = nodes[is_zero(nodes)]
        values[tuple(nodes.astype(int).T)] = 0
        touches, split = _in_dips(function, values)
        ends, sides = _sign_changes(values)
        if len(split):
            ends, sides = np.concatenate([ends, split]), np.concatenate([sides, function(split)])
        crossings, faded = close_in(function, ends, sides)
        doubtful = np.concatenate([crossings[~faded], touches])
        points = np.concatenate([nodes, crossings[faded], doubtful[is_zero(doubtful)]])
        points = np.unique(points.view(complex)).view(float).reshape(-1, 2)  # faster than by rows
        return [points[chain] for chain in _chains(len(points), _links(function, points, flat))]


def _where(mask: Mask) -> Ints:
    """Return ``np.argwhere`` of a grid, which itself is ten times slower on a sparse one."""
    return np.column_stack(np.divmod(np.flatnonzero(mask), mask.shape[1]))


def _zero_nodes(values: Floats) -> tuple[Floats, Mask]:
    """Return the nodes that may be zeros, and which cells have zeros on all corners."""
    zero, sizes = values == 0, np.pad(np.abs(values), 1, mode="reflect")
    flat = zero[1:, 1:] & zero[1:, :-1] & zero[:-1, 1:] & zero[:-1, :-1]
    around = np.pad(flat, 1, constant_values=True)
    inside = around[1:, 1:] & around[1:, :-1] & around[:-1, 1:] & around[:-1, :-1]
    beside = np.fmax(
        np.fmax(sizes[2:, 1:-1], sizes[:-2, 1:-1]), np.fmax(sizes[1:-1, 2:], sizes[1:-1, :-2])
    )
    small = zero | (sizes[1:-1, 1:-1] <= NEGLIGIBLE * beside)
    return _where(small & ~inside).astype(float), flat


def _sign_changes(values: Floats) -> tuple[Floats, Floats]:
    """Return the ends of the cells' edges along which the sign changes, and the values there."""
    signs = np.sign(values)
    down = _where(signs[1:] * signs[:-1] < 0)[:, None] + np.array([[0, 0], [1, 0]])
    across = _where(signs[:, 1:] * signs[:, :-1] < 0)[:, None] + np.array([[0, 0], [0, 1]])
    ends = np.concatenate([down, across])
    return ends.astype(float), values[ends[..., 0], ends[..., 1]]


def _in_dips(function: Function, values: Floats) -> tuple[Floats, Floats]:
    """Return where the function touches zero between nodes, and segments in which it crosses."""
    last, spans, signs = len(values) - 1, [], []
    all_sizes = np.where(np.isnan(values), np.inf, np.abs(values))
    # Beyond the edge of the grid, the next node but one stands in for the missing neighbour.
    padding = np.concatenate([[min(2, last)], np.arange(last + 1), [max(last - 2, 0)]])
    for lines, own, order in ((values, all_sizes, [0, 1]), (values.T, all_sizes.T, [1, 0])):
        sizes = own[padding]
        before, here, after = sizes[:-2], sizes[1:-1], sizes[2:]
        lowest = (here <= before) & (here <= after) & (here < DEEP * np.maximum(before, after))
        row, column = _where(lowest).T
        rows = np.clip(row[:, None] + np.array([-1, 1]), 0, last)
        sign = np.sign(lines[row, column])
        alike = ~(sign[:, None] * lines[rows, column[:, None]] <= 0).any(axis=1) & (sign != 0)
        spans.append(np.stack(np.broadcast_arrays(rows, column[:, None]), -1)[alike][..., order])
        signs.append(sign[alike])
    ends = np.concatenate(spans).astype(float)
    points, outcomes = descend(function, ends, np.concatenate(signs))
    halves = [np.stack([points, ends[:, side]], axis=1)[outcomes < 0] for side in (0, 1)]
    split = np.concatenate(halves)
    return points[outcomes == 0], split


def _links(function: Function, points: Floats, flat: Mask) -> set[Link]:
    """Return the pairs of points that a curve joins within a cell."""
    cells: dict[tuple[int, int], list[int]] = defaultdict(list)
    first = np.maximum(np.ceil(points) - 1, 0).astype(int).tolist()
    last = np.minimum(np.floor(points), len(flat) - 1).astype(int).tolist()
    for k, ((top, left), (bottom, right)) in enumerate(zip(first, last, strict=True)):
        for cell in {(top, left), (top, right), (bottom, left), (bottom, right)}:
            cells[cell].append(k)
    groups = [group for cell, group in cells.items() if len(group) > 1 and not flat[cell]]
    links = {(group[0], group[1]) for group in groups if len(group) == 2}
    crowded = [list(itertools.combinations(group, 2)) for group in groups if len(group) > 2]
    if not crowded:
        return links
    # Where branches share a cell, the chords that stay nearest to zero are the right ones.
    pairs = list(itertools.chain.from_iterable(crowded))
    a, b = points[np.transpose(pairs)]
    misfits = np.fmin(np.abs(function((a + b) / 2)) / ((a - b) ** 2).sum(axis=1), np.inf)
    misfit = dict(zip(pairs, misfits.tolist(), strict=True))
    for chords in crowded:
        joined: set[int] = set()
        for loose_ends, pair in itertools.product((2, 1), sorted(chords, key=misfit.__getitem__)):
            if len(set(pair) - joined) == loose_ends:
                links.add(pair)
                joined.update(pair)
    return links


def _chains(count: int, links: set[Link]) -> list[list[int]]:
    """Return walks that use every link once, and each point without one as a walk of its own."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for a, b in sorted(links):
        neighbours[a].append(b)
        neighbours[b].append(a)
    chains = [[k, k] for k in range(count) if not neighbours[k]]
    # Open curves come first, so that each is walked from one of its ends.
    for start in sorted(range(count), key=lambda k: len(neighbours[k]) % 2 == 0):
        while neighbours[start]:
            chain = [start]
            while neighbours[chain[-1]]:
                chain.append(neighbours[chain[-1]].pop())
                neighbours[chain[-1]].remove(chain[-2])
            chains.append(chain)
    return chains
