"""The spectrum and kind of a fixed point, and the one rule by which stability is judged."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, Quantity

from ratenet import display
from ratenet.analysis.field import Field
from ratenet.analysis.newton import equilibrated, pseudo_inverse
from ratenet.analysis.ring_field import RingField
from ratenet.analysis.zeros import on_jump
from ratenet.checks import Floats
from ratenet.core import State

#: A real part below this fraction of the largest eigenvalue counts as zero.
_NEUTRAL = 1e-10
#: An imaginary part below this fraction of its eigenvalue counts as zero.
_REAL = 1e-6
#: A Floquet multiplier this near to the unit circle lies on it; it has an integrator's error.
_ON_CIRCLE = 1e-6
#: A rotation's eigenvalue above this fraction of the median one is too large to call neutral.
_PINNED = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class FixedPoint(display.Report):
    """A state at which nothing changes.

    Attributes
    ----------
    state
        The variables, with units.
    eigenvalues
        Of the Jacobian: complex, in 1/s, by falling real part.
    kind
        ``"stable node"``, ``"stable focus"``, ``"unstable node"``, ``"unstable focus"``,
        ``"saddle"`` or ``"saddle-focus"``; a focus has a complex leading eigenvalue. Linearisation
        does not decide at a ``"non-hyperbolic"`` point, which has an eigenvalue with zero real
        part, or at a ``"non-smooth"`` one, which lies on a jump, or on a kink whose sides
        disagree.
    jacobian
        In SI units, ordered as the flat state.
    continuum
        For a point on a line or surface of fixed points, a sample of them; otherwise None.
    pinning
        For a pattern on a ring, the eigenvalue of its rotation, which only the lattice of units
        keeps from being zero; otherwise None. It is among `eigenvalues`, but has no say in `kind`.
    """

    state: State
    eigenvalues: Quantity
    kind: str
    jacobian: Floats
    continuum: State | None = None
    pinning: Quantity | None = None
    _others: Any = None

    @property
    def neutral(self) -> bool:
        """Whether this is a pattern on a ring, which stands for all its rotations."""
        return self.pinning is not None

    @property
    def deciding_eigenvalues(self) -> Quantity:
        """The `eigenvalues` from which `kind` follows: all but that of a pattern's rotation."""
        return self.eigenvalues if self._others is None else Quantity(self._others, dim=Hz.dim)

    @property
    def stable(self) -> bool:
        """Whether every eigenvalue, but that of a rotation, has a negative real part."""
        return self.kind.startswith("stable")

    @property
    def frequency(self) -> Quantity:
        """The frequency of the least damped oscillation around the point, or zero."""
        turning = np.abs(np.asarray(self.deciding_eigenvalues).imag)
        return next(iter(turning[turning > 0]), 0.0) / (2 * np.pi) * Hz

    @cached_property
    def eigenvectors(self) -> Any:
        """One column for each eigenvalue, over the flat SI state."""
        values, vectors = np.linalg.eig(self.jacobian)
        return vectors[:, np.lexsort((-values.imag, -values.real))]

    def _headline(self) -> str:
        leading = complex(np.asarray(self.deciding_eigenvalues)[0])
        rate = leading if leading.imag else leading.real
        kind = self.kind + (" with a neutral direction, the rotation," if self.neutral else "")
        return f"{kind} at {self.state.text}; leading eigenvalue {rate:.4g} per second"

    def _notes(self) -> list[str]:
        pinned = is_pinned(self.deciding_eigenvalues, self.pinning)
        return [pinning_note("this pattern", self.pinning)] if pinned else []


class Spectra(NamedTuple):
    """A root's eigenvalues, those that decide its stability, and that of its rotation, if any."""

    eigenvalues: Any
    deciding: Any
    pinning: complex | None = None


def spectrum(jacobian: Floats) -> Any:
    """Return the eigenvalues by falling real part; NaN for a Jacobian that is not finite.

    Real ones have an imaginary part of exactly zero. Leading axes are a batch.
    """
    finite = np.isfinite(jacobian).all(axis=(-2, -1))
    if not finite.all():
        values = np.full(jacobian.shape[:-1], complex(np.nan))
        values[finite] = spectrum(jacobian[finite])
        return values
    return in_order(np.linalg.eigvals(jacobian))


def in_order(eigenvalues: Any) -> Any:
    """Return eigenvalues as a `spectrum`."""
    values = eigenvalues.astype(complex)
    values.imag[is_real(values)] = 0
    return -np.sort(-values)


def spectra(field: Field, z: Floats) -> Spectra:
    """Return the eigenvalues at a root, with the rotation of a pattern on a ring set aside."""
    jacobian = field.whole.state_jacobian(z)
    values = spectrum(jacobian)
    if not isinstance(field, RingField):
        return Spectra(values, values)
    odd, pinning = field.odd_modes(z, jacobian)
    if pinning is None:
        return Spectra(values, values)
    even = field.rotations.bases[0]
    return Spectra(values, in_order(np.append(spectrum(even.T @ jacobian @ even), odd)), pinning)


def is_pinned(others: Any, pinning: Any) -> bool:
    """Return whether the lattice holds a pattern so firmly that its rotation is hardly neutral."""
    usual = np.median(np.abs(np.asarray(others).real))
    return pinning is not None and bool(abs(complex(pinning)) > _PINNED * usual)


