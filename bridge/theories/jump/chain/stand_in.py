"""A neuron under white noise that has the rate of a chain, and the same variance of its voltage.

Siegert's formula is cheap, but off by tens of percent for large jumps and filtered input. Once its
mean input is set to give the chain's rate, it tells well how that rate changes with the input.
"""

import math
from typing import NamedTuple

from bridge.theories.diffusion.siegert.compiled import exact_kernel
from bridge.theories.diffusion.siegert.kernel import rate_and_slopes
from bridge.theories.diffusion.siegert.tables import SQRT_PI, special_functions

# Trains are taken as no more regular than this squared CV, which keeps their transforms precise.
_MIN_IRREGULARITY = 1e-4
# The mean number of steps from the crossing of the threshold to its test.
_WAIT = 0.5
#: Added to a variance, so that a stand-in always has some noise.
LEAST_VARIANCE = 1e-24


class StandIn(NamedTuple):
    """A neuron with the reset at 0 and the threshold at 1; times are in steps."""

    mean: float  # of the free voltage
    variance: float
    tau: float
    dead_steps: float


@exact_kernel
def firing_and_slopes(neuron: StandIn) -> tuple[float, float, float]:
    """Return the spikes per step, and the slopes of their logarithm by the mean and variance."""
    sigma, dead = math.sqrt(2 * neuron.variance), neuron.dead_steps + _WAIT
    firing, by_mean, by_square = rate_and_slopes(neuron.mean, sigma, neuron.tau, 1.0, 0.0, dead)
    firing = max(firing, 1e-300)
    return firing, by_mean / firing, 2 * by_square / firing


@exact_kernel
def mean_for(firing: float, variance: float, tau: float, dead_steps: float) -> float:
    """Return the mean input with which a stand-in has this rate."""
    # Without noise it would need more. The logarithm of the rate is concave in the mean.
    mean, sd = -1 / math.expm1((dead_steps + _WAIT - 1 / firing) / tau), math.sqrt(variance)
    for _ in range(30):
        found, slope, _ = firing_and_slopes(StandIn(mean, variance, tau, dead_steps))
        miss = math.log(firing / found)
        if abs(miss) < 1e-9 or not slope > 0:
            break
        mean += max(miss / slope, -4 * sd)
    return mean


@exact_kernel
def irregularity(neuron: StandIn, firing: float) -> float:
    """Return the `gamma_irregularity` of a stand-in with this rate.

    The mean of exp(-interval / tau) is a ratio of two scaled error functions under white noise
    (Darling and Siegert 1953).
    """
    sigma = math.sqrt(2 * neuron.variance)
    if neuron.mean + 5 * sigma <= 1:
        return 1.0
    discount = _erfcx(neuron.mean / sigma) / _erfcx((neuron.mean - 1) / sigma)
    return gamma_irregularity((1 / firing - neuron.dead_steps - _WAIT) / neuron.tau, discount)


@exact_kernel
def gamma_irregularity(mean: float, discount: float) -> float:
    """Return the squared CV of the gamma variable x with this `mean`, and this mean of exp(-x)."""
    share = -math.log(max(discount, 1e-300)) / mean
    if not 1e-100 < share < 1 - 1e-9:
        return _MIN_IRREGULARITY
    # Newton's method for log(1 + y) = share y, from above.
    y = min(1 / share**2 - 1, 2 * math.log(2 / share) / share)
    for _ in range(5):
        y -= (math.log1p(y) - share * y) / (1 / (1 + y) - share)
    return max(y / mean, _MIN_IRREGULARITY)


@exact_kernel
def _erfcx(x: float) -> float:
    value = special_functions(abs(x))[1] / SQRT_PI
    return value if x >= 0 else 2 * math.exp(x * x) - value
