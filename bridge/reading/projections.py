"""Measure the projections that a bundle of synapses makes between populations."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from brian2 import second

from bridge.reading.algebra import collapsed, select
from bridge.reading.bundles import Bundle
from bridge.reading.cells import Cells, tidy
from bridge.reading.partition import Partition
from bridge.reading.structure import bin_count, depends, quantile_bins
from ratenet import checks
from ratenet.checks import Floats, Ints
from spiking.circuits.links import Projection

_MAX_KINDS = 4
#: In standard errors: how far the in-degrees may lie from those of independent pairs.
_TOLERANCE = 4.5


class Side(NamedTuple):
    """The populations at one end of a bundle. `positions` are parameters that no equation uses."""

    partition: Partition
    names: list[str]
    positions: Mapping[str, Floats]


@dataclass(frozen=True)
class _Block:
    """For each neuron of a target population, sums over its synapses from one source population."""

    degree: Floats
    sums: dict[str, Floats]
    sample: Bundle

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


def projections_of(bundle: Bundle, source: Side, target: Side, cells: Cells) -> list[Projection]:
    """Return one projection for each pair of populations and each kind of synapse."""
    if bundle.contact.post is None:
        return list(_through_hub(bundle, source, target, cells))
    found = []
    for pre, post, block in _blocks(bundle, source, target):
        _check_random(block, source, pre, target, post, cells)
        members = target.partition.parts[post]
        unit, options = cells.reception(bundle.channel, members, bundle.contact.culprit)
        recurrent = source.partition is target.partition and pre == post
        for kind in _kinds(bundle, block, source, pre, target, post):
            (weight, weight_sd), (delay, delay_sd) = kind.moments("weight"), kind.moments("delay")
            wirings = _wiring(kind, bundle, len(source.partition.parts[pre]), recurrent)
            found += [
                Projection(
                    source.names[pre],
                    target.names[post],
                    checks.with_unit(weight, unit),
                    weight_sd=checks.with_unit(weight_sd, unit),
                    delay=delay * second,
                    delay_sd=delay_sd * second,
                    **wiring,
                    **options,
                )
                for wiring in wirings
            ]
    return found


def listed_projections(
    bundle: Bundle, source: Side, target: Side, cells: Cells
) -> list[Projection]:
    """Return one projection for each pair of populations, with its actual synapses."""
    if bundle.contact.post is None:
        return list(_through_hub(bundle, source, target, cells))
    found = []
    for pre, post, chosen, wiring in listed_blocks(bundle.pre, bundle.post, source, target):
        members = target.partition.parts[post]
        unit, options = cells.reception(bundle.channel, members, bundle.contact.culprit)
        weight, delay = (collapsed(select(x, chosen)) for x in (bundle.weight, bundle.delay))
        names = source.names[pre], target.names[post]
        weight, delay = checks.with_unit(weight, unit), checks.with_unit(delay, second)
        found.append(Projection(*names, weight, delay=delay, wiring=wiring, **options))
    return found


def listed_blocks(
    pre: Ints, post: Ints, source: Side, target: Side
) -> Iterator[tuple[int, int, Ints, tuple[Ints, Ints]]]:
    """Yield two populations, the synapses between them, and their ends within the populations.

    These are copies, as Brian2 may change or move the arrays of a network that goes on running.
    """
    pairs = source.partition.labels[pre] * len(target.names) + target.partition.labels[post]
    for pair in np.flatnonzero(np.bincount(pairs)):
        chosen = np.flatnonzero(pairs == pair)
        ends = source.partition.ranks[pre[chosen]], target.partition.ranks[post[chosen]]
        yield *divmod(int(pair), len(target.names)), chosen, ends


def _blocks(bundle: Bundle, source: Side, target: Side) -> Iterator[tuple[int, int, _Block]]:
    sample, labels = bundle.sample, source.partition.labels
    sample_pre, sample_post = labels[sample.pre], target.partition.labels[sample.post]
    present = np.unique(labels[bundle.outgoing() > 0])
    for pre in present:
        degree, sums = _sums(bundle, 1.0 if len(present) == 1 else labels == pre)
        from_here = np.flatnonzero(sample_pre == pre)
        for post in np.unique(target.partition.labels[degree > 0]):
            members = target.partition.parts[post]
            own = {term: values[members] for term, values in sums.items()}
            chosen = from_here[sample_post[from_here] == post]
            yield pre, post, _Block(degree[members], own, sample.part(chosen))


def _sums(bundle: Bundle, per_source: Any) -> tuple[Floats, dict[str, Floats]]:
    varying = [term for term in ("weight", "delay") if np.ndim(getattr(bundle, term))]
    terms = [*varying, *(f"{term}**2" for term in varying)]
    return bundle.incoming("count", per_source), {t: bundle.incoming(t, per_source) for t in terms}


def _kinds(
    bundle: Bundle, block: _Block, source: Side, pre: int, target: Side, post: int
) -> list[_Block]:
    """Split a block whose weights take only a few values, such as one for each sign."""
    seen = np.unique(block.sample.weight)
    if not 1 < len(seen) <= min(_MAX_KINDS, len(block.sample.pre) / 4):
        return [block]
    inside = (source.partition.labels == pre)[bundle.pre]
    whole = bundle.part(inside & (target.partition.labels == post)[bundle.post])
    nearest = np.searchsorted((seen[1:] + seen[:-1]) / 2, whole.weight)
    members, kinds = target.partition.parts[post], []
    for part in (whole.part(nearest == k) for k in range(len(seen))):
        degree, sums = _sums(part, 1.0)
        kinds.append(_Block(degree[members], {t: s[members] for t, s in sums.items()}, part.sample))
    return kinds


def _wiring(block: _Block, bundle: Bundle, sources: int, recurrent: bool) -> list[dict[str, Any]]:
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


def _check_random(
    block: _Block, source: Side, pre: int, target: Side, post: int, cells: Cells
) -> None:
    sample = block.sample
    if block.degree.max() <= 1 and source.names[pre] != target.names[post]:
        return
    members: tuple[Ints, Ints] = source.partition.parts[pre], target.partition.parts[post]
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
            text = f"has connections or weights that depend on {term}"
            cells.dynamics.context.findings.refuse(
                "spatial structure", sample.contact.culprit, text, "it is read as random wiring"
            )
            return


def _through_hub(bundle: Bundle, source: Side, target: Side, cells: Cells) -> Iterator[Projection]:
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
