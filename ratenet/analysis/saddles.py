"""The stable and unstable manifolds of a saddle."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ratenet import checks, display
from ratenet.analysis.field import Field, field_of, unbounded_field
from ratenet.analysis.newton import newton
from ratenet.analysis.orbits import orbit_curve
from ratenet.analysis.ring_field import with_symmetry
from ratenet.analysis.stability import FixedPoint, classify, growth_signs
from ratenet.core import RateModel, State


@dataclass(frozen=True, repr=False, eq=False)
class Manifolds(display.Report):
    """Curves that start at a saddle; each is a `State` with a first axis along the curve.

    Attributes
    ----------
    stable
        The orbits that lead into the saddle. In a plane they separate the basins of attraction.
    unstable
        The orbits that lead out of it.
    """

    model: RateModel
    saddle: FixedPoint
    stable: list[State]
    unstable: list[State]

    def _headline(self) -> str:
        return (
            f"{len(self.stable)} stable and {len(self.unstable)} unstable curves of {self.saddle}"
        )


def manifolds(
    model: RateModel,
    saddle: FixedPoint,
    *,
    bounds: Mapping[str, Any] | None = None,
    length: float = 10,
) -> Manifolds:
    """Trace a saddle's manifolds until they rest, leave the box, or are `length` boxes long.

    A manifold of one dimension is given whole, as two curves. Of a larger one you get the orbits
    along its two slowest directions. A saddle from slightly different parameters is moved to this
    model's own.
    """
    if not isinstance(saddle, FixedPoint) or not saddle.kind.startswith("saddle"):
        raise ValueError(
            f"saddle must be a fixed point of the kind 'saddle', got {checks.shown(saddle)}. "
            "Pick one from fixed_points."
        )
    longest = checks.scalar("length", length, above=0)
    field = field_of(model, bounds)
    return trace_manifolds(model, field, _own_saddle(field, saddle), longest)


def _own_saddle(field: Field, given: FixedPoint) -> FixedPoint:
    """Return this field's saddle at or beside one that may come from other parameter values."""
    z = given.state.vector / field.scale
    field = unbounded_field(field.kernel, field.scale)
    field = with_symmetry(field) if given.neutral else field
    (root,) = newton(field, z[None])
    distance = np.abs(root - z).max()
    if distance < 1e-9:
        return given
    if distance < 0.05 and (own := classify(field, root)).kind.startswith("saddle"):
        return own
    raise ValueError(
        f"saddle must be a fixed point of this model, got one at {given.state.text}, where it has "
        "no saddle. Pick one from fixed_points(model)."
    )


def trace_manifolds(model: RateModel, field: Field, saddle: FixedPoint, length: float) -> Manifolds:
    """Return the manifolds of a checked saddle."""
    z = saddle.state.vector / field.scale
    values, vectors = np.linalg.eig(field.jacobian(z))
    # The two vectors of a complex pair give its real and its imaginary part.
    directions = np.where(values.imag < 0, vectors.imag, vectors.real).T
    signs = growth_signs(values)
    if saddle.pinning is not None:  # the rotation leads neither in nor out
        signs[np.abs(values - complex(saddle.pinning)).argmin()] = 0
    curves: dict[int, list[State]] = {-1: [], 1: []}
    for sense, found in curves.items():
        slowest = [k for k in np.argsort(np.abs(values.real)) if signs[k] == sense][:2]
        for direction in (sign * directions[k] for k in slowest for sign in (1, -1)):
            start = z + 1e-6 * direction / np.linalg.norm(direction)
            points = np.vstack([z, orbit_curve(field, start, sense, length)])
            found.append(field.kernel.layout.unpack(points * field.scale))
    return Manifolds(model, saddle, curves[-1], curves[1])
