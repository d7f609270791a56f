"""A rough frequency response, for the rhythms that the master equation lacks.

Each population is taken to follow its input as its free membrane does, with the measured gain.
"""

import numpy as np

from bridge.theories.master.measured.passive import FreeMembrane
from bridge.theories.master.moments import Moments
from bridge.theories.records import Complexes, Response
from ratenet.checks import Floats
from ratenet.errors import UnsupportedError


def membrane_response(moments: Moments, rates: Floats) -> Response | None:
    """Return the response to the projections; None if a neuron has no passive membrane."""
    projections, sources = moments.circuit.projections, moments.sources(rates)
    slopes = [population.channel_slopes(sources) for population in moments.populations]

    def link_response(frequencies: Floats) -> Complexes:
        result = np.zeros((len(frequencies), len(projections)), complex)
        for own, membrane, slope in zip(moments.channels, membranes, slopes, strict=True):
            response = slope * membrane.filters(own.counts @ sources, frequencies)
            for k, channel in own.routes.items():
                # A channel's spikes may be larger or smaller than those of the projection.
                size = projections[k].weight / float(own.probe.inputs[channel].weight)
                result[:, k] = response[:, channel] * size
        return result

    try:
        membranes = [FreeMembrane(own.probe.neuron, own.probe.inputs) for own in moments.channels]
        usable = np.isfinite(link_response(np.ones(1))).all()
    except (UnsupportedError, np.linalg.LinAlgError):
        return None
    return Response(link_response) if usable else None
