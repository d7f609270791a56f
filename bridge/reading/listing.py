"""Find the synapses whose statistics would lose something, so that they must be listed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bridge.reading.algebra import relative_spread, select
from bridge.reading.projections import Block
from ratenet.checks import Floats

#: In standard errors.
_SIGNIFICANT = 4.5
#: What the skewness and the excess kurtosis of weights, and a correlation, must reach to matter.
_SKEWNESS, _KURTOSIS, _CORRELATION = 0.5, 1.0, 0.1


def not_random(blocks: list[Block], parameters: Mapping[str, Iterable[Any]]) -> set[Block]:
    """Return the blocks that independent synapses with normal weights do not stand for.

    `parameters` has those of each group's neurons.
    """
    found = {b for b in blocks if b.degree.max() <= 1 or _has_odd_weights(b)}
    onto: dict[str, list[Block]] = defaultdict(list)
    for block in blocks:
        if not (block.is_complete and block.is_uniform):
            onto[block.names[1]].append(block)
    for alike in onto.values():
        target, members = alike[0].bundle.contact.target, alike[0].members[1]
        rows = [(None, select(values, members)) for values in parameters[target]]
        found |= _correlated([*rows, *((b, row) for b in alike for row in _per_target(b))])
    return {block for block in found if not (block.is_complete and block.is_uniform)}


def _has_odd_weights(block: Block) -> bool:
    weights = block.sample.weight
    if not relative_spread(weights) or block.has_few_weights:
        return False
    error = _SIGNIFICANT * np.sqrt(6 / len(weights))
    z = (weights - weights.mean()) / weights.std()
    skewed = abs(np.mean(z * z * z)) > max(_SKEWNESS, error)
    return bool(skewed or abs(np.mean((z * z) ** 2) - 3) > max(_KURTOSIS, 2 * error))


def _per_target(block: Block) -> list[Floats]:
    """Return each target's summed weight, and a number that stands for who its sources are."""
    sources, targets = block.members
    marks = np.zeros(block.bundle.shape[1])
    marks[sources] = np.random.default_rng(0).standard_normal(len(sources))
    marks[sources] -= marks[sources].mean()
    partners = [] if block.is_complete else [block.bundle.incoming("count", marks)[targets]]
    return [block.sums.get("weight", block.degree), *partners]


def _correlated(rows: list[tuple[Block | None, Any]]) -> set[Block]:
    """Return the owners of the rows that are correlated with a row of another owner."""
    rows = [(owner, row) for owner, row in rows if relative_spread(row)]
    if len(rows) < 2:
        return set()
    limit = max(_SIGNIFICANT / np.sqrt(len(rows[0][1])), _CORRELATION)
    pairs = np.argwhere(np.abs(np.corrcoef([row for _, row in rows])) > limit)
    owners = ((rows[a][0], rows[b][0]) for a, b in pairs)
    return {first for first, second in owners if first is not None and first is not second}
