"""A circuit as typed records of SI numbers: the one form in which theories see it.

Parameters of single neurons become their means, and a listed wiring its statistics. A theory that
accepts this says so in `Theory.approximates`, and its predictions then carry a reason.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from brian2 import Hz

from ratenet import checks
from ratenet.checks import Floats, Ints
from ratenet.stimuli import Stimulus
from spiking.circuits.circuit import Circuit
from spiking.circuits.features import HETEROGENEITY, WIRING
from spiking.circuits.frozen import is_listed
from spiking.circuits.lif import LIF
from spiking.circuits.links import Input, Link, Projection
from spiking.circuits.pools import pools_of

#: The features that the records hold only on average, and what they hold in their place.
AVERAGED = {
    HETEROGENEITY: "one value, their mean",
    WIRING: "random wiring with the same means and spreads",
}


class LinkRecord(NamedTuple):
    """A projection or an input. Populations are numbered, and what varies in time is NaN.

    An input has the `source` -1, the `indegree` 1, and its relative spread as `indegree_sd`.
    """

    link: Link
    target: int
    weight: float
    tau_syn: float
    source: int = -1
    indegree: float = 1.0
    indegree_sd: float = 0.0
    candidates: int = 1  # the source neurons that may connect to one target
    pairwise: bool = False  # whether each pair is connected by its own chance
    weight_sd: float = 0.0
    delay: float = 0.0
    delay_sd: float = 0.0
    external: float = 0.0  # the rate of an input
    sources: int = 0  # of a binomial input; 0 for Poisson counts
    regular: bool = False  # whether an input is evenly spaced
    shared: float = 0.0  # the share that each neuron hears of a common pool
    origin: int = -1  # the number of that pool; -1 without one

    @property
    def weight_in_time(self) -> Any:
        """The weight as an SI number, or as a stimulus."""
        return self.link.weight if math.isnan(self.weight) else self.weight

    @property
    def rate_in_time(self) -> Any:
        """The external rate with its unit, or as a stimulus."""
        return self.link.rate if isinstance(self.link, Input) else 0 * Hz

    def as_input(self, target: str, factor: float = 1.0, **options: Any) -> Input:
        """Return a silent input whose spikes do what this link's do, `factor` times as strongly."""
        link = self.link
        weight = checks.with_unit(self.weight * factor, link.weight)
        reached = {"tau_syn": link.tau_syn, "variable": link.variable, "receptors": link.receptors}
        return Input(target, 0, weight, **reached, **options)


def _of_links(name: str, dtype: type = float) -> "cached_property[Any]":
    return cached_property(lambda self: np.array([getattr(r, name) for r in self.links], dtype))


def _of_neurons(name: str) -> "cached_property[Floats]":
    return cached_property(lambda self: np.array([float(getattr(n, name)) for n in self.neurons]))


