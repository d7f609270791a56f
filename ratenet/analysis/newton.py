"""Newton's method from many starts at once, unaffected by the scale of each equation."""

from typing import Any

import numpy as np

from ratenet.analysis.field import Field
from ratenet.analysis.zeros import confirmed
from ratenet.checks import Floats

#: The most Jacobian entries held at once.
_CHUNK = 2_000_000
_TOLERANCE = 1e-11


def newton(field: Field, starts: Floats, *, iterations: int = 120) -> Floats:
    """Return the root in the box that each start leads to, or NaN. Each is tested to be a zero.

    Steps are damped by Deuflhard's natural monotonicity test. Where the Jacobian is singular or
    has free parameters, the step is the shortest one, which leads onto a curve of roots.
    """
    size = max(1, _CHUNK // field.dimension**2)
    with np.errstate(all="ignore"):
        parts = [
            _iterate(field, starts[k : k + size], iterations) for k in range(0, len(starts), size)
        ]
    return np.concatenate(parts) if parts else starts


def equilibrated(jacobian: Floats) -> tuple[Floats, Floats]:
    """Return a Jacobian whose rows have a largest entry of 1 or 0, and the rows' divisors."""
    rows = np.abs(jacobian).max(axis=-1)
    rows = np.where(rows > 1e-300, rows, 1.0)
    return jacobian / rows[..., None], rows


def pseudo_inverse(matrices: Floats) -> Any:
    """Return the pseudo-inverses of a batch, by the much faster inverse wherever there is one."""
    if matrices.shape[-1] != matrices.shape[-2]:
        return np.linalg.pinv(matrices, rcond=1e-12)
    try:
        inverses = np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(matrices)[0] != 0
        inverses = np.full_like(matrices, np.inf)
        inverses[regular] = np.linalg.inv(matrices[regular])
    singular = ~(np.abs(inverses).max(axis=(-2, -1)) < 1e12)
    if singular.any():
        inverses[singular] = np.linalg.pinv(matrices[singular], rcond=1e-12)
    return inverses


def _iterate(field: Field, starts: Floats, iterations: int) -> Floats:
    roots, before = np.full((2, *starts.shape), np.nan)
    z = starts.clip(field.low, field.high)
    f, live, radius = field.residual(z), np.arange(len(z)), np.full(len(z), 0.5)
    for iteration in range(iterations):
        matrix, rows = equilibrated(field.jacobian(z))
        broken = ~(np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(f).all(axis=1))
        matrix[broken] = 0
        inverse, distance = pseudo_inverse(matrix), _size(f / rows)
        step = -_times(inverse, f / rows)
        length = _size(step)
        # At a multiple root, rounding stops the steps from shrinking below its root of epsilon.
        stuck = (radius < 1e-3 * np.minimum(length, 1e-2)) | (iteration == iterations - 1)
        sloped = (matrix.any(axis=2) | (f == 0)).all(axis=1)
        found = sloped & (np.maximum(length, distance) < np.where(stuck, 1e-7, _TOLERANCE))
        found |= ~f.any(axis=1)
        del matrix  # a large network's matrices should not pile up
        roots[live[found]] = (z + step)[found].clip(field.low, field.high)
        before[live[found]] = z[found]

        trial = (z + step * np.minimum(1, radius / length)[:, None]).clip(field.low, field.high)
        moved = _size(trial - z)
        going = ~(found | broken | stuck) & (moved > 1e-6 * np.minimum(length, radius))
        if not going.all():
            live, z, f, radius, trial, inverse, rows, step, moved = (
                a[going] for a in (live, z, f, radius, trial, inverse, rows, step, moved)
            )
            if not live.size:
                break
        trial_f = field.residual(trial)
        remaining = _times(inverse, trial_f / rows)
        del inverse
        better = (remaining**2).sum(axis=1) < (step**2).sum(axis=1)
        z[better], f[better] = trial[better], trial_f[better]
        # The radius grows back more slowly with time, which ends cycles around a false minimum.
        growth = 2.0 if iteration < 20 else 1.2
        radius = np.where(better, np.minimum(growth * radius, _reach(z)), moved / 4)
    ended = np.isfinite(before).all(axis=1)
    roots[ended] = _tested(field, roots[ended], before[ended])
    return roots


def _tested(field: Field, ends: Floats, before: Floats) -> Floats:
    roots = confirmed(field, ends)
    if (lost := np.flatnonzero(np.isnan(roots[:, 0]))).size:
        # The last step overshoots a root on the edge of the domain, as that of sqrt(x).
        lost = lost[np.isnan(field.residual(ends[lost])).any(axis=1)]
        roots[lost] = confirmed(field, before[lost])
    return roots


def _reach(z: Floats) -> Floats:
    return np.maximum(1, _size(z))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _size(vectors: Floats) -> Any:
    return np.abs(vectors).max(axis=-1)
