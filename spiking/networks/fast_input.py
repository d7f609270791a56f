"""Deliver Poisson input to whole populations at a time.

Brian's code calls `seeded_count` once for each neuron, which takes half the time of a run. The
neurons of a population share one distribution, so here it is tabulated once, and the processor's
vector units draw the same counts.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
from brian2 import BrianObject

from ratenet.checks import Floats, Ints
from spiking.networks.noise import MIX, STEP_STRIDE, STREAM_STRIDE

# Counts below this are found by comparisons without branches; others take a second pass.
_TABULATED = 6
_SCALE = 2.0**53


class PoissonTerm(NamedTuple):
    """The input whose variables start with `prefix`; it adds `weight` to `variable` in ranges."""

    prefix: str
    weight: str
    variable: str
    ranges: Sequence[tuple[int, int]]


class FastInput(BrianObject):
    """Stands in for the input code of a group, on the runtime device.

    Within each range, all neurons must have the same rate, weight, sources and stream.
    """

    def __init__(self, group: Any, terms: Sequence[PoissonTerm]) -> None:
        super().__init__(clock=group.clock, when="synapses", name=f"{group.name}_input")
        self._group, self._terms = group, terms

    def before_run(self, run_namespace: Any) -> None:
        """Look up the arrays once."""
        super().before_run(run_namespace)
        variables = self._group.variables
        self._calls: list[Callable[[], None]] = []
        for term in self._terms:
            target = variables[term.variable]
            gate = target.conditional_write
            names = [f"{term.prefix}_{key}" for key in ("rate", "sources", "stream")]
            rates, sources, streams, weights = (
                variables[name].get_value() for name in (*names, term.weight)
            )
            self._calls.append(
                partial(
                    _deliver,
                    self.clock.variables["timestep"].get_value(),
                    self.clock.dt_,
                    target.get_value(),
                    np.ones(target.size, bool) if gate is None else gate.get_value(),
                    variables["noise_key"].get_value().view(np.uint64),
                    rates,
                    weights,
                    sources,
                    streams,
                    np.array(term.ranges, dtype=np.uint64),
                    np.full(len(term.ranges), np.nan),
                    np.zeros((len(term.ranges), _TABULATED), np.int64),
                    np.empty(target.size, np.int64),
                )
            )

    def run(self) -> None:
        """Add this step's input."""
        for deliver in self._calls:
            deliver()


@numba.njit(cache=True, error_model="numpy")
def _deliver(
    step: Ints,
    dt: float,
    target: Floats,
    is_open: Any,
    keys: Any,
    rates: Floats,
    weights: Floats,
    sources: Any,
    streams: Any,
    ranges: Any,
    tabulated_means: Floats,
    tables: Ints,
    draws: Ints,
) -> None:
    # Unsigned indices, short loops and choices between floats are what lets LLVM vectorize this.
    for k in range(len(ranges)):
        start, stop = ranges[k, 0], ranges[k, 1]
        mean, weight = rates[start] * dt, weights[start]
        if mean <= 0 or weight == 0:
            continue
        if mean != tabulated_means[k]:
            tabulated_means[k] = mean
            _tabulate(mean, sources[start], tables[k])
        offset = np.uint64(step[0]) * STEP_STRIDE + np.uint64(streams[start]) * STREAM_STRIDE
        for n in range(start, stop):
            draws[n - start] = _bits(keys[n] + offset)
        t1, t2, t3, t4 = tables[k, 0], tables[k, 1], tables[k, 2], tables[k, 3]
        t5, last = tables[k, 4], tables[k, 5]
        beyond = 0
        for n in range(start, stop):
            u = draws[n - start]
            count = 1.0 if u >= t1 else 0.0
            count = 2.0 if u >= t2 else count
            count = 3.0 if u >= t3 else count
            count = 4.0 if u >= t4 else count
            count = 5.0 if u >= t5 else count
            target[n] += weight * count if is_open[n] & (u < last) else 0.0
            beyond += u >= last
        if beyond:
            for n in range(start, stop):
                if draws[n - start] >= last and is_open[n]:
                    target[n] += weight * _inverted(draws[n - start] / _SCALE, mean, sources[start])


@numba.njit(inline="always")
def _bits(x: Any) -> int:
    """Return the uniform number of `noise`, times 2**53."""
    x = (x ^ (x >> np.uint64(30))) * MIX[0]
    x = (x ^ (x >> np.uint64(27))) * MIX[1]
    return np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(11))  # type: ignore[return-value]


@numba.njit(error_model="numpy")
def _law(mean: float, sources: int) -> tuple[float, float, float]:
    """Return P(0), and `gain` and `loss` in P(k + 1) = P(k) (gain - loss k)/(k + 1)."""
    q = mean / sources if sources else 0.0
    first = math.exp(sources * math.log1p(-q) if sources else -mean)
    return first, mean / (1 - q), q / (1 - q)


@numba.njit(error_model="numpy")
def _tabulate(mean: float, sources: int, table: Ints) -> None:
    """Fill in the distribution function, times 2**53."""
    if 0 < sources <= mean:
        table.fill(0)
        return
    term, gain, loss = _law(mean, sources)
    below = term
    for k in range(_TABULATED):
        table[k] = math.ceil(below * _SCALE)
        term *= (gain - loss * k) / (k + 1)
        below += term


@numba.njit(error_model="numpy")
def _inverted(u: float, mean: float, sources: int) -> int:
    if 0 < sources <= mean:
        return sources
    term, gain, loss = _law(mean, sources)
    count, below = 0, term
    while u >= below and term > 0:
        term *= (gain - loss * count) / (count + 1)
        count, below = count + 1, below + term
    return count
