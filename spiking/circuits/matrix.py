"""LIF circuits with any weight matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from brian2 import ms

from ratenet import checks
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.lif import LIF
from spiking.circuits.links import Input, Projection, checked_rates


def lif_network(
    weights: Any,
    *,
    input_rate: Any,
    input_weight: Any,
    size: Any = 100,
    p: Any = 0.1,
    names: Sequence[str] | None = None,
    neuron: LIF | None = None,
    dt: Any = 0.1 * ms,
) -> Circuit:
    """Describe LIF groups that are coupled by any matrix (Ozaki 2019, Appendix B).

    For delays, synaptic filters or different neurons, write the `Circuit` out.

    Parameters
    ----------
    weights : array or Quantity (volt)
        Synaptic weights [post, pre], negative for inhibition.
    input_rate : Quantity (hertz), TimedArray or Stimulus
    input_weight : float or Quantity (volt)
        Poisson input to each neuron: one value, or one per group.
    size : int or sequence
        Neurons per group.
    p : float or array
        Connection probability: one value, or a matrix [post, pre].
    names : sequence of str, optional
        "g1", "g2", ... by default.
    neuron : LIF, optional
    dt : Quantity (second)
    """
    neuron = LIF() if neuron is None else neuron
    unit = checks.dimension_of(neuron.threshold)
    matrix = checks.array("weights", weights, unit)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"weights has the shape {matrix.shape}. Give a square matrix [post, pre].")
    n = len(matrix)
    names = [f"g{k + 1}" for k in range(n)] if names is None else list(names)
    if len(names) != n:
        raise ValueError(f"names is {names}, but weights has {n} groups. Give one name each.")
    rates = checked_rates("input_rate", input_rate)
    which = _spread("input_rate", np.arange(len(rates)), (n,))
    drives = _spread("input_weight", checks.array("input_weight", input_weight, unit), (n,))
    sizes = _spread("size", checks.array("size", size), (n,))
    chances = _spread("p", checks.array("p", p, minimum=0, maximum=1), (n, n))
    return Circuit(
        [Population(name, sizes[k], neuron) for k, name in enumerate(names)],
        [
            Projection(
                names[pre],
                names[post],
                checks.with_unit(matrix[post, pre], unit),
                p=chances[post, pre],
            )
            for post, pre in np.argwhere(matrix)
        ],
        [
            Input(name, rates[which[k]], checks.with_unit(drives[k], unit))
            for k, name in enumerate(names)
            if drives[k]
        ],
        dt=dt,
    )


def _spread(name: str, values: Any, shape: tuple[int, ...]) -> Any:
    if values.size != 1 and values.shape != shape:
        raise ValueError(
            f"{name} has the shape {values.shape}. Give one value, or the shape {shape}."
        )
    return np.broadcast_to(values, shape)
