"""The test that a point is a zero of the flow, and not a pole or a jump.

A solver cannot tell: its step, value over slope, is also short at a pole, and a bracket also closes
on a jump. Only at a zero does the flow itself shrink on the way in, however steeply it does so.
"""

from collections.abc import Callable

import numpy as np

from ratenet.analysis.field import Field
from ratenet.checks import Floats, Mask

Flow = Callable[[Floats], Floats]

#: Where the flow is probed, in box widths: at the limit of rounding, close by, and further off.
_AT, _CLOSE, _FAR = 1e-13, 1e-9, 1e-3
#: The share of the flow further off that rounding may leave, in formulas and numerical functions.
_ROUNDING, _NUMERICAL_ERROR = 1e-5, 1e-2


def vanishing(flow: Flow, x: Floats, widths: Floats, numerical: bool) -> Mask:
    """Return, by point and equation, whether a flow is zero and tends to zero from some side.

    `widths` are those of the box. A `numerical` flow has numerical functions, and is less exact.
    """
    return _probe(flow, x, widths, numerical)[0]


def on_jump(field: Field, zeros: Floats) -> Mask:
    """Return whether the flow jumps at each zero, so that its Jacobian says nothing there."""
    return _probe_field(field, zeros)[1]


def confirmed(field: Field, candidates: Floats) -> Floats:
    """Return the candidates that are zeros of all equations, and NaN in place of the others."""
    z = candidates.copy()
    vanishes, jumps = _probe_field(field, z)
    valid = np.asarray(vanishes.all(axis=1))
    if jumps.any():
        # Rounding must not decide on which side of a threshold such as x > 0 the point lies.
        digits = 10.0 ** (13 - np.ceil(np.log10(field.scale)))
        z[jumps] = np.rint(z[jumps] * field.scale * digits) / digits / field.scale
        vanishes = _probe_field(field, z[jumps])[0] | _exactly_zero(field, z[jumps])
        valid[jumps] = vanishes.all(axis=1)
    z[~valid] = np.nan
    return z


def jumps_between(field: Field, a: Floats, b: Floats) -> bool:
    """Return whether the flow's change between two close points stays at 1/4096 of the gap."""
    first, last = field.residual(a), field.residual(b)
    change = np.abs(last - first).max()
    for _ in range(12):
        middle = (a + b) / 2
        here = field.residual(middle)
        if np.abs(here - first).max() > np.abs(last - here).max():
            b, last = middle, here
        else:
            a, first = middle, here
        if np.abs(last - first).max() <= change / 8:
            return False
    return True


def _probe_field(field: Field, z: Floats) -> tuple[Mask, Mask]:
    return _probe(field.residual, z, np.ones(field.dimension), bool(field.kernel.functions))


def _probe(flow: Flow, z: Floats, widths: Floats, numerical: bool) -> tuple[Mask, Mask]:
    """Return `vanishing` and `on_jump`, from the flow along an oblique line through each point."""
    size = len(widths)  # further coordinates are parameters, and stay as they are
    if not len(z):
        return np.zeros((0, size), dtype=bool), np.zeros(0, dtype=bool)
    direction = 0.5 + np.sin(1.0 + np.arange(size) ** 2) ** 2
    grain = direction * np.maximum(widths, np.abs(z[:, :size]))
    shifts = np.zeros((3, *z.shape))
    shifts[:2, :, :size] = _AT * grain, _CLOSE * grain
    shifts[2, :, :size] = _FAR * direction * widths
    probes = np.concatenate([z[None], z + shifts, z - shifts])
    with np.errstate(all="ignore"):
        speeds = np.abs(flow(probes.reshape(-1, z.shape[1]))[:, :size]).reshape(7, -1, size)
    here, at, close, far = speeds[0], speeds[1::3], speeds[2::3], speeds[3::3]
    error = _NUMERICAL_ERROR if numerical else _ROUNDING
    # Each side is held against itself: across a jump, the larger side would excuse the smaller.
    allowed = np.fmax(close / 2, error * far)
    shrinks = (at <= allowed) & np.isfinite(allowed)
    return (shrinks & (here <= allowed)).any(axis=0), (~shrinks & ~np.isnan(at)).any(axis=(0, 2))


def _exactly_zero(field: Field, z: Floats) -> Mask:
    """Accept ``sign(x)`` at 0, but not ``x/abs(x)``, which `rhs` fills with its sides' mean."""
    kernel, x = field.split(z)
    system = kernel.system
    return kernel.terms(tuple(system.expressions[name] for name in system.states), 0.0, x) == 0
