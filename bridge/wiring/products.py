"""Sparse products straight on a projection's lists of synapses, which are never copied.

`weights` has an entry for each synapse, or is empty for weights of 1.
"""

import numba
import numpy as np

from ratenet.checks import Floats, Ints


@numba.njit(cache=True)
def add_moments(
    pre: Ints, post: Ints, weights: Floats, sent: Floats, mean: Floats, power: Floats
) -> None:
    """Add ``W @ sent`` to `mean`; and if there are weights, with their squares to `power`."""
    if not len(weights):
        for k in range(len(pre)):
            mean[np.uint32(post[k])] += sent[np.uint32(pre[k])]
        return
    for k in range(len(pre)):
        target, part = np.uint32(post[k]), weights[k] * sent[np.uint32(pre[k])]
        mean[target] += part
        power[target] += part * weights[k]


@numba.njit(cache=True)
def add_rows(pre: Ints, post: Ints, weights: Floats, sent: Floats, into: Floats) -> None:
    """Add ``W @ sent`` for a matrix [source, column]."""
    for k in range(len(pre)):
        row, own, weight = into[post[k]], sent[pre[k]], weights[k] if len(weights) else 1.0
        for column in range(len(row)):
            row[column] += weight * own[column]


@numba.njit(cache=True)
def add_between(
    pre: Ints,
    post: Ints,
    weights: Floats,
    sent: Floats,
    felt: Floats,
    sources: Ints,
    targets: Ints,
    into: Floats,
) -> None:
    """Add to ``into[target label, source label, n]`` each ``felt[post, n] weight^n sent[pre]``."""
    for k in range(len(pre)):
        source, target = np.uint32(pre[k]), np.uint32(post[k])
        row, column = np.uint32(targets[target]), np.uint32(sources[source])
        weight = weights[k] if len(weights) else 1.0
        into[row, column, 0] += felt[target, 0] * sent[source]
        into[row, column, 1] += felt[target, 1] * sent[source] * weight
        into[row, column, 2] += felt[target, 2] * sent[source] * weight * weight
