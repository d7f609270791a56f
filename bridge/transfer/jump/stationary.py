"""The stationary state of the chain: the firing rate and the density."""

import math
from typing import NamedTuple

import numba
import numpy as np

from bridge.transfer.jump import banded
from bridge.transfer.jump.chain import Chain, build_chain, restart
from bridge.transfer.jump.drive import Drive, choose_grid, free_membrane, synaptic_current
from bridge.transfer.jump.quadrature import switching
from ratenet.checks import Floats

# A neuron that fires less often than once in exp(_SILENT) membrane time constants is silent.
_SILENT = 18.0


class Stationary(NamedTuple):
    """A chain in its stationary state."""

    chain: Chain
    firing: float  # probability of a spike per step
    mass: Floats  # probability of each state; the rest is spiking or refractory
    restarts: Floats  # probability of each level of the synaptic current after a spike
    factors: Floats  # of the identity minus the transitions


@numba.njit(cache=True, fastmath=True)
def is_silent(drive: Drive) -> bool:
    """Return whether Bennett's inequality rules out that the free membrane reaches threshold."""
    mean, sd = free_membrane(drive)
    if mean > 1:
        return False
    if sd < 1e-12:
        return True
    largest = 1e-6 * sd
    for c in range(len(drive.jumps)):
        if drive.counts[c] > 0:
            largest = max(largest, drive.jumps[c])
    u = largest * (1 - mean) / sd**2
    return (sd / largest) ** 2 * ((1 + u) * math.log1p(u) - u) > _SILENT


@numba.njit(cache=True, error_model="numpy")
def solve(drive: Drive, resolution: float, levels: int) -> Stationary:
    """Return the stationary state, from the visits to each state between two spikes."""
    spacing, cells = choose_grid(drive, resolution)
    chain = build_chain(drive, synaptic_current(drive, levels), spacing, cells)
    factors = banded.factorize(chain.transitions, chain.lower)
    visits = np.empty((levels, cells * levels))
    last_level = np.zeros((levels, levels))
    for level in range(levels):
        start, last_level[level, level] = restart(drive, chain, level)
        visits[level] = banded.solve_forward(factors, chain.lower, start)
        for state in range(cells * levels):
            last_level[level, state % levels] += visits[level, state] * chain.firing[state]
    restarts = np.ones(1) if levels == 1 else _level_at_restart(drive, chain, last_level)
    mass = restarts @ visits
    interval = mass.sum() + 1 + drive.dead_steps
    # Where the threshold is out of reach, rounding leaves a huge interval of either sign.
    firing = 1 / interval if interval > 0.5 else 0.0
    return Stationary(chain, firing, mass / interval, restarts, factors)


@numba.njit(cache=True, error_model="numpy")
def _level_at_restart(drive: Drive, chain: Chain, last_level: Floats) -> Floats:
    """Return the distribution of the synaptic current when the refractory period ends."""
    current = chain.current
    cycle = last_level @ switching(current.modes, current.memory ** (1 + drive.dead_steps))
    levels = len(cycle)
    if not np.isfinite(cycle).all():
        return current.modes[0] ** 2
    return np.linalg.solve(np.eye(levels) - cycle.T + 1.0, np.ones(levels))