def pinning_note(pattern: str, pinning: Any) -> str:
    """Return the note for a pattern that `is_pinned`."""
    return (
        f"The lattice of units pins {pattern}: the rotation's eigenvalue is "
        f"{complex(pinning).real:.3g} per second, which is hardly neutral. Bumps on and between "
        "units may differ in stability and in their folds. Use more units, or leave out rings."
    )


def is_real(eigenvalues: Any) -> Any:
    """Return which eigenvalues are real; rounding splits a repeated one into a complex pair."""
    return abs(eigenvalues.imag) <= _REAL * abs(eigenvalues)


def growth_signs(eigenvalues: Any) -> Floats:
    """Return 1 for each mode that grows, -1 for each that decays, and 0 for a neutral one.

    The last axis holds a whole spectrum, in any unit. NaN stays NaN.
    """
    values = np.asarray(eigenvalues)
    margin = _NEUTRAL * np.abs(values).max(axis=-1, keepdims=True)
    return np.sign(values.real) * (np.abs(values.real) > margin)


def is_stable(eigenvalues: Any) -> Any:
    """Return whether all modes decay, for each spectrum along the last axis."""
    return (growth_signs(eigenvalues) < 0).all(axis=-1)


def multiplier_signs(multipliers: Any) -> Floats:
    """Return `growth_signs` for Floquet multipliers: 1 outside the unit circle, and -1 inside."""
    excess = np.abs(multipliers) - 1
    return np.sign(excess) * (np.abs(excess) > _ON_CIRCLE)


def kind_of(eigenvalues: Any) -> str:
    """Name a fixed point from its `spectrum`."""
    signs, turns = growth_signs(eigenvalues), eigenvalues[0].imag != 0
    if np.isnan(signs).any():
        return "non-smooth"
    if not signs.all():
        return "non-hyperbolic"
    if signs[0] > 0 > signs[-1]:
        return "saddle-focus" if turns else "saddle"
    return f"{'stable' if signs[0] < 0 else 'unstable'} {'focus' if turns else 'node'}"


def classify(field: Field, z: Floats) -> FixedPoint:
    """Return the fixed point at a root, named only as far as the root's own error allows."""
    if isinstance(field, RingField):
        return _classify_on_ring(field, field.rotations.even(z))
    return _classify(field, z)


def _classify_on_ring(field: RingField, z: Floats) -> FixedPoint:
    point = _classify(field, z)  # only even modes bear on the root's error
    values, others, pinning = spectra(field, z)
    return dataclasses.replace(
        point,
        eigenvalues=Quantity(values, dim=Hz.dim),
        kind=point.kind if point.kind.startswith("non") else kind_of(others),
        jacobian=field.kernel.jacobian(0.0, point.state.vector),
        pinning=None if pinning is None else Quantity(pinning, dim=Hz.dim),
        _others=others,
    )


def _classify(field: Field, z: Floats) -> FixedPoint:
    jacobian = field.jacobian(z)
    eigenvalues = spectrum(jacobian)
    kind = kind_of(eigenvalues)
    if on_jump(field, z[None])[0]:
        kind = "non-smooth"
    elif not kind.startswith("non"):
        kind = _doubt(field, z, jacobian, eigenvalues) or kind
    jacobian *= field.scale[:, None]
    jacobian /= field.scale
    state = field.kernel.layout.unpack(z * field.scale + 0.0)  # no negative zeros
    return FixedPoint(state, Quantity(eigenvalues, dim=Hz.dim), kind, jacobian)


def _doubt(field: Field, z: Floats, jacobian: Floats, eigenvalues: Any) -> str | None:
    """Name the reason why stability changes within the root's error, if it does."""
    speeds = np.nan_to_num(np.abs(field.residual(z + 0.1)), posinf=0)
    if (errors := _root_errors(field, z, jacobian, speeds)) is None:
        return "non-hyperbolic"
    margin, largest = np.abs(eigenvalues.real).min(), np.abs(jacobian).max()
    for shift in (sign * error for error in errors for sign in (1, -1)):
        size = np.abs(shift).max()
        nearby = z + shift * min(1, 1e-4 / size) if size else z
        change = np.abs(field.jacobian(nearby) - jacobian).max()
        if not 1e-3 * margin < change < np.inf:
            continue
        real = spectrum(field.jacobian(nearby)).real
        on_kink = size < 1e-9 and change > 1e-3 * largest > 1e-7 * speeds.max()
        if on_kink and (np.sign(real) != np.sign(eigenvalues.real)).any():
            return "non-smooth"
        if not on_kink and (np.abs(real - eigenvalues.real) > np.abs(eigenvalues.real) / 2).any():
            return "non-hyperbolic"
    return None


def _root_errors(field: Field, z: Floats, jacobian: Floats, speeds: Floats) -> list[Floats] | None:
    """Return shifts by which a root may be off, or None if its Jacobian is singular."""
    matrix, rows = equilibrated(jacobian)
    inverse = pseudo_inverse(matrix[None])[0]
    if np.einsum("ij,ji", inverse, matrix) < len(z) - 0.5:
        return None
    unconverged = 10 * inverse @ (field.residual(z) / rows)
    rounding = 1e-15 * inverse @ np.minimum(speeds / rows + np.abs(matrix) @ np.abs(z), 1e15)
    across_kinks = 1e-11 * np.random.default_rng(0).standard_normal((3, len(z)))
    return [unconverged, rounding, *across_kinks]
