"""The response of the chain to a weak modulation of its input, and the spectrum of its spikes.

Let S(k) be the probability that an interspike interval exceeds k steps, and E(k) the change, per
added input spike, in the probability that the neuron has not fired k steps later. Each spike
renews the neuron, so the response of the rate is -E(z) / S(z) in terms of their z-transforms.
"""

import cmath
import math
from typing import Any

import numba
import numpy as np

from bridge.transfer.jump import banded
from bridge.transfer.jump.chain import Chain, build_chain, restart
from bridge.transfer.jump.cohorts import Activity, Network, cohort_counts, cohort_drive, train_fano
from bridge.transfer.jump.drive import Drive, synaptic_current
from bridge.transfer.jump.stationary import is_silent, solve
from ratenet.checks import Floats

# After this many membrane time constants a neuron has forgotten its reset, and S is geometric.
_HORIZON = 4.0
# A cohort with a smaller share of its population's spikes is left out.
_NEGLIGIBLE = 2e-3


@numba.njit(cache=True, error_model="numpy")
def population_traces(
    net: Network, activity: Activity, population: int
) -> list[tuple[Floats, float, Floats, Floats]]:
    """Return, for each cohort that fires, its weights, firing, `traces` and their totals.

    Column 0 belongs to S and the others to E for each channel. The weights are the cohort's share
    of the population, and then of each channel's spikes.
    """
    shares, counts = cohort_counts(net, activity, population)
    fano, mean = train_fano(net, activity, population), shares @ counts
    resolution, levels = net.resolution[population], net.levels[population]
    drives = [cohort_drive(net, population, row, fano) for row in counts]
    solved = [
        (k, solve(drive, resolution, levels))
        for k, drive in enumerate(drives)
        if not is_silent(drive)
    ]
    rate = sum([shares[k] * state.firing for k, state in solved])
    found = []
    for k, state in solved:
        if shares[k] * state.firing <= _NEGLIGIBLE * rate:
            continue
        drive, chain = drives[k], state.chain
        probes = np.empty((1 + len(mean), len(state.mass)))
        probes[0] = _restart_mass(drive, chain, state.restarts)
        before = banded.advance(chain.transitions, chain.lower, state.mass)
        for c in range(len(mean)):
            more, step = counts[k].copy(), 1e-4 * (counts[k, c] + 1 - drive.decay)
            more[c] += step
            moved = cohort_drive(net, population, more, fano)
            other = build_chain(
                moved, synaptic_current(moved, levels), chain.spacing, len(state.mass) // levels
            )
            change = banded.advance(other.transitions, other.lower, state.mass) - before
            change += state.firing * (_restart_mass(moved, other, state.restarts) - probes[0])
            probes[1 + c] = change / step
        totals = probes @ banded.solve_backward(state.factors, chain.lower, np.ones(len(before)))
        weights = shares[k] * np.append(1.0, np.where(mean > 0, counts[k] / mean, 1.0))
        horizon = math.ceil(-_HORIZON / math.log(drive.decay))
        found.append((weights, state.firing, _traces(chain, probes, horizon), totals))
    return found


@numba.njit(cache=True)
def _restart_mass(drive: Drive, chain: Chain, restarts: Floats) -> Floats:
    mass = np.zeros(len(chain.firing))
    for level in range(len(restarts)):
        mass += restarts[level] * restart(drive, chain, level)[0]
    return mass


@numba.njit(cache=True, fastmath=True)
def _traces(chain: Chain, probes: Floats, horizon: int) -> Floats:
    """Return [probe, step]: how much of each distribution in `probes` has not yet fired."""
    (size, width), lower = chain.transitions.shape, chain.lower
    surviving, spare = np.zeros(size + width), np.zeros(size + width)
    surviving[lower : lower + size] = 1.0
    traces = np.empty((len(probes), horizon))
    for step in range(horizon):
        for probe in range(len(probes)):
            total = 0.0
            for state in range(np.uint64(size)):
                total += probes[probe, state] * surviving[np.uint64(lower) + state]
            traces[probe, step] = total
        if abs(traces[0, step]) < 1e-4 and np.abs(surviving[lower + size // 2 :]).max() < 1e-3:
            return traces[:, : step + 1].copy()
        banded.look_ahead(chain.transitions, lower, surviving, spare)
        surviving, spare = spare, surviving
    return traces


@numba.njit(cache=True, fastmath=True)
def add_cohort(
    result: Any,
    angles: Floats,
    dead_steps: float,
    weights: Floats,
    firing: float,
    traces: Floats,
    totals: Floats,
) -> None:
    """Add a cohort to `result` [angle, column]: its spectrum, then its response to each channel.

    `angles` are radians per step.
    """
    columns, steps = traces.shape
    tails = totals - traces.sum(axis=1)
    ratio = tails[0] / (tails[0] + traces[0, -1]) if min(tails[0], traces[0, -1]) > 0 else 0.0
    cosines, sines = np.empty(steps), np.empty(steps)
    for row in range(len(angles)):
        # At exactly 0 the spectrum is 0/0.
        angle = max(angles[row], 1e-4 * firing)
        _phases(angle, cosines, sines)
        z = cmath.exp(-1j * angle)
        lag = 2j * math.sin(angle / 2) * cmath.exp(-0.5j * angle)  # 1 - z, without cancellation
        beyond = cmath.exp(-1j * angle * (steps + 1)) * (1 - ratio) / (1 - ratio + ratio * lag)
        survival = 0j
        for column in range(columns):
            real = imaginary = 0.0
            for k in range(np.uint64(steps)):
                real += traces[column, k] * cosines[k]
                imaginary -= traces[column, k] * sines[k]
            transform = z * complex(real, imaginary) + tails[column] * beyond
            if column == 0:
                held = cmath.exp(-0.5j * angle * dead_steps)
                waiting = math.sin(angle * (dead_steps + 1) / 2) / math.sin(angle / 2)
                survival = held * waiting + held * held * transform
                result[row, 0] += weights[0] * firing * (2 / (lag * survival) - 1).real
            else:
                result[row, column] -= weights[column] * transform / survival


@numba.njit(cache=True, fastmath=True)
def _phases(angle: float, cosines: Floats, sines: Floats) -> None:
    """Fill in the multiples of an angle, by doubling the part that is known."""
    cosines[0], sines[0], known = 1.0, 0.0, 1
    while known < len(cosines):
        c, s = math.cos(known * angle), math.sin(known * angle)
        new_cosines, new_sines = cosines[known : 2 * known], sines[known : 2 * known]
        for k in range(len(new_cosines)):
            new_cosines[k] = cosines[k] * c - sines[k] * s
            new_sines[k] = sines[k] * c + cosines[k] * s
        known *= 2
