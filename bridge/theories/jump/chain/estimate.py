"""A quick estimate of the chain: Siegert's formula, with the overshoot added to the threshold.

It supplies what needs no precision: where to look for a steady state, and about how widely the
rates of a population spread.
"""

import math

import numpy as np

from bridge.theories.diffusion.siegert.compiled import exact_kernel
from bridge.theories.diffusion.siegert.filtered import filtered_rate, noise_shares
from bridge.theories.jump.chain.cohorts import (
    Activity,
    Network,
    bounded_dispersion,
    cohort_counts,
    cohort_drive,
    kinds_of,
)
from bridge.theories.jump.chain.neuron_input import NeuronInput, count_variance
from ratenet.checks import Floats

# The mean overshoot of a Gaussian walk is -zeta(1/2) / sqrt(2 pi) steps (Siegmund 1979).
_GAUSSIAN_OVERSHOOT = 0.5825971579390106
# The spread of the rates depends only weakly on itself, so a few rounds settle it.
_ROUNDS = 3


@exact_kernel
def estimated_moments(drive: NeuronInput, shares: Floats, counts: Floats) -> tuple[float, float]:
    """Return the mean and the mean square of the spikes per step, over cohorts with `counts`."""
    tau, rate, square = -1 / math.log(drive.decay), 0.0, 0.0
    for k in range(len(shares)):
        mean, fast, lag, frozen = drive.rest, drive.noise**2 * 2, 0.0, 0.0
        step_mean, step_variance = (drive.rest - 1) / tau, fast / tau
        upward = upward_square = instant = total = 1e-300
        for c in range(len(drive.jumps)):
            jump, count = drive.jumps[c], counts[k, c]
            mean += tau * jump * count
            step_mean += jump * count
            total += abs(jump) * count
            variance = tau * jump * jump * count_variance(count, drive.sources[c])
            if drive.memory[c] > 0:
                parts = noise_shares(-1 / math.log(drive.memory[c]) / tau)
                fast += parts[0] * variance
                lag += parts[1] * variance
                frozen += parts[2] * variance
            else:
                fast += variance
                step_variance += variance / tau
                instant += abs(jump) * count
                if jump > 0 and drive.sources[c] >= 0:
                    upward += jump * count
                    upward_square += jump * jump * count
        typical = upward_square / max(upward, step_mean) if upward > 1e-290 else 0.0
        overshoot = math.sqrt(
            (typical**2 + max(step_mean, 0.0) ** 2) / 4 + _GAUSSIAN_OVERSHOOT**2 * step_variance
        )
        # Only instantaneous input is lost in the step of the spike.
        neuron = (tau, 1 + overshoot, 0.0, drive.dead_steps + instant / total)
        firing = min(filtered_rate(mean, fast, lag, frozen, *neuron)[0], 1.0)
        rate += shares[k] * firing
        square += shares[k] * firing * firing
    return rate, square


def estimated_population(net: Network, activity: Activity, population: int) -> tuple[float, float]:
    """Return the mean and the mean square of a population's rates."""
    rate = square = 0.0
    for kind in kinds_of(net, population):
        (shares, counts), portion = cohort_counts(net, activity, kind), net.portion.item(kind)
        own = estimated_moments(cohort_drive(net, kind, counts[0]), shares, counts)
        rate, square = rate + portion * own[0], square + portion * own[1]
    return rate, square


def settle(net: Network, rates: Floats, external: Floats) -> Activity:
    """Return the activity with the dispersion that belongs to these rates."""
    activity = Activity(rates, external, np.zeros(len(rates)))
    for _ in range(_ROUNDS):
        found = [
            bounded_dispersion(*estimated_population(net, activity, k)) for k in range(len(rates))
        ]
        if found == activity.dispersion.tolist():
            break
        activity.dispersion[:] = found
    return activity


def estimated_transfer(net: Network, rates: Floats, external: Floats) -> tuple[Floats, Floats]:
    """Return the estimated output rates, and their Jacobian at a fixed dispersion."""
    activity = settle(net, rates.copy(), external)
    size = len(rates)
    output, gain = np.empty(size), np.zeros((size, size))
    kinds = net.population.searchsorted(np.arange(size))
    for post, kind in enumerate(kinds):
        output[post] = estimated_population(net, activity, post)[0]
        for pre in set(net.source[net.channels(kind)].tolist()) - {-1}:
            step = 1e-5 * (rates[pre] + 1 - net.decay[kinds[pre]])
            activity.rates[pre] += step
            gain[post, pre] = (estimated_population(net, activity, post)[0] - output[post]) / step
            activity.rates[pre] = rates[pre]
    return output, gain
