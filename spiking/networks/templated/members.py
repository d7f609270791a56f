"""Give each population its place in a shared group, and draw the values of its neurons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ratenet.checks import Floats
from ratenet.stimuli import Stimulus
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.links import Input, Link
from spiking.circuits.neuron import Template
from spiking.circuits.pools import pool_rate, pools_of
from spiking.networks.assembly import numbered, random_stream
from spiking.networks.noise import MAX_MEAN_COUNT

_NEURONS, _POOLS = 0, 3


class Slot(NamedTuple):
    """A term of a group's input code: the `repeat`-th input of this kind onto `variables`.

    A shared input takes its spikes from one of the pools that its population hears.
    """

    kind: str
    variables: tuple[str, ...]
    repeat: int
    pool: int = -1

    def weight_names(self, prefix: str) -> list[str]:
        """Return the names of what a spike adds to each of `variables`."""
        return [numbered(f"{prefix}_weight", k) for k in range(len(self.variables))]


class Pool(NamedTuple):
    """Shared Poisson spikes: the places of their inputs, and the key of their counts."""

    places: list[int]
    rate: Any
    sources: int
    key: int


@dataclass
class Member:
    """One population of one circuit, with the SI values of all its variables.

    `links` are those that its neuron sees, one for each receptor that is reached.
    """

    circuit: int
    population: Population
    links: list[Link]
    group: str
    where: slice
    values: dict[str, Any]
    inputs: dict[Slot, tuple[Input, dict[str, Any]]] = field(default_factory=dict)
    pools: list[Pool] = field(default_factory=list)

    def landings(self, link: Link) -> dict[str, Any]:
        """Return the variables to which a spike adds, each with its factor on the weight."""
        found: dict[str, Any] = {}
        for part, factor in link.parts:
            variable, scale = self.population.neuron.receptor(part, self.links)
            found[variable] = found.get(variable, 0.0) + factor * scale
        return found


@dataclass
class GroupPlan:
    """The populations that share a NeuronGroup."""

    name: str
    template: Template
    members: list[Member] = field(default_factory=list)

    @cached_property
    def slots(self) -> list[Slot]:
        """The terms of the input code."""
        return sorted({slot for member in self.members for slot in member.inputs})

    @property
    def pools(self) -> range:
        """The numbers of the pools in the input code."""
        return range(max(len(member.pools) for member in self.members))

    def prefix(self, slot: Slot) -> str:
        """Return how the variables of a term of the input code begin."""
        return f"input{self.slots.index(slot)}"


def place_members(circuits: Sequence[Circuit], seeds: Sequence[int]) -> list[GroupPlan]:
    """Return one plan for each template."""
    plans: dict[Template, GroupPlan] = {}
    for index, (circuit, seed) in enumerate(zip(circuits, seeds, strict=True)):
        pools = _pools(circuit, seed)
        for number, population in enumerate(circuit.populations):
            links, size = circuit.parts_onto(population.name), population.size
            template = population.neuron.template(links)
            name = numbered("circuit_neurons", len(plans))
            plan = plans.setdefault(template, GroupPlan(name, template))
            start = plan.members[-1].where.stop if plan.members else 0
            rng = random_stream(seed, _NEURONS, number)
            values = population.neuron.values(links, size, rng)
            values = values | {"noise_key": rng.integers(2**63, size=size)}
            member = Member(index, population, links, plan.name, slice(start, start + size), values)
            _add_pools(member, circuit, pools)
            _add_inputs(member, circuit, rng)
            plan.members.append(member)
    return list(plans.values())


def _pools(circuit: Circuit, seed: int) -> list[Pool]:
    found = []
    for number, places in enumerate(pools_of(circuit.inputs)):
        own = [circuit.inputs[place] for place in places]
        sources = [(source.sources or 0) / source.shared for source in own]
        key = int(random_stream(seed, _POOLS, number).integers(1, 2**63))
        binomial = min(math.ceil(max(sources) - 1e-6), 2**30) if all(sources) else 0
        found.append(Pool(places, pool_rate(own), binomial, key))
    return found


def _add_pools(member: Member, circuit: Circuit, pools: list[Pool]) -> None:
    for pool in pools:
        if any(circuit.inputs[place].target == member.population.name for place in pool.places):
            rate = 0.0 if isinstance(pool.rate, Stimulus) else float(pool.rate)
            check_pool(member.population.name, float(circuit.dt), np.array([rate]))
            values = {"rate": rate, "sources": pool.sources, "key": pool.key}
            member.values |= {f"pool{len(member.pools)}_{k}": v for k, v in values.items()}
            member.pools.append(pool)


def _add_inputs(member: Member, circuit: Circuit, rng: np.random.Generator) -> None:
    name, size = member.population.name, member.population.size
    onto = [(place, link) for place, link in enumerate(circuit.inputs) if link.target == name]
    for stream, (place, source) in enumerate(onto):
        landings = member.landings(source)
        alike = (source.kind, tuple(landings))
        pool = next((k for k, own in enumerate(member.pools) if place in own.places), -1)
        slot = Slot(*alike, sum(slot[:2] == alike for slot in member.inputs), pool)
        gain = rng.gamma(source.spread**-2, source.spread**2, size) if source.spread else 1.0
        gain = gain if source.gains is None else source.gains
        rate = 0.0 if source.varies else float(source.rate)
        check_rate(source, float(circuit.dt), np.array([rate]))
        values = {
            "gain": gain,
            "rate": rate * gain,
            "sources": source.sources or 0,
            "stream": stream,
            "phase": rng.random(size) if source.kind == "regular" else 0.0,
        }
        for k, scale in enumerate(landings.values()):
            values[numbered("weight", k)] = float(source.weight) * scale
        member.inputs[slot] = source, values


def check_pool(target: str, dt: float, rates: Floats) -> None:
    """Raise if the pool of a shared input takes rates that cannot be delivered."""
    if rates.max() * dt > MAX_MEAN_COUNT:
        raise ValueError(
            f"rate/shared of an input to {target} reaches {rates.max():g} Hz, more than "
            f"{MAX_MEAN_COUNT:g} spikes a step. Lower dt, or raise shared or set it to 0."
        )


def check_rate(source: Input, dt: float, rates: Floats) -> None:
    """Raise if an input takes rates that cannot be delivered."""
    if not rates.min() >= 0:
        raise ValueError(
            f"rate of {source.label} falls to {rates.min():g} Hz. Add an offset to the stimulus."
        )
    highest = rates.max() * (1.0 if source.gains is None else source.gains.max())
    if source.kind == "poisson" and highest * dt > MAX_MEAN_COUNT:
        raise ValueError(
            f"rate of {source.label} reaches {highest:g} Hz, more than {MAX_MEAN_COUNT:g} "
            "spikes a step. Lower dt, or give the neuron a current and noise instead."
        )
