"""How the rate of a chain changes when its input of different steps is correlated.

To first order in a covariance C(t), the logarithm of the rate changes by the integral of C(t) R(t).
R is the chain's response to two pushes of the voltage that lie t apart, beyond that to each alone.
Each term of its series, in the sense of `trains`, costs one more solve with the same factors.
"""

import math

import numpy as np

from bridge.theories.jump.chain import banded
from bridge.theories.jump.chain.compiled import kernel
from bridge.theories.jump.chain.grid import Grid, cells_within
from bridge.theories.jump.chain.stationary import Stationary
from bridge.theories.jump.chain.trains import TERMS
from ratenet.checks import Floats

# The refractory period is passed in so many stages of random length.
_STAGES = 32


def pair_responses(state: Stationary, dead_steps: float, pace: float, pushes: Floats) -> Floats:
    """Return the series of R [push, term] per squared voltage; a push of 0 is left out."""
    chain, memory = state.chain, (2 - pace) / (2 + pace)
    factors = banded.factorize(chain.transitions, chain.lower, memory)
    start, levels = state.restarts @ chain.starts, len(state.restarts)
    ones = np.ones(len(start))
    remaining = banded.solve_backward(state.factors, chain.lower, ones)
    # The transforms of the time to the next spike: from each state, and from a restart.
    surviving = pace * _resolvent(factors, chain.lower, pace, ones)
    renewal = (start, 1 - surviving, 1 - start @ surviving, dead_steps + 1)
    series = np.zeros((len(pushes), TERMS))
    for row, push in enumerate(pushes.tolist()):
        if push:
            shifts = _shifts(chain.grid, push / chain.grid.spacing)
            moved, later = _pushed(state.mass, remaining, shifts, levels)
            delay = _delay(moved, later, factors, chain.lower, *renewal, pace)
            series[row] = delay / -(push * push)
    return series


def passage_discount(state: Stationary, memory: float) -> float:
    """Return the mean of ``memory**steps``, over the steps from a restart to the next spike."""
    chain, start = state.chain, state.restarts @ state.chain.starts
    factors = banded.factorize(chain.transitions, chain.lower, memory)
    later = start @ banded.solve_backward(factors, chain.lower, chain.firing)
    return float(memory * (1 - start.sum() + memory * later))


@kernel
def _delay(
    moved: Floats,
    later: Floats,
    discounted: Floats,
    lower: int,
    start: Floats,
    spiking: Floats,
    returning: float,
    pause: float,
    pace: float,
) -> Floats:
    """Return the series of the mean of `later`, a time t after the mass has changed by `moved`.

    What fires comes back at `start` after the `pause`. `later` is overwritten.
    """
    size, onward = len(moved), _STAGES / (_STAGES + pace * pause)
    series, resting = np.zeros(TERMS), np.zeros(_STAGES)
    for n in range(TERMS):
        ahead = _resolvent(discounted, lower, pace, later)
        restarted = 0.0
        for state in range(size):
            restarted += start[state] * ahead[state]
        # The transform for a neuron that has just fired, summed over all its further spikes.
        waiting = restarted
        for stage in range(_STAGES):
            waiting = onward * waiting + (1 - onward) / pace * resting[stage]
        waiting /= 1 - onward**_STAGES * returning
        value = restarted + returning * waiting
        for stage in range(_STAGES):
            value = onward * value + (1 - onward) / pace * resting[stage]
            resting[stage] -= 2 * pace * value
        for state in range(size):
            value = ahead[state] + waiting * spiking[state]
            series[n] += moved[state] * (value - waiting)
            later[state] -= 2 * pace * value
    return series


@kernel
def _resolvent(discounted: Floats, lower: int, pace: float, gains: Floats) -> Floats:
    """Return the Laplace transform at `pace` of what each state collects, by trapezoids."""
    total = banded.solve_backward(discounted, lower, gains)
    for state in range(len(total)):
        total[state] = (4 * total[state] / (2 + pace) - gains[state]) / (2 - pace)
    return total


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
def _pushed(mass: Floats, remaining: Floats, shifts: Floats, levels: int) -> tuple[Floats, Floats]:
    """Return what a push changes: the mass, and each state's steps until it fires."""
    moved, later = np.zeros(len(mass)), np.zeros(len(mass))
    for state in range(len(mass)):
        cells = shifts[state // levels]
        whole = math.floor(cells)
        part = cells - whole
        moved[state] -= mass[state]
        later[state] = -remaining[state]
        # Cubic interpolation adds no variance, but it must not reach across the threshold.
        bend = part * (1 - part) / 6 if state + (whole + 2) * levels < len(mass) else 0.0
        shares = (
            bend * (part - 2),
            1 - part + 3 * bend * (1 - part),
            part + 3 * bend * part,
            -bend * (part + 1),
        )
        for tap in range(4):
            target = max(state + (whole + tap - 1) * levels, state % levels)
            if target < len(mass):
                moved[target] += shares[tap] * mass[state]
                later[state] += shares[tap] * remaining[target]
    return moved, later
