"""Which input rates each population's transfer function depends on; SI floats."""

from dataclasses import dataclass

import numpy as np

from bridge.lowering import LinkRecord, LoweredCircuit
from bridge.theories.master.measured.sampling import CELL, Probe
from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.links import Input

# A binomial source that fires in fewer steps than this is as good as Poisson.
_SPARSE = 0.01
# Over how many seconds the range of a stimulus is looked for.
_STIMULUS_SECONDS = 20.0


@dataclass(frozen=True)
class Channels:
    """The input to one population. Links whose spikes have the same effect share a channel.

    The matrices are [channel, source], where the sources are the populations and then the inputs.
    With the sources' rates r, and the coefficient of variation cv of these over a source's neurons,
    a neuron receives on average ``counts @ r``. Its own wiring makes it differ from that average
    with the variance ``(wiring + sampling*cv**2) @ r**2``.
    """

    probe: Probe
    names: tuple[str, ...]
    counts: Floats
    wiring: Floats
    sampling: Floats
    #: For each projection onto the population, by its index in the circuit: its channel.
    routes: dict[int, int]


def channels_of(circuit: LoweredCircuit, population: int) -> Channels:
    """Return the channels of a population."""
    populations, peaks = len(circuit.names), input_ranges(circuit)[1]
    rows: dict[Input, Floats] = {}

    def add(alike: Input, column: int, values: list[float]) -> int:
        rows.setdefault(alike, np.zeros((3, populations + len(peaks))))[:, column] += values
        return list(rows).index(alike)

    routes = {}
    for k, link in enumerate(circuit.projections):
        if link.target == population and link.weight and link.indegree:
            factor, values = _projection_terms(link)
            routes[k] = add(link.as_input(CELL, factor), link.source, values)
    for k, link in enumerate(circuit.inputs):
        if link.target == population:
            dense = link.sources and peaks[k] * circuit.dt > _SPARSE * link.sources
            kind, sources = (
                "regular" if link.regular else "poisson",
                link.sources if dense else None,
            )
            alike = link.as_input(CELL, kind=kind, sources=sources)
            add(alike, populations + k, [1, link.indegree_sd**2, 0])

    labels = ["_".join(source.receptors or [source.variable or "v"]) for source in rows]
    names = [
        f"{label}_{labels[: k + 1].count(label)}" if labels.count(label) > 1 else label
        for k, label in enumerate(labels)
    ]
    matrices = np.reshape(list(rows.values()), (len(rows), 3, populations + len(peaks)))
    counts, wiring, sampling = matrices.swapaxes(0, 1)
    probe = Probe(circuit.neurons[population], tuple(rows))
    return Channels(probe, tuple(names), counts, wiring, sampling, routes)


def input_ranges(circuit: LoweredCircuit) -> Floats:
    """Return two rows: the lowest and the highest rate of each input."""
    times = np.linspace(0, _STIMULUS_SECONDS, 20_001 if np.isnan(circuit.external).any() else 1)
    rates = circuit.external_at(times)[:, len(circuit.projections) :]
    checks.array("rate", rates, minimum=0)
    return np.array([rates.min(axis=0), rates.max(axis=0)])


def _projection_terms(link: LinkRecord) -> tuple[float, list[float]]:
    """Return a factor on the weight, and the entries of the three matrices.

    Fewer and larger spikes of one size have the same mean and variance as varied weights.
    """
    varied = (link.weight_sd / link.weight) ** 2
    factor = 1 + varied
    wiring = link.indegree_sd**2 + link.indegree * varied
    sampling = link.indegree * (factor - link.indegree / link.candidates)
    return factor, [link.indegree / factor, wiring / factor**2, sampling / factor**2]
