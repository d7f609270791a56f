"""Set up the voltage densities of a circuit, and follow them in time."""

import math

import numpy as np
from scipy.special import gammainc

from bridge.theories.jump_network import jump_network
from bridge.theories.lif import LIFArrays
from bridge.transfer.jump.cohorts import cohort_counts, cohort_drive, train_fano
from bridge.transfer.jump.drive import Drive, choose_grid, free_membrane, synaptic_current
from bridge.transfer.jump.estimate import settle
from bridge.transfer.jump.evolution import Cohorts, Densities, evolve
from bridge.transfer.jump.quadrature import switching
from bridge.transfer.jump.stationary import is_silent, solve
from bridge.transfer.jump.stepping import HEADROOM
from ratenet.checks import Floats

# How far below reset or rest the grid reaches, in gaps. Only occupied cells cost time.
_DEPTH = 20.0
# Keeps the wiring's spread defined for sources that are silent at the reference rates.
_FLOOR_HZ = 1e-3
_SPACINGS = np.array([0.5, 1.0])


class DensityRun:
    """The densities of a circuit's cohorts, started as its simulation starts.

    The cohorts and grids are those that suit the typical `rates` and `external` link rates.
    """

    def __init__(
        self, lif: LIFArrays, rates: Floats, external: Floats, *, cohorts: int, refinement: float
    ) -> None:
        self._lif = lif
        self._net = net = jump_network(lif, lif.dt, cohorts=cohorts, refinement=refinement)
        self._delays = _delay_distributions(lif)[net.link]
        rates, external = (np.maximum(x, _FLOOR_HZ) * lif.dt for x in (rates, external))
        activity, sending = settle(net, rates, external), self._sending(rates, external)
        found = [
            (k, weight, counts)
            for k in range(len(rates))
            for weight, counts in zip(*cohort_counts(net, activity, k), strict=True)
        ]
        count, width, depth = len(found), np.diff(net.first).max(), net.levels.max()
        self._cohorts = fixed = Cohorts(
            np.array([k for k, _, _ in found]),
            np.array([weight for _, weight, _ in found]),
            *np.zeros((1, count)),
            *np.zeros((2, count, width)),
            np.zeros((count, depth)),
            *np.zeros((2, count, depth, depth)),
            np.zeros(count),
        )
        self._level_shares = np.zeros((count, depth))
        for row, (k, _, counts) in enumerate(found):
            fixed.gain[row, : len(counts)] = counts / sending[net.first[k] : net.first[k + 1]]
            self._describe(row, cohort_drive(net, k, counts, train_fano(net, activity, k)))

        cells = math.ceil((_DEPTH - min(net.rest.min(), 0)) / fixed.spacing.min()) + HEADROOM
        self._state = Densities(
            np.zeros((count, depth, cells)),
            np.zeros((count, depth), np.int64),
            np.zeros((count, int(net.dead_steps.max()) + 1, depth)),
            np.zeros((len(rates), self._delays.shape[1])),
            np.zeros(len(net.link)),
            np.zeros(1, np.int64),
        )
        for row in range(count):
            self._fill(row, np.array([0.0, 1.0]), self._level_shares[row][None])

    def start_at(self, rates: Floats, external: Floats) -> None:
        """Start as if the populations had always sent these rates."""
        net, fixed, state = self._net, self._cohorts, self._state
        state.sent[:] = rates[:, None] * self._lif.dt
        state.filtered[:] = self._sending(rates, external) * self._lif.dt
        for row, k in enumerate(fixed.population):
            sending = state.filtered[net.first[k] : net.first[k + 1]]
            gain, fano = fixed.gain[row, : len(sending)], fixed.fano[row, : len(sending)]
            drive = cohort_drive(net, k, gain * sending, fano)
            shares, levels = self._level_shares[row], net.levels[k]
            found = None if is_silent(drive) else solve(drive, net.resolution[k], levels)
            if found is None or found.firing <= 0:
                mean = min(free_membrane(drive)[0], 1.0)
                self._fill(row, np.array([mean - fixed.spacing[row], mean]), shares[None])
                continue
            mass = found.mass.reshape(-1, levels)
            edges = 1 - found.chain.spacing * np.arange(len(mass), -1, -1)
            self._fill(row, edges, mass)
            state.mass[row, :, -1] = found.firing * shares
            state.waiting[row] = found.firing * shares

    def advance(self, external: Floats, rng: np.random.Generator | None = None) -> Floats:
        """Take a step for each row of link rates, and return the rates [step, population].

        With `rng` the populations have their finite sizes.
        """
        dt, finite = self._lif.dt, rng is not None
        parts = (self._net, self._cohorts, self._state, self._delays)
        return evolve(*parts, external * dt, finite, rng or np.random.default_rng(0)) / dt

    def _sending(self, rates: Floats, external: Floats) -> Floats:
        net = self._net
        return np.where(net.source >= 0, rates[net.source], external[net.link])

    def _describe(self, row: int, drive: Drive) -> None:
        fixed, k = self._cohorts, self._cohorts.population[row]
        resolution, levels = self._net.resolution[k], self._net.levels[k]
        # The reference input may be far from that of some moments, so keep to a middle range.
        fixed.spacing[row] = np.clip(choose_grid(drive, resolution)[0], *(_SPACINGS / resolution))
        fixed.fano[row, : len(drive.fano)] = drive.fano
        _, modes, memory = current = synaptic_current(drive, levels)
        shares = modes[0] ** 2
        deviations = current.drifts - shares @ current.drifts
        fixed.levels[row, :levels] = deviations / max(np.sqrt(shares @ deviations**2), 1e-15)
        fixed.onward[row, :levels, :levels] = switching(modes, memory)
        fixed.after_spike[row, :levels, :levels] = switching(modes, memory ** (1 + drive.dead_steps))
        fixed.memory[row], self._level_shares[row, :levels] = memory, shares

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


def _delay_distributions(lif: LIFArrays) -> Floats:
    """Return [link, steps]: the share of a link's synapses that have each delay."""
    mean, sd = lif.delay / lif.dt, lif.delay_sd / lif.dt
    steps = np.arange(round((mean + 8 * sd).max(initial=0.0)) + 1)
    shares = (steps == np.round(mean)[:, None]).astype(float)
    for link in np.flatnonzero(sd):
        scale = sd[link] ** 2 / mean[link]
        below = gammainc(mean[link] / scale, (steps + 0.5) / scale)
        shares[link] = np.diff(below, prepend=0.0) / below[-1]
    return shares
