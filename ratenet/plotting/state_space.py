"""Plots in the plane of two state variables."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ratenet.analysis import Basins, FixedPoint, LimitCycle, Manifolds, PhasePlane, SlowPoint
from ratenet.analysis.attraction import RUNAWAY, UNDECIDED
from ratenet.checks import Floats
from ratenet.core import State
from ratenet.plotting.canvas import axes_or_new
from ratenet.plotting.legends import side_legend
from ratenet.plotting.scales import label_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NULLCLINE_COLOURS = ("tab:red", "tab:blue")
#: How each class of point is drawn. Filled points attract.
MARKERS: dict[str, dict[str, Any]] = {
    name: {"ls": "", "color": "black", "ms": 8, "zorder": 5, **style}
    for name, style in {
        "stable": {"marker": "o"},
        "saddle": {"marker": "o", "fillstyle": "left", "markerfacecoloralt": "white"},
        "unstable": {"marker": "o", "mfc": "white"},
        "marginal": {"marker": "D", "mfc": "0.7"},
        "slow point": {"marker": "x"},
    }.items()
}


def marker_class(point: FixedPoint | SlowPoint) -> str:
    """Return the key of `MARKERS` for a point."""
    kind = getattr(point, "kind", "slow point")
    return next((name for name in MARKERS if kind.startswith(name)), "marginal")


def unit_arrows(rates: Floats, widths: Any) -> Floats:
    """Return vectors along the flow that are all 1/28 of the plot long."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(rates / np.linalg.norm(rates / widths, axis=-1, keepdims=True) / 28)


def lift_frame(ax: "Axes") -> None:
    """Move the frame outwards, where it hides no nullcline on the edge of the box."""
    for spine in ax.spines.values():
        spine.set_position(("outward", 3))


def plot_phase_plane(plane: PhasePlane, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the flow's direction, nullclines, manifolds, trajectories and fixed points."""
    view = _View(ax, plane.variables, [plane.grid])
    grid = view.points(plane.grid)
    rates = np.stack([np.asarray(plane.flow[name]) for name in plane.variables], axis=-1)
    chosen = np.ix_(*[np.linspace(0, len(grid) - 1, 41).round().astype(int)[1::2]] * 2)
    arrows = unit_arrows(rates[chosen] / view.units, grid[-1, -1] - grid[0, 0])
    view.ax.quiver(
        *grid[chosen].T, *arrows.T,
        color="0.65", angles="xy", scale_units="xy", scale=1, pivot="mid", width=0.003,
    )  # fmt: skip
    for (name, curves), colour in zip(plane.nullclines.items(), NULLCLINE_COLOURS, strict=True):
        view.curves(curves, color=colour, lw=2, label=f"{name} nullcline")
    lift_frame(view.ax)
    view.manifolds(plane.manifolds)
    view.curves(plane.trajectories, color="black", lw=0.8, label="trajectory")
    view.markers(plane.fixed_points)
    view.ax.set(xlim=grid[[0, -1], [0, -1], 0], ylim=grid[[0, -1], [0, -1], 1])
    return side_legend(view.ax)


def plot_fixed_points(
    points: Sequence[FixedPoint | SlowPoint],
    *,
    variables: Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Mark fixed points or slow points in the plane of `variables`, by default the first two."""
    if not points:
        return axes_or_new(ax)
    view = _View(ax, variables, [point.state for point in points])
    view.markers(points)
    return side_legend(view.ax)


def plot_manifolds(
    manifolds: Manifolds, *, variables: Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw a saddle and its manifolds in the plane of `variables`, by default the first two."""
    view = _View(ax, variables, manifolds.stable + manifolds.unstable)
    view.manifolds([manifolds])
    view.markers([manifolds.saddle])
    return side_legend(view.ax)


def plot_limit_cycle(
    cycle: LimitCycle, *, variables: Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw a cycle in the plane of `variables`, by default the first two; dashed if unstable."""
    view = _View(ax, variables, [cycle.orbit])
    view.cycle(cycle)
    return side_legend(view.ax)


def plot_basins(
    basins: Basins, *, variables: Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Colour each start by its attractor; starts that form no grid are shown over `variables`."""
    from matplotlib import colormaps
    from matplotlib.colors import to_rgba

    view = _View(ax, basins.variables or variables, [basins.initial])
    starts, colours = view.points(basins.initial), np.zeros((*basins.labels.shape, 4))
    others = {UNDECIDED: ("undecided", "white"), RUNAWAY: ("runaway", "0.6")}
    for label in np.unique(basins.labels).tolist():
        name, colour = others.get(
            label, (f"basin {label}", colormaps["tab20"]((2 * label + 1) % 20))
        )
        colours[basins.labels == label] = to_rgba(colour)
        view.ax.plot([], [], "s", color=colour, mec="0.5", ms=9, label=name)
    if basins.variables:
        view.ax.pcolormesh(starts[..., 0], starts[..., 1], colours, zorder=0, rasterized=True)
    else:
        x, y = starts.reshape(-1, 2).T
        view.ax.scatter(x, y, c=colours.reshape(-1, 4), s=8, zorder=0)
    view.markers([item for item in basins.attractors if isinstance(item, FixedPoint)])
    for item in basins.attractors:
        if isinstance(item, LimitCycle):
            view.cycle(item)
    return side_legend(view.ax)


class _View:
    """Axes labelled for two variables."""

    def __init__(
        self, ax: "Axes | None", variables: Sequence[str] | None, states: Sequence[State]
    ) -> None:
        self.names = tuple(variables or states[0].addresses[:2])
        if len(self.names) != 2:
            raise ValueError(
                f"This plot needs two variables, got {self.names}. Pass variables=(first, second), "
                "or use plot_trajectory or plot_continuation for a single one."
            )
        self.ax = axes_or_new(ax)
        self.units = []
        for axis, name in zip((self.ax.xaxis, self.ax.yaxis), self.names, strict=True):
            largest = max(np.max(abs(state[name])) for state in states)
            self.units.append(label_axis(axis, name, largest))

    def points(self, state: State) -> Floats:
        return np.stack([np.asarray(state[name]) for name in self.names], axis=-1) / self.units

    def curves(self, curves: Iterable[State], **style: Any) -> None:
        if joined := [part for c in curves for part in (self.points(c), [[np.nan, np.nan]])]:
            self.ax.plot(*np.concatenate(joined).T, **style)

    def manifolds(self, saddles: Sequence[Manifolds]) -> None:
        for side, colour in (("stable", "tab:green"), ("unstable", "tab:orange")):
            curves = [curve for saddle in saddles for curve in getattr(saddle, side)]
            self.curves(curves, color=colour, lw=1.3, label=f"{side} manifold")

    def cycle(self, cycle: LimitCycle) -> None:
        name, line = ("stable cycle", "-") if cycle.stable else ("unstable cycle", "--")
        self.curves([cycle.orbit], color="tab:purple", lw=2, ls=line, label=name)

    def markers(self, points: Sequence[FixedPoint | SlowPoint]) -> None:
        for name, style in MARKERS.items():
            if places := [self.points(p.state) for p in points if marker_class(p) == name]:
                self.ax.plot(*np.transpose(places), label=name, **style)
        for point in points:
            if (continuum := getattr(point, "continuum", None)) is not None:
                self.ax.plot(*self.points(continuum).T, ".", color="0.4", ms=3)
