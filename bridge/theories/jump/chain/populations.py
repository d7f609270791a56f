"""The stationary states of a network's cohorts, for given rates of their sources."""

from typing import NamedTuple

from bridge.theories.jump.chain.cohorts import Activity, Network, cohort_counts, cohort_drive
from bridge.theories.jump.chain.grid import suitable_grids
from bridge.theories.jump.chain.neuron_input import NeuronInput
from bridge.theories.jump.chain.stationary import Stationary, solve
from ratenet.checks import Floats

# A cohort with a smaller share of its kind than this gets half the resolution.
_MINOR = 0.05


class Cohort(NamedTuple):
    """Neurons with the same input statistics."""

    node: int  # of the quadrature
    share: float  # of the population
    counts: Floats  # spikes per step from each channel
    drive: NeuronInput
    state: Stationary | None  # None if silent

    @property
    def firing(self) -> float:
        """The probability of a spike per step."""
        return self.state.firing if self.state else 0.0


def solve_cohorts(net: Network, activity: Activity, kind: int) -> list[Cohort]:
    """Return the cohorts of a kind of neuron in their stationary states."""
    levels, found = int(net.levels[kind]), []
    for node, (share, counts) in enumerate(zip(*cohort_counts(net, activity, kind), strict=True)):
        drive = cohort_drive(net, kind, counts)
        resolution = net.resolution[kind] * (0.5 if share < _MINOR else 1.0)
        for part, grid in suitable_grids(drive, resolution, levels):
            portion = net.portion[kind] * share * part
            found.append(
                Cohort(
                    node,
                    portion,
                    counts,
                    drive,
                    solve(drive, grid, levels, int(net.slow_levels[kind])),
                )
            )
    return found


def poisson_firing(net: Network, activity: Activity, kind: int) -> float:
    """Return what a kind adds to its population's spikes per step, by the chains alone."""
    return sum(cohort.share * cohort.firing for cohort in solve_cohorts(net, activity, kind))
