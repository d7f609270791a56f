"""Follow the voltage densities of a circuit in time."""

import numpy as np

from bridge.theories.jump.chain.evolution import Densities, Firing, evolve
from bridge.theories.jump.chain.grid import suitable_grids
from bridge.theories.jump.chain.neuron_input import NeuronInput, count_variance, free_membrane
from bridge.theories.jump.chain.stationary import solve
from bridge.theories.jump.chain.stepping import HEADROOM
from bridge.theories.jump.compiling import while_compiling
from bridge.theories.jump.layout import Layout
from ratenet import checks
from ratenet.checks import Floats

_QUANTILES = 50


class DensityRun:
    """The densities of a layout's cohorts, started as the circuit's simulation starts.

    A finite layout draws its spikes from `rng`. `traces` [population, trace] are the time
    constants of spike traces to carry along, which start at 0.
    """

    def __init__(
        self, layout: Layout, rng: np.random.Generator | None = None, traces: Floats | None = None
    ) -> None:
        self.layout, self._rng, self._steps = layout, rng, 0
        fading = np.ones((len(layout.lif.size), 1))
        if traces is not None:
            fading = np.hstack([fading, np.exp(-layout.lif.dt / traces)])
        self._state = _empty_densities(layout, layers=fading.shape[1])
        self._tables = layout.tables(fading)
        for row, cohort in enumerate(layout.cohorts):
            self._fill(row, np.array([0.0, 1.0]), cohort.current.shares[None])

    def start_at(self, rates: Floats, external: Floats) -> None:
        """Start as if the populations had always sent these rates."""
        layout, state = self.layout, self._state
        state.sent[:] = rates[:, None] * layout.lif.dt
        state.filtered[:] = layout.sending(rates, external)
        for row, cohort in enumerate(layout.cohorts):
            drive, shares = layout.drive(cohort, rates, external), cohort.current.shares
            levels, state.variance[row] = (
                len(shares),
                _steady_variance(drive, cohort.current.memory),
            )
            _, grid = suitable_grids(drive, layout.net.resolution[cohort.population], levels)[-1]
            if found := solve(drive, grid, levels):
                self._fill(row, grid.edges, found.mass.reshape(-1, levels))
                state.mass[row, 0, :levels, -1] = found.firing * shares
                state.waiting[row, :, 0, :levels] = found.firing * shares
            else:
                mean = min(free_membrane(drive)[0], 1.0)
                self._fill(row, np.array([mean - layout.spacing[row], mean]), shares[None])

    def start_from(self, population: int, voltages: Floats) -> None:
        """Give a population these voltages: 0 at reset, and 1 at threshold. Higher ones fire."""
        below = voltages[voltages <= 1]
        share, parts = len(below) / len(voltages), min(len(below), _QUANTILES) + 1
        edges = np.quantile(below, np.linspace(0, 1, parts + 1)) if share else np.zeros(2)
        edges = edges - 1e-9 * np.arange(len(edges), 0, -1)
        for row in np.flatnonzero(self.layout.population == population):
            shares = self.layout.cohorts[row].current.shares
            self._fill(row, edges, np.tile(shares * share / (len(edges) - 1), (len(edges) - 1, 1)))
            self._state.mass[row, 0, : len(shares), -1] = (1 - share) * shares

    def take_over(self, other: "DensityRun") -> None:
        """Go on from where a run of the same network on another layout has got to."""
        state, theirs, self._steps = self._state, other._state, other._steps
        state.sent[:], state.filtered[:] = theirs.sent, theirs.filtered
        for row, match in enumerate(_matching(self.layout, other.layout)):
            shares, before = (
                run.layout.cohorts[own].current.shares for run, own in ((self, row), (other, match))
            )
            levels, moved = len(shares), _overlaps(before, shares) / before[:, None]
            state.variance[row] = theirs.variance[match]
            mass, low = theirs.mass[match, 0, :levels], theirs.low[match, 0, :levels].min()
            below = mass[:, low:-HEADROOM].T
            self._fill(row, other._edges(match)[low:], below @ moved)
            state.mass[row, 0, :levels, -1] = mass[:, -HEADROOM:].sum(axis=1) @ moved
            state.waiting[row, :, 0, :levels] = theirs.waiting[match, :, 0, :levels] @ moved

    def advance(self, external: Floats, *, coupled: bool = True) -> Firing:
        """Take a step for each row of link rates.

        Unless they are `coupled`, the populations go on sending what they sent at the start.
        """
        lif, shape = self.layout.lif, (len(external), len(self.layout.lif.size))
        size, chance = lif.size * (self._rng is not None), np.zeros(shape)
        if self._rng:
            # One number from each stratum, in random order: steps stay independent, but their sum
            # has none of the noise that would dominate a time average.
            strata = np.arange(shape[0])[:, None] + self._rng.random(shape)
            chance = np.ascontiguousarray(self._rng.permuted(strata, axis=0)) / shape[0]
        by_cohort = np.zeros((shape[0], *self._state.mass.shape[:2]))
        firing = Firing(np.zeros(shape), np.zeros(shape), by_cohort)
        spikes = np.ascontiguousarray(external * lif.dt)
        with while_compiling(evolve):
            evolve(*self._tables, self._state, self._steps, spikes, size, chance, coupled, firing)
        self._steps += len(external)
        return firing

    @property
    def occupied(self) -> int:
        """The number of cells that hold mass, to which the work of a step is proportional."""
        return int(np.count_nonzero(self._state.mass[:, 0]))

    def _edges(self, row: int) -> Floats:
        """Return the voltages between a cohort's cells, up to threshold."""
        below = self._state.mass.shape[-1] - HEADROOM
        return 1 - self.layout.spacing[row] * np.arange(below, -1, -1)

    def _fill(self, row: int, edges: Floats, mass: Floats) -> None:
        """Set a cohort's density from `mass` [bin, level] between `edges`."""
        state, own = self._state, self._edges(row)
        own[0], top = -np.inf, len(own) - 1
        state.mass[row] = 0
        for level, column in enumerate(mass.T):
            cumulative = np.interp(own, edges, np.append(0.0, np.cumsum(column)))
            state.mass[row, 0, level, :top] = np.diff(cumulative)
        state.low[row] = np.clip(np.searchsorted(own, edges[0]) - 1, 0, top - 2)


