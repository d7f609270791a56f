"""All fixed points of a piecewise-linear model: one linear system for each set of active units."""

import numpy as np

from ratenet.analysis.field import Field
from ratenet.analysis.newton import equilibrated, pseudo_inverse
from ratenet.checks import Floats
from ratenet.core.kernel import Kernel

#: The most Jacobian entries over all active sets: enough for 17 threshold-linear units.
_MOST_ENTRIES = 4e7


def active_set_roots(field: Field) -> tuple[Floats, bool] | None:
    """Return the fixed points, in the box or not, and whether those are all of them.

    They are not all if some set has a continuum of solutions. The result is None for a model that
    is not piecewise linear, or has too many sets.
    """
    kernel, size = field.kernel, field.kernel.layout.size
    switches = len(kernel.system.switches)
    bits = switches * size
    if bits > 30 or 2**bits * field.dimension**2 > _MOST_ENTRIES or kernel.functions:
        return None
    if (pieces := kernel.system.linear_pieces) is None:
        return None
    roots, complete = [], True
    for first in range(0, 2**bits, 4096):
        sets = np.arange(first, min(first + 4096, 2**bits))
        gates = (sets[:, None] >> np.arange(bits) & 1).astype(float)
        values = {f"_gate{k}": gates[:, k * size : (k + 1) * size] for k in range(switches)}
        linear = Kernel(pieces, kernel.layout, {**kernel.values, **values}, kernel.weights, {})
        piece, origin = Field(linear, field.box), np.zeros((len(sets), field.dimension))
        matrix, rows = equilibrated(piece.jacobian(origin))
        offset = piece.residual(origin) / rows
        # A set that puts a unit at an infinite ceiling has no solution.
        finite = np.isfinite(offset).all(axis=1) & np.isfinite(matrix).all(axis=(1, 2))
        matrix[~finite], offset[~finite] = np.eye(field.dimension), 0
        inverse = pseudo_inverse(matrix)
        z = -(inverse @ offset[..., None])[..., 0]
        solved = finite & (np.abs((matrix @ z[..., None])[..., 0] + offset).max(axis=1) < 1e-9)
        rank = np.einsum("bij,bji->b", inverse, matrix)
        complete &= not (solved & (rank < field.dimension - 0.5)).any()
        levels = tuple(pieces.subexpressions.values())
        level = linear.terms(levels, 0.0, z * field.scale).clip(-1e300, 1e300)
        slack = np.abs(linear.terms(levels, 0.0, z * field.scale * (1 + 1e-10)) - level)
        slack[np.isinf(slack)] = 0
        roots.append(z[solved & ((2 * gates - 1) * level >= -np.nan_to_num(slack)).all(axis=1)])
    return np.concatenate(roots), complete
