"""A quick estimate of the chain: Siegert's formula, with the overshoot added to the threshold.

It supplies what needs no precision: where to look for a steady state, how widely the rates of a
population spread, and how regular its spike trains are.
"""

import math

import numba
import numpy as np

from bridge.theories.diffusion.siegert.filtered import filtered_rate, noise_shares
from bridge.theories.diffusion.siegert.kernel import rate_and_slopes
from bridge.theories.diffusion.siegert.tables import SQRT_PI, special_functions
from bridge.theories.jump.chain.cohorts import (
    Activity,
    Network,
    cohort_counts,
    cohort_drive,
    periodic_fano,
)
from bridge.theories.jump.chain.neuron_input import NeuronInput, count_variance
from ratenet.checks import Floats

_noise_shares = numba.njit(cache=True, error_model="numpy")(noise_shares)
# The mean overshoot of a Gaussian walk is -zeta(1/2) / sqrt(2 pi) steps (Siegmund 1979).
_GAUSSIAN_OVERSHOOT = 0.5825971579390106
# The spread of the rates depends only weakly on itself, so a few rounds settle it.
_ROUNDS = 3
# Rarely active populations have huge relative spreads, which two moments cannot describe.
_MAX_DISPERSION = 20.0


@numba.njit(cache=True, error_model="numpy")
def estimated_firing(drive: NeuronInput) -> tuple[float, float]:
    """Return the spikes per step and the squared CV."""
    tau = -1 / math.log(drive.decay)
    mean, fast, lag, frozen = drive.rest, drive.noise**2 * 2, 0.0, 0.0
    step_mean, step_variance = (drive.rest - 1) / tau, fast / tau
    upward = upward_square = instant = total = 1e-300
    for c in range(len(drive.jumps)):
        jump, count = drive.jumps[c], drive.counts[c]
        mean += tau * jump * count
        step_mean += jump * count
        total += abs(jump) * count
        variance = tau * jump * jump * count_variance(count, drive.sources[c])
        if drive.memory[c] > 0:
            shares = _noise_shares(-1 / math.log(drive.memory[c]) / tau)
            fast += shares[0] * variance
            lag += shares[1] * variance
            frozen += shares[2] * variance
        else:
            fast += variance
            step_variance += variance / tau
            instant += abs(jump) * count
            if jump > 0 and drive.sources[c] >= 0:
                upward += jump * count
                upward_square += jump * jump * count
    typical = upward_square / (upward + max(step_mean - upward, 0.0)) if upward > 1e-290 else 0.0
    overshoot = math.sqrt(
        (typical**2 + max(step_mean, 0.0) ** 2) / 4 + _GAUSSIAN_OVERSHOOT**2 * step_variance
    )
    # Only instantaneous input is lost in the step of the spike.
    neuron = (tau, 1 + overshoot, 0.0, drive.dead_steps + instant / total)
    firing = filtered_rate(mean, fast, lag, frozen, *neuron)[0]
    return min(firing, 1.0), _irregularity(mean, math.sqrt(fast + 2 * frozen), *neuron)


@numba.njit(cache=True, error_model="numpy")
def _irregularity(
    mean: float, sigma: float, tau: float, threshold: float, reset: float, dead: float
) -> float:
    """Return the squared CV that explains how much a spike train shakes a membrane.

    That variance follows from the mean of exp(-interval / tau), which is a ratio of two scaled
    error functions under white noise (Darling and Siegert 1953).
    """
    if mean + 4 * sigma <= threshold:
        return 1.0
    if sigma < 1e-9:
        return 0.0
    spikes = tau * rate_and_slopes(mean, sigma, tau, threshold, reset, dead)[0]
    discount = _erfcx((mean - reset) / sigma) / _erfcx((mean - threshold) / sigma)
    discount *= math.exp(-dead / tau)
    fano, periodic = (1 + discount) / (1 - discount) - 2 * spikes, periodic_fano(spikes)
    return max((fano - periodic) / (1 - periodic), 0.0) if spikes > 1e-6 else 1.0


@numba.njit(cache=True, error_model="numpy")
def _erfcx(x: float) -> float:
    value = special_functions(abs(x))[1] / SQRT_PI
    return value if x >= 0 else 2 * math.exp(x * x) - value


@numba.njit(cache=True, error_model="numpy")
def estimated_population(
    net: Network, activity: Activity, population: int
) -> tuple[float, float, float]:
    """Return a population's rate, dispersion and irregularity, as in `Activity`."""
    weights, counts = cohort_counts(net, activity, population)
    rate = square = irregular = 0.0
    for k in range(len(weights)):
        firing, irregularity = estimated_firing(cohort_drive(net, population, counts[k]))
        rate += weights[k] * firing
        square += weights[k] * firing * firing
        irregular += weights[k] * firing * irregularity
    if rate < 1e-100:
        return rate, 0.0, 1.0
    dispersion = max(square / rate**2 - 1, 0.0)
    return rate, _MAX_DISPERSION * math.tanh(dispersion / _MAX_DISPERSION), irregular / rate


def settle(net: Network, rates: Floats, external: Floats) -> Activity:
    """Return the activity with the dispersion and irregularity that belong to these rates."""
    activity = Activity(rates, external, np.zeros(len(rates)), np.ones(len(rates)))
    for _ in range(_ROUNDS):
        found = [estimated_population(net, activity, k) for k in range(len(rates))]
        _, activity.dispersion[:], activity.irregularity[:] = zip(*found, strict=True)
    return activity


def estimated_transfer(net: Network, rates: Floats, external: Floats) -> tuple[Floats, Floats]:
    """Return the estimated output rates, and their Jacobian at a fixed dispersion."""
    activity = settle(net, rates.copy(), external)
    size = len(rates)
    output, gain = np.empty(size), np.zeros((size, size))
    for post in range(size):
        output[post] = estimated_population(net, activity, post)[0]
        for pre in set(net.source[net.first[post] : net.first[post + 1]].tolist()) - {-1}:
            step = 1e-5 * (rates[pre] + 1 - net.decay[pre])
            activity.rates[pre] += step
            gain[post, pre] = (estimated_population(net, activity, post)[0] - output[post]) / step
            activity.rates[pre] = rates[pre]
    return output, gain
