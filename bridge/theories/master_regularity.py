"""Let Poisson input stand in for spike trains that are more regular than Poisson, or burstier.

Spikes with the Fano factor F over the time that a membrane remembers give F times the variance.
So do Poisson spikes that are F times as large and F times as rare, and they have the same mean.
"""

import dataclasses

import numpy as np

from bridge.theories.master_channels import Channels
from bridge.theories.master_network import SILENT_HZ, TransferNetwork
from bridge.transfer.passive import FreeMembrane
from bridge.transfer.sampling import FANO_SECONDS, Probe
from ratenet.checks import Floats
from ratenet.errors import UnsupportedError

_MEMORY_SECONDS = 0.02  # for a neuron without a passive membrane
_NEGLIGIBLE = 0.03
_LIMITS = (0.25, 4.0)


def match_regularity(network: TransferNetwork) -> list[Channels] | None:
    """Return channels that have the variance of the reached state, or None if they already do."""
    rates = network.state.rates
    if not rates.max() > SILENT_HZ:
        return None
    sources = network.sources(rates)
    fano = np.ones((len(sources), len(FANO_SECONDS)))
    fano[: len(rates)] = [_fano(network, k) for k in range(len(rates))]
    factors = []
    for channels in network.channels:
        memory = np.log(_memory(channels, sources))
        seen = np.array([np.interp(memory, np.log(FANO_SECONDS), row) for row in fano])
        flow = channels.counts * (sources + 1e-9)
        factors.append(np.clip(flow @ seen / flow.sum(axis=1), *_LIMITS).round(2))
    if np.abs(np.concatenate(factors) - 1).max(initial=0) <= _NEGLIGIBLE:
        return None
    return [_rescaled(*pair) for pair in zip(network.channels, factors, strict=True)]


def _fano(network: TransferNetwork, k: int) -> Floats:
    """Return the Fano factors of the samples that fire as population k does, on similar input."""
    samples, rates = network.transfers[k]._samples, network.state.rates
    # Fast neurons send more than their share of the spikes.
    typical = rates[k] * (1 + network.cv[k] ** 2)
    point = network.channels[k].counts @ network.sources(rates + 1) + 1
    distance = (np.log((samples.rates + 0.5) / (typical + 0.5)) / 0.4) ** 2
    distance += (np.log((samples.points + point) / (2 * point)) ** 2).sum(axis=1)
    weights = samples.rates * np.exp(-distance / 2)
    return 1 + weights @ (samples.fano - 1) / (weights.sum() + 1e-300)


def _memory(channels: Channels, sources: Floats) -> float:
    """Return the area under the autocorrelation of the free membrane."""
    try:
        membrane = FreeMembrane(channels.probe.neuron, channels.probe.inputs)
        with np.errstate(invalid="ignore"):
            seconds = 2 * membrane.moments((channels.counts @ sources)[None])[2, 0]
    except (UnsupportedError, np.linalg.LinAlgError):
        return _MEMORY_SECONDS
    return seconds if seconds > 0 else _MEMORY_SECONDS


def _rescaled(channels: Channels, factors: Floats) -> Channels:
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
