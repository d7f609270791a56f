"""Doubts that several theories have."""

import numpy as np
from numpy.typing import NDArray

from bridge.lowering import LoweredCircuit, LoweredLIF
from ratenet.checks import Floats
from spiking.circuits.reason import Reason

_FEW_INPUTS = 5
_LONG_DEAD_TIME = 0.25
# Populations below this share of the highest rate do not decide whether a prediction is trusted.
_ACTIVE = 0.1


def is_active(rates: Floats) -> NDArray[np.bool_]:
    """Return which populations fire enough to matter."""
    return rates > max(_ACTIVE * rates.max(), 0.01)


def lif_doubts(lif: LoweredLIF, rates: Floats) -> list[Reason]:
    """Return the doubts that hold for LIF neurons under every theory."""
    return _few_inputs(lif, rates) + [
        Reason(
            "dead time",
            f"{name} cannot fire for {share:.0%} of the time, which the theory leaves out",
        )
        for name, share in zip(lif.names, rates * lif.dead_time, strict=True)
        if share > _LONG_DEAD_TIME
    ]


def _few_inputs(lif: LoweredLIF, rates: Floats) -> list[Reason]:
    """Name populations that draw a fifth of their input or more from a handful of neurons."""
    pull = np.abs(lif.weight) * lif.link_rates(rates)
    found = []
    for kind, links in (("excitatory", lif.weight > 0), ("inhibitory", lif.weight < 0)):
        own = lif.scatter * (links & (lif.source >= 0))
        # The number of equally strong sources that would give the same mean and unevenness.
        uneven = own @ (pull**2 / np.maximum(lif.indegree, 1e-300))
        partners = (own @ pull) ** 2 / np.maximum(uneven, 1e-300)
        # Compare with all other input, or with what it takes to hold the voltage at threshold.
        weighty = own @ pull > 0.2 * np.maximum(lif.scatter @ pull, lif.gap / lif.tau)
        found += [
            Reason(
                "few inputs",
                f"a neuron of {lif.names[k]} hears only {partners[k]:.2g} {kind} neurons, whose "
                "spikes do not add up to a Poisson train",
            )
            for k in np.flatnonzero(weighty & (partners < _FEW_INPUTS))
        ]
    return found


def branching_ratios(circuit: LoweredCircuit, susceptibility: Floats) -> Floats:
    """Return the spikes that each spike of a volley causes in its own population.

    `susceptibility` is the share of a population that a kick fires, per unit of voltage. Inhibition
    that acts on itself keeps pace with a volley and counts against it; other inhibition lags.
    """
    own = np.diag(circuit.coupling(circuit.weight * (circuit.tau_syn == 0))) * susceptibility
    return np.where(own > 0, own + own[own < 0].sum(), 0.0)


def volleys(circuit: LoweredCircuit, branching: Floats) -> list[Reason]:
    """Name populations in which a volley of spikes can feed itself."""
    return [
        Reason(
            "volleys",
            f"each spike in a volley of {name} causes {ratio:.2g} more, so its neurons may fire "
            'together; theory="volley" accounts for that',
        )
        for name, ratio in zip(circuit.names, branching, strict=True)
        if ratio > 1
    ]


def possible_volleys(lif: LoweredLIF, rates: Floats) -> list[Reason]:
    """Return `volleys` for firing neurons that lie evenly between reset and threshold."""
    return volleys(lif, branching_ratios(lif, is_active(rates) / lif.gap))


def regular_input(lif: LoweredLIF) -> list[Reason]:
    """Name regular inputs whose jumps are too large to be taken as a steady push."""
    large = (lif.regular > 0) & (lif.tau_syn == 0) & (lif.weight > 0.1 * lif.gap[lif.target])
    return [
        Reason(
            "regular input",
            f"{lif.names[k]} reaches threshold in a few evenly spaced jumps, so its rate rises in "
            "steps that this theory smooths out",
        )
        for k in np.unique(lif.target[large])
    ]


def noise_left_out(theory: str, lif: LoweredLIF, rates: Floats) -> list[Reason]:
    """Name populations whose mean input lies within one standard deviation of threshold."""
    arriving = lif.link_rates(rates)
    mean = lif.rest + lif.current + lif.tau * (lif.scatter @ (lif.weight * arriving))
    shot = lif.scatter @ (lif.weight**2 * arriving * (1 - lif.regular))
    near = np.abs(mean - lif.threshold) < np.sqrt(lif.tau * shot + lif.noise**2)
    return [
        Reason(
            "fluctuation-driven",
            f'the mean input to {lif.names[k]} lies within its noise of threshold, and "{theory}" '
            "leaves noise out",
        )
        for k in np.flatnonzero(near)
    ]
