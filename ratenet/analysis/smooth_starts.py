"""Starts that have the shape of a ring's patterns, and a cheap way to relax starts."""

import itertools

import numpy as np

from ratenet.analysis.field import Field
from ratenet.analysis.newton import pseudo_inverse
from ratenet.analysis.ring_field import RingField
from ratenet.analysis.rotations import Rotations
from ratenet.checks import Floats, Ints

#: Some entries of each of a batch of points, as an index.
Entries = tuple[Ints, Ints]

#: The default number of bumps to start from.
BUMPS = 36
#: The wave numbers that they take in turn; 0 stands for one that the uniform states suggest.
_WAVES = (1, 2, 1, 0, 1, 0)
#: The steps of a relaxation, in time constants.
_STEPS = 0.5 * 1.4 ** np.arange(8)
_GOLDEN = (np.sqrt(5) - 1) / 2


def uniform_starts(field: Field) -> Floats:
    """Return uniform states from the bottom of the box to its top, denser towards zero."""
    zero, shares = np.clip(0, field.low, field.high), np.geomspace(1e-3, 0.9, 6)[:, None]
    below = (
        zero + shares[3:] * (field.low - zero) if (field.low < zero).any() else shares[:0] * zero
    )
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
    # Any ring may be the one that carries the bump, but it is most often the first.
    rings = np.where(order[:, 0] % 5 == 4, order[:, 0] // 5 + 1, 0) % len(field.kernel.layout.rings)
    bump, z = (order, rotations.places[rings]), uniform[np.arange(count) % len(uniform)]
    z[bump] += heights * np.exp(sharpness * (cosines - 1)) * (field.high - z)[bump]
    return _shaped(field, _matched(field, z, bump), bump, cosines)


def relaxed(field: Field, z: Floats) -> Floats:
    """Return points some time constants further along the flow."""
    z = z.clip(field.low, field.high)
    for length in _STEPS if len(z) else ():
        z = _moved(field, z, _implicit_step(field, z, length)[0])
    return z


def _matched(field: Field, z: Floats, bump: Entries) -> Floats:
    """Let all else, such as inhibition, settle while the `bump` is clamped."""
    for _ in range(3):
        z = (z + _implicit_step(field, z, 5, clamped=bump)[0]).clip(field.low, field.high)
    return z


def _shaped(field: Field, z: Floats, bump: Entries, cosines: Floats) -> Floats:
    """Let the `bump` find its width, while a leak in proportion to it keeps its amplitude."""
    amplitudes = (cosines * z[bump]).sum(axis=1)
    for length in _STEPS:
        change, inverse = _implicit_step(field, z, length)
        leak = np.zeros_like(z)
        leak[bump] = z[bump] - z[bump].min(axis=1, keepdims=True)
        effect = np.einsum("bij,bj->bi", inverse, leak)
        excess = (cosines * (z + change)[bump]).sum(axis=1) - amplitudes
        with np.errstate(all="ignore"):
            strength = _finite(excess / (cosines * effect[bump]).sum(axis=1))
        z = _moved(field, z, change - strength[:, None] * effect)
    return z


def _implicit_step(
    field: Field, z: Floats, length: float, clamped: Entries | None = None
) -> tuple[Floats, Floats]:
    """Return a linearly implicit Euler step of `length` time constants, and its slope by the flow.

    Such steps need few evaluations, however stiff the feedback is.
    """
    with np.errstate(all="ignore"):
        jacobian, flow = _finite(field.jacobian(z)), _finite(field.residual(z))
    rates = np.median(np.abs(np.diagonal(jacobian, axis1=1, axis2=2)), axis=1)[:, None, None]
    if clamped is not None:
        jacobian[clamped] = flow[clamped] = 0
    inverse = pseudo_inverse(rates / length * np.eye(field.dimension) - jacobian)
    return np.einsum("bij,bj->bi", inverse, flow), inverse


def _moved(field: Field, z: Floats, change: Floats) -> Floats:
    """Take steps, but none so long that it leaves the reach of the linearization."""
    reach = 0.3 * np.abs(z).max(axis=1, keepdims=True, initial=1e-2)
    shares = reach / np.maximum(reach, np.abs(change).max(axis=1, keepdims=True))
    return (z + shares * change).clip(field.low, field.high)


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values, posinf=0, neginf=0)


def _softest_waves(field: Field, rotations: Rotations, uniform: Floats) -> list[int]:
    """Return the wave numbers above 2 that grow in a uniform state, or else 3."""
    found = []
    for jacobian in _finite(field.jacobian(uniform)):
        values, vectors = np.linalg.eig(jacobian)
        growing = np.argsort(-values.real)[: (values.real > 0).sum()]
        found += [rotations.wave_number(vectors[:, k]) for k in growing]
    return [k for k in dict.fromkeys([*found, 3]) if k > 2]


def _centre(field: Field, rotations: Rotations, order: Ints) -> Floats:
    """Return the bumps' angles: 0, or with a cue, where it acts most and opposite to there."""
    if isinstance(field, RingField):
        return np.zeros(order.shape)
    flow = _finite(field.residual(uniform_starts(field)))
    excess = (flow - rotations.uniform(flow))[:, rotations.places].sum(axis=(0, 1))
    return rotations.angles[excess.argmax()] + np.pi * (order // 2 % 2)
