"""All-to-all networks of QIF populations."""

import math
from collections.abc import Sequence
from typing import Any

from brian2 import Hz, ms, second

from ratenet.qif_checks import (
    DEFAULT_J,
    checked_arguments,
    per_population,
)
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.links import Projection
from spiking.circuits.qif import QIF


def qif(
    eta: Any = -10.0,
    delta: Any = 2.0,
    J: Any = DEFAULT_J,
    tau: Any = 20 * ms,
    size: Any = 10_000,
    *,
    I: Any = 0.0,  # noqa: E741
    tau_syn: Any = 0.0,
    initial: Any = None,
    names: Sequence[str] | None = None,
    excitability: str = "quantiles",
    threshold: float = math.inf,
    reset: float | None = None,
    refractory: Any = 0.0,
    dt: Any = 0.1 * ms,
) -> Circuit:
    """Return all-to-all QIF populations (Suárez Segarra 2022, Eqs. 1, 2).

    ``tau dv_j/dt = v_j**2 + eta_j + tau sum(J r) + I(t)``. Time and memory grow with the number
    of neurons, not its square. The defaults are the source's bistable network.

    Parameters
    ----------
    eta, delta, J, tau, I, tau_syn, initial, names
        As for `ratenet.qif_mean_field`, which is the limit of many neurons. A matrix
        ``J[post][pre]`` gives the populations "qif1", "qif2", ...; a number gives "qif".
    size : int, or one for each population
    excitability, threshold, reset, refractory
        As for `QIF`.
    dt : Quantity (second)
        Time step. A neuron's step is exact for constant input, and the coupling is second order.

    Examples
    --------
    >>> circuit = spiking.qif(I=ratenet.pulse_train(1, 16*Hz), initial=(73*Hz, -0.2))
    >>> spiking.simulate(circuit, 1*second).traces["qif"]["r"]
    """
    given, layers = checked_arguments(eta, delta, J, tau, I, tau_syn, initial, names)
    sizes = per_population("size", size, 1, len(given.names), minimum=1)
    populations = [
        Population(
            name,
            sizes[k],
            QIF(
                tau=given.tau[k] * second,
                eta=given.eta[k],
                delta=given.delta[k],
                current=given.current[k],
                threshold=threshold,
                reset=reset,
                refractory=refractory,
                excitability=excitability,
                initial=None if initial is None else (given.rate[k] * Hz, given.voltage[k]),
            ),
        )
        for k, name in enumerate(given.names)
    ]
    projections = [
        Projection(given.names[pre], target, entry / sizes[pre], p=1, tau_syn=decay * second)
        for decay, matrix in layers.items()
        for target, row in zip(given.names, matrix, strict=True)
        for pre, entry in enumerate(row)
        if entry != 0
    ]
    return Circuit(populations, projections, dt=dt)
