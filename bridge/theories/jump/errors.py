"""How wrong the rates of the jump theory may be, for neurons that hear independent trains.

Each cause is one standard deviation, by population. It is the change under a coarser
discretization, the difference between two closures, or the first term that the theory leaves out.
"""

import numpy as np

from bridge.lowering import LoweredLIF
from bridge.theories.jump.chain.anchors import Revised
from bridge.theories.jump.chain.cohorts import Network, by_population, cohort_counts, cohort_drive
from bridge.theories.jump.chain.consistency import Consistent, output_rates
from bridge.theories.jump.chain.neuron_input import free_membrane
from bridge.theories.jump.chain.populations import poisson_firing
from ratenet.checks import Floats

# The relative error of what the sources send: of their covariance, which gamma intervals only
# approximate, and of the dispersion, which cohorts along the mean input do not hold in full.
_TRAINS, _DISPERSION = 0.1, 0.1
# No check resolves a smaller share of a rate than this.
_FLOOR = 2e-3


def output_errors(lif: LoweredLIF, net: Network, coarser: Network, rates: Floats) -> Floats:
    """Return the rows of `Theory.errors`; the `coarser` network has fewer kinds."""
    dt, sent = lif.dt, (rates * lif.dt, lif.external * lif.dt)
    state = Consistent(net, *sent)
    output, cohorts = state.moments[0], _summed(state, state.found)
    effects = [1 - np.exp(-own.effect.clip(-5)) for own in state.found]
    wider = state.activity._replace(dispersion=(1 + _DISPERSION) * state.activity.dispersion)
    spread = [own for k in range(len(rates)) for own in state.revise(k, wider)]
    again = [own for k in range(len(rates)) for own in state.revise(k, state.activity)]
    ambiguity = _summed(state, state.found, [own.ambiguity for own in state.found])
    # All populations hear the same sources, and the closures lean the same way for all of them.
    common = [
        _TRAINS * _summed(state, state.found, effects),
        _summed(state, spread) - _summed(state, again),
        ambiguity / 2,
    ]
    size = _summed(state, state.found, [np.abs(own) for own in effects])
    separate = [
        _FLOOR * output,
        _summed(state, state.found, [own.unexplained / 10 for own in state.found]),
        size * np.hypot(_TRAINS / 2, 1 / _partners(lif, rates)),
        _summed(state, state.found, [own.unmerged / 2 for own in state.anchors]),
        _summed(state, again) - cohorts,
        _kurtosis(lif, state),
        *_discretization(state, output),
        *_left_out(lif, state, output),
    ]
    if len(net.members.kind) > len(rates):
        separate += [(output_rates(coarser, *sent) - output) / 3, _FLOOR * output]
    alike = np.bincount(net.population[net.members.kind]) == 1
    separate.append(alike * (output - cohorts) / 3)
    return np.vstack([common, np.diag(np.linalg.norm(separate, axis=0))]) / dt


def _summed(state: Consistent, found: list[Revised], factors: list[Floats] | None = None) -> Floats:
    """Return each population's spikes per step, with a factor on those of each anchor."""
    spikes = [own.share * new.firing for own, new in zip(state.anchors, found, strict=True)]
    if factors is not None:
        spikes = [own * factor for own, factor in zip(spikes, factors, strict=True)]
    return by_population(state.net, [own.sum() for own in spikes])


def _partners(lif: LoweredLIF, rates: Floats) -> Floats:
    """Return how many equally strong neurons would give each population its recurrent noise."""
    power = (lif.source >= 0) * lif.weight**2 * lif.link_rates(rates)
    uneven = lif.scatter @ (power**2 / np.maximum(lif.indegree, 1e-300))
    return np.maximum((lif.scatter @ power) ** 2 / np.maximum(uneven, 1e-300), 1.0)


