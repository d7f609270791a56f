"""Reasons, from theory alone, why a simulation of LIF neurons may differ from a prediction.

Each function returns sentences that begin with the reason's name and a colon.
"""

import numpy as np
from numpy.typing import NDArray

from bridge.response.nyquist import Stability
from bridge.theories.lif import LIFArrays
from ratenet.checks import Floats

# A loop eigenvalue this close to 1 multiplies every error of the theory by more than 10.
_FOLD = 0.1
# The fluctuation of N neurons, amplified by a resonance, is about 1 / (margin sqrt(N)) of the mean.
_LARGE_FLUCTUATION, _NOTICEABLE_FLUCTUATION = 0.7, 1 / 3
# A volley sustains itself from the branching ratio 1 on; somewhat below, chance makes long ones.
_NEARLY_CRITICAL = 0.9
_FEW_INPUTS = 5
_LARGE_SHIFT = 0.05
# Populations below this share of the highest rate do not decide whether a prediction is trusted.
_ACTIVE = 0.1


def is_active(rates: Floats) -> NDArray[np.bool_]:
    """Return which populations fire enough to matter."""
    return rates > max(_ACTIVE * rates.max(), 0.01)


def fold(gain: Floats) -> list[str]:
    """Say if the state is about to vanish or to lose its stability without oscillating."""
    distance = np.abs(1 - np.linalg.eigvals(gain)).min() if np.isfinite(gain).all() else np.inf
    if distance >= _FOLD:
        return []
    return [
        f"fold: the loop gain is within {distance:.2g} of 1, so a small difference in the wiring "
        "changes the rates a lot or removes this state"
    ]


def few_inputs(lif: LIFArrays, rates: Floats) -> list[str]:
    """Name populations that draw a fifth of their input or more from a handful of neurons."""
    size = len(rates)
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
            f"few inputs: a neuron of {lif.circuit.names[k]} hears only {partners[k]:.2g} {kind} "
            "neurons, whose spikes do not add up to a Poisson train"
            for k in range(size)
            if weighty[k] and partners[k] < _FEW_INPUTS
        ]
    return found


def oscillation(stability: Stability, lif: LIFArrays, rates: Floats) -> list[str]:
    """Say if the asynchronous state is past an oscillatory instability, or close to one."""
    hertz = float(stability.frequency)
    if stability.oscillatory:
        return [f"oscillating: the asynchronous state gives way to a rhythm of {hertz:.3g} Hz"]
    if _fluctuation(stability, lif, rates) > _LARGE_FLUCTUATION:
        return [
            f"near oscillation: a resonance at {hertz:.3g} Hz amplifies the populations' "
            f"fluctuations {1 / stability.margin:.2g}-fold"
        ]
    return []


def branching_ratios(lif: LIFArrays, susceptibility: Floats) -> Floats:
    """Return the spikes that each spike of a volley causes in its own population.

    `susceptibility` is the share of a population that a kick fires, per unit of voltage. Inhibition
    that acts on itself keeps pace with a volley and counts against it; other inhibition lags.
    """
    own = np.diag(lif.coupling(lif.weight * (lif.tau_syn == 0))) * susceptibility
    return np.where(own > 0, own + own[own < 0].sum(), 0.0)


def volleys(lif: LIFArrays, branching: Floats) -> list[str]:
    """Name populations in which a volley of spikes can feed itself."""
    return [
        f"volleys: each spike in a volley of {name} causes {ratio:.2g} more, so its neurons may "
        'fire together; theory="volley" accounts for that'
        for name, ratio in zip(lif.circuit.names, branching, strict=True)
        if ratio > 1
    ]


def may_fire_together(
    stability: Stability, lif: LIFArrays, rates: Floats, branching: Floats
) -> bool:
    """Return whether shared fluctuations could be large enough to be worth computing."""
    noticeable = _fluctuation(stability, lif, rates) > _NOTICEABLE_FLUCTUATION
    return bool(stability.oscillatory or noticeable or branching.max() > _NEARLY_CRITICAL)


def shifted_by_volleys(lif: LIFArrays, independent: Floats, rates: Floats) -> list[str]:
    """Name populations whose rate depends much on the fluctuations that neurons share."""
    active = is_active(np.maximum(rates, independent))
    return [
        f"volleys: firing together takes {name} from {before:.3g} to {after:.3g} Hz, and the "
        "theory of that is approximate"
        for name, before, after, counts in zip(
            lif.circuit.names, independent, rates, active, strict=True
        )
        if counts and abs(after - before) > _LARGE_SHIFT * before
    ]


def sampling_error(lif: LIFArrays, rates: Floats, errors: Floats) -> list[str]:
    """Name active populations whose sampled mean rate is uncertain."""
    uncertain = is_active(rates) & (errors > _LARGE_SHIFT * rates)
    return [
        f"sampling error: the rate of {lif.circuit.names[k]} wanders so slowly that its mean is "
        f"uncertain by {errors[k] / rates[k]:.0%}"
        for k in np.flatnonzero(uncertain)
    ]


def regular_input(lif: LIFArrays) -> list[str]:
    """Name regular inputs whose jumps are too large to be taken as a steady push."""
    large = (lif.regular > 0) & (lif.tau_syn == 0) & (lif.weight > 0.1 * lif.gap[lif.target])
    return [
        f"regular input: {lif.circuit.names[k]} reaches threshold in a few evenly spaced jumps, so "
        "its rate rises in steps that this theory smooths out"
        for k in np.unique(lif.target[large])
    ]


def large_synapses(lif: LIFArrays) -> list[str]:
    """Name exponential synapses whose single spikes a few levels of current cannot resolve."""
    large = (lif.tau_syn > 0) & (lif.weight > 0.5 * lif.gap[lif.target])
    return [
        "large synapses: one or two spikes through exponential synapses can fire "
        f"{lif.circuit.names[k]}, and this theory resolves their current only roughly"
        for k in np.unique(lif.target[large])
    ]


def _fluctuation(stability: Stability, lif: LIFArrays, rates: Floats) -> float:
    """Return the relative fluctuation of the smallest active population at the resonance."""
    active = is_active(rates)
    if not float(stability.frequency) or not active.any():
        return 0.0
    return 1 / max(stability.margin * np.sqrt(lif.size[active].min()), 1e-9)
