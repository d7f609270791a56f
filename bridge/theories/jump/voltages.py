"""The stationary voltage density of each population, pooled over its cohorts."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bridge.lowering import LoweredLIF
from bridge.theories.jump.chain.cohorts import kinds_of
from bridge.theories.jump.chain.consistency import Consistent
from bridge.theories.jump.chain.neuron_input import free_membrane
from bridge.theories.jump.chain.populations import Cohort, solve_cohorts
from bridge.theories.jump.convergence import unresolved, warn_of
from bridge.theories.jump.discretization import PLAIN_COHORTS, steady_network
from bridge.theories.records import SteadyState
from ratenet import checks
from ratenet.checks import Floats


class Voltages(NamedTuple):
    """Equal bins of voltage, the share of the neurons in each, and the s.d. of their rates."""

    edges: Floats
    shares: Floats
    rate_sd: float


def stationary_voltages(
    lif: LoweredLIF, state: SteadyState, dt: float, refinement: float
) -> Iterator[Voltages]:
    """Yield the voltages of each population in a state, in SI units."""
    net = steady_network(lif, dt, cohorts=PLAIN_COHORTS, refinement=refinement)
    warn_of(unresolved(net, lif.names, dt, state.rates, lif.external, state.gain))
    consistent = Consistent(net._replace(refined=True), state.rates * dt, lif.external * dt)
    for k, (rate, square) in enumerate(consistent.moments.T):
        kinds = kinds_of(net, k)
        top, gap = net.threshold[kinds].max(), net.portion[kinds] @ net.gap[kinds]
        curves = [
            (1 + (net.threshold[kind] - top + (edges - 1) * net.gap[kind]) / gap, below)
            for kind in kinds
            for edges, below in _cumulative(solve_cohorts(net, consistent.activity, kind))
        ]
        edges, mass = _pooled(curves, 1 / net.resolution[kinds[0]])
        yield Voltages(top + (edges - 1) * gap, mass, math.sqrt(max(square - rate**2, 0.0)) / dt)


def _cumulative(cohorts: list[Cohort]) -> Iterator[tuple[Floats, Floats]]:
    """Yield voltages for each cohort, and the share of the population that it has below them."""
    for cohort in cohorts:
        if state := cohort.state:
            cells = state.mass.reshape(-1, len(state.restarts)).sum(axis=1)
            edges = state.chain.grid.edges
        else:
            # A silent neuron never feels its threshold.
            (mean, sd), z = free_membrane(cohort.drive), np.linspace(-5, 5, 101)
            edges, cells = mean + max(sd, 1e-9) * z, np.exp(-((z[1:] + z[:-1]) ** 2) / 8)
            cells /= cells.sum()
        yield edges, cohort.share * np.append(0.0, np.cumsum(cells))


def _pooled(curves: list[tuple[Floats, Floats]], spacing: float) -> tuple[Floats, Floats]:
    """Return common bin edges, and the share of the population between them."""
    bottom = min(edges[np.argmax(below > 1e-6) - 1] for edges, below in curves)
    checks.size(
        (1 - bottom) / spacing * (2 * len(curves) + 4),
        f"a density that reaches {1 - bottom:.3g} times as far under threshold as the reset",
        "Lower refinement, or weaken the noise and the inhibition.",
    )
    common = 1 - spacing * np.arange(np.ceil((1 - min(bottom, 0.0)) / spacing) + 1, -1, -1)
    mass = np.diff(np.sum([np.interp(common, *curve) for curve in curves], axis=0))
    # Next to the sharp peak at reset the scheme undershoots a little.
    return common, np.maximum(mass, 0) * (mass.sum() / np.maximum(mass, 0).sum())