@dataclass(frozen=True)
class LoweredCircuit:
    """Populations and links. Each field of a `LinkRecord` is also an array over the links.

    Attributes
    ----------
    circuit : Circuit
    dt : float
    neurons : tuple of Neuron
        One for each population, with a single value of each parameter.
    links : tuple of LinkRecord
        The projections in order, and then the inputs.
    """

    circuit: Circuit
    dt: float
    neurons: tuple[Any, ...] = field(compare=False)
    links: tuple[LinkRecord, ...] = field(compare=False)

    target = _of_links("target", np.int64)
    source = _of_links("source", np.int64)
    indegree = _of_links("indegree")
    indegree_sd = _of_links("indegree_sd")
    candidates = _of_links("candidates")
    pairwise = _of_links("pairwise", bool)
    weight = _of_links("weight")
    weight_sd = _of_links("weight_sd")
    delay = _of_links("delay")
    delay_sd = _of_links("delay_sd")
    tau_syn = _of_links("tau_syn")
    external = _of_links("external")
    sources = _of_links("sources")
    regular = _of_links("regular")
    shared = _of_links("shared")
    origin = _of_links("origin", np.int64)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the populations."""
        return self.circuit.names

    @cached_property
    def size(self) -> Floats:
        """The number of neurons in each population."""
        return np.array([population.size for population in self.circuit.populations], float)

    @cached_property
    def projections(self) -> tuple[LinkRecord, ...]:
        """The links that come from a population."""
        return tuple(link for link in self.links if link.source >= 0)

    @property
    def inputs(self) -> tuple[LinkRecord, ...]:
        """The links that come from outside."""
        return self.links[len(self.projections) :]

    @property
    def has_synapse_code(self) -> bool:
        """Whether some synapses do more than deliver their `weight`."""
        return any(projection.synapse for projection in self.circuit.projections)

    @cached_property
    def gather(self) -> Floats:
        """The matrix [link, population] that turns population rates into link rates."""
        return (self.source[:, None] == np.arange(len(self.size))) * self.indegree[:, None]

    @cached_property
    def scatter(self) -> Floats:
        """The matrix [population, link] that sums over the links onto each population."""
        return (np.arange(len(self.size))[:, None] == self.target).astype(float)

    def with_links(self, **columns: Floats) -> Self:
        """Return the circuit with other values of some fields of its links."""
        changes = ({name: own[k] for name, own in columns.items()} for k in range(len(self.links)))
        links = (link._replace(**new) for link, new in zip(self.links, changes, strict=True))
        return replace(self, links=tuple(links))

    def link_rates(self, rates: Floats) -> Floats:
        """Return the rate at which each link delivers spikes to one neuron."""
        return self.gather @ rates + self.external

    def coupling(self, per_spike: Any) -> Floats:
        """Return W[post, pre] for a quantity that each spike of each link contributes."""
        return (self.scatter * per_spike) @ self.gather

    def external_at(self, times: Floats) -> Floats:
        """Return the external rates [time, link]."""
        rates = np.tile(self.external, (len(times), 1))
        for link in np.flatnonzero(np.isnan(self.external)):
            rates[:, link] = self.links[link].rate_in_time.values(times)
        return rates

    def input_terms(self) -> Iterator[tuple[str, Any, Ints]]:
        """Yield the external inputs as terms of a rate model.

        Each term holds at most one input per population. It is a parameter name ("input_rate",
        "input_rate_2", ...), that parameter's value, and each population's link, or -1.
        """
        own = [
            np.flatnonzero((self.target == k) & (self.source < 0)) for k in range(len(self.size))
        ]
        for number in range(max(1, *map(len, own))):
            links = np.array([found[number] if number < len(found) else -1 for found in own])
            rates = [self.links[k].rate_in_time if k >= 0 else 0 * Hz for k in links]
            if not np.isnan(self.external[links[links >= 0]]).any():
                rates = checks.with_unit(np.array(rates, dtype=float), Hz)
            yield "input_rate" + (f"_{number + 1}" if number else ""), rates, links


@dataclass(frozen=True)
class LoweredLIF(LoweredCircuit):
    """A circuit of LIF neurons alone. Each of their parameters is an array over the populations."""

    tau = _of_neurons("tau")
    threshold = _of_neurons("threshold")
    rest = _of_neurons("rest")
    reset = _of_neurons("reset")
    refractory = _of_neurons("refractory")
    dead_time = _of_neurons("dead_time")
    current = _of_neurons("current")
    noise = _of_neurons("noise")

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


def lower(circuit: Circuit) -> LoweredCircuit:
    """Return the records of a circuit."""
    neurons = tuple(population.neuron.averaged() for population in circuit.populations)
    every: list[Link] = [*circuit.projections, *circuit.inputs]
    links = [_record(circuit, link) for link in every]
    for origin, places in enumerate(pools_of(circuit.inputs)):
        for k in (len(circuit.projections) + place for place in places):
            links[k] = links[k]._replace(origin=origin)
    kind = LoweredLIF if all(neuron.has_code_of(LIF) for neuron in neurons) else LoweredCircuit
    return kind(circuit, float(circuit.dt), neurons, tuple(links))


def _record(circuit: Circuit, link: Link) -> LinkRecord:
    if link.receptors and len(link.receptors) == 1:
        ((link, _),) = link.parts
    target = circuit.names.index(link.target)
    tau_syn = circuit.populations[target].neuron.tau_syn_of(link)
    if isinstance(link, Input):
        return LinkRecord(
            link=link,
            target=target,
            weight=float(link.weight),
            tau_syn=tau_syn,
            indegree_sd=_spread(circuit, link),
            external=math.nan if link.varies else float(link.rate),
            sources=link.sources or 0,
            regular=link.kind == "regular",
            shared=link.shared,
        )
    assert isinstance(link, Projection)
    weight, weight_sd = _mean_and_sd(link.weight, link.weight_sd)
    delay, delay_sd = _mean_and_sd(link.delay, link.delay_sd)
    return LinkRecord(
        link=link,
        target=target,
        weight=weight,
        tau_syn=tau_syn,
        source=circuit.names.index(link.source),
        indegree=circuit.indegree(link),
        indegree_sd=circuit.indegree_sd(link),
        candidates=circuit.candidates(link),
        pairwise=link.p is not None,
        weight_sd=weight_sd,
        delay=delay,
        delay_sd=delay_sd,
    )


def _spread(circuit: Circuit, link: Input) -> float:
    """Return the relative spread of an input's rate over the neurons.

    Theories add the spreads of inputs as independent. The `gains` of those that reach the same
    receptors need not be, so their spreads are scaled to give the sum its true variance.
    """
    if link.gains is None:
        return link.spread

    def place(own: Input) -> tuple[Any, ...]:
        return own.target, own.variable, list(own.receptors or ()), own.varies

    alike = [s for s in circuit.inputs if s.gains is not None and place(s) == place(link)]
    if link.varies or len(alike) < 2:
        return float(link.gains.std())
    means = np.array([float(s.rate) * float(s.weight) * s.gains for s in alike])
    apart = means.var(axis=1).sum()
    return float(link.gains.std() * (np.sqrt(means.sum(axis=0).var() / apart) if apart else 1))


def _mean_and_sd(values: Any, sd: Any) -> tuple[float, float]:
    if isinstance(values, Stimulus):
        return math.nan, float(sd)
    if not is_listed(values):
        return float(values), float(sd)
    numbers = np.asarray(values)
    return float(numbers.mean()), math.hypot(numbers.std(), float(sd))
