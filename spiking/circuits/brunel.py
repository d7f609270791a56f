"""Brunel's sparse network of excitatory and inhibitory LIF neurons."""

from typing import Any

from brian2 import Hz, ms, mV

from ratenet import checks
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.lif import LIF
from spiking.circuits.links import Input, Projection


def brunel(
    *,
    g: float = 5.0,
    eta: float = 2.0,
    size: Any = (10_000, 2_500),
    indegree: Any = (1_000, 250),
    J: Any = 0.1 * mV,
    delay: Any = 1.5 * ms,
    delay_sd: Any = 0 * ms,
    tau_syn: Any = 0 * ms,
    tau: Any = 20 * ms,
    threshold: Any = 20 * mV,
    reset: Any = 10 * mV,
    refractory: Any = 2 * ms,
    dt: Any = 0.1 * ms,
) -> Circuit:
    """Describe model A of Brunel (2000), with the populations "exc" and "inh".

    The defaults are the asynchronous state of his Figure 8. ``g=6, eta=4`` oscillates fast, and
    ``g=4.5, eta=0.9`` slowly.

    Parameters
    ----------
    g : float
        Strength of an inhibitory synapse relative to an excitatory one.
    eta : float
        The external Poisson input, relative to the rate whose mean alone reaches threshold.
    size, indegree : int or pair of int
        The number of neurons, and of synapses per neuron, as (excitatory, inhibitory). One number
        is a total that is split 4 to 1.
    J : Quantity (volt)
        Weight of excitatory and external synapses.
    delay, delay_sd, tau_syn : Quantity (second)
        As for `Projection`. `tau_syn` applies to the external input too.
    tau, threshold, reset, refractory
        As for `LIF`; the resting potential is 0.
    dt : Quantity (second)

    Returns
    -------
    Circuit
    """
    neuron = LIF(tau=tau, threshold=threshold, reset=reset, refractory=refractory)
    unit = checks.dimension_of(neuron.threshold)
    weight = checks.scalar("J", J, unit, above=0)
    weights = (weight, -checks.scalar("g", g, minimum=0) * weight)
    threshold_rate = checks.scalar("threshold", threshold, unit, above=0) / (weight * float(tau))
    rate = checks.with_unit(checks.scalar("eta", eta, minimum=0) * threshold_rate, Hz)
    names = ("exc", "inh")
    synapse = {"delay": delay, "delay_sd": delay_sd, "tau_syn": tau_syn}
    sources = list(zip(names, weights, split_four_to_one("indegree", indegree), strict=True))
    return Circuit(
        [
            Population(*pair, neuron)
            for pair in zip(names, split_four_to_one("size", size), strict=True)
        ],
        [
            Projection(source, target, checks.with_unit(w, unit), indegree=k, **synapse)
            for target in names
            for source, w, k in sources
        ],
        [Input(name, rate, J, tau_syn=tau_syn) for name in names],
        dt=dt,
    )


def split_four_to_one(name: str, value: Any) -> tuple[int, int]:
    """Return (excitatory, inhibitory) counts from a pair of them or from their total."""
    numbers = checks.array(name, value, minimum=0)
    if numbers.shape not in ((), (2,)):
        raise ValueError(
            f"{name} is {checks.shown(value)}. Give a total, or (excitatory, inhibitory)."
        )
    if numbers.ndim:
        return checks.count(name, numbers[0], minimum=0), checks.count(name, numbers[1], minimum=0)
    total = checks.count(name, value, minimum=0)
    return total - round(total / 5), round(total / 5)
