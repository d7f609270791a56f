"""Reduce a model to a plane, with all its other variables at rest (Mascaro and Amit 1999)."""

import re

import numpy as np
import scipy
from brian2 import second
from brian2.units.fundamentalunits import get_unit

from ratenet import checks
from ratenet.checks import Floats
from ratenet.core import RateModel
from ratenet.core.functions import NumericalFunction
from ratenet.core.kernel import Kernel
from ratenet.errors import ConvergenceError

# Implicit steps grow by this factor, until the variables move by less than this share.
_GROWTH, _STEPS, _SETTLED = 2.0, 60, 1e-7


def settled_model(
    model: RateModel, kernel: Kernel, names: tuple[str, str], grid: Floats, columns: list[int]
) -> RateModel:
    """Return the model of two variables, as splines through the flat states of a `grid`.

    An address such as "s[e1]" becomes the variable "s_e1".
    """
    flow = kernel.rhs(0.0, _settled(kernel, grid.reshape(-1, grid.shape[-1]), columns))
    flow = flow[:, columns].reshape(*grid.shape[:2], 2)
    axes = grid[0, :, columns[0]], grid[:, 0, columns[1]]
    own = [re.sub(r"\W+", "_", name).strip("_") for name in names]
    dims, lines, functions, bounds = [model.dim(name) for name in names], [], {}, {}
    for k, (name, dim) in enumerate(zip(own, dims, strict=True)):
        spline = scipy.interpolate.RectBivariateSpline(*axes, flow[..., k].T)
        functions[f"flow_{k}"] = NumericalFunction(
            spline.ev,
            lambda x, y, own=spline: (own.ev(x, y, dx=1), own.ev(x, y, dy=1)),
            arg_units=dims,
            return_unit=dim / second.dim,
        )
        unit = "1" if dim.is_dimensionless else repr(get_unit(dim))
        lines.append(f"d{name}/dt = flow_{k}({', '.join(own)}) : {unit}")
        bounds[name] = tuple(checks.with_unit(end, dim) for end in axes[k][[0, -1]])
    return RateModel("\n".join(lines), functions=functions, bounds=bounds, name=model.name)


def _settled(kernel: Kernel, states: Floats, columns: list[int]) -> Floats:
    """Follow the other variables in ever longer implicit steps, which end as Newton's."""
    others = np.setdiff1d(np.arange(kernel.dimension), columns)
    states, live, step = states.copy(), np.arange(len(states)), None
    for _ in range(_STEPS):
        slopes = kernel.jacobian(0.0, states[live])[:, others][:, :, others]
        step = step * _GROWTH if step else 1 / np.abs(np.einsum("pkk->pk", slopes)).max()
        flow = kernel.rhs(0.0, states[live])[:, others, None]
        moves = np.linalg.solve(np.eye(len(others)) / step - slopes, flow)[..., 0]
        states[np.ix_(live, others)] += moves
        sizes = np.abs(states[:, others]).max(axis=0) + 1e-300
        if not len(live := live[~(np.abs(moves) < _SETTLED * sizes).all(axis=1)]):
            return states
    raise ConvergenceError(
        f"The other variables do not come to rest at {len(live)} of {len(states)} points of the "
        "plane. Choose the slowest variables as its axes, or narrow the bounds."
    )
