"""Starts that have the shape of a ring's patterns, and a cheap way to relax starts."""

import itertools

import numpy as np

from ratenet.analysis.field import Field
from ratenet.analysis.newton import pseudo_inverse
from ratenet.analysis.ring_field import RingField
from ratenet.analysis.rotations import Rotations
from ratenet.checks import Floats

#: The default number of bumps to start from.
BUMPS = 36
#: The wave numbers that they take in turn; 0 stands for one that the uniform states suggest.
_WAVES = (1, 2, 1, 0, 1, 0)
_GOLDEN = (np.sqrt(5) - 1) / 2


def uniform_starts(field: Field) -> Floats:
    """Return uniform states from the bottom of the box to its top, denser towards zero."""
    zero, shares = np.clip(0, field.low, field.high), np.geomspace(1e-3, 0.9, 6)[:, None]
    below = zero + shares[3:] * (field.low - zero) if (field.low < zero).any() else shares[:0] * zero
    return np.concatenate([zero + shares * (field.high - zero), below])


def bump_starts(field: Field, uniform: Floats, count: int) -> Floats:
    """Return bumps of many heights, widths and wave numbers on the `uniform` states.

    Each has relaxed at a fixed height, so that inhibition matches it and a low one has not
    decayed: those lead to the unstable bumps.
    """
    rotations = Rotations(field.kernel.layout)
    suggested = itertools.cycle(_softest_waves(field, rotations, uniform))
    waves = np.array([k or next(suggested) for k in np.resize(_WAVES, count)])
    waves = np.minimum(waves, rotations.count // 2)[:, None]
    order = np.arange(count)[:, None]
    heights = np.geomspace(0.9, 4e-3, count)[:, None]
    sharpness = 0.7 * 12 ** (order * _GOLDEN % 1)
    cosines = np.cos(waves * (rotations.angles - _centre(field, rotations, order)))
    shapes, gauges = np.zeros((2, count, field.dimension))
    # Any ring may be the one that carries the bump, but it is most often the first.
    rings = len(field.kernel.layout.rings)
    rows = rotations.places[np.where(order[:, 0] % 5 == 4, order[:, 0] // 5 + 1, 0) % rings]
    shapes[order, rows], gauges[order, rows] = np.exp(sharpness * (cosines - 1)), cosines
    base = uniform[np.arange(count) % len(uniform)]
    starts = base + heights * shapes * (field.high - base)
    return relaxed(field, starts, 7, held=(shapes, gauges))


def relaxed(
    field: Field, z: Floats, steps: int, held: tuple[Floats, Floats] | None = None
) -> Floats:
    """Return points further along the flow, by linearly implicit Euler steps of growing length.

    These need few evaluations however stiff the feedback is. With ``held=(shapes, gauges)``, an
    input of each point's shape keeps its product with its gauge as it is.
    """
    z, identity = z.clip(field.low, field.high), np.eye(field.dimension)
    for step in range(steps if len(z) else 0):
        with np.errstate(all="ignore"):
            jacobian = np.nan_to_num(field.jacobian(z), posinf=0, neginf=0)
            flow = np.nan_to_num(field.residual(z), posinf=0, neginf=0)
            rates = np.median(np.abs(np.diagonal(jacobian, axis1=1, axis2=2)), axis=1)
            inverse = pseudo_inverse(rates[:, None, None] * 2 / 1.4**step * identity - jacobian)
            change = np.einsum("bij,bj->bi", inverse, flow)
            if held is not None:
                push = np.einsum("bij,bj->bi", inverse, held[0])
                shares = (held[1] * change).sum(axis=1) / (held[1] * push).sum(axis=1)
                change -= np.nan_to_num(shares, posinf=0, neginf=0)[:, None] * push
        z = (z + change).clip(field.low, field.high)
    return z


def _softest_waves(field: Field, rotations: Rotations, uniform: Floats) -> list[int]:
    """Return the wave numbers above 2 that grow in a uniform state, or else 3."""
    found = []
    for jacobian in np.nan_to_num(field.jacobian(uniform), posinf=0, neginf=0):
        values, vectors = np.linalg.eig(jacobian)
        growing = np.argsort(-values.real)[: (values.real > 0).sum()]
        found += [rotations.wave_number(vectors[:, k]) for k in growing]
    return [k for k in dict.fromkeys([*found, 3]) if k > 2]


def _centre(field: Field, rotations: Rotations, order: Floats) -> Floats:
    """Return the bumps' angles: 0, or with a cue, where it acts most and opposite to there."""
    if isinstance(field, RingField):
        return np.zeros(order.shape)
    flow = np.nan_to_num(field.residual(uniform_starts(field)))
    excess = (flow - rotations.uniform(flow))[:, rotations.places].sum(axis=(0, 1))
    return rotations.angles[excess.argmax()] + np.pi * (order // 2 % 2)
