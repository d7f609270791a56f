"""Phase planes: nullclines, flow, fixed points, manifolds and trajectories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import second

from ratenet import checks, display
from ratenet.analysis.equilibria import fixed_points
from ratenet.analysis.field import field_of, steady_kernel
from ratenet.analysis.nullclines import zero_curves
from ratenet.analysis.orbits import orbit_curve
from ratenet.analysis.saddles import Manifolds, trace_manifolds
from ratenet.analysis.settling import settled_model
from ratenet.analysis.stability import FixedPoint
from ratenet.analysis.zeros import vanishing
from ratenet.checks import Floats
from ratenet.core import RateModel, State
from ratenet.core.kernel import Kernel

#: About how many points a trajectory has.
_ORBIT_POINTS = 1000
#: Along each axis, the points through which the flow of a reduced model is drawn.
_SPLINE_POINTS = 41


@dataclass(frozen=True, eq=False)
class Plane:
    """A rectangle in two variables, through the flat state `anchor`; all in SI floats."""

    variables: tuple[str, str]
    columns: list[int]
    limits: Floats
    anchor: Floats

    def states(self, points: Floats) -> Floats:
        """Return the flat states at points of the plane, of shape (..., 2)."""
        states = np.tile(self.anchor, (*points.shape[:-1], 1))
        states[..., self.columns] = points
        return states

    def grid(self, resolution: int) -> Floats:
        """Return flat states, with rows along the second variable and columns along the first."""
        axes = np.linspace(self.limits[0], self.limits[1], resolution).T
        return self.states(np.stack(np.meshgrid(*axes), axis=-1))

    def nullclines(self, kernel: Kernel, rates: Floats) -> list[list[Floats]]:
        """Return the curves on which each variable rests, given both `rates` on a `grid`."""
        (low, high), last = self.limits, len(rates) - 1

        def place(cells: Floats) -> Floats:
            return np.minimum(low + cells[..., ::-1] * ((high - low) / last), high)

        def flow(points: Floats) -> Floats:
            return kernel.rhs(0.0, self.states(points))[..., self.columns]

        def curves(k: int) -> list[Floats]:
            def is_zero(cells: Floats) -> Any:
                points = place(cells)
                return vanishing(flow, points, high - low, bool(kernel.functions))[:, k]

            found = zero_curves(lambda cells: flow(place(cells))[..., k], is_zero, rates[..., k])
            return [place(curve) for curve in found]

        return [curves(0), curves(1)]


@dataclass(frozen=True, repr=False, eq=False)
class PhasePlane(display.Report):
    """The result of `phase_plane`. Each curve is a `State` with a first axis along it.

    Attributes
    ----------
    variables
        The addresses on the horizontal and the vertical axis.
    nullclines
        For each variable, the curves on which it does not change. Each point is tested to be a
        zero, so poles and jumps have none.
    grid, flow
        A `State` over a grid, and each variable's rate of change there.
    fixed_points, manifolds, trajectories
        Fixed points and their manifolds are left out of a slice through a larger model.
    """

    model: RateModel
    variables: tuple[str, str]
    nullclines: dict[str, list[State]]
    grid: State
    flow: dict[str, Any]
    fixed_points: list[FixedPoint]
    manifolds: list[Manifolds]
    trajectories: list[State]

    def _headline(self) -> str:
        return f"{self.model.name}: phase plane of {' and '.join(self.variables)}"

    def _notes(self) -> list[str]:
        return [repr(point) for point in self.fixed_points]


def phase_plane(
    model: RateModel,
    *,
    bounds: Mapping[str, Any] | None = None,
    initial: Any = None,
    variables: Sequence[str] | None = None,
    at: Any = None,
    resolution: int | None = None,
    settle: bool = False,
) -> PhasePlane:
    """Return the nullclines, flow, fixed points and saddle manifolds of a model with two variables.

    Parameters
    ----------
    bounds
        As for `fixed_points`.
    initial
        Starts of trajectories, as for `integrate`. Each runs until it rests or leaves the box.
    variables
        The horizontal and the vertical variable. In a larger model they choose a slice, whose
        nullclines and flow hold while the other variables keep their values in `at`.
    resolution
        Grid points along each axis: 301 by default, and 61 with numerical functions.
    settle
        Let the other variables come to rest at each point, from their values in `at`, and return
        the plane of that reduced model. It has the fixed points of the whole one, and also its
        flow if the others are much faster. "s[e1]" is then named "s_e1", in `initial` too.
    """
    kernel, plane = steady_kernel(model), plane_of(model, bounds, variables, at)
    if settle and kernel.dimension > 2:
        cause = f"settle=True with {kernel.dimension} variables"
        checks.size(3 * (_SPLINE_POINTS * kernel.dimension) ** 2, cause, "Reduce the network.")
        grid = plane.grid(_SPLINE_POINTS)
        reduced = settled_model(model, kernel, plane.variables, grid, plane.columns)
        return phase_plane(reduced, initial=initial, resolution=resolution)
    default = 61 if kernel.functions or kernel.dimension > 20 else 301
    count = default if resolution is None else checks.count("resolution", resolution, minimum=2)
    size = kernel.dimension
    cause = f"resolution={count} with {size} variables"
    checks.size(count**2 * (3 * size + 10), cause, "Lower resolution.")
    starts = np.empty((0, size)) if initial is None else model.start(initial).reshape(-1, size)
    checks.size(_ORBIT_POINTS * starts.size, f"initial with {len(starts)} starts", "Pass fewer.")
    grid, layout = plane.grid(count), kernel.layout
    rates = kernel.rhs(0.0, grid)[..., plane.columns]
    lines = plane.nullclines(kernel, rates)
    nullclines, flow = {}, {}
    for k, name in enumerate(plane.variables):
        nullclines[name] = [layout.unpack(plane.states(line)) for line in lines[k]]
        flow[name] = checks.with_unit(rates[..., k], model.dim(name) / second.dim)
    points: list[FixedPoint] = []
    curves, runs = [], []
    if kernel.dimension == 2:
        field, points = field_of(model, bounds), fixed_points(model, bounds=bounds)
        curves = [trace_manifolds(model, field, p, 6) for p in points if p.kind == "saddle"]
    if initial is not None:
        field = field_of(model, bounds)
        for z in starts / field.scale:
            runs.append(layout.unpack(orbit_curve(field, z, 1, 12) * field.scale))
    return PhasePlane(
        model, plane.variables, nullclines, layout.unpack(grid), flow, points, curves, runs
    )


def plane_of(model: RateModel, bounds: Any, variables: Sequence[str] | None, at: Any) -> Plane:
    """Check the choice of a plane."""
    layout = model.kernel.layout
    names = tuple(layout.names if variables is None else variables)
    columns = [layout.index("variables", name) for name in names] if len(names) == 2 else []
    if len(set(columns)) != 2:
        raise ValueError(
            f"A plane needs two different variables, got {checks.shown(names)}. "
            "Choose them with variables=(first, second)."
        )
    limits = model.box(bounds, complete=False)[:, columns]
    if np.isnan(limits).any():
        model.box(bounds)  # raises the error that names the missing bound
    return Plane((names[0], names[1]), columns, limits, model.start(at, "at"))
