"""The description of a circuit: populations, projections and inputs, as frozen data."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import ms, second

from ratenet import checks
from ratenet.display import Report
from ratenet.lazy import pd
from spiking.circuits.code import parsed
from spiking.circuits.features import features_of
from spiking.circuits.frozen import Frozen
from spiking.circuits.lif import LIF
from spiking.circuits.links import Input, Link, Projection
from spiking.circuits.neuron import Neuron
from spiking.circuits.pools import check_pools
from spiking.circuits.printing import amount, link_columns, neuron_text
from spiking.circuits.reason import Reason, as_reason


@dataclass(frozen=True, eq=False, repr=False)
class Population(Frozen):
    """A group of neurons with the same equations.

    Parameters
    ----------
    name : str
        Letters, digits and underscores, starting with a letter.
    size : int
    neuron : LIF or another neuron description
        Its parameters may have a value for each neuron.
    """

    name: str
    size: int
    neuron: Neuron = field(default_factory=LIF)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"[A-Za-z]\w*", self.name, re.ASCII):
            raise ValueError(
                f"name must be a valid Brian2 name, got {self.name!r}. "
                "Start with a letter, and use only letters, digits and underscores."
            )
        self._set("size", checks.count("size", self.size))
        if not isinstance(self.neuron, Neuron):
            raise TypeError(
                f"neuron must be a neuron description, got {checks.shown(self.neuron)}. "
                "Pass spiking.LIF(...) or spiking.CustomNeuron(...)."
            )
        for name, values in self.neuron.arrays.items():
            if len(values) != self.size:
                raise ValueError(
                    f"{name} of {self.name} has {len(values)} values for {self.size} neurons. "
                    "Give one value, or one for each neuron."
                )


@dataclass(frozen=True, eq=False, repr=False)
class Circuit(Report, Frozen):
    """A spiking network as data, from which both the Brian2 network and its theory follow.

    ``circuit["e1"]`` is a population, and ``circuit.replace(dt=...)`` a changed copy.

    Parameters
    ----------
    populations : sequence of Population
    projections : sequence of Projection
    inputs : sequence of Input
    dt : Quantity (second)
        Time step of the simulation, 0.1 ms by default.
    notes : sequence of str
        What `bridge.read` had to approximate. A prediction lists them among its reasons.
    groups : mapping
        Other names for sets of populations, such as a NeuronGroup that was read as two. Like
        `notes`, they play no part in comparing circuits.
    coordinates : mapping
        By population, arrays with a value for each neuron that act on nothing: its index "i" in
        its group, and others such as "x". They order `neuron_rates`, and place rings and sheets.
    titles : mapping
        What to print for a name. `bridge.read` puts the script's variables here, such as
        "cells[0:800]". A title finds its population as the name does, also in predicted rates.
    """

    populations: Sequence[Population]
    projections: Sequence[Projection] = ()
    inputs: Sequence[Input] = ()
    _: KW_ONLY
    dt: Any = field(default_factory=lambda: 0.1 * ms)
    notes: Sequence[str] = field(default=(), compare=False)
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict, compare=False)
    coordinates: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, compare=False)
    titles: Mapping[str, str] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        for name, kind in (
            ("populations", Population),
            ("projections", Projection),
            ("inputs", Input),
        ):
            self._set(name, _tuple_of(name, getattr(self, name), kind))
        self._set_scalar("dt", second, above=0)
        self._set("notes", tuple(map(as_reason, self.notes)))
        if not self.names or len(set(self.names)) < len(self.names):
            raise ValueError(
                f"populations must be one or more with distinct names, got {list(self.names)}."
            )
        for link in self._links:
            self._check_link(link)
        for projection in self.projections:
            self._check_synapse(projection)
        check_pools(self.inputs)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the populations, in order."""
        return tuple(population.name for population in self.populations)

    @cached_property
    def named(self) -> dict[str, str]:
        """The name of each population or group that has a title, by that title."""
        return {title: n for n, title in self.titles.items() if n in (*self.names, *self.groups)}

    def title(self, name: str) -> str:
        """Return what is printed for a population."""
        return self.titles.get(name, name)

    @cached_property
    def features(self) -> tuple[Reason, ...]:
        """What a theory must cover, beyond static synapses that are wired at random."""
        return features_of(self.populations, self._links)

    @property
    def neuron_count(self) -> int:
        """The number of neurons in all populations."""
        return sum(population.size for population in self.populations)

    @property
    def synapse_count(self) -> float:
        """The expected number of synapses that a simulation stores."""
        return sum(
            self.indegree(projection) * self[projection.target].size
            for projection in self.projections
            if self[projection.target].neuron.stores_synapses
        )

    def __getitem__(self, name: str) -> Population:
        name = name if name in self.names else self.named.get(name, name)
        if name not in self.names:
            raise KeyError(f"there is no population {name!r}. Choose from {list(self.names)}.")
        return self.populations[self.names.index(name)]

    def coordinates_of(self, names: Sequence[str]) -> dict[str, Any]:
        """Return the `coordinates` that some populations all have, joined; always "i"."""
        own = [
            {k: v for k, v in self.coordinates.get(name, {}).items() if np.shape(v) == (size,)}
            for name, size in ((name, self[name].size) for name in names)
        ]
        found = {k: np.concatenate([c[k] for c in own]) for k in own[0] if all(k in c for c in own)}
        return {"i": np.arange(sum(self[name].size for name in names))} | found

    def links_onto(self, name: str) -> list[Link]:
        """Return the projections and inputs that a population receives."""
        return [link for link in self._links if link.target == name]

    def parts_onto(self, name: str) -> list[Link]:
        """Return the same as its neuron sees them: one link for each receptor that they reach."""
        return [part for link in self.links_onto(name) for part, _ in link.parts]

    @property
    def _links(self) -> list[Link]:
        return [*self.projections, *self.inputs]

    def candidates(self, projection: Projection) -> int:
        """Return the number of source neurons that may connect to one target neuron."""
        no_self = projection.source == projection.target and not projection.autapses
        return self[projection.source].size - no_self

    def indegree(self, projection: Projection) -> float:
        """Return the mean number of synapses per target neuron (Ozaki 2019, Eq. 3.35)."""
        if projection.wiring is not None:
            return len(projection.wiring[1]) / self[projection.target].size
        if projection.p is None:
            return projection.indegree or 0.0
        return projection.p * self.candidates(projection)

    def indegree_sd(self, projection: Projection) -> float:
        """Return the standard deviation of the in-degree over the target neurons."""
        if projection.wiring is not None:
            size = self[projection.target].size
            return float(np.bincount(projection.wiring[1].astype(np.intp), minlength=size).std())
        if projection.p is None:
            return projection.indegree_sd
        return math.sqrt(self.indegree(projection) * (1 - projection.p))

    def _check_link(self, link: Link) -> None:
        checks.choice(f"target of {link.label}", link.target, self.names)
        for part, _ in link.parts:
            unit = self[link.target].neuron.weight_unit(part)
            if checks.dimension_of(part.weight) is not checks.dimension_of(unit):
                checks.array(f"weight of {link.label}", part.weight, unit)
        if isinstance(link, Projection):
            checks.choice(f"source of {link.label}", link.source, self.names)
            self._check_wiring(link)
        else:
            self._check_input(link)

    def _check_input(self, link: Input) -> None:
        size = self[link.target].size
        if link.gains is not None and len(link.gains) != size:
            raise ValueError(
                f"gains of {link.label} has {len(link.gains)} values for {size} neurons. "
                "Give one for each neuron."
            )
        if not link.sources or link.varies:
            return
        rate = link.rate if link.gains is None else link.rate * link.gains.max()
        if float(rate) * float(self.dt) > link.sources:
            raise ValueError(
                f"rate of {link.label} is {rate}, more than {link.sources} source(s) can "
                f"fire at dt={self.dt}. Raise sources, or leave it out for Poisson counts."
            )

    def _check_wiring(self, link: Projection) -> None:
        if link.wiring is not None:
            for name, indices in zip((link.source, link.target), link.wiring, strict=True):
                if len(indices) and indices.max() >= self[name].size:
                    raise ValueError(
                        f"wiring of {link.label} has the index {indices.max()}, but {name} has "
                        f"{self[name].size} neurons. Count from 0 within each population."
                    )
        elif self.indegree(link) > self.candidates(link):
            raise ValueError(
                f"indegree of {link.label} is {link.indegree:g}, but there are only "
                f"{self.candidates(link)} source neurons. Lower it or enlarge {link.source}."
            )

    def _check_synapse(self, link: Projection) -> None:
        """Check that the neurons have the variables that a synapse's own code names."""
        if link.synapse is None:
            return
        for name in sorted(link.synapse.outside_names):
            variable, _, end = name.rpartition("_")
            owner = link.source if end == "pre" else link.target
            template = self[owner].neuron.template(self.parts_onto(owner))
            model = parsed(template.equations)
            known = [*model.names, *template.time_constants]
            known += ["lastspike", "not_refractory"] * (template.refractory is not False)
            if name in link.synapse.summed:
                known = list(model.parameter_names)
            checks.choice(f"{name} of {link.label}: a variable of {owner}", variable, sorted(known))

    def _headline(self) -> str:
        groups = ", ".join(
            f"{self.title(p.name)} ({p.size} {neuron_text(p.neuron)})" for p in self.populations
        )
        return f"Circuit of {groups}; dt = {amount(self.dt)}"

    def _notes(self) -> Sequence[str]:
        return self.notes

    def _titles(self) -> Mapping[str, str]:
        return {name: name for name in self.names} | {**self.titles}

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(link_columns(self))


def checked_circuit(name: str, circuit: Any) -> Circuit:
    """Check that an argument is a Circuit."""
    if not isinstance(circuit, Circuit):
        raise TypeError(
            f"{name} must be a Circuit, got {checks.shown(circuit)}. "
            "Make one with spiking.wta(...), spiking.Circuit(...) or bridge.read(network)."
        )
    return circuit


def _tuple_of(name: str, items: Any, kind: type) -> tuple[Any, ...]:
    if isinstance(items, kind):
        return (items,)
    found = tuple(items) if isinstance(items, Iterable) else (items,)
    for item in found:
        if not isinstance(item, kind):
            raise TypeError(
                f"{name} holds {checks.shown(item)}. Pass a list of spiking.{kind.__name__}."
            )
    return found
