"""Which input rates each population's transfer function depends on; SI floats."""

from dataclasses import dataclass

import numpy as np
from brian2 import Hz, second

from bridge.transfer.measured.sampling import CELL, Probe
from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit
from spiking.circuits.links import Input, Link, Projection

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


def channels_of(circuit: Circuit, name: str) -> Channels:
    """Return the channels of a population."""
    populations, peaks = len(circuit.names), input_ranges(circuit)[1]
    rows: dict[Input, Floats] = {}

    def add(link: Link, column: int, values: list[float], **options: object) -> int:
        alike = Input(CELL, 0, link.weight, tau_syn=link.tau_syn, variable=link.variable)
        empty = np.zeros((3, populations + len(peaks)))
        rows.setdefault(key := alike.replace(**options), empty)[:, column] += values
        return list(rows).index(key)

    routes = {}
    for k, link in enumerate(circuit.projections):
        if link.target == name and float(link.weight) and circuit.indegree(link):
            factor, values = _projection_terms(circuit, link)
            routes[k] = add(
                link, circuit.names.index(link.source), values, weight=link.weight * factor
            )
    for k, source in enumerate(circuit.inputs):
        if source.target == name:
            dense = source.sources and peaks[k] * float(circuit.dt) > _SPARSE * source.sources
            sources = source.sources if dense else None
            add(
                source, populations + k, [1, source.spread**2, 0], kind=source.kind, sources=sources
            )

    labels = [source.variable or "v" for source in rows]
    names = [
        f"{label}_{labels[: k + 1].count(label)}" if labels.count(label) > 1 else label
        for k, label in enumerate(labels)
    ]
    matrices = np.reshape(list(rows.values()), (len(rows), 3, populations + len(peaks)))
    counts, wiring, sampling = matrices.swapaxes(0, 1)
    probe = Probe(circuit[name].neuron, tuple(rows))
    return Channels(probe, tuple(names), counts, wiring, sampling, routes)


def input_ranges(circuit: Circuit) -> Floats:
    """Return two rows: the lowest and the highest rate of each input."""
    times = np.linspace(0, _STIMULUS_SECONDS, 20_001) * second
    values = [s.rate(times) if s.varies else s.rate for s in circuit.inputs]
    rates = [checks.array("rate", value, Hz, minimum=0) for value in values]
    return np.array([(rate.min(), rate.max()) for rate in rates]).reshape(-1, 2).T


def _projection_terms(circuit: Circuit, projection: Projection) -> tuple[float, list[float]]:
    """Return a factor on the weight, and the entries of the three matrices.

    Fewer and larger spikes of one size have the same mean and variance as varied weights.
    """
    varied = (float(projection.weight_sd) / float(projection.weight)) ** 2
    indegree, factor = circuit.indegree(projection), 1 + varied
    wiring = circuit.indegree_sd(projection) ** 2 + indegree * varied
    sampling = indegree * (factor - indegree / circuit.candidates(projection))
    return factor, [indegree / factor, wiring / factor**2, sampling / factor**2]
