"""The stationary state of the chain: the firing rate and the density."""

from typing import NamedTuple

import numpy as np

from bridge.theories.jump.chain import banded
from bridge.theories.jump.chain.chain import Chain, build_chain
from bridge.theories.jump.chain.grid import Grid
from bridge.theories.jump.chain.neuron_input import NeuronInput, is_silent
from ratenet.checks import Floats

_ONE_LEVEL = np.ones(1)


class Stationary(NamedTuple):
    """A chain in its stationary state."""

    chain: Chain
    firing: float  # probability of a spike per step
    mass: Floats  # probability of each state; the rest is spiking or refractory
    restarts: Floats  # probability of each level of the synaptic current after a spike
    factors: Floats  # of the identity minus the transitions


def solve(drive: NeuronInput, grid: Grid, levels: int, slow_levels: int = 1) -> Stationary | None:
    """Return the stationary state, from the visits to each state between two spikes.

    A neuron that practically never fires gives None.
    """
    if is_silent(drive):
        return None
    chain = build_chain(drive, levels, grid, slow_levels)
    factors = banded.factorize(chain.transitions, chain.lower)
    if levels == 1:
        restarts, mass = _ONE_LEVEL, banded.solve_forward(factors, chain.lower, chain.starts[0])
    else:
        visits = np.array([banded.solve_forward(factors, chain.lower, s) for s in chain.starts])
        if not np.abs(visits).max() < 1e100:
            return None
        restarts = _level_at_restart(drive, chain, visits)
        mass = restarts @ visits
    interval = float(mass.sum()) + 1 + drive.dead_steps
    # Where the threshold is out of reach, rounding leaves a huge interval of either sign.
    if not 0.5 < interval < 1e100:
        return None
    return Stationary(chain, min(1 / interval, 1.0), mass / interval, restarts, factors)


def _level_at_restart(drive: NeuronInput, chain: Chain, visits: Floats) -> Floats:
    """Return the distribution of the synaptic current when the refractory period ends."""
    levels, current = len(visits), chain.current
    last_level = (visits * chain.firing).reshape(levels, -1, levels).sum(axis=1)
    last_level += np.diag(1 - chain.starts.sum(axis=1))
    cycle = last_level @ current.switching(1 + drive.dead_steps)
    return np.linalg.solve(np.eye(levels) - cycle.T + 1.0, np.ones(levels))
