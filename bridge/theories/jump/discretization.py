"""A LIF circuit in the form that the kernels of the jump theory take."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import NDArray

from bridge.lowering import LoweredLIF
from bridge.theories.jump.chain.cohorts import WIRING, Network
from bridge.theories.jump.kinds import kinds_and_members
from ratenet.checks import Floats, Ints

#: How often the theory halves a population whose neurons have parameters of their own.
SPLITS = 3
#: Cohorts for a plain sum; fewer do where the rate is interpolated between them.
PLAIN_COHORTS = 7
_COHORTS = 5
_WEIGHT_VALUES = 5
# Synapses that are slower than the membrane, and so much slower than others, get their own current.
_FAR_APART = 3.0
# The work grows as the cube of levels and cells alike, so two currents get a coarse grid.
_SLOW_LEVELS, _COARSE = 5, 20.0
# A jump of this many gaps fires a neuron wherever it is, so a larger one does nothing more.
_LARGEST_JUMP = 20.0
# Jumps under this many gaps can give so little noise that 0.05% of their mean is 1% of it.
_TINY_JUMP = 0.005


def jump_network(
    lif: LoweredLIF,
    dt: float,
    *,
    cohorts: int | None = None,
    regular_trains: bool = True,
    refinement: float = 1.0,
    splits: int = 0,
    two_currents: bool = False,
) -> Network:
    """Return the network at the time step `dt`.

    A number of `cohorts` asks for the plain sum over so many, and one leaves out the spread of the
    wiring. Without `regular_trains` all populations send Poisson trains. `refinement` scales the
    resolution of the voltage grid. Neurons with parameters of their own are halved into kinds up to
    `splits` times; by default, their average stands for them all. With `two_currents`, slow
    synapses are kept apart from much faster ones.
    """
    levels, resolution = _discretization(lif)
    apart = two_currents & _has_two_time_scales(lif)
    levels = np.where(apart, 4 + 2 * _has_large_events(lif), levels)
    resolution = np.where(apart, _COARSE, resolution)
    # Chains with a synaptic current cost ten times as much.
    depths = np.where(levels > 1, min(splits, max(splits - 1, 1)), splits)
    kinds, members = kinds_and_members(lif, dt, _behind(lif), depths)
    kind, link, offset, share = _channels(lif, kinds.population)
    source, tau_syn = lif.source[link], lif.tau_syn[link]
    indegree, variance = lif.indegree[link], lif.indegree_sd[link] ** 2
    connected = np.where(source >= 0, indegree / lif.size[source], 0.0)
    # What a current delivers in a step has leaked for half of that step on average.
    tau = kinds.tau[kind]
    unit = kinds.gap[kind] / np.where(tau_syn > 0, -tau * np.expm1(-1 / tau), 1.0)
    jump = (lif.weight[link] + offset * lif.weight_sd[link]) / unit
    nodes, weights = _normal_rule(cohorts or _COHORTS)
    wiring = np.empty(len(link), WIRING)
    wiring["link"], wiring["source"], wiring["share"] = link, source, share
    wiring["link_jump"], wiring["connected"] = lif.weight[link] / unit, connected
    wiring["indegree"], wiring["indegree_variance"] = indegree, variance
    wiring["indegree_third"] = lif.pairwise[link] * variance * (1 - 2 * connected)
    return Network(
        population=kinds.population,
        portion=kinds.portion,
        threshold=kinds.threshold,
        gap=kinds.gap,
        decay=np.exp(-1 / kinds.tau),
        rest=kinds.rest,
        noise=kinds.noise,
        dead_steps=kinds.dead_steps,
        levels=levels[kinds.population],
        slow_levels=np.where(apart, _SLOW_LEVELS, 1)[kinds.population],
        resolution=resolution[kinds.population] * refinement,
        first=np.searchsorted(kind, np.arange(len(kinds.population) + 1)),
        wiring=wiring,
        jump=np.where(tau_syn > 0, jump, np.minimum(jump, _LARGEST_JUMP)),
        sources=np.where(lif.regular, -1.0, lif.sources)[link],
        memory=np.where(tau_syn > 0, np.exp(-dt / np.maximum(tau_syn, dt / 30)), 0.0),
        nodes=nodes,
        weights=weights,
        members=members,
        refined=cohorts is None,
        regular_trains=regular_trains,
    )


def steady_network(lif: LoweredLIF, dt: float, *, splits: int = SPLITS, **options: Any) -> Network:
    """Return the `jump_network` with all that only steady states can afford."""
    return jump_network(lif, dt, splits=splits, two_currents=True, **options)


def vanishing_step(lif: LoweredLIF) -> float:
    """Return a time step that stands for continuous time; rates differ by about rate times step."""
    return min(1e-7 * float(lif.tau.min()), 1e-8)


def with_affordable_step(lif: LoweredLIF) -> LoweredLIF:
    """Return the circuit with a step no finer than 0.1 ms or a thousandth of its time constants.

    Work that follows the neurons in time grows with the number of steps, and finer ones change
    little. But a jump leaks for one step before it counts, and the weak noise of tiny or evenly
    spaced jumps does not hide that shift of the mean, so their weights make up for it.
    """
    dt, tau = max(lif.dt, min(1e-3 * float(lif.tau.min()), 1e-4)), lif.tau[lif.target]
    if dt == lif.dt:
        return lif
    smooth = (np.abs(lif.weight) < _TINY_JUMP * lif.gap[lif.target]) | (lif.regular > 0)
    leaked = np.expm1(dt / tau) / np.expm1(lif.dt / tau) * (lif.dt / dt)
    weight = lif.weight * np.where(smooth & (lif.tau_syn == 0), leaked, 1)
    return replace(lif, dt=dt).with_links(weight=weight)


def _behind(lif: LoweredLIF) -> Floats:
    """Return how far under its reset each population's chain restarts."""
    # A spike comes right after a regular input, so the neuron restarts half a jump behind the mean.
    jumps = lif.regular * (lif.tau_syn == 0) * np.clip(lif.weight, 0, lif.gap[lif.target])
    return lif.scatter @ jumps / 2


