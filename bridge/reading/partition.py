"""Divide a group into populations of neurons that are alike."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bridge.reading.algebra import relative_spread, select
from bridge.reading.bundles import Bundle
from bridge.reading.detail import Detail
from bridge.reading.external import ExternalSpikes
from bridge.reading.steps import find_steps
from bridge.reading.structure import depends, quantile_bins
from ratenet.checks import Floats, Ints

_MAX_CLASSES = 12
_MAX_LABELS = 64
_MIN_CLASS_SIZE = 4
_HANDFUL = 3
#: Means that differ by less than this share are not worth two populations.
_NEGLIGIBLE = 0.02


@dataclass
class Traits:
    """What is known about each neuron of a group: exactly, or with the scatter of random wiring."""

    exact: list[Any] = field(default_factory=list)
    noisy: list[tuple[Floats, float]] = field(default_factory=list)

    def add(self, values: Any, *, exact: bool = False, floor: float | None = None) -> None:
        """Add a trait, unless it is the same for all neurons. `floor` is its least noise."""
        if np.ndim(values) and np.ptp(values):
            floor = _NEGLIGIBLE * np.abs(values).mean() if floor is None else floor
            self.noisy.append((values, floor))
            self.exact += [values] if exact else []

    def add_degree(self, degree: Floats) -> None:
        """Add a number of synapses; having none is exact if chance cannot explain it."""
        self.add(degree)
        present = degree[degree > 0]
        many = present.mean() > np.log(len(degree)) + 7 and present.min() > present.mean() / 8
        if len(present) < len(degree) and (many or present.min() >= max(present.max() - 1, 3)):
            self.exact.append(degree > 0)

    def add_input(self, spikes: ExternalSpikes) -> None:
        """Add the rate and the weight of an input."""
        for values in (*spikes.rate.terms.values(), spikes.weight):
            self.add(values, exact=spikes.exact)
        if np.ndim(spikes.sources) and not spikes.exact:
            self.add_degree(spikes.sources)

    def add_synapses(self, bundle: Bundle, incoming: bool) -> None:
        """Add the number, weight, delay and partners of each neuron's synapses."""
        total = bundle.incoming if incoming else bundle.outgoing
        degree = total()
        self.add_degree(degree)
        per_synapse = 1 / np.maximum(degree, 1)
        for term in ("weight", "delay"):
            if np.ndim(getattr(bundle, term)):
                self.add(sums := total(term) * per_synapse)
                if term == "weight" and not incoming and _obeys_dale(bundle, sums, degree):
                    self.exact.append(sums < 0)
        if degree.max() > 2:
            # Blocks with equal degrees still differ in where their partners lie.
            partners = bundle.sample.pre if incoming else bundle.sample.post
            index = (np.arange(bundle.shape[incoming]) - partners.mean()) / (partners.std() or 1)
            size = np.sqrt(np.mean(np.square(bundle.sample.weight)))
            floor = 1 / np.sqrt(degree[degree > 0].mean())
            self.add(total("weight", index) * per_synapse / size, floor=floor / 2)


def _obeys_dale(bundle: Bundle, means: Floats, degree: Floats) -> bool:
    """Return whether the sources are of both signs, and each has weights of one sign only."""
    sample = bundle.sample
    mixed = means.min() < 0 < means.max() and np.median(degree[degree > 0]) >= 3
    return bool(mixed and np.all(sample.weight * means[sample.pre] > 0))


@dataclass
class Partition:
    """The populations of one group, as sorted arrays of indices."""

    group: Any
    parts: list[Ints]

    @cached_property
    def labels(self) -> Ints:
        """The number of each neuron's population."""
        labels = np.empty(len(self.group), dtype=np.int64)
        for number, members in enumerate(self.parts):
            labels[members] = number
        return labels

    @cached_property
    def ranks(self) -> Any:
        """The index of each neuron within its population."""
        ranks = np.empty(len(self.group), dtype=np.int32)
        for members in self.parts:
            ranks[members] = np.arange(len(members))
        return ranks

    def names(self, subgroups: Sequence[Any]) -> list[str]:
        """Return each population's name: that of its group or subgroup, if it has one."""
        ranked = [s for s in subgroups if has_own_name(s)]
        ranked += [self.group, *(s for s in subgroups if not has_own_name(s))]
        known = {(s.start, s.stop): s.name for s in reversed(ranked)}
        names = []
        for number, members in enumerate(self.parts):
            start, stop = int(members[0]), int(members[-1]) + 1
            if stop - start > len(members):
                names.append(f"{self.group.name}_part{number + 1}")
            else:
                names.append(known.get((start, stop), f"{self.group.name}_{start}_{stop}"))
        return [name if name[0].isalpha() else f"group{name}" for name in names]

    def covering(self, subgroup: Any) -> list[int]:
        """Return the populations that make up a subgroup; none if it cuts through one."""
        inside = np.unique(self.labels[subgroup.start : subgroup.stop]).tolist()
        return inside if sum(len(self.parts[k]) for k in inside) == len(subgroup) else []


