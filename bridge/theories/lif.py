"""A LIF circuit as SI arrays, the form in which theories compute with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import Hz

from ratenet import checks
from ratenet.checks import Floats, Ints
from spiking.circuits.circuit import Circuit
from spiking.circuits.lif import LIF
from spiking.circuits.links import Projection


@dataclass(frozen=True)
class LIFArrays:
    """Populations and links of a LIF circuit.

    The fields up to `noise` have one entry per population. The others have one per link: the
    projections in order, then the inputs. An input has `source` -1 and `indegree` 1, its relative
    spread as `indegree_sd`, and its rate in `external` (NaN if it varies in time).
    """

    circuit: Circuit
    dt: float
    size: Floats
    tau: Floats
    threshold: Floats
    rest: Floats
    reset: Floats
    refractory: Floats
    current: Floats
    noise: Floats
    target: Ints
    source: Ints
    indegree: Floats
    indegree_sd: Floats
    weight: Floats
    weight_sd: Floats
    delay: Floats
    delay_sd: Floats
    tau_syn: Floats
    external: Floats
    sources: Floats  # of a binomial input; 0 for Poisson counts
    regular: Floats  # 1 for evenly spaced input

    @property
    def gap(self) -> Floats:
        """The distance from reset to threshold."""
        return self.threshold - self.reset

    @cached_property
    def lag(self) -> Floats:
        """The time by which each population's effect on others trails its input.

        Firing neurons follow their input in a fraction of the membrane time constant, so synaptic
        filters and delays set the pace. Without any, only ratios matter, and this is `tau`.
        """
        strength = np.abs(self.weight / self.gap[self.target])
        trailing = (strength * (self.tau_syn + self.delay)) @ self.gather
        if not trailing.any():
            return self.tau
        return self.tau / 10 + trailing / np.maximum(strength @ self.gather, 1e-300)

    @cached_property
    def gather(self) -> Floats:
        """The matrix [link, population] that turns population rates into link rates."""
        return (self.source[:, None] == np.arange(len(self.size))) * self.indegree[:, None]

    @cached_property
    def scatter(self) -> Floats:
        """The matrix [population, link] that sums over the links onto each population."""
        return (np.arange(len(self.size))[:, None] == self.target).astype(float)

    def link_rates(self, rates: Floats) -> Floats:
        """Return the rate at which each link delivers spikes to one neuron."""
        return self.gather @ rates + self.external

    def coupling(self, per_spike: Any) -> Floats:
        """Return W[post, pre] for a quantity that each spike of each link contributes."""
        return (self.scatter * per_spike) @ self.gather

    def input_terms(self) -> list[tuple[str, Any, Ints]]:
        """Return the external inputs as terms of a rate model.

        Each term holds at most one input per population. It is a parameter name ("input_rate",
        "input_rate_2", ...), that parameter's value, and each population's link, or -1.
        """
        first = len(self.circuit.projections)
        own = [first + np.flatnonzero(self.target[first:] == k) for k in range(len(self.size))]
        terms = []
        for number in range(max(1, *map(len, own))):
            links = np.array([found[number] if number < len(found) else -1 for found in own])
            rates = [self.circuit.inputs[k - first].rate if k >= 0 else 0 * Hz for k in links]
            if not np.isnan(self.external[links[links >= 0]]).any():
                rates = checks.with_unit(np.array(rates, dtype=float), Hz)
            terms.append(("input_rate" + (f"_{number + 1}" if number else ""), rates, links))
        return terms


def lif_objections(circuit: Circuit) -> list[str]:
    """Return why a theory of LIF neurons does not apply to a circuit."""
    return [
        f"{population.name} has {type(population.neuron).__name__} neurons, not LIF"
        for population in circuit.populations
        if not isinstance(population.neuron, LIF)
    ]


def lif_arrays(circuit: Circuit) -> LIFArrays:
    """Return the arrays of a circuit that `lif_objections` accepts."""
    fields = ("tau", "threshold", "rest", "reset", "refractory", "current", "noise")
    neurons = [
        [population.size, *(float(getattr(population.neuron, field)) for field in fields)]
        for population in circuit.populations
    ]
    links = [_link_row(circuit, link) for link in (*circuit.projections, *circuit.inputs)]
    target, source, *others = np.array(links, dtype=float).reshape(-1, 12).T.copy()
    columns = [
        *np.array(neurons).T.copy(),
        target.astype(np.int64),
        source.astype(np.int64),
        *others,
    ]
    return LIFArrays(circuit, float(circuit.dt), *columns)


def _link_row(circuit: Circuit, link: Any) -> list[float]:
    target, weight, tau_syn = (
        circuit.names.index(link.target),
        float(link.weight),
        float(link.tau_syn),
    )
    if isinstance(link, Projection):
        wiring = [
            circuit.names.index(link.source),
            circuit.indegree(link),
            circuit.indegree_sd(link),
        ]
        synapse = [weight, float(link.weight_sd), float(link.delay), float(link.delay_sd), tau_syn]
        return [target, *wiring, *synapse, 0, 0, 0]
    rate = np.nan if link.varies else float(link.rate)
    spikes = [rate, link.sources or 0, link.kind == "regular"]
    return [target, -1, 1, link.spread, weight, 0, 0, 0, tau_syn, *spikes]
