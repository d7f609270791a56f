"""Where an integrator must stop, so that it steps over no pulse."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy

from ratenet import checks
from ratenet.checks import Floats
from ratenet.core.kernel import Kernel
from ratenet.stimuli.stimulus import EDGE_TOLERANCE


class Segment(NamedTuple):
    """A span of time with smooth input. Inputs are read between `first` and `last`, inside it."""

    start: float
    stop: float
    first: float
    last: float


def segments(kernel: Kernel, start: float, stop: float) -> Iterator[Segment]:
    """Split a span of time at the jumps and kinks of the inputs, and at peaks of terms in ``t``."""
    edges = [np.array([start, stop]), *(v.breakpoints(start, stop) for v in kernel.inputs.values())]
    if kernel.system.uses("t"):
        edges += _clock_edges(kernel, start, stop)
    times = np.unique(np.concatenate(edges))
    margin = 2 * EDGE_TOLERANCE + 8 * math.ulp(max(abs(start), abs(stop)))
    inner = times[1:-1][(np.diff(times)[:-1] > 2 * margin) & (times[1:-1] < stop - 2 * margin)]
    spans = itertools.pairwise(itertools.chain([start], map(float, inner), [stop]))
    return (Segment(a, b, min(a + margin, (a + b) / 2), b - margin) for a, b in spans)


def longest_step(kernel: Kernel) -> float:
    """Return the longest step that misses no feature of the inputs within a segment."""
    return min((varying.max_step for varying in kernel.inputs.values()), default=math.inf)


def _clock_edges(kernel: Kernel, start: float, stop: float) -> list[Floats]:
    """Find the steps and turning points of what the equations compute from ``t``, by sampling."""
    terms, steps = kernel.system.clock_terms
    members = math.prod(kernel.batch) * kernel.layout.size
    count = int(np.clip(2e6 / members, 500, 2e5))
    cause = f"Sampling the terms in t for {members:,} units in all"
    checks.size(3 * count * members, cause, "Make the term a stimulus, or the ensemble smaller.")
    grid = np.linspace(start, stop, count)

    def sample(expressions: tuple, times: Floats) -> Floats:
        column = times.reshape(-1, *[1] * len(kernel.batch))
        return kernel.terms(expressions, column, np.zeros(kernel.dimension)).reshape(len(times), -1)

    edges = []
    # Inner steps come first: a pulse may begin at one, and end before the grid's next point.
    for step in sorted(steps, key=sympy.count_ops):
        values = sample((step,), grid)
        cell, member = np.nonzero(np.abs(np.diff(values, axis=0)) > 0)
        before, after = grid[cell], grid[cell + 1]
        for _ in range(50 if cell.size else 0):
            middle = (before + after) / 2
            same = sample((step,), middle)[np.arange(len(cell)), member] == values[cell, member]
            before, after = np.where(same, middle, before), np.where(same, after, middle)
        edges.append(after)
        grid = np.union1d(grid, after)
    values = sample(terms, grid)
    change = np.diff(values, axis=0)
    trend = np.sign(change) * (np.abs(change) > 1e-9 * np.ptp(values, axis=0))
    edges.append(grid[1:-1][(np.abs(np.diff(trend, axis=0)) > 0).any(axis=1)])
    return edges
