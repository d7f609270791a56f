"""Let Poisson input stand in for spike trains that are more regular than Poisson, or burstier.

Spikes with the Fano factor F over the time that a membrane remembers give F times the variance.
So do Poisson spikes that are F times as large and F times as rare, and they have the same mean.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from bridge.theories.master.channels import Channels
from bridge.theories.master.measured.passive import FreeMembrane
from bridge.theories.master.measured.sampling import FANO_SECONDS, Probe, Samples
from bridge.theories.master.moments import Moments
from ratenet.checks import Floats
from ratenet.errors import UnsupportedError

_MEMORY_SECONDS = 0.02  # for a neuron without a passive membrane
_LIMITS = (0.25, 4.0)


def regularity_factors(moments: Moments, samples: Sequence[Samples]) -> list[Floats]:
    """Return F for each channel of each population, in the state that the network reaches.

    `samples` are measurements of each population's representative neurons in that state.
    """
    sources = moments.sources(moments.state.rates)
    fano = np.ones((len(sources), len(FANO_SECONDS)))
    for k, (population, found) in enumerate(zip(moments.populations, samples, strict=True)):
        spikes = population.neurons(sources)[1] * found.rates
        fano[k] += spikes @ (found.fano - 1) / (spikes.sum() + 1e-300)
    factors = []
    for channels in moments.channels:
        memory = np.log(_memory(channels, sources))
        seen = np.array([np.interp(memory, np.log(FANO_SECONDS), row) for row in fano])
        flow = channels.counts * (sources + 1e-9)
        factors.append(np.clip(flow @ seen / flow.sum(axis=1), *_LIMITS).round(2))
    return factors


def _memory(channels: Channels, sources: Floats) -> float:
    """Return the area under the autocorrelation of the free membrane."""
    try:
        membrane = FreeMembrane(channels.probe.neuron, channels.probe.inputs)
        with np.errstate(invalid="ignore"):
            seconds = 2 * membrane.moments((channels.counts @ sources)[None])[2, 0]
    except (UnsupportedError, np.linalg.LinAlgError):
        return _MEMORY_SECONDS
    return seconds if seconds > 0 else _MEMORY_SECONDS


def rescaled(channels: Channels, factors: Floats) -> Channels:
    """Return channels whose spikes are larger and rarer by `factors`."""
    pairs = zip(channels.probe.inputs, factors, strict=True)
    inputs = tuple(source.replace(weight=source.weight * factor) for source, factor in pairs)
    column = factors[:, None]
    return dataclasses.replace(
        channels,
        probe=Probe(channels.probe.neuron, inputs),
        counts=channels.counts / column,
        wiring=channels.wiring / column**2,
        sampling=channels.sampling / column**2,
    )
