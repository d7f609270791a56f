"""Divide all neurons of a network into a few dozen units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.network.structure.profiles import neuron_profiles
from bridge.network.structure.sorting import INFERRED, Sorted, cells_of, centroids, sort_neurons
from bridge.theories.records import Complexes
from bridge.theories.single.hearing import Hearing
from ratenet.checks import Floats, Ints

# The units of one family with structure, of each of two, and of each of more.
_UNITS = 36, 24, 16
# A unit is a cluster if it excites itself this much more than the others of its family do.
_PREFERS = 1.03


@dataclass(frozen=True, eq=False)
class Geometry:
    """How each family is sorted, and how `alike` [unit, unit] the wirings of its units are."""

    hearing: Hearing
    parts: list[Sorted]
    alike: list[Floats]
    given_names: tuple[str, ...] = ()

    @classmethod
    def found_in(cls, hearing: Hearing) -> "Geometry":
        """Return the units that the patterns of the wiring suggest."""
        profiles, circuit = neuron_profiles(hearing), hearing.circuit
        count = _UNITS[np.clip(sum(own.shape[1] > 0 for own in profiles), 1, len(_UNITS)) - 1]
        parts = []
        for family, own in zip(hearing.families, profiles, strict=True):
            names = [circuit.names[k] for k in family.populations]
            parts.append(sort_neurons(own, circuit.circuit.coordinates_of(names), count))
        parts = _aligned(hearing, parts)
        alike = []
        for part, own in zip(parts, profiles, strict=True):
            centres = centroids(own, part.labels) if own.size else np.ones((1, 1))
            centres = centres / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-300)
            alike.append(centres @ centres.T)
        return cls(hearing, parts, alike)

    @classmethod
    def of_populations(cls, hearing: Hearing) -> "Geometry":
        """Return a unit for each population."""
        parts, order = [], [k for family in hearing.families for k in family.populations]
        for family in hearing.families:
            labels = np.searchsorted(family.populations, hearing.population[family.where])
            parts.append(Sorted("clusters" if labels.any() else "uniform", labels))
        alike = [np.eye(len(family.populations)) for family in hearing.families]
        return cls(hearing, parts, alike, tuple(hearing.circuit.names[k] for k in order))

    @cached_property
    def units(self) -> list[Ints]:
        """The units of each family."""
        edges = np.cumsum([0, *(part.labels.max() + 1 for part in self.parts)])
        return [np.arange(*edges[k : k + 2]) for k in range(len(self.parts))]

    @cached_property
    def labels(self) -> Ints:
        """The unit of each neuron."""
        return np.concatenate([u[p.labels] for u, p in zip(self.units, self.parts, strict=True)])

    @cached_property
    def sizes(self) -> Ints:
        """The neurons in each unit."""
        return np.bincount(self.labels)

    @cached_property
    def family(self) -> Ints:
        """The family of each unit."""
        return np.repeat(np.arange(len(self.units)), list(map(len, self.units)))

    @cached_property
    def main(self) -> int:
        """The largest family that has several units, if any has."""
        ranks = [(len(own) > 1, self.sizes[own].sum()) for own in self.units]
        return ranks.index(max(ranks))

    @property
    def kind(self) -> str:
        """That of the `main` family; "uneven" for hubs, or patterns too faint to place."""
        kind = self.parts[self.main].kind
        if kind == "clusters" and not self.is_cluster.any():
            return "patterns"
        return "uneven" if kind == "uniform" else kind

    @cached_property
    def is_cluster(self) -> Ints:
        """Whether each unit lies apart from the others, and prefers itself."""
        found = np.zeros(len(self.sizes), bool)
        for units in (
            u for u, p in zip(self.units, self.parts, strict=True) if p.kind == "clusters"
        ):
            inside = np.ix_(units, units)
            for coupling in self.couplings[self.hearing.means]:
                each = np.abs(coupling / self.sizes)[inside]
                others = (each.sum(axis=1) - np.diag(each)) / (len(units) - 1)
                found[units] |= np.diag(each) > _PREFERS * others
        return found

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A name for each unit."""
        found = []
        for family, units in zip(self.hearing.families, self.units, strict=True):
            marks = np.where(self.is_cluster[units], "_cluster", "_")
            numbered = [f"{family.name}{mark}{k}" for k, mark in enumerate(marks)]
            found += numbered if len(units) > 1 else [family.name]
        return self.given_names or tuple(found)

    @cached_property
    def shares(self) -> Floats:
        """The share [population, unit] of each population's neurons that lies in each unit."""
        counts = np.zeros((len(self.hearing.where), len(self.sizes)))
        np.add.at(counts, (self.hearing.population, self.labels), 1)
        return counts / counts.sum(axis=1, keepdims=True)

    def places(self, family: int) -> Floats | None:
        """Return the mean position [unit, axis] of a family's units."""
        part = self.parts[family]
        return None if part.positions is None else centroids(part.positions, part.labels)

    def averaged(self, values: Floats) -> Floats:
        """Return the mean of [..., neuron] values in each unit."""
        return self.hearing.averaged(values, self.labels)

    @cached_property
    def sums(self) -> list[Floats]:
        """For each path, its synapses, weights and squared weights between the units, summed."""
        return [path.between(self.labels) for path in self.hearing.paths]

    @cached_property
    def couplings(self) -> Floats:
        """[feature, post, pre]: what a unit's average neuron hears of each unit's signal."""
        count = len(self.hearing.channels)
        found = np.zeros((2 * count, len(self.sizes), len(self.sizes)))
        for path, sums in zip(self.hearing.paths, self.sums, strict=True):
            found[path.channel :: count] += sums[1:] / self.sizes[:, None]
        return found


def _aligned(hearing: Hearing, parts: list[Sorted]) -> list[Sorted]:
    """Turn and flip the rings whose places were inferred, so that all have the same angle."""
    rings = [k for k, part in enumerate(parts) if part.kind == "ring"]
    rings.sort(key=lambda k: parts[k].by == INFERRED)
    parts, phases = list(parts), np.zeros(hearing.size, complex)
    for k in rings:
        where, part = hearing.families[k].where, parts[k]
        assert part.positions is not None
        if part.by == INFERRED and phases.any():
            own = np.zeros(hearing.size, complex)
            own[where] = np.exp(2j * np.pi * part.positions[:, 0])
            overlaps = [_overlap(hearing, wave, phases) for wave in (own, own.conj())]
            flipped = int(abs(overlaps[1]) > abs(overlaps[0]))
            turned = (
                part.positions * (1 - 2 * flipped) + np.angle(overlaps[flipped]) / (2 * np.pi)
            ) % 1
            parts[k] = part = part._replace(
                labels=cells_of(turned, len(set(part.labels))), positions=turned
            )
        assert part.positions is not None
        phases[where] = np.exp(2j * np.pi * part.positions[:, 0])
    return parts


def _overlap(hearing: Hearing, first: Complexes, second: Complexes) -> complex:
    """Return the sum of ``conj(first) second`` over the two ends of all synapses, either way."""
    found = 0j
    for path in hearing.paths:
        size = np.abs(path.times(np.ones((path.shape[1], 1)))).sum() + 1e-300
        for sent, felt in ((second, first.conj()), (first.conj(), second)):
            if sent[path.sources].any() and felt[path.targets].any():
                own = sent[path.sources]
                heard = path.times(np.column_stack([own.real, own.imag])) @ [1, 1j]
                found += felt[path.targets] @ heard * hearing.channels[path.channel].sign / size
    return found
