"""The stationary states of a network's cohorts, for given rates of their sources."""

from typing import NamedTuple

import numpy as np

from bridge.theories.jump.chain.cohorts import Activity, Network, cohort_counts, cohort_drive
from bridge.theories.jump.chain.estimate import settle
from bridge.theories.jump.chain.grid import suitable_grids
from bridge.theories.jump.chain.neuron_input import NeuronInput
from bridge.theories.jump.chain.regularity import missing_power, regularity_factor
from bridge.theories.jump.chain.stationary import Stationary, solve
from ratenet.checks import Floats

# A cohort with a smaller share of its population than this gets half the resolution.
_MINOR = 0.05


class Cohort(NamedTuple):
    """Neurons with the same input statistics."""

    share: float  # of the population
    counts: Floats  # spikes per step from each channel
    drive: NeuronInput
    state: Stationary | None  # None if silent

    @property
    def firing(self) -> float:
        """The probability of a spike per step."""
        return self.state.firing if self.state else 0.0


def solve_cohorts(net: Network, activity: Activity, population: int) -> list[Cohort]:
    """Return the cohorts of a population in their stationary states."""
    levels, found = int(net.levels[population]), []
    for share, counts in zip(*cohort_counts(net, activity, population), strict=True):
        drive = cohort_drive(net, population, counts)
        resolution = net.resolution[population] * (0.5 if share < _MINOR else 1.0)
        for part, grid in suitable_grids(drive, resolution, levels):
            found.append(Cohort(share * part, counts, drive, solve(drive, grid, levels)))
    return found


def output_rates(net: Network, rates: Floats, external: Floats) -> Floats:
    """Return the spikes per step of each population."""
    activity = settle(net, rates, external)
    output = np.zeros(len(rates))
    for k in range(len(rates)):
        missing = missing_power(net, activity, k)
        for share, _, drive, state in solve_cohorts(net, activity, k):
            if state:
                factor = regularity_factor(drive, state, *missing) if net.regular_trains else 1.0
                output[k] += share * min(state.firing * factor, 1 / (1 + drive.dead_steps))
    return output
