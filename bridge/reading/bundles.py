"""Sums over millions of synapses, in memory of the order of their number."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import coo_array

from bridge.reading.algebra import collapsed, select
from bridge.reading.cells import Cells, Channel
from bridge.reading.pathways import Contact
from ratenet.checks import Floats

_SAMPLE_SIZE = 100_000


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
    _matrices: dict[str, Any] = field(default_factory=dict, init=False)

    def part(self, chosen: Any) -> Self:
        """Return some of the synapses."""
        weight, delay = (collapsed(select(x, chosen)) for x in (self.weight, self.delay))
        return replace(
            self, pre=self.pre[chosen], post=self.post[chosen], weight=weight, delay=delay
        )

    @cached_property
    def sample(self) -> Self:
        """All synapses, or an even random sample of them if they are many."""
        stride = len(self.pre) // _SAMPLE_SIZE
        if stride < 2:
            return self
        starts = np.arange(len(self.pre) // stride) * stride
        return self.part(starts + np.random.default_rng(0).integers(stride, size=len(starts)))

    def incoming(self, term: str = "count", per_source: Any = 1.0) -> Floats:
        """Return for each target the sum over its synapses of `term` times `per_source`.

        `term` is "count", "weight", "delay", or one of the last two with "**2".
        """
        if np.ndim(per_source) == 0 and term == "count":
            return self.indegree * per_source
        matrix, factor = self._matrix(term)
        return factor * _product(matrix, per_source)

    def outgoing(self, term: str = "count", per_target: Any = 1.0) -> Floats:
        """Return for each source the sum over its synapses of `term` times `per_target`."""
        if np.ndim(per_target) == 0 and term == "count":
            return self.outdegree * per_target
        matrix, factor = self._matrix(term, transposed=True)
        return factor * _product(matrix, per_target)

    @cached_property
    def indegree(self) -> Floats:
        """The number of synapses onto each target."""
        return _product(self._matrix("count")[0], 1.0)

    @cached_property
    def outdegree(self) -> Floats:
        """The number of synapses that each source makes."""
        return _product(self._matrix("count", transposed=True)[0], 1.0)

    def _matrix(self, term: str, transposed: bool = False) -> tuple[Any, float]:
        name, _, squared = term.partition("**")
        values = 1.0 if name == "count" else getattr(self, name)
        factor = 1.0
        if not np.ndim(values):
            term, factor = "count", values**2 if squared else values
        if term not in self._matrices:
            data = np.ones(len(self.pre)) if term == "count" else values**2 if squared else values
            self._matrices[term] = coo_array((data, (self.post, self.pre)), shape=self.shape)
        if transposed and f"{term}.T" not in self._matrices:
            self._matrices[f"{term}.T"] = self._matrices[term].T
        return self._matrices[f"{term}.T" if transposed else term], factor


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


def _product(matrix: Any, vector: Any) -> Floats:
    return np.atleast_1d(matrix @ (np.ones(matrix.shape[1]) * vector))
