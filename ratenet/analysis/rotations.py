"""Rotations, the mirror and wave numbers of the states of a model with rings."""

from functools import cached_property
from typing import Any

import numpy as np

from ratenet.checks import Floats, Ints
from ratenet.core.layout import Layout

#: A state that varies less than this around the ring, in box widths, is uniform.
FLAT = 1e-7


class Rotations:
    """The symmetries of a ring, acting on the last axis of scaled points.

    Units that lie on no ring, and free parameters, stay in place.

    Attributes
    ----------
    places
        Positions in the flat state: a row for each variable of each ring, a column for each angle.
    count
        The number of units on a ring.
    """

    def __init__(self, layout: Layout) -> None:
        offsets = layout.size * np.arange(len(layout.states))
        self.places: Ints = np.concatenate([offset + np.array(layout.rings) for offset in offsets])
        self.count, self.dimension = self.places.shape[1], layout.dimension
        self.angles = 2 * np.pi * np.arange(self.count) / self.count
        self._waves = np.arange(self.count // 2 + 1)

    def rolled(self, z: Any, units: int) -> Any:
        """Return points rotated by whole units, which is exact."""
        return self._with(z, np.roll(z[..., self.places], units, axis=-1))

    def turned(self, z: Floats, angle: float) -> Floats:
        """Return points rotated by any angle, by Fourier interpolation."""
        shifted = self._harmonics(z) * np.exp(-1j * angle * self._waves)
        return self._with(z, np.fft.irfft(shifted, self.count, norm="forward"))

    def mirrored(self, z: Floats) -> Floats:
        """Return points with the units k and -k exchanged."""
        return self._with(z, z[..., self.places[:, -np.arange(self.count)]])

    def even(self, z: Floats) -> Floats:
        """Return the part of points that the mirror leaves as it is."""
        return (z + self.mirrored(z)) / 2

    def uniform(self, z: Floats) -> Floats:
        """Return points with each ring at its mean."""
        return self._with(z, z[..., self.places].mean(axis=-1, keepdims=True))

    def is_uniform(self, z: Floats) -> Any:
        """Return whether points are the same at every angle."""
        return np.ptp(z[..., self.places], axis=-1).max(axis=-1) < FLAT

    def sizes(self, z: Floats) -> Floats:
        """Return points with each ring's amplitudes in place of its values; no rotation shows."""
        return self._with(z, np.abs(np.fft.fft(z[..., self.places], norm="ortho")))

    def wave_number(self, mode: Any) -> int:
        """Return the cycles around the ring of a state's or an eigenvector's strongest harmonic."""
        power = (np.abs(np.fft.fft(mode[self.places], norm="ortho")) ** 2).sum(axis=0)
        power[0] += (np.abs(np.delete(mode[: self.dimension], self.places.ravel())) ** 2).sum()
        return int(min(strongest := power.argmax(), self.count - strongest))

    def centred(self, z: Floats) -> Floats:
        """Return the even state that a state is nearest to, once its axis is turned to unit 0."""
        if self.is_uniform(z):
            return self.even(z)
        waves = max(1, self.wave_number(z - self.uniform(z)))
        strongest = self._harmonics(z)[:, waves]
        phase = np.angle(strongest[np.abs(strongest).argmax()])
        options = np.array([self.turned(z, (phase + k * np.pi) / waves) for k in range(2 * waves)])
        lopsided = np.linalg.norm(options - self.even(options), axis=1)
        return self.even(options[np.argmax(lopsided <= 1.5 * lopsided.min() + FLAT)])

    def slopes(self, z: Floats) -> Floats:
        """Return two estimates of a state's derivative by the angle: for wide and narrow bumps."""
        spectral = (self.turned(z, -1e-3) - self.turned(z, 1e-3)) / 2e-3
        central = (self.rolled(z, -1) - self.rolled(z, 1)) / (2 * self.angles[1])
        return np.array([spectral, central])[:, : self.dimension]

    def passes_symmetry(self, a: Floats, b: Floats) -> bool:
        """Return whether a step passes a pitchfork, beyond which a branch repeats itself, turned.

        That is where a pattern grows out of the uniform state, or doubles its period.
        """
        for units in (k for k in range(1, self.count // 2 + 1) if not self.count % k):
            before, after = (z - self.rolled(z, units) for z in (a, b))
            if before @ after < 0 and np.abs(before).max() > FLAT:
                return units == 1 or bool(np.abs(a - self.rolled(a, 2 * units)).max() < FLAT)
        return False

    @cached_property
    def bases(self) -> tuple[Floats, Floats]:
        """Orthonormal columns that span the even states, and those that span the odd ones."""
        signs, vectors = np.linalg.eigh(self.mirrored(np.eye(self.dimension)))
        return vectors[:, signs > 0], vectors[:, signs < 0]

    def _harmonics(self, z: Floats) -> Any:
        return np.fft.rfft(z[..., self.places], norm="forward")

    def _with(self, z: Floats, values: Floats) -> Floats:
        result = z.copy()
        result[..., self.places] = values
        return result
