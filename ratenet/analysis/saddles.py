"""The stable and unstable manifolds of a saddle."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ratenet import checks, display
from ratenet.analysis.field import Field, field_of
from ratenet.analysis.orbits import orbit_curve
from ratenet.analysis.stability import FixedPoint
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
    along its two slowest directions.
    """
    if not isinstance(saddle, FixedPoint) or not saddle.kind.startswith("saddle"):
        raise ValueError(
            f"saddle must be a fixed point of the kind 'saddle', got {checks.shown(saddle)}. "
            "Pick one from fixed_points."
        )
    longest = checks.scalar("length", length, above=0)
    return trace_manifolds(model, field_of(model, bounds), saddle, longest)


def trace_manifolds(model: RateModel, field: Field, saddle: FixedPoint, length: float) -> Manifolds:
    """Return the manifolds of a checked saddle."""
    z = saddle.state.vector / field.scale
    values, vectors = np.linalg.eig(field.jacobian(z))
    # The two vectors of a complex pair give its real and its imaginary part.
    directions = np.where(values.imag < 0, vectors.imag, vectors.real).T
    curves: dict[int, list[State]] = {-1: [], 1: []}
    for sense, found in curves.items():
        slowest = [k for k in np.argsort(np.abs(values.real)) if sense * values[k].real > 0][:2]
        for direction in (sign * directions[k] for k in slowest for sign in (1, -1)):
            start = z + 1e-6 * direction / np.linalg.norm(direction)
            points = np.vstack([z, orbit_curve(field, start, sense, length)])
            found.append(field.kernel.layout.unpack(points * field.scale))
    return Manifolds(model, saddle, curves[-1], curves[1])
