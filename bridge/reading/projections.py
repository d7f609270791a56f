"""Measure the projections that a bundle of synapses makes between populations."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from brian2 import second

from bridge.reading.algebra import collapsed, select
from bridge.reading.bundles import Bundle
from bridge.reading.cells import Cells, tidy
from bridge.reading.partition import Partition
from bridge.reading.structure import bin_count, depends, depends_within, quantile_bins
from bridge.wiring.matrix import Matrix
from bridge.wiring.patterns import Rows
from ratenet import checks
from ratenet.checks import Floats, Ints
from spiking.circuits.links import Projection

_MAX_KINDS = 4
# Synapses are listed in pieces, so that no index array as long as all of them is made.
_CHUNK = 2**17
#: In standard errors: how far the in-degrees may lie from those of independent pairs.
_TOLERANCE = 4.5


class Side(NamedTuple):
    """The populations at one end of a bundle. `positions` are parameters that no equation uses."""

    partition: Partition
    names: list[str]
    positions: Mapping[str, Floats]


class Places:
    """Where the synapses between each two populations lie in a bundle, from one pass for all."""

    def __init__(self, bundle: Bundle, source: Side, target: Side) -> None:
        self._bundle, self._source, self._target = bundle, source, target
        self._waiting: dict[int, list[Ints]] = {}
        self._rows: dict[int, tuple[Any, Bundle]] = {}

    def rows_of(self, post: int) -> tuple[Any, Bundle]:
        """Return the part of `Bundle.rows` that lies in one target population. One is kept."""
        if post not in self._rows:
            chosen, some = self._bundle.rows
            chosen = chosen & (self._target.partition.labels == post)
            self._rows = {post: (chosen, some.part(np.flatnonzero(chosen[some.post])))}
        return self._rows[post]

    def of(self, pre: int, post: int) -> Ints:
        """Return those of one block, which are then no longer kept."""
        if (key := pre * len(self._target.names) + post) not in self._waiting:
            self._sort()
        return np.concatenate(self._waiting.pop(key))

    def _sort(self) -> None:
        bundle, width = self._bundle, len(self._target.names)
        small = np.min_scalar_type(width * len(self._source.names))
        rows, columns = (
            side.partition.labels.astype(small) for side in (self._source, self._target)
        )
        self._waiting, index = {}, np.int32 if len(bundle.pre) < 2**31 else np.int64
        for start in range(0, len(bundle.pre), _CHUNK):
            pre, post = (own[start : start + _CHUNK] for own in (bundle.pre, bundle.post))
            keys = rows.take(pre) * small.type(width) + columns.take(post)
            counts = np.bincount(keys)
            parts = np.split(np.argsort(keys, kind="stable"), np.cumsum(counts[counts > 0])[:-1])
            for key, part in zip(np.flatnonzero(counts), parts, strict=True):
                self._waiting.setdefault(key, []).append((part + start).astype(index))


@dataclass(frozen=True, eq=False)
class Block:
    """The synapses of a bundle from the population `pre` of one side to `post` of another.

    `degree` and `sums` have an entry for each target neuron.
    """

    bundle: Bundle
    source: Side
    pre: int
    target: Side
    post: int
    degree: Floats
    sums: dict[str, Floats]
    sample: Bundle
    places: Places

    @property
    def names(self) -> tuple[str, str]:
        """The names of the two populations."""
        return self.source.names[self.pre], self.target.names[self.post]

    @property
    def members(self) -> tuple[Ints, Ints]:
        """The neurons of the two populations."""
        return self.source.partition.parts[self.pre], self.target.partition.parts[self.post]

    @property
    def is_recurrent(self) -> bool:
        """Whether the two are one."""
        return self.source.partition is self.target.partition and self.pre == self.post

    @property
    def is_own_feedback(self) -> bool:
        """Whether each synapse ends on the neuron that it starts from."""
        pre, post = self.sample.pre, self.sample.post
        return self.is_recurrent and len(pre) > 0 and np.array_equal(pre, post)

    @property
    def is_complete(self) -> bool:
        """Whether each source reaches each target once, perhaps but for itself."""
        return self.wirings()[0].get("p") == 1

    @property
    def is_uniform(self) -> bool:
        """Whether all synapses have one weight and one delay."""
        return not (self.moments("weight")[1] or self.moments("delay")[1])

    @property
    def has_few_weights(self) -> bool:
        """Whether the weights take a few values, such as one for each sign."""
        return 1 < len(np.unique(self.sample.weight)) <= min(_MAX_KINDS, len(self.sample.pre) / 4)

    def synapses(self) -> tuple[Ints, tuple[Ints, Ints]]:
        """Return which synapses of the bundle lie here, and their ends in the populations.

        These are copies, as Brian2 may change or move the arrays of a network that goes on running.
        """
        chosen, bundle = self.places.of(self.pre, self.post), self.bundle
        ends = np.empty((2, len(chosen)), np.int32)
        for start in range(0, len(chosen), _CHUNK):
            own, into = chosen[start : start + _CHUNK], ends[:, start : start + _CHUNK]
            into[0] = self.source.partition.ranks.take(bundle.pre.take(own))
            into[1] = self.target.partition.ranks.take(bundle.post.take(own))
        return chosen, (ends[0], ends[1])

    def wirings(self) -> list[dict[str, Any]]:
        """Return the arguments of random projections that have the same in-degrees together."""
        return _wiring(self, self.bundle, len(self.members[0]), self.is_recurrent)

    def moments(self, term: str) -> tuple[float, float]:
        """Return the mean and standard deviation of the weights or the delays."""
        seen = getattr(self.sample, term)
        if term not in self.sums:
            return tidy(seen), 0.0
        count = self.degree.sum()
        mean = self.sums[term].sum() / count
        variance = self.sums[f"{term}**2"].sum() / count - mean**2
        if variance > 1e-10 * mean**2:
            return tidy(mean), tidy(math.sqrt(variance))
        return tidy(mean if np.ndim(seen) or not len(self.sample.pre) else seen), 0.0


def random_projections(block: Block, cells: Cells) -> list[Projection]:
    """Return one projection for each kind of synapse in a block, with its statistics."""
    bundle, (source, target), found = block.bundle, block.names, []
    unit, options = cells.reception(bundle.channel, block.members[1], bundle.contact.culprit)
    for kind in _kinds(block):
        (weight, weight_sd), (delay, delay_sd) = kind.moments("weight"), kind.moments("delay")
        found += [
            Projection(
                source,
                target,
                checks.with_unit(weight, unit),
                weight_sd=checks.with_unit(weight_sd, unit),
                delay=delay * second,
                delay_sd=delay_sd * second,
                **wiring,
                **options,
            )
            for wiring in kind.wirings()
        ]
    return found


def listed_projection(block: Block, cells: Cells) -> Projection:
    """Return a block with its actual synapses."""
    bundle, (chosen, wiring) = block.bundle, block.synapses()
    unit, options = cells.reception(bundle.channel, block.members[1], bundle.contact.culprit)
    weight, delay = (collapsed(select(x, chosen)) for x in (bundle.weight, bundle.delay))
    weight, delay = checks.with_unit(weight, unit), checks.with_unit(delay, second)
    return Projection(*block.names, weight, delay=delay, wiring=wiring, **options)


def blocks_of(bundle: Bundle, source: Side, target: Side) -> Iterator[Block]:
    """Yield a block for each pair of populations that a bundle joins."""
    sample, labels = bundle.sample, source.partition.labels
    sample_pre, sample_post = labels[sample.pre], target.partition.labels[sample.post]
    present, places = np.unique(labels[bundle.outgoing() > 0]), Places(bundle, source, target)
    for pre in present:
        degree, sums = _sums(bundle, 1.0 if len(present) == 1 else labels == pre)
        from_here = np.flatnonzero(sample_pre == pre)
        for post in np.unique(target.partition.labels[degree > 0]):
            members = target.partition.parts[post]
            own = {term: values[members] for term, values in sums.items()}
            chosen = from_here[sample_post[from_here] == post]
            yield Block(
                bundle, source, pre, target, post, degree[members], own, sample.part(chosen), places
            )


def _sums(bundle: Bundle, per_source: Any) -> tuple[Floats, dict[str, Floats]]:
    varying = [term for term in ("weight", "delay") if np.ndim(getattr(bundle, term))]
    terms = [*varying, *(f"{term}**2" for term in varying)]
    return bundle.incoming("count", per_source), {t: bundle.incoming(t, per_source) for t in terms}


def _kinds(block: Block) -> list[Block]:
    """Split a block whose weights take only a few values."""
    if not block.has_few_weights:
        return [block]
    seen, whole = np.unique(block.sample.weight), block.bundle.part(block.synapses()[0])
    nearest = np.searchsorted((seen[1:] + seen[:-1]) / 2, whole.weight)
    members, kinds = block.members[1], []
    for part in (whole.part(nearest == k) for k in range(len(seen))):
        degree, sums = _sums(part, 1.0)
        own = {term: values[members] for term, values in sums.items()}
        kinds.append(replace(block, degree=degree[members], sums=own, sample=part.sample))
    return kinds


def _wiring(block: Block, bundle: Bundle, sources: int, recurrent: bool) -> list[dict[str, Any]]:
    """Return `p` if the in-degrees are those of independent pairs, or else the in-degree."""
    mean, targets = float(block.degree.mean()), len(block.degree)
    autapses = True
    if recurrent and sources > 1 and not np.any(block.sample.pre == block.sample.post):
        # Their absence means something only if chance would have made some.
        autapses = len(block.sample.pre) / sources < 5 and mean < sources - 1
    candidates = sources - (not autapses)
    variance = float(block.degree.var(ddof=1)) if targets > 1 else 0.0
    weight, weight_sd = block.moments("weight")
    scatter = _TOLERANCE * math.sqrt((2 + 1 / mean) / max(targets - 1, 1))
    if weight_sd and abs(weight) > weight_sd / 4 and targets > 1:
        # Weights may follow the in-degree or the target, so keep the spread of their sum.
        total, own = float(block.sums["weight"].var(ddof=1)), mean * weight_sd**2
        if abs(total - own - weight**2 * variance) > scatter * (own + weight**2 * variance):
            variance = max(total - own, 0) / weight**2
    release = bundle.contact.release
    copies = math.ceil(mean * release / candidates - 1e-9)
    binomial = mean * (1 - mean / candidates)
    complete = mean == candidates and not variance
    if release == 1 and (complete or (variance and abs(variance - binomial) < scatter * binomial)):
        return [{"p": mean / candidates, "autapses": autapses}]
    degree = min(mean * release / copies, candidates)
    sd = release * math.sqrt(variance / copies)
    return [{"indegree": degree, "indegree_sd": sd, "autapses": autapses}] * copies


def structure_of(block: Block) -> str | None:
    """Return the indices or the coordinates on which synapses plainly depend, if any."""
    sample, source, target, members = block.sample, block.source, block.target, block.members
    if block.degree.max() <= 1 and not block.is_recurrent:
        return None
    ranks = [np.searchsorted(m, i) for m, i in zip(members, (sample.pre, sample.post), strict=True)]
    coordinates = {
        f"{name}_pre and {name}_post": (values[members[0]], target.positions[name][members[1]])
        for name, values in source.positions.items()
        if name in target.positions
    }
    for term, values in (coordinates | {"i and j": members}).items():
        bins = bin_count(len(sample.pre))
        rows, columns = (
            quantile_bins(v, bins)[rank] for v, rank in zip(values, ranks, strict=True)
        )
        if depends(rows, columns, sample.weight):
            return term
    return None


def has_patterns(block: Block) -> bool:
    """Return whether synapses differ from their shuffled ones, however the neurons are numbered."""
    if block.is_complete and block.is_uniform:
        return False
    (chosen, some), source = block.places.rows_of(block.post), block.source.partition
    own = some.part(np.flatnonzero((source.labels == block.pre)[some.pre]))
    ends = source.ranks[own.pre], (np.cumsum(chosen, dtype=np.int32) - 1)[own.post]
    matrix = Matrix(slice(0, len(block.members[0])), slice(0, chosen.sum()), own.weight, ends)
    return Rows.of(matrix).stand_out


def cuts_through_structure(bundle: Bundle, source: Side, target: Side) -> bool:
    """Return whether synapses still depend on their neurons within the pairs of populations."""
    sample, sides = bundle.sample, (source, target)
    if bundle.contact.post is None or len(sample.pre) < 5 * len(target.partition.group):
        return False
    ends = sample.pre, sample.post
    blocks = source.partition.labels[ends[0]] * len(target.names) + target.partition.labels[ends[1]]
    for name in (None, *(source.positions.keys() & target.positions.keys())):
        places = []
        for side, neurons in zip(sides, ends, strict=True):
            thirds = np.zeros(len(side.partition.group), int)
            for part in side.partition.parts:
                thirds[part] = quantile_bins(side.positions[name][part] if name else part, 3)
            places.append(thirds[neurons])
        if depends_within(blocks, places[0], places[1], sample.weight):
            return True
    return False


def through_hub(bundle: Bundle, source: Side, target: Side, cells: Cells) -> Iterator[Projection]:
    """Yield the all-to-all projections of spikes that all targets read from one variable."""
    for pre, members in enumerate(source.partition.parts):
        chosen = source.partition.labels[bundle.pre] == pre
        if not chosen.any():
            continue
        delay = select(bundle.delay, chosen)
        for post, receivers in enumerate(target.partition.parts):
            jumps = {name: select(jump, chosen) for name, jump in bundle.contact.jumps.items()}
            for channel in cells.channels(jumps, receivers[0]):
                unit, options = cells.reception(channel, receivers, bundle.contact.culprit)
                yield Projection(
                    source.names[pre],
                    target.names[post],
                    checks.with_unit(tidy(np.mean(collapsed(channel.weight))), unit),
                    p=min(bundle.contact.release * chosen.sum() / len(members), 1.0),
                    delay=np.mean(delay) * second,
                    delay_sd=tidy(np.std(collapsed(delay))) * second,
                    **options,
                )
