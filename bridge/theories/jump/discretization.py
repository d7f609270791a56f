"""A LIF circuit in the form that the kernels of the jump theory take."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial import hermite_e

from bridge.lowering import LoweredLIF
from bridge.theories.jump.chain.cohorts import Network
from ratenet.checks import Floats, Ints

_COHORTS = 7
_WEIGHT_VALUES = 5
# A jump of this many gaps fires a neuron wherever it is, so a larger one does nothing more.
_LARGEST_JUMP = 20.0
# Jumps under this many gaps can give so little noise that 0.05% of their mean is 1% of it.
_TINY_JUMP = 0.005


def jump_network(
    lif: LoweredLIF,
    dt: float,
    *,
    cohorts: int = _COHORTS,
    regular_trains: bool = True,
    refinement: float = 1.0,
) -> Network:
    """Return the network at the time step `dt`.

    One cohort leaves out the spread of the wiring, and without `regular_trains` all populations
    send Poisson trains. `refinement` scales the resolution of the voltage grid.
    """
    link, offset, share = _channels(lif)
    target, source = lif.target[link], lif.source[link]
    gaps = chain_gaps(lif)
    gap, tau_syn = gaps[target], lif.tau_syn[link]
    indegree, variance = lif.indegree[link], lif.indegree_sd[link] ** 2
    connected = np.where(source >= 0, indegree / lif.size[source], 0.0)
    jump = (lif.weight[link] + offset * lif.weight_sd[link]) / gap
    levels, resolution = _discretization(lif)
    return Network(
        decay=np.exp(-dt / lif.tau),
        rest=(lif.rest + lif.current - lif.threshold) / gaps + 1,
        noise=lif.noise / gaps / np.sqrt(2),
        # Brian2 counts the step of the spike as the first of the refractory period.
        dead_steps=np.maximum(np.floor(lif.refractory / dt + 1e-3) - 1, 0),
        levels=levels,
        resolution=resolution * refinement,
        first=np.searchsorted(target, np.arange(len(lif.size) + 1)),
        link=link,
        source=source,
        jump=np.where(tau_syn > 0, jump, np.minimum(jump, _LARGEST_JUMP)),
        share=share,
        link_jump=lif.weight[link] / gap,
        indegree=indegree,
        indegree_variance=variance,
        indegree_third=lif.pairwise[link] * variance * (1 - 2 * connected),
        connected=connected,
        sources=np.where(lif.regular, -1.0, lif.sources)[link],
        memory=np.where(tau_syn > 0, np.exp(-dt / np.maximum(tau_syn, dt / 30)), 0.0),
        nodes=_normal_rule(cohorts)[0],
        weights=_normal_rule(cohorts)[1],
        regular_trains=regular_trains,
    )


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


def chain_gaps(lif: LoweredLIF) -> Floats:
    """Return the distance from threshold at which each population's chain restarts."""
    # A spike comes right after a regular input, so the neuron restarts half a jump behind the mean.
    behind = lif.regular * (lif.tau_syn == 0) * np.clip(lif.weight, 0, lif.gap[lif.target]) / 2
    return lif.gap + lif.scatter @ behind


def _channels(lif: LoweredLIF) -> tuple[Ints, Floats, Floats]:
    """Split links with a spread of weights: return each part's link, weight in s.d., and share."""
    rows = [
        (link, offset, share)
        for link in np.argsort(lif.target, kind="stable")
        for offset, share in zip(
            *_normal_rule(_WEIGHT_VALUES if lif.weight_sd[link] else 1), strict=True
        )
    ]
    link, offset, share = np.array(rows, dtype=float).reshape(-1, 3).T.copy()
    return link.astype(np.int64), offset, share


def _discretization(lif: LoweredLIF) -> tuple[Ints, Floats]:
    """Return each population's levels of synaptic current, and its cells from reset to threshold.

    The work grows as the cube of both, and jumps make it larger still. They also smooth the
    density, so that fewer levels do, unless the current itself comes in large events.
    """
    filtered = lif.scatter @ (lif.tau_syn > 0) > 0
    jumps = (lif.scatter @ (lif.tau_syn == 0) > 0) | (lif.noise > 0)
    large = lif.scatter @ ((lif.tau_syn > 0) & (np.abs(lif.weight) > 0.1 * lif.gap[lif.target])) > 0
    levels = np.where(filtered, np.where(jumps, 4 + 2 * large, 8), 1)
    return levels, np.where(filtered, np.where(jumps, 30.0, 40.0), 50.0)


@cache
def _normal_rule(points: int) -> tuple[Floats, Floats]:
    nodes, weights = hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()
