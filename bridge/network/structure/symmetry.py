"""Tell whether a ring looks the same from every angle, but for chance."""

from dataclasses import dataclass

import numpy as np

from bridge.network.structure.geometry import Geometry
from ratenet.checks import Floats, Ints

# Units differ by chance if their variance is below this multiple of the expected one.
_CHANCE = 3.0
# Whole neurons do not divide evenly among units, which changes couplings by about this share.
_ROUNDING = 0.04


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The units [ring, angle] that a rotation moves, of `size` in all."""

    rings: Ints
    size: int
    mirrors: bool

    def rotated(self, steps: int) -> Ints:
        """Return the permutation of the units for a rotation."""
        order = np.arange(self.size)
        order[self.rings] = np.roll(self.rings, steps, axis=1)
        return order

    def mirrored(self, axis: int) -> Ints:
        """Return the permutation that takes the angle k to `axis` - k."""
        order, angles = np.arange(self.size), np.arange(self.rings.shape[1])
        order[self.rings] = self.rings[:, (axis - angles) % len(angles)]
        return order

    def evened(self, matrices: Floats) -> Floats:
        """Return [..., post, pre] couplings as their mean over all rotations, and mirror images."""
        orders = [self.rotated(k) for k in range(self.rings.shape[1])]
        orders += [own[self.mirrored(0)] for own in orders] * self.mirrors
        return sum(matrices[..., own[:, None], own] for own in orders) / len(orders)  # type: ignore[return-value]


def symmetry_of(geometry: Geometry) -> Symmetry | None:
    """Return the symmetry of a network whose only structure is rings, if nothing breaks it."""
    families = [k for k, units in enumerate(geometry.units) if len(units) > 1]
    if {geometry.parts[k].kind for k in families} != {"ring"}:
        return None
    rings = [geometry.units[k] for k in families]
    if len(set(map(len, rings))) > 1 or not all(_is_even(geometry, k) for k in families):
        return None
    hearing, sizes = geometry.hearing, geometry.sizes
    means, powers = (geometry.couplings[own] / sizes for own in (hearing.means, hearing.powers))
    room = _CHANCE * (powers / np.outer(sizes, sizes)).sum(axis=(1, 2))
    room += _ROUNDING**2 * (means**2).sum(axis=(1, 2))
    for mirrors in (True, False):
        found = Symmetry(np.array(rings), len(sizes), mirrors)
        if (((found.evened(means) - means) ** 2).sum(axis=(1, 2)) <= room).all():
            return found
    return None


def _is_even(geometry: Geometry, family: int) -> bool:
    """Return whether a family's units have the same parameters and total input."""
    hearing, units = geometry.hearing, geometry.units[family]
    where = hearing.families[family].where
    for own in (*hearing.sums[hearing.means], *hearing.external, *hearing.parameters(family).T):
        means = geometry.averaged(own)
        within = np.mean((own - means[geometry.labels])[where] ** 2) / geometry.sizes[units].mean()
        if means[units].var() > _CHANCE * within + (3e-4 * means[units].mean()) ** 2:
            return False
    return True
