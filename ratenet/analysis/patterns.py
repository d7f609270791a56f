"""Which fixed points of a ring are one pattern, and which of them stands for it."""

import numpy as np

from ratenet.analysis.newton import newton
from ratenet.analysis.ring_field import RingField
from ratenet.analysis.rotations import FLAT
from ratenet.checks import Floats


def copies(field: RingField, z: Floats) -> Floats:
    """Return a root, and its rotations that are mirror-symmetric too, on units or between them."""
    rotations, found = field.rotations, [z]
    if rotations.is_uniform(z):
        return z[None]
    for parts in {1, max(1, rotations.wave_number(z - rotations.uniform(z)))}:
        if rotations.count % (2 * parts):
            found += _between_units(field, z, np.pi / parts)
    return np.concatenate([_lattice_copies(field, point) for point in found])


def _lattice_copies(field: RingField, z: Floats) -> Floats:
    """Return an even point, and its different rotations by whole units that are even too."""
    rotations, found = field.rotations, [z]
    for units in range(1, rotations.count):
        rolled = rotations.rolled(z, units)
        if np.abs(rolled - z).max() < FLAT:
            break
        if np.abs(rolled - rotations.mirrored(rolled)).max() < FLAT:
            found.append(rolled)
    return np.array(found)


def upright(field: RingField, options: Floats) -> Floats:
    """Return the copy that stands for all: the one that is highest at the rings' first unit."""
    return max(options, key=lambda z: tuple(np.round(z[field.rotations.places[:, 0]], 8)))


def representatives(field: RingField, roots: Floats) -> Floats:
    """Return the upright copy of each root."""
    return np.reshape([upright(field, copies(field, z)) for z in roots], roots.shape)


def resting_pattern(field: RingField, z: Floats) -> Floats | None:
    """Return the upright root that the point `z` is, but for its angle and the lattice; or None."""
    rotations, size, held = field.rotations, field.dimension, _at(field, z)
    (root,) = newton(held, rotations.centred(z[:size])[None], iterations=15)
    sizes = rotations.sizes(np.array([root, z[:size]]))
    if not np.linalg.norm(sizes[0] - sizes[1]) < lattice_slack(field, root):
        return None
    return np.append(upright(held, copies(held, root)), z[size:])


def lattice_slack(field: RingField, z: Floats) -> float:
    """Return how much the `sizes` of a pattern may change while it slides over the lattice."""
    rotations = field.rotations
    harmonics = rotations.sizes(z - rotations.uniform(z))[rotations.places]
    # The lattice shows in the highest harmonics, which aliasing mixes with those beyond it.
    highest = np.abs(np.arange(rotations.count) - rotations.count / 2) <= max(
        1, rotations.count / 8
    )
    whole, aliased = np.linalg.norm(harmonics), np.linalg.norm(harmonics[:, highest])
    return float(1e-4 + min(0.01 * whole + 2 * aliased, 0.15 * whole))


def _at(field: RingField, z: Floats) -> RingField:
    """Return the field with its free parameters held at their values in `z`."""
    for value in z[field.dimension :]:
        field = field.held(0, value)
    return field


def _between_units(field: RingField, z: Floats, angle: float) -> list[Floats]:
    """Return the root that `z` becomes when it is turned by an angle off the lattice, if any."""
    size, field = field.dimension, _at(field, z)
    there = back = z[None, :size]
    for sense in (1, -1):
        there, back = (
            back,
            newton(field, field.rotations.turned(back, sense * angle), iterations=15),
        )
        if np.isnan(back).any():
            return []
    # Newton's method may have slipped to another pattern, but then it does not find the way back.
    return [np.append(there[0], z[size:])] if np.abs(back - z[:size]).max() < 10 * FLAT else []
