"""How the fluctuations that the neurons of a finite network share change their mean rates.

A theory of single populations takes every spike train as independent. In a network the part of
the input that all neurons share is fed back: inhibition cancels some of it (Tetzlaff et al. 2012),
and a resonance adds to it. Linear response gives the change in the variance of each population's
free voltage, and the theory gives the rate that goes with that variance.
"""

from typing import Any

import numpy as np

from bridge.lowering import LoweredLIF
from bridge.network.working_point import WorkingPoint
from bridge.theories.records import Complexes
from ratenet.checks import Floats


def variance_change(point: WorkingPoint, frequencies: Floats) -> Floats:
    """Return, by population, the logarithm of the factor on the variance of its recurrent input.

    The `frequencies` must resolve the resonances of a stable working point.
    """
    circuit, links = point.circuit, slice(len(point.circuit.projections))
    indegree, source = circuit.indegree[links], circuit.source[links]
    onto, filters = circuit.scatter[:, links].T, _filters(point, frequencies)
    single = point.private_spectrum(frequencies)
    independent = (np.abs(filters) ** 2 * indegree * single[:, source]) @ onto
    heard = point.between_populations(filters * indegree * point.delays(frequencies))
    noise = single / circuit.size
    before, after = (
        np.einsum("fab,fb->fa", np.abs(paths) ** 2, noise)
        for paths in (heard, heard @ point.propagator(frequencies))
    )
    whole, change = (_integral(power, frequencies) for power in (independent, after - before))
    return np.log(np.maximum(1 + change / np.maximum(whole, 1e-300), 0.1))


def _filters(point: WorkingPoint, frequencies: Floats) -> Complexes:
    """Return [frequency, projection]: what a spike does to the free voltage, up to a factor."""
    circuit, links = point.circuit, slice(len(point.circuit.projections))
    s = 2j * np.pi * frequencies[:, None]
    if isinstance(circuit, LoweredLIF) and not point.response.is_measured:
        membrane, synapse = 1 + s * circuit.tau[circuit.target], 1 + s * circuit.tau_syn
        return (circuit.weight / membrane / synapse)[:, links]
    # The rate follows faster than the voltage does, by about the root of a membrane's filter.
    return point.response.link_response(frequencies)[:, links] / np.sqrt(1 + s * 0.01)


def _integral(values: Floats, frequencies: Floats) -> Any:
    return np.diff(frequencies) @ (values[1:] + values[:-1]) / 2
