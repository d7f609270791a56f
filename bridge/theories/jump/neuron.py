"""The jump theory's firing rate of one neuron."""

from typing import Any

import numpy as np
from brian2 import Hz, ms, second

from bridge.lowering import LoweredLIF, lower
from bridge.theories.jump.chain.consistency import output_rates
from bridge.theories.jump.convergence import unresolved, warn_of
from bridge.theories.jump.discretization import steady_network, vanishing_step
from ratenet import checks
from ratenet.display import progress_bar
from ratenet.errors import UnsupportedError
from spiking import LIF, Circuit, Input, Population
from spiking.circuits.reason import Reason

_DEFAULT_DT = 0.1 * ms
_MAX_REFINEMENT = 16


def jump_rate(
    input_rate: Any,
    weight: Any,
    *,
    neuron: LIF | None = None,
    tau_syn: Any = 0 * ms,
    dt: Any = _DEFAULT_DT,
    refinement: float = 1.0,
) -> Any:
    """Return the rate of a LIF neuron under Poisson jumps of any size and sign.

    It is that of a Markov chain with Brian2's order of updates: decay, threshold, input, reset.

    Parameters
    ----------
    input_rate : Quantity (hertz)
        With one `weight`, an array of any shape. With several, its last axis runs over them.
    weight : float, Quantity (volt) or sequence
        The voltage that one spike of each input delivers.
    neuron : spiking.LIF, optional
        It also holds the refractory period, the constant current and the noise.
    tau_syn : Quantity (second)
        Decay time of exponential synapses: one for all inputs, or one for each.
    dt : Quantity (second)
        The time step; 0 is continuous time.
    refinement : float
        Scales the resolution of the voltage grid, up to 16.

    Returns
    -------
    Quantity (hertz)

    Warns
    -----
    AssumptionWarning
        If weak noise makes a rate depend on the grid or on the levels of the synaptic current.

    Examples
    --------
    >>> jump_rate([4000, 1000]*Hz, [0.05, -0.1])
    """
    neuron = LIF() if neuron is None else neuron
    if not isinstance(neuron, LIF):
        raise TypeError(f"neuron must be a spiking.LIF, got {checks.shown(neuron)}. Pass one.")
    weights = checks.array("weight", weight, neuron.threshold)
    rates = checks.array("input_rate", input_rate, Hz, minimum=0)
    filters = checks.array("tau_syn", tau_syn, second, minimum=0)
    if weights.ndim == 0:
        weights, rates = weights[None], rates[..., None]
    if weights.ndim > 1 or rates.shape[-1:] != weights.shape:
        raise ValueError(
            f"input_rate has the shape {rates.shape} and weight {weights.shape}. Give one weight, "
            "or a flat list with as many as the last axis of input_rate."
        )
    if filters.shape not in ((), weights.shape):
        raise ValueError(
            f"tau_syn has the shape {filters.shape}. Give one value or one per weight."
        )
    inputs = [
        Input("neuron", 0 * Hz, checks.with_unit(size, neuron.threshold), tau_syn=tau * second)
        for size, tau in np.broadcast(weights, filters)
    ]
    lif = lower(Circuit([Population("neuron", 1, neuron)], [], inputs))
    if not isinstance(lif, LoweredLIF):
        raise UnsupportedError(
            f"neuron is a {type(neuron).__name__}, which changes the code of a LIF neuron. "
            "Use bridge.measure_transfer."
        )
    step = checked_step(dt, lif)
    net = steady_network(lif, step, refinement=checked_refinement(refinement))
    rows = progress_bar(rates.reshape(-1, len(weights)), label="Solving chains")
    found, doubts = [], list[Reason]()
    for row in rows:
        found.append(output_rates(net, np.zeros(1), row * step)[0] / step)
        doubts = doubts or unresolved(net, ["the neuron"], step, np.zeros(1), row)
    warn_of(doubts)
    return checks.with_unit(np.reshape(found, rates.shape[:-1]), Hz)


def checked_step(dt: Any, lif: LoweredLIF) -> float:
    """Check a time step, of which 0 stands for continuous time."""
    return max(checks.scalar("dt", dt, second, minimum=0), vanishing_step(lif))


def checked_refinement(refinement: Any) -> float:
    """Check the factor on the resolution of the voltage grid."""
    return checks.scalar("refinement", refinement, minimum=0.25, maximum=_MAX_REFINEMENT)
