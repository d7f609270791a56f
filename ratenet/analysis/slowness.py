"""Slow points: where the flow nearly stops, as at the ghost of a fold (Sussillo and Barak 2013)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Hz, Quantity
from scipy.optimize import minimize

from ratenet import checks, display
from ratenet.analysis.field import Field, field_of
from ratenet.analysis.newton import newton
from ratenet.analysis.ring_field import RingField, with_symmetry
from ratenet.analysis.root_search import distinct, on_axis, spread_points, usual_speed
from ratenet.analysis.smooth_starts import bump_starts, uniform_starts
from ratenet.analysis.stability import spectrum
from ratenet.analysis.zeros import jumps_between
from ratenet.checks import Floats
from ratenet.core import RateModel, State


@dataclass(frozen=True, repr=False, eq=False)
class SlowPoint(display.Report):
    """A local minimum of the `speed`, in box widths per second, with its Jacobian's eigenvalues."""

    state: State
    speed: Quantity
    eigenvalues: Quantity

    def _headline(self) -> str:
        return f"slow point at {self.state.text}; {float(self.speed):.4g} box widths per second"


def slow_points(
    model: RateModel,
    *,
    bounds: Mapping[str, Any] | None = None,
    guesses: Any = None,
    starts: int = 32,
) -> list[SlowPoint]:
    """Return the local minima of the speed inside a box that are no fixed points, slowest first.

    Each variable is measured in the width of its bounds, so the minima depend on the box's shape.
    The foot of a jump is no minimum. The arguments are those of `fixed_points`. On a ring, only
    mirror-symmetric states are searched, so a bump that creeps over the lattice is no slow point.
    """
    field = with_symmetry(field_of(model, bounds))
    spread = spread_points(field, checks.count("starts", starts))
    given = model.start(guesses, "guesses").reshape(-1, field.dimension) / field.scale
    unit = usual_speed(field, spread)
    if isinstance(field, RingField):
        levels = uniform_starts(field)
        spread = np.concatenate([levels, bump_starts(field, levels[:1], len(spread))])
    minima = np.array([_descend(field, z, unit) for z in (*on_axis(field, given), *spread)])
    minima = distinct(on_axis(field, distinct(minima, 1e-3)), 1e-3)
    at_root = np.abs(newton(field, minima) - minima).max(axis=1) < 1e-3
    inside = (np.minimum(minima - field.low, field.high - minima) > 1e-6).all(axis=1)
    points = [
        SlowPoint(
            field.kernel.layout.unpack(z * field.scale),
            np.linalg.norm(field.residual(z)) * Hz,
            Quantity(spectrum(field.whole.jacobian(z)), dim=Hz.dim),
        )
        for z in minima[inside & ~at_root]
    ]
    return sorted(points, key=lambda point: float(point.speed))


def _descend(field: Field, z: Floats, unit: float) -> Floats:
    """Return the minimum below `z`, or NaN. The logarithm makes the tolerance a relative one."""

    def objective(point: Floats) -> tuple[float, Floats]:
        velocity = field.residual(point) / unit
        square = velocity @ velocity + 1e-16
        return float(np.log(square)), 2 * velocity @ field.jacobian(point) / unit / square

    box, options = np.transpose([field.low, field.high]), {"ftol": 1e-15, "gtol": 1e-9}
    with np.errstate(all="ignore"):
        best = minimize(objective, z, jac=True, method="L-BFGS-B", bounds=box, options=options).x
        # On a kink the gradient does not vanish, so compare with the neighbours instead.
        shifts = 1e-4 * np.vstack([np.zeros(len(z)), np.eye(len(z)), -np.eye(len(z))])
        flow = field.residual(best + shifts)
        speeds, changes = (np.linalg.norm(v, axis=1) for v in (flow, flow - flow[0]))
        steepest = best + shifts[changes.argmax()]
        lowest = speeds[0] < speeds[1:].min() and not jumps_between(field, best, steepest)
    return best if lowest else np.full(len(z), np.nan)
