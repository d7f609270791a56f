"""Sums over millions of synapses, in memory of the order of their number."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import coo_array

from bridge.reading.algebra import collapsed, select
from bridge.reading.cells import Cells, Channel
from bridge.reading.pathways import Contact
from bridge.reading.verdicts import digest
from bridge.wiring.patterns import some_rows
from ratenet.checks import Floats

_SAMPLE_SIZE = 100_000
_CHUNK_SIZE = 2**18


@dataclass(frozen=True)
class Bundle:
    """Synapses of one kind between two groups. `weight` and `delay` may be one number for all."""

    contact: Contact
    channel: Channel
    shape: tuple[int, int]  # targets, sources
    pre: Any
    post: Any
    weight: Any
    delay: Any
    _totals: dict[tuple[str, bool], Floats] = field(default_factory=dict, init=False)

    def part(self, chosen: Any) -> Self:
        """Return some of the synapses."""
        weight, delay = (collapsed(select(x, chosen)) for x in (self.weight, self.delay))
        return replace(
            self, pre=self.pre[chosen], post=self.post[chosen], weight=weight, delay=delay
        )

    @cached_property
    def fingerprint(self) -> tuple[bytes, ...]:
        """What tells these synapses from others, but for a common factor on the weights."""
        relative = np.float32(self.weight / np.abs(self.weight).max(initial=1e-300))
        return digest((self.pre, self.post, relative, self.delay, self.contact.release))

    @cached_property
    def sample(self) -> Self:
        """All synapses, or an even random sample of them if they are many."""
        stride = len(self.pre) // _SAMPLE_SIZE
        if stride < 2:
            return self
        starts = np.arange(len(self.pre) // stride) * stride
        return self.part(starts + np.random.default_rng(0).integers(stride, size=len(starts)))

    @cached_property
    def rows(self) -> tuple[Any, Self]:
        """Whether each target is among a random few, and all the synapses onto these."""
        reached, chosen = np.flatnonzero(self.incoming()), np.zeros(self.shape[0], bool)
        chosen[reached[some_rows(len(reached), len(self.pre))]] = True
        return chosen, self if chosen[reached].all() else self.part(
            np.flatnonzero(chosen[self.post])
        )

    def incoming(self, term: str = "count", per_source: Any = 1.0) -> Floats:
        """Return for each target the sum over its synapses of `term` times `per_source`.

        `term` is "count", "weight", "delay", or one of the last two with "**2".
        """
        return self._sum(term, per_source, incoming=True)

    def outgoing(self, term: str = "count", per_target: Any = 1.0) -> Floats:
        """Return for each source the sum over its synapses of `term` times `per_target`."""
        return self._sum(term, per_target, incoming=False)

    def _sum(self, term: str, factors: Any, incoming: bool) -> Floats:
        name, _, squared = term.partition("**")
        values = 1.0 if name == "count" else getattr(self, name)
        if not np.ndim(values):
            factors, term = factors * (values**2 if squared else values), "count"
        if np.ndim(factors):
            return self._product(term, np.asarray(factors, dtype=float), incoming)
        if (term, incoming) not in self._totals:
            ones = np.ones(self.shape[incoming])
            self._totals[term, incoming] = self._product(term, ones, incoming)
        return self._totals[term, incoming] * factors

    def _product(self, term: str, vector: Floats, incoming: bool) -> Floats:
        name, _, squared = term.partition("**")
        total, ones = np.zeros(self.shape[not incoming]), np.ones(self._chunks[0].where.stop)
        for where, sources, onto, out_of in self._chunks:
            if incoming and not vector[sources].any():
                continue
            matrix = onto if incoming else out_of
            data = (
                ones[: where.stop - where.start] if name == "count" else getattr(self, name)[where]
            )
            matrix.data = data * data if squared else data
            total += matrix @ vector
            matrix.data = data
        return total

    @cached_property
    def _chunks(self) -> list["_Chunk"]:
        """Pieces that fit the processor's cache, and spare copies of whole arrays."""
        count, chunks = len(self.pre), []
        size = min(max(_CHUNK_SIZE, 4 * max(self.shape)), count)
        ones = np.ones(size)
        for start in range(0, count, size):
            where = slice(start, min(start + size, count))
            pre, post = self.pre[where], self.post[where]
            onto = coo_array((ones[: len(pre)], (post, pre)), shape=self.shape)
            chunks.append(_Chunk(where, slice(pre.min(), pre.max() + 1), onto, onto.T))
        return chunks


class _Chunk(NamedTuple):
    """Some synapses, the range of their sources, and their sparse matrix and its transpose."""

    where: slice
    sources: slice
    onto: Any
    out_of: Any


def bundles_of(contact: Contact, cells: Cells, sources: int) -> list[Bundle]:
    """Return a contact's synapses, one bundle for each link; those of weight 0 are no synapses."""
    linked = contact.post is None
    post = np.zeros_like(contact.pre) if linked else contact.post
    shape = (1 if linked else len(cells.dynamics.group), sources)
    bundles = []
    for channel in cells.channels(contact.jumps, post):
        weight = collapsed(channel.weight)
        bundle = Bundle(contact, channel, shape, contact.pre, post, weight, contact.delay)
        if np.all(weight):
            bundles.append(bundle)
        elif np.any(weight):
            bundles.append(bundle.part(weight != 0))
    return bundles
