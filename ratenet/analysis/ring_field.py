"""The field of a ring on its mirror-symmetric states, where a bump cannot slide."""

from typing import Any

import numpy as np

from ratenet.analysis.field import Field
from ratenet.analysis.rotations import FLAT, Rotations
from ratenet.checks import Floats

#: The share of the flow by which rounding may break a symmetry.
_ROUNDING = 1e-10
_PROBES = 48


class RingField(Field):
    """The flow of the even part of a state, while the odd part decays at the rate `decay`.

    Its roots are the mirror-symmetric fixed points. The rotation of a pattern is an odd mode, so
    they are isolated here, and the Jacobian is singular only at true bifurcations.
    """

    def __init__(self, whole: Field, decay: float) -> None:
        vars(self).update(vars(whole))
        self._whole, self.decay, self.rotations = whole, decay, Rotations(whole.kernel.layout)
        self._even = self.rotations.even(np.eye(len(self.low)))
        self._odd = (np.eye(len(self.low)) - self._even)[: self.dimension]

    @property
    def whole(self) -> Field:
        """The field of all states."""
        return self._whole

    def held(self, axis: int, value: float) -> "RingField":
        """Return the field in which the free parameter number `axis` keeps a scaled value."""
        return RingField(self.whole.held(axis, value), self.decay)

    def residual(self, z: Floats) -> Floats:
        """Return the velocity, in box widths per second."""
        even = self.rotations.even(z)
        flow = self.rotations.even(self.whole.residual(even))
        return flow - self.decay * (z - even)[..., : self.dimension]

    def jacobian(self, z: Floats) -> Floats:
        """Return the derivative of `residual`, with one more column for each free parameter."""
        return self.whole.jacobian(self.rotations.even(z)) @ self._even - self.decay * self._odd

    def odd_modes(self, z: Floats, jacobian: Floats) -> tuple[Any, complex | None]:
        """Return the eigenvalues of odd modes but the rotation, and the rotation's if there is one.

        `jacobian` is that of `whole` by the state.
        """
        basis = self.rotations.bases[1]
        if not np.isfinite(jacobian).all():
            return np.full(basis.shape[1], complex(np.nan)), None
        values, vectors = np.linalg.eig(basis.T @ jacobian @ basis)
        slopes = self.rotations.slopes(z) @ basis
        if self.rotations.is_uniform(z) or np.abs(slopes).max(axis=1).min() < FLAT:
            return values, None
        overlaps = (np.abs(slopes @ vectors) / np.linalg.norm(slopes, axis=1)[:, None]).max(axis=0)
        # Where a bump starts to travel, a second eigenvector turns into the same direction.
        own = np.where(overlaps > 0.9 * overlaps.max(), np.abs(values), np.inf).argmin()
        rotation, others = complex(values[own]), np.delete(values, own)
        if rotation.imag:
            # There the lattice can also mix the two into a pair. Their sum is the other's rate.
            others[np.abs(others - rotation.conjugate()).argmin()] = 2 * rotation.real
        return others, rotation

    def wave_number(self, z: Floats, oscillating: bool) -> int | None:
        """Return that of a uniform state's mode on the imaginary axis; a kink may have none."""
        if not self.rotations.is_uniform(z):
            return None
        values, vectors = np.linalg.eig(self.state_jacobian(z))
        gaps = np.where(values.imag > 0, abs(values.real), np.inf) if oscillating else abs(values)
        critical = gaps.min() < 1e-3 * self.decay
        return self.rotations.wave_number(vectors[:, gaps.argmin()]) if critical else None


def with_symmetry(field: Field) -> Field:
    """Return the `RingField` if the model has rings that its flow and box respect, else `field`."""
    if not field.kernel.layout.rings:
        return field
    rotations, z = Rotations(field.kernel.layout), _probes(field)
    moves = (lambda x: rotations.rolled(x, 1), rotations.mirrored)
    with np.errstate(all="ignore"):
        flow = field.residual(z)
        if not (defined := np.isfinite(flow).all(axis=1)).any():
            return field
        z, flow = z[defined], flow[defined]
        allowed = _ROUNDING * np.abs(flow).max(axis=1, keepdims=True)
        for move in moves:
            same_box = np.allclose(move(field.box), field.box, rtol=_ROUNDING, atol=0)
            if not (same_box and (np.abs(field.residual(move(z)) - move(flow)) <= allowed).all()):
                return field
        rates = np.abs(np.diagonal(field.state_jacobian(z[:2]), axis1=1, axis2=2))
    rates = rates[np.isfinite(rates) & (rates > 0)]
    # Any rate will do, but one of the model's own size keeps the Jacobian well conditioned.
    return RingField(field, 1.37 * float(np.median(rates)) if rates.size else 1.0)


def symmetry_notes(field: Field) -> list[str]:
    """Return a note if the model has rings that the analysis could not use."""
    if isinstance(field, RingField) or not field.kernel.layout.rings:
        return []
    return [
        "The parameters or bounds break the rings' rotation or mirror symmetry, so the model was "
        "analysed as one without rings."
    ]


def _probes(field: Field) -> Floats:
    """Return uneven states with each ring at a level of its own.

    Random points of the box would silence or saturate all units, which hides a cue.
    """
    random, places = np.random.default_rng(0), Rotations(field.kernel.layout).places
    low, high = np.nan_to_num([field.low, field.high], neginf=-1, posinf=1)
    points = random.uniform(low, high, (_PROBES, len(low)))
    levels = 10 ** random.uniform(-3.5, 0, (_PROBES, len(low)))
    levels[:, places] = levels[:, places[:, :1]]
    levels[:, field.dimension :] = levels[:4] = 1
    zero = np.clip(0, low, high)
    return zero + levels * (points - zero)
