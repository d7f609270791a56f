"""Find how much of their external spikes two neurons have in common."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from bridge.reading.algebra import relative_spread, select
from bridge.reading.external import ExternalSpikes, Pool
from bridge.reading.findings import Findings
from bridge.reading.naming import called
from bridge.reading.signals import mean_in_time
from ratenet.checks import Floats, Ints

#: The least correlation of two neurons' input that is kept, less rounding.
_LEAST = 0.01 - 1e-9
#: One pool may miss a correlation by this share of it, and by twice the least one.
_MISFIT = 0.2
#: So many neurons are searched for a partner, which stands out if it has this much more in common.
_PROBES, _CLOSE = 5, 0.5
#: What a neuron has in common with others may scatter by this much beyond chance.
_SCATTER = 0.1


class _Reach(NamedTuple):
    """What the synapses of one `ExternalSpikes` bring to the `members` of a population.

    `sums` and `squares` are those of each source's absolute weights, and `rates` its rate.
    """

    number: int
    spikes: ExternalSpikes
    population: str
    members: Ints
    rates: Floats
    sums: Floats
    squares: Floats


def with_pools(
    external: Sequence[ExternalSpikes], members: Mapping[str, tuple[Any, Ints]], findings: Findings
) -> list[ExternalSpikes]:
    """Return the spikes with the pool that each population hears, and note what none can give."""
    pools: list[dict[str, Pool]] = [{} for _ in external]
    by_source: dict[str, list[_Reach]] = defaultdict(list)
    for number, spikes in enumerate(external):
        for name, (group, part) in members.items():
            if group.name != spikes.target or not np.any(select(spikes.weight, part)):
                continue
            if spikes.noise:
                _name_unlike_noise(spikes, part, findings)
                if spikes.noise.origin:
                    pools[number][name] = Pool(spikes.noise.origin, spikes.noise.rate)
            elif spikes.through:
                reach = _reach(number, spikes, name, part)
                if reach.rates @ reach.sums > 0:
                    by_source[spikes.through[0].contact.source].append(reach)
    for source, reaches in by_source.items():
        for reach, pool in _pools(source, reaches, findings):
            pools[reach.number][reach.population] = pool
        for reach in reaches:
            _name_partners(reach, findings)
    return [replace(spikes, pools=own) for spikes, own in zip(external, pools, strict=True)]


def _reach(number: int, spikes: ExternalSpikes, name: str, members: Ints) -> _Reach:
    assert spikes.through is not None
    bundle, source = spikes.through
    # Through a linked variable, one synapse reaches all neurons.
    chosen: Any = float(len(members))
    if bundle.contact.post is not None:
        chosen = np.bincount(members, minlength=bundle.shape[0]).astype(float)
    rates = np.broadcast_to(np.maximum(mean_in_time(source.rate), 0), bundle.shape[1])
    sums, squares = (bundle.outgoing(term, chosen) for term in ("weight", "weight**2"))
    return _Reach(number, spikes, name, members, rates, np.abs(sums), squares)


def _pools(source: str, reaches: list[_Reach], findings: Findings) -> list[tuple[_Reach, Pool]]:
    """Join those that hear the same sources, and fit the rate of one pool to each such set."""
    rates, sizes = reaches[0].rates, np.array([len(reach.members) for reach in reaches])
    release = np.array([r.spikes.through[0].contact.release for r in reaches if r.spikes.through])
    sums = np.array([reach.sums for reach in reaches])
    squares = np.array([reach.squares @ rates for reach in reaches])
    names = np.array([reach.population for reach in reaches])
    pairs = sizes[:, None] * (sizes - (names[:, None] == names))
    # The mean input, and its covariance between two different neurons, in units of its noise.
    scale = release / np.sqrt(release * squares / sizes)
    mean = scale * (sums @ rates) / sizes
    common = np.outer(scale, scale) * ((sums * rates) @ sums.T - np.diag(squares))
    common = common / np.maximum(pairs, 1) * (pairs > 0)
    # Synapses that were divided by their weights overlap as much as all of them together.
    own = [(r.spikes.culprit.name, r.population) for r in reaches]
    pieces = np.array([own.count(key) for key in own])
    linked = common * np.sqrt(np.outer(pieces, pieces)) >= _LEAST
    labels, found = connected_components(linked, directed=False)[1], []
    sets = [np.flatnonzero(labels == label) for label in np.unique(labels[linked.any(axis=0)])]
    for number, chosen in enumerate(sets):
        block = np.ix_(chosen, chosen)
        products = np.outer(mean, mean)[block] * (pairs[block] > 0)
        rate = float((products * pairs[block]).sum() / (common * pairs)[block].sum())
        heard = [reaches[k] for k in chosen]
        for name in set(names[chosen]):  # No neuron hears more than the whole pool.
            onto = (reach for reach in heard if reach.population == name)
            rate = max(rate, sum(r.spikes.mean_rate(r.members) for r in onto))
        misfit = np.abs(products / rate - common[block]) - _MISFIT * common[block]
        if misfit.max() > 2 * _LEAST:
            text = f"shares the spikes of {called(source)!r} unevenly, read as shares of one pool"
            culprit = heard[int(misfit.max(axis=0).argmax())].spikes.culprit
            findings.approximate("shared input", culprit, text)
        pool = Pool(f"{source} {number + 1}" if len(sets) > 1 else source, rate)
        found += [(reach, pool) for reach in heard]
    return found


def _name_partners(reach: _Reach, findings: Findings) -> None:
    """Note neurons that have far more in common with some others than with the rest."""
    assert reach.spikes.through is not None
    bundle, members = reach.spikes.through[0], reach.members
    if bundle.contact.post is None or len(members) < 3 or bundle.outgoing().max() < 2:
        return
    heard, excess = members[bundle.incoming()[members] > 0], []
    for neuron in np.random.default_rng(0).choice(heard, _PROBES):
        own = np.bincount(bundle.pre[bundle.post == neuron], minlength=bundle.shape[1])
        shares = bundle.incoming("count", own)[members[members != neuron]] / (own @ own)
        scatter = np.sqrt(max(shares.var() - 2 * shares.mean() / own.sum(), 0))
        excess.append(max((shares.max() - shares.mean()) / _CLOSE, scatter / _SCATTER))
    if np.median(excess) * bundle.contact.release > 1:
        text = (
            "gives some neurons more input in common than others, read as if all pairs were alike"
        )
        findings.approximate("shared input", reach.spikes.culprit, text)


def _name_unlike_noise(spikes: ExternalSpikes, members: Ints, findings: Findings) -> None:
    """Note noise that differs within a population, unless each neuron keeps its own."""
    assert spikes.noise is not None
    if spikes.noise.keeps_each:
        return
    weights = np.atleast_1d(select(spikes.weight, members))
    if not weights.all():
        text = "is heard by a part of a population, read as if each neuron heard a share of it"
        findings.approximate("shared input", spikes.culprit, text)
    if spread := relative_spread(weights[weights != 0]):
        text = f"gives noise whose strength varies by {spread:.2%}, read as its root mean square"
        findings.approximate("heterogeneity", spikes.culprit, text)
