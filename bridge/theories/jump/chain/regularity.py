"""How the rate changes because the spike trains of other neurons are more regular than Poisson.

Regular trains lack power at low frequencies. That is a negative covariance C between the input of
different steps, and to first order in C the rate changes by the chain's second-order response,
summed over all lags. C is taken as one exponential, so the sum is a single linear solve.
"""

import math

import numpy as np

from bridge.theories.jump.chain import banded
from bridge.theories.jump.chain.cohorts import Activity, Network, periodic_fano
from bridge.theories.jump.chain.compiled import kernel
from bridge.theories.jump.chain.grid import Grid, cells_within
from bridge.theories.jump.chain.neuron_input import NeuronInput
from bridge.theories.jump.chain.stationary import Stationary
from ratenet.checks import Floats


def missing_power(net: Network, activity: Activity, population: int) -> tuple[Floats, Floats]:
    """Return what each channel lacks of a Poisson train's effect: at 0 Hz, and on the membrane."""
    first, last = net.first[population : population + 2]
    tau = -1 / math.log(net.decay[population])
    slow, felt = np.zeros((2, last - first))
    for own, (source, memory) in enumerate(
        zip(net.source[first:last], net.memory[first:last], strict=True)
    ):
        if source < 0:
            continue
        # Busy neurons send most of the spikes.
        rate = activity.rates[source] * (1 + activity.dispersion[source])
        lacking = 1 - periodic_fano(rate * tau)
        if memory > 0:
            synapse = -1 / math.log(memory)
            synapse = synapse if abs(synapse / tau - 1) > 1e-4 else tau * (1 - 1e-4)
            lacking = tau * lacking - synapse * (1 - periodic_fano(rate * synapse))
            lacking *= tau / (tau * tau - synapse * synapse)
        slow[own] = max(1 - activity.irregularity[source], 0.0)
        felt[own] = slow[own] * max(lacking, 0.0)
    return slow, felt


def regularity_factor(drive: NeuronInput, state: Stationary, slow: Floats, felt: Floats) -> float:
    """Return the factor on a cohort's rate, given the `missing_power` of its channels."""
    power, chain = drive.jumps**2 * drive.counts, state.chain
    if (total := power @ slow) < 1e-9 * (1 - drive.decay):
        return 1.0
    # The covariance decays at the rate that takes the right variance from the membrane.
    share = min(max(float(power @ felt / total), 1e-6), 1 - 1e-6)
    memory = drive.decay ** (share / (1 - share))
    factors = banded.factorize(memory * chain.transitions, chain.lower)
    delay = _delay(drive, state, state.restarts @ chain.starts, factors, memory, slow)
    return math.exp(min(-delay * memory * (1 - memory) / (1 + memory), 1.0))


@kernel
def _delay(
    drive: NeuronInput,
    state: Stationary,
    start: Floats,
    factors: Floats,
    memory: float,
    slow: Floats,
) -> float:
    """Return the second-order response of the interval; `factors` are of the discounted chain."""
    chain = state.chain
    remaining = banded.solve_backward(state.factors, chain.lower, np.ones(len(start)))
    # A spike is found one step on, and the restart comes after the refractory period.
    pause = memory ** (drive.dead_steps + 1)
    firing = banded.solve_backward(factors, chain.lower, chain.firing) * (memory * pause)
    delay = 0.0
    for c in range(len(slow)):
        if slow[c] * drive.jumps[c] ** 2 * drive.counts[c] == 0:
            continue
        # A filtered spike is spread over many steps, so it acts as small pushes.
        kick = drive.jumps[c] / chain.grid.spacing
        size = kick if drive.memory[c] == 0 else math.copysign(1.0, kick)
        moved, later = _kicked(
            state.mass, remaining, _shifts(chain.grid, size), len(state.restarts)
        )
        ahead = banded.solve_backward(factors, chain.lower, later)
        again = banded.dot(start, ahead) / (1 - banded.dot(start, firing))
        response = banded.dot(moved, ahead) + again * (
            banded.dot(moved, firing) - moved.sum() * pause
        )
        delay -= drive.counts[c] * slow[c] * (kick / size) ** 2 * response
    return delay


@kernel
def _shifts(grid: Grid, size: float) -> Floats:
    """Return by how many cells each one moves, in a jump of `size` times the highest cell."""
    shifts = np.full(grid.cells, size)
    if grid.growth > 0:
        for cell in range(grid.cells):
            above = grid.cells - 0.5 - cell
            depth = grid.spacing * (math.expm1(grid.growth * above) / grid.growth - size)
            shifts[cell] = above - cells_within(grid, depth)
    return shifts


@kernel
def _kicked(mass: Floats, remaining: Floats, shifts: Floats, levels: int) -> tuple[Floats, Floats]:
    """Return what a jump by `shifts` changes: the mass, and each state's steps until it fires."""
    moved, later = np.zeros(len(mass)), np.zeros(len(mass))
    for state in range(len(mass)):
        cells = shifts[state // levels]
        whole = math.floor(cells)
        moved[state] -= mass[state]
        later[state] = -remaining[state]
        for step in range(whole, whole + 2):
            target = max(state + step * levels, state % levels)
            if target < len(mass):
                share = 1 - abs(cells - step)
                moved[target] += share * mass[state]
                later[state] += share * remaining[target]
    return moved, later
