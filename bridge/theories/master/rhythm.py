"""A rough test for the rhythms that delays and synapses cause, which the master equation lacks.

Each population is taken to follow its input as its free membrane does, with the measured gain.
"""

import numpy as np

from bridge.response.nyquist import assess
from bridge.response.working_point import Complexes, WorkingPoint
from bridge.theories.master.network import TransferNetwork
from bridge.theories.steady import SteadyState
from bridge.transfer.measured.passive import FreeMembrane
from ratenet.checks import Floats
from ratenet.errors import UnsupportedError


def rhythm_doubts(network: TransferNetwork, state: SteadyState) -> list[str]:
    """Say if the asynchronous state is likely to oscillate, or if delays could not be judged."""
    circuit = network.circuit
    if not circuit.projections or state.outcome != "stable" or state.gain is None:
        return []
    try:
        found = assess(_working_point(network, state.rates))
    except (UnsupportedError, np.linalg.LinAlgError):
        delayed = any(float(p.delay) > float(circuit.dt) for p in circuit.projections)
        unjudged = "delays: the master equation leaves them out, and they may cause a rhythm"
        return [unjudged] if delayed and np.abs(np.linalg.eigvals(state.gain)).max() > 1 else []
    if not found.oscillatory:
        return []
    return [
        f"oscillating: synapses and delays probably cause a rhythm of roughly "
        f"{float(found.frequency):.2g} Hz, which the master equation leaves out"
    ]


def _working_point(network: TransferNetwork, rates: Floats) -> WorkingPoint:
    circuit, sources = network.circuit, network.sources(rates)
    membranes = [FreeMembrane(own.probe.neuron, own.probe.inputs) for own in network.channels]
    slopes = [population.channel_slopes(sources) for population in network.populations]

    def link_response(frequencies: Floats) -> Complexes:
        result = np.zeros((len(frequencies), len(circuit.projections)), complex)
        for own, membrane, slope in zip(network.channels, membranes, slopes, strict=True):
            response = slope * membrane.filters(own.counts @ sources, frequencies)
            for k, channel in own.routes.items():
                # A channel's spikes may be larger or smaller than those of the projection.
                size = circuit.projections[k].weight / own.probe.inputs[channel].weight
                result[:, k] = response[:, channel] * float(size)
        return result

    return WorkingPoint(circuit, rates, link_response)