def _kurtosis(lif: LoweredLIF, state: Consistent) -> Floats:
    """Return the next term of Edgeworth's series for the mean input, after its skew."""
    rates, dispersion = state.activity.rates, state.activity.dispersion[lif.source]
    squares = (lif.source >= 0) * (lif.weight * rates[lif.source]) ** 2
    variances = squares * (lif.indegree * dispersion + lif.indegree_sd**2)
    # That of a sum over a Poisson number of gamma-distributed rates.
    own = (1 + 2 * dispersion) * (1 + 3 * dispersion) / (1 + dispersion) / lif.indegree.clip(1)
    total = np.maximum((lif.scatter @ variances) ** 2, 1e-300)
    nodes = [state.net.nodes[anchors.node] for anchors in state.anchors]
    projection = _summed(state, state.found, [(z**4 - 6 * z**2 + 3) / 24 for z in nodes])
    return projection * (lif.scatter @ (own * variances**2)) / total


def _discretization(state: Consistent, output: Floats) -> list[Floats]:
    """Return the errors of the voltage grid and of the levels of the synaptic current."""
    net = state.net
    chains = by_population(net, [float(own.share @ own.firing) for own in state.anchors])

    def change(other: Network, kinds: np.ndarray) -> Floats:
        found = np.zeros(len(output))
        for kind in np.flatnonzero(kinds).tolist():
            own = state.anchors[kind]
            firing = poisson_firing(other, state.estimated, kind)
            found[net.population[kind]] += firing - own.share @ own.firing
        return found * output / np.maximum(np.maximum(chains, output), 1e-300)

    # The grid's error is of second order, and that of the levels swings about 0 as it falls.
    grid = change(net._replace(resolution=net.resolution / 2), net.levels > 0) / 3
    fewer = [change(net._replace(levels=net.levels - n), net.levels > 2 * n) / 3 for n in (1, 2)]
    slow = change(net._replace(slow_levels=net.slow_levels - 1), net.slow_levels > 1) / 2
    return [grid, *fewer, slow]


def _left_out(lif: LoweredLIF, state: Consistent, output: Floats) -> list[Floats]:
    """Return the effects of a dead time, of large synaptic events, and of evenly spaced jumps."""
    net, dt, gap = state.net, lif.dt, lif.gap[lif.target]
    # A Poisson train would lose half the square of this, and no train can be faster than 1.
    blocked = output * lif.dead_time / dt
    # A few levels cannot follow a current whose single events come near to firing a neuron.
    power = lif.weight**2 * lif.link_rates(state.activity.rates / dt) * (1 - lif.regular)
    passed = 1 / (1 + lif.tau_syn / lif.tau[lif.target])
    power *= passed
    events = (lif.tau_syn > 0) * np.clip(lif.weight / gap, 0, 1) ** 2 / 2
    large = lif.scatter @ (power * events) / np.maximum(lif.scatter @ power, 1e-300)
    found = [output * blocked**2 / (2 + blocked**2), output * large]
    if not (lif.regular * lif.external).any():
        return found
    # The voltage is a sawtooth about its mean, and an interval holds a whole number of its teeth.
    teeth = lif.regular * (lif.external > 0) / (1 + 8 * lif.external * lif.tau_syn)
    height = lif.scatter @ (teeth * np.abs(lif.weight) / gap)
    noise = np.zeros(len(output))
    for kind, k in enumerate(net.population):
        shares, counts = cohort_counts(net, state.activity, kind)
        noise[k] += net.portion[kind] * free_membrane(cohort_drive(net, kind, shares @ counts))[1]
    sharp = height**2 / np.maximum(height**2 + 12 * noise**2, 1e-300)
    shift = (sharp * height / np.sqrt(12))[net.population]
    members = net.members._replace(rest=net.members.rest + shift[net.members.kind])
    raised = output_rates(net._replace(rest=net.rest + shift, members=members), *state.activity[:2])
    spacing = lif.scatter @ (teeth / np.maximum(lif.external * dt, 1e-300))
    rounding = sharp * output * np.minimum(output * spacing, 1) / np.sqrt(3)
    return [*found, raised - output, rounding]
