"""The frequency response of the jump theory's populations at a working point."""

import numpy as np

from bridge.response.working_point import Complexes, WorkingPoint
from bridge.theories.jump_network import jump_network
from bridge.theories.lif import LIFArrays
from bridge.transfer.jump.estimate import settle
from bridge.transfer.jump.modulation import add_cohort, population_traces
from ratenet.checks import Floats

# The work grows with the number of steps per membrane time constant, so that has a limit.
_MAX_STEPS = 1000
_MAX_LEVELS = 4


def jump_working_point(lif: LIFArrays, rates: Floats, refinement: float) -> WorkingPoint:
    """Return each population's response to its links, averaged over its cohorts."""
    dt = max(lif.dt, lif.tau.min() / _MAX_STEPS)
    net = jump_network(lif, dt, refinement=refinement)
    net = net._replace(levels=np.minimum(net.levels, _MAX_LEVELS))
    activity = settle(net, rates * dt, lif.external * dt)
    populations = [population_traces(net, activity, k) for k in range(len(rates))]
    to_links = (net.link[:, None] == np.arange(len(lif.target))) * net.share[:, None]

    def transforms(frequencies: Floats) -> list[Complexes]:
        angles = 2 * np.pi * dt * np.asarray(frequencies, dtype=float)
        results = [np.zeros((len(angles), 1 + n), complex) for n in np.diff(net.first)]
        for result, dead_steps, cohorts in zip(results, net.dead_steps, populations, strict=True):
            for cohort in cohorts:
                add_cohort(result, angles, dead_steps, *cohort)
        return results

    def link_response(frequencies: Floats) -> Complexes:
        by_channel = np.hstack([result[:, 1:] for result in transforms(frequencies)])
        step = np.exp(-2j * np.pi * dt * frequencies)[:, None]
        return (by_channel * (1 - net.memory) / (1 - net.memory * step)) @ to_links

    def spike_spectrum(frequencies: Floats) -> Floats:
        return np.column_stack([result[:, 0].real / dt for result in transforms(frequencies)])

    return WorkingPoint(lif.circuit, rates, link_response, spike_spectrum, 0.5 / dt)