def has_own_name(group: Any) -> bool:
    """Return whether the user named a group or subgroup."""
    return not re.search(r"(^neurongroup|_subgroup)(_\d+)?$", group.name)


def divide(
    group: Any, subgroups: Iterable[Any], given: Iterable[Any], traits: Traits, tags: list[Any]
) -> Partition:
    """Divide a group at its subgroups, by classes of exact traits, then at steps in the others.

    Few values are no reason to divide one of the `given` subgroups. `tags` always divide.
    """
    edges = sorted({0, len(group), *(edge for s in subgroups for edge in (s.start, s.stop))})
    parts = np.split(np.arange(len(group)), edges[1:-1])
    whole = {(s.start, s.stop) for s in given}
    for tag in tags:
        parts = [piece for part in parts for piece in _classes(part, tag)]
    # Among a handful of neurons no statistics can find a step.
    handful = [values for values, _ in traits.noisy] if len(group) <= _HANDFUL else []
    for values in (*traits.exact, *handful):
        finer = [
            [part] if (part[0], part[-1] + 1) in whole else _if_few(part, values, len(group))
            for part in parts
        ]
        if sum(map(len, finer)) <= max(_MAX_LABELS, len(parts)):
            parts = [piece for pieces in finer for piece in pieces]
    if traits.noisy:
        rows, floors = (np.array(column, dtype=float) for column in zip(*traits.noisy, strict=True))
        parts = [p for part in parts for p in np.split(part, find_steps(rows[:, part], floors))]
    return Partition(group, sorted(parts, key=lambda part: part[0]))


def in_bins(partition: Partition, parameters: Iterable[Any], bins: int) -> Partition:
    """Divide each population into quantiles of the parameter that varies most."""
    parts, arrays = [], [values for values in parameters if np.ndim(values)]
    for part in partition.parts:
        spreads = [relative_spread(values[part]) for values in arrays]
        if any(spreads):
            bin_of = np.zeros(len(partition.group), dtype=np.int64)
            bin_of[part] = quantile_bins(arrays[int(np.argmax(spreads))][part], bins)
            parts += _classes(part, bin_of)
        else:
            parts.append(part)
    return Partition(partition.group, parts)


def as_in_other_runs(partition: Partition, detail: Detail) -> Partition:
    """Divide a group also, or only, where the other runs of its script divide it."""
    group = partition.group
    if (labels := detail.labels.get(group.name)) is None:
        return partition
    parts = [np.arange(len(group))] if group.name in detail.fixed else partition.parts
    pieces = [piece for part in parts for piece in _classes(part, labels)]
    if len(pieces) == len(partition.parts) and group.name not in detail.fixed:
        return partition
    return Partition(group, sorted(pieces, key=lambda part: part[0]))


def wiring_tags(tags: Iterable[Any], bundles: Sequence[Bundle]) -> list[Ints]:
    """Return those labels of a group's neurons, such as a cluster, that its wiring follows."""
    found = []
    for values in tags:
        kinds, tag = np.unique(values, return_inverse=True)
        if len(kinds) <= min(_MAX_LABELS, len(values) / _MIN_CLASS_SIZE):
            samples = (bundle.sample for bundle in bundles)
            if any(depends(tag[s.pre], tag[s.post], s.weight) for s in samples):
                found.append(tag)
    # The rows and columns of a grid are few, but together they single out each neuron.
    together = np.unique(found, axis=1).shape[1] if found else 0
    return found if found and together <= min(_MAX_LABELS, len(found[0]) / _MIN_CLASS_SIZE) else []


def _if_few(part: Ints, values: Any, group_size: int) -> list[Ints]:
    own = select(values, part)
    if not relative_spread(own.astype(float)):
        return [part]
    # Brian2's sample(size=...) can pass over a last neuron, which makes no population.
    strays = min(own.sum(), len(own) - own.sum()) if own.dtype == bool else np.inf
    if strays < min(_MIN_CLASS_SIZE, len(part) / 20):
        return [part]
    kinds, runs = len(np.unique(own)), 1 + np.count_nonzero(own[1:] != own[:-1])
    few = kinds <= _MAX_CLASSES or runs <= _MAX_LABELS
    full = len(part) >= _MIN_CLASS_SIZE * kinds or group_size <= _MAX_CLASSES
    return _classes(part, values) if few and full else [part]


def _classes(part: Ints, values: Any) -> list[Ints]:
    return [part[values[part] == value] for value in np.unique(values[part])]