def _empty_densities(layout: Layout, layers: int) -> Densities:
    lif, net, count = layout.lif, layout.net, len(layout.cohorts)
    depth, waits = net.levels.max(), net.dead_steps.max() + 1
    checks.size(
        count * layers * depth * (layout.cells + waits),
        f"{count} densities with refractory={lif.refractory.max():g} s at dt={lif.dt:g} s",
        "Use fewer populations, a shorter refractory period or a longer time step.",
    )
    return Densities(
        mass=np.zeros((count, layers, depth, layout.cells)),
        low=np.zeros((count, layers, depth), np.int64),
        waiting=np.zeros((count, int(waits), layers, depth)),
        sent=np.zeros((len(lif.size), layout.channels.delays.shape[1])),
        filtered=np.zeros(len(net.link)),
        variance=np.zeros(count),
    )


def _steady_variance(drive: NeuronInput, memory: float) -> float:
    """Return the variance of a synaptic current with this memory under steady input."""
    counts = np.array(list(map(count_variance, drive.counts, drive.sources)))
    return float((drive.jumps**2 * counts) @ (drive.memory > 0)) * (1 - memory) / (1 + memory)


def _matching(layout: Layout, other: Layout) -> list[int]:
    """Return, for each cohort, the one of `other` that holds most of its neurons."""
    # The shares of each population add up to 1, so no cohort overlaps another population.
    return list(_overlaps(layout.share, other.share).argmax(axis=1))


def _overlaps(shares: Floats, others: Floats) -> Floats:
    """Return [part, other part]: what two divisions of one ordered whole have in common."""
    ends, other_ends = np.cumsum(shares), np.cumsum(others)
    lowest = np.maximum.outer(ends - shares, other_ends - others)
    return np.maximum(np.minimum.outer(ends, other_ends) - lowest, 0)