def _channels(lif: LoweredLIF, populations: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """Split links by their weights: return each part's kind, link, weight in s.d., and share."""
    rows = [
        (kind, link, offset, share)
        for kind, population in enumerate(populations)
        for link in np.flatnonzero(lif.target == population)
        for offset, share in zip(
            *_normal_rule(_WEIGHT_VALUES if lif.weight_sd[link] else 1), strict=True
        )
    ]
    kind, link, offset, share = np.array(rows, dtype=float).reshape(-1, 4).T.copy()
    return kind.astype(np.int64), link.astype(np.int64), offset, share


def _discretization(lif: LoweredLIF) -> tuple[Ints, Floats]:
    """Return each population's levels of synaptic current, and its cells from reset to threshold.

    The work grows as the cube of both, and jumps make it larger still. They also smooth the
    density, so that fewer levels do, unless the current itself is slow or comes in large events.
    """
    filtered = lif.scatter @ (lif.tau_syn > 0) > 0
    jumps = (lif.scatter @ (lif.tau_syn == 0) > 0) | (lif.noise > 0)
    large = _has_large_events(lif)
    slow = lif.scatter @ (lif.tau_syn > lif.tau[lif.target]) > 0
    levels = np.where(filtered, np.where(jumps, 4 + 2 * (large | slow), 8), 1)
    return levels, np.where(filtered, np.where(jumps, 30.0, 40.0), 50.0)


def _has_large_events(lif: LoweredLIF) -> NDArray[np.bool_]:
    return lif.scatter @ ((lif.tau_syn > 0) & (np.abs(lif.weight) > 0.1 * lif.gap[lif.target])) > 0


def _has_two_time_scales(lif: LoweredLIF) -> NDArray[np.bool_]:
    """Return the populations whose exponential synapses one current cannot stand for."""
    found = np.zeros(len(lif.size), bool)
    for k in np.unique(lif.target[lif.tau_syn >= lif.tau[lif.target]]):
        times = np.unique(lif.tau_syn[(lif.target == k) & (lif.tau_syn > 0)].clip(lif.dt / 30))
        found[k] = (times[1:] >= _FAR_APART * times[:-1]).any()
    return found


@cache
def _normal_rule(points: int) -> tuple[Floats, Floats]:
    nodes, weights = hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()
