"""Set up the voltage densities of a circuit, and follow them in time."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammainc

from bridge.lowering import LoweredLIF
from bridge.theories.jump.chain import evolution
from bridge.theories.jump.chain.cohorts import cohort_counts, cohort_drive
from bridge.theories.jump.chain.current import synaptic_current
from bridge.theories.jump.chain.estimate import settle
from bridge.theories.jump.chain.evolution import Channels, Cohorts, Densities, Moves, evolve
from bridge.theories.jump.chain.grid import resolving_spacing, suitable_grids
from bridge.theories.jump.chain.neuron_input import choose_grid, free_membrane
from bridge.theories.jump.chain.stationary import solve
from bridge.theories.jump.chain.stepping import HEADROOM
from bridge.theories.jump.compiling import while_compiling
from bridge.theories.jump.discretization import jump_network
from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.reason import Reason

# The grid reaches this many gaps further down than typical input needs. Only occupied cells cost.
_DEPTH = 20.0
_MAX_CELLS = 50_000
# Weak noise gets at most so many cells from reset to threshold: in one density, and in all levels
# of a population's cohorts.
_MAX_RESOLUTION, _MAX_WORK = 10_000, 60_000
# Keeps the wiring's spread defined for sources that are silent at the reference rates.
_FLOOR_HZ = 1e-3


class DensityRun:
    """The densities of a circuit's cohorts, started as its simulation starts.

    The cohorts and grids are those that suit the typical `rates` and `external` link rates. With
    `rng` the populations have their finite sizes. If the rates stay `steady`, the grids of strongly
    inhibited cohorts may be coarse. The grids also resolve weak noise at each pair of rates and
    link rates in `passing`; `unresolved` gives a reason where that would take too many cells.
    """

    def __init__(
        self,
        lif: LoweredLIF,
        rates: Floats,
        external: Floats,
        *,
        cohorts: int,
        refinement: float,
        rng: np.random.Generator | None = None,
        steady: bool = False,
        passing: Sequence[tuple[Floats, Floats]] = (),
    ) -> None:
        self._lif, self._rng, self._steps = lif, rng, 0
        self._net = net = jump_network(lif, lif.dt, cohorts=cohorts, refinement=refinement)
        self._channels = _channels(lif, net.link, net.memory)
        rates, external = (np.maximum(x, _FLOOR_HZ) * lif.dt for x in (rates, external))
        activity, sending = settle(net, rates, external), self._sending(rates, external)
        found = [
            (k, share, counts)
            for k in range(len(rates))
            for share, counts in zip(*cohort_counts(net, activity, k), strict=True)
        ]
        self._gains = [counts / sending[self._own(k)] for k, _, counts in found]
        of, count, depth = np.array([row[0] for row in found]), len(found), net.levels.max()
        self._cohorts = fixed = Cohorts(
            population=of,
            share=np.array([row[1] for row in found]),
            spacing=np.zeros(count),
            decay=net.decay[of],
            rest=net.rest[of],
            dead_steps=net.dead_steps[of].astype(np.int64),
            levels=net.levels[of],
            memory=np.zeros(count),
            nodes=np.zeros((count, depth)),
            onward=np.zeros((count, depth, depth)),
            after_spike=np.zeros((count, depth, depth)),
            first=np.zeros(count + 1, np.int64),
        )
        self._level_shares = np.zeros((count, depth))
        resolution = net.resolution[of]
        spacing, needed = np.transpose(
            [choose_grid(cohort_drive(net, k, counts), net.resolution[k]) for k, _, counts in found]
        )
        fixed.spacing[:] = np.clip(spacing, 0.5 / resolution, None if steady else 1 / resolution)
        sent = [sending, *(self._sending(*pair) * lif.dt for pair in passing)]
        self.unresolved = self._resolve_weak_noise(sent)
        cells = min(math.ceil(((_DEPTH + spacing * needed) / fixed.spacing).max()), _MAX_CELLS)
        moves = [self._describe(row, counts) for row, (_, _, counts) in enumerate(found)]
        fixed.first[1:] = np.cumsum([len(own) for own in moves])
        kind, channel, *others = np.concatenate(moves).T.copy()
        self._moves = Moves(kind.astype(np.int64), channel.astype(np.int64), *others)

        checks.size(
            count * depth * (cells + net.dead_steps.max() + 1),
            f"{count} densities with refractory={lif.refractory.max():g} s at dt={lif.dt:g} s",
            "Use fewer populations, a shorter refractory period or a longer time step.",
        )
        self._state = Densities(
            mass=np.zeros((count, depth, cells)),
            low=np.zeros((count, depth), np.int64),
            waiting=np.zeros((count, fixed.dead_steps.max() + 1, depth)),
            sent=np.zeros((len(rates), self._channels.delays.shape[1])),
            filtered=np.zeros(len(net.link)),
        )
        for row in range(count):
            self._fill(row, np.array([0.0, 1.0]), self._level_shares[row][None])

    def start_at(self, rates: Floats, external: Floats) -> None:
        """Start as if the populations had always sent these rates."""
        net, fixed, state = self._net, self._cohorts, self._state
        state.sent[:] = rates[:, None] * self._lif.dt
        state.filtered[:] = self._sending(rates, external) * self._lif.dt
        for row, (k, gain) in enumerate(zip(fixed.population, self._gains, strict=True)):
            drive = cohort_drive(net, k, gain * state.filtered[self._own(k)])
            shares = self._level_shares[row]
            _, grid = suitable_grids(drive, net.resolution[k], net.levels[k])[-1]
            if found := solve(drive, grid, net.levels[k]):
                self._fill(row, grid.edges, found.mass.reshape(-1, net.levels[k]))
                state.mass[row, :, -1] = state.waiting[row] = found.firing * shares
            else:
                mean = min(free_membrane(drive)[0], 1.0)
                self._fill(row, np.array([mean - fixed.spacing[row], mean]), shares[None])

    def advance(self, external: Floats) -> Floats:
        """Take a step for each row of link rates, and return the rates [step, population]."""
        lif, shape = self._lif, (len(external), len(self._lif.size))
        size = lif.size * (self._rng is not None)
        chance = np.zeros(shape)
        if self._rng:
            # One number from each stratum, in random order: steps stay independent, but their sum
            # has none of the noise that would dominate a time average.
            strata = np.arange(shape[0])[:, None] + self._rng.random(shape)
            chance = np.ascontiguousarray(self._rng.permuted(strata, axis=0)) / shape[0]
        parts = (self._channels, self._cohorts, self._moves, self._state, self._steps)
        self._steps += len(external)
        with while_compiling(evolve):
            return evolve(*parts, np.ascontiguousarray(external * lif.dt), size, chance) / lif.dt

    @property
    def work(self) -> int:
        """The number of densities that each step moves."""
        return int(self._cohorts.levels.sum())

    def _own(self, population: int) -> slice:
        return slice(*self._net.first[population : population + 2])

    def _sending(self, rates: Floats, external: Floats) -> Floats:
        return np.where(self._net.source >= 0, rates[self._net.source], external[self._net.link])

    def _resolve_weak_noise(self, sent: list[Floats]) -> list[Reason]:
        """Narrow the cells to suit each row of spikes per channel; name where they cannot be."""
        fixed, coarse = self._cohorts, set()
        for row, (k, gain) in enumerate(zip(fixed.population, self._gains, strict=True)):
            spacing = fixed.spacing[row]
            for spikes in sent:
                drive = cohort_drive(self._net, k, gain * spikes[self._own(k)])
                spacing = resolving_spacing(drive, spacing)
            work = fixed.levels[fixed.population == k].sum()
            finest = max(1 / _MAX_RESOLUTION, work / _MAX_WORK)
            fixed.spacing[row] = max(spacing, min(finest, fixed.spacing[row]))
            # The spacing was chosen for an error of 0.5%, which grows as its square or cube.
            if fixed.spacing[row] > 2 * spacing:
                coarse.add(k)
        return [
            Reason(
                "unresolved",
                f"the noise of {self._lif.names[k]} is too weak for the grid on "
                "which its voltage is followed in time",
            )
            for k in sorted(coarse)
        ]

    def _describe(self, row: int, counts: Floats) -> list[tuple[float, ...]]:
        """Describe a cohort's synaptic current, and return its moves."""
        net, fixed, gain = self._net, self._cohorts, self._gains[row]
        k, levels, decay = fixed.population[row], fixed.levels[row], fixed.decay[row]
        drive, spacing = cohort_drive(net, k, counts), fixed.spacing[row]
        current = synaptic_current(drive, levels)
        fixed.memory[row] = current.memory
        fixed.nodes[row, :levels], self._level_shares[row, :levels] = current.nodes, current.shares
        fixed.onward[row, :levels, :levels] = current.switching(1)
        fixed.after_spike[row, :levels, :levels] = current.switching(1 + drive.dead_steps)

        # Noise and inhibition come before the leak and excitation after it, so that only upward
        # moves follow once mass has gone far above threshold.
        noise = drive.noise * math.sqrt(1 - decay * decay) / decay / spacing
        before: list[tuple[float, ...]] = [(evolution.NOISE, 0, noise, 0, 0)] if noise else []
        after: list[tuple[float, ...]] = []
        for own, c in enumerate(range(net.first[k], net.first[k + 1])):
            jump, kind, sources = net.jump[c] / spacing, evolution.COUNTS, net.sources[c]
            if net.memory[c] > 0:
                kind = evolution.CURRENT
            elif self._rng and np.ptp(self._channels.lags[c]) == 1:
                kind, sources = evolution.VOLLEY, self._lif.size[net.source[c]]
            if jump > 0 and kind != evolution.CURRENT:
                after.append((kind, c, jump * decay, gain[own], sources))
            else:
                before.append((kind, c, jump, gain[own], sources))
        return [*before, (evolution.LEAK, 0, 0, 0, 0), *after]

    def _fill(self, row: int, edges: Floats, mass: Floats) -> None:
        """Set a cohort's density from `mass` [bin, level] between `edges`."""
        state, spacing = self._state, self._cohorts.spacing[row]
        top = state.mass.shape[2] - HEADROOM
        own = 1 - spacing * np.arange(top, -1, -1)
        own[0] = -np.inf
        state.mass[row] = 0
        for level, column in enumerate(mass.T):
            cumulative = np.interp(own, edges, np.append(0.0, np.cumsum(column)))
            state.mass[row, level, :top] = np.diff(cumulative)
        state.low[row] = np.clip(np.searchsorted(own, edges[0]) - 1, 0, top - 2)


def _channels(lif: LoweredLIF, link: np.ndarray, memory: Floats) -> Channels:
    """Return the channels with their delays, rounded to steps as in Brian2."""
    mean, sd = lif.delay / lif.dt, lif.delay_sd / lif.dt
    longest = (mean + 8 * sd).max(initial=0.0)
    checks.size(
        longest * (2 * len(mean) + len(link) + len(lif.size)),
        f"a delay of up to {longest * lif.dt:g} s at dt={lif.dt:g} s",
        "Shorten the delays or lengthen the time step.",
    )
    steps = np.arange(round(longest) + 1)
    shares = (steps == np.round(mean)[:, None]).astype(float)
    lags = np.round(mean).astype(np.int64)[:, None] + np.array([0, 1])
    for varied in np.flatnonzero(sd):
        scale = sd[varied] ** 2 / mean[varied]
        below = gammainc(mean[varied] / scale, (steps + 0.5) / scale)
        shares[varied], lags[varied] = np.diff(below, prepend=0.0) / below[-1], (0, len(steps))
    lags[lif.source < 0] = 0
    return Channels(link, lif.source[link], memory, lags[link], shares[link])
