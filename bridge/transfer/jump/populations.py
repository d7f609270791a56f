"""The stationary rates of a network's populations, for given rates of their sources."""

import numba
import numpy as np

from bridge.transfer.jump.cohorts import Activity, Network, cohort_counts, cohort_drive, train_fano
from bridge.transfer.jump.estimate import settle
from bridge.transfer.jump.stationary import is_silent, solve
from ratenet.checks import Floats

# A cohort with a smaller share of its population than this gets half the resolution.
_MINOR = 0.05


@numba.njit(cache=True)
def output_rates(net: Network, rates: Floats, external: Floats) -> Floats:
    """Return the spikes per step of each population."""
    activity = settle(net, rates, external)
    output = np.empty(len(rates))
    for population in range(len(rates)):
        weights, firing = cohort_rates(net, activity, population)
        output[population] = (weights * firing).sum()
    return output


@numba.njit(cache=True)
def cohort_rates(net: Network, activity: Activity, population: int) -> tuple[Floats, Floats]:
    """Return each cohort's share of a population, and its spikes per step."""
    weights, counts = cohort_counts(net, activity, population)
    fano = train_fano(net, activity, population)
    firing = np.zeros(len(weights))
    for k in range(len(weights)):
        drive = cohort_drive(net, population, counts[k], fano)
        if not is_silent(drive):
            resolution = net.resolution[population] * (0.5 if weights[k] < _MINOR else 1.0)
            firing[k] = solve(drive, resolution, net.levels[population]).firing
    return weights, firing
