"""Plots over parameters: bifurcation diagrams, input-output curves and regime maps."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ratenet import checks
from ratenet.analysis import BifurcationCurves, BifurcationDiagram, InputOutputCurve
from ratenet.core import RateModel, State
from ratenet.models import RegimeMap
from ratenet.plotting.canvas import axes_or_new
from ratenet.plotting.legends import side_legend
from ratenet.plotting.scales import label_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = {
    "fold": ("o", "tab:red"),
    "hopf": ("s", "tab:green"),
    "branch point": ("D", "tab:purple"),
    "border": ("v", "tab:brown"),
    "cusp": ("^", "black"),
    "bogdanov-takens": ("D", "tab:purple"),
    "bautin": ("s", "tab:orange"),
}
_REGIME_COLOURS = {
    "soft": "#f6e58d",
    "hard": "#8fd19e",
    "oscillating": "#9ecae9",
    "exploding": "#f4a6a0",
    "no memory": "#f6e58d",
    "hysteresis": "#8fd19e",
    "self-sustained": "#c5b0d5",
    "unstable": "#f4a6a0",
}


def plot_continuation(
    diagram: BifurcationDiagram, variable: str | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a variable along each branch: solid where it is stable.

    The default is the first variable; for a model with rings, its highest value on the first ring.
    """
    ax, model, branches = axes_or_new(ax), diagram.model, diagram.branches
    name = variable or model.kernel.layout.names[0]
    columns, label = [model.kernel.layout.index("variable", name)], name
    if variable is None and model.rings:
        columns, label = list(model.rings[0]), f"highest {model.states[0]} on the ring"

    def height(state: State) -> Any:
        return state.vector[..., columns].max(axis=-1)

    across = _scale(ax.xaxis, model, diagram.parameter, [branch.values for branch in branches])
    up = _scale(ax.yaxis, model, name, [height(branch.state) for branch in branches], label)
    for branch in branches:
        x, y = np.asarray(branch.values) / across, height(branch.state) / up
        for stable, kind, line in ((True, "stable", "-"), (False, "unstable", "--")):
            own = branch.stable == stable
            if own.any():
                # Each part reaches on to the next point, so that the curve has no gaps.
                drawn = own | np.append(False, own[:-1])
                ax.plot(x, np.where(drawn, y, np.nan), line, color="tab:blue", label=kind)
    for point in diagram.bifurcations:
        place = float(point.value) / across, height(point.state) / up
        _mark(ax, point.kind, *place)
        if point.wave_number:
            ax.annotate(f"k = {point.wave_number}", place, (3, -12), textcoords="offset points")
    return side_legend(ax)


def plot_bifurcation_curves(curves: BifurcationCurves, *, ax: "Axes | None" = None) -> "Axes":
    """Draw fold and Hopf curves, and their special points, over the two parameters."""
    ax = axes_or_new(ax)
    axes = zip((ax.xaxis, ax.yaxis), curves.spans.items(), strict=True)
    units = {name: label_axis(axis, name, span) for axis, (name, span) in axes}

    def place(values: dict[str, Any]) -> list[Any]:
        return [np.asarray(values[name]) / unit for name, unit in units.items()]

    for curve in curves.curves:
        ax.plot(*place(curve.values), color=_STYLES[curve.kind][1], label=curve.kind)
    for point in curves.points:
        _mark(ax, point.kind, *place(point.values))
    ax.set(**dict(zip(("xlim", "ylim"), place(curves.spans), strict=True)))
    return side_legend(ax)


def plot_input_output(
    curve: InputOutputCurve, variable: str | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a variable, by default the first, on the way up (solid) and down (dashed)."""
    ax, layout = axes_or_new(ax), curve.model.kernel.layout
    name = variable or layout.states[0]
    x = np.asarray(curve.values) / label_axis(ax.xaxis, curve.parameter, curve.values)
    unit = _scale(ax.yaxis, curve.model, name, [curve.forward[name], curve.backward[name]])
    for k, column in enumerate(range(layout.dimension)[layout.entries("variable", name)]):
        for way, line in (("forward", "-"), ("backward", "--")):
            y = getattr(curve, way).vector[:, column] / unit
            ax.plot(x, y, line, color=f"C{k}", label=f"{layout.names[column]} {way}")
    if (missing := np.isnan(curve.forward.vector[:, 0])).any():
        height = ax.get_xaxis_transform()
        ax.fill_between(x, 0, 1, missing, transform=height, color="0.9", label="no stable state")
    ax.set_xlim(x[0], x[-1])
    return side_legend(ax)


def plot_regime_map(regimes: RegimeMap, *, ax: "Axes | None" = None) -> "Axes":
    """Colour the plane of self-excitation and loop gain by behaviour."""
    from matplotlib.colors import to_rgb

    ax, image = axes_or_new(ax), np.zeros((*regimes.regimes.shape, 3))
    for name, colour in _REGIME_COLOURS.items():
        if (region := regimes.regimes == name).any():
            image[region] = to_rgb(colour)
            ax.plot([], [], "s", color=colour, ms=9, label=name)
    ax.pcolormesh(regimes.alpha1, regimes.beta, image, rasterized=True)
    ax.set(xlabel="self-excitation α₁", ylabel="inhibitory loop β₁β₂")
    return side_legend(ax)


def _scale(axis: Any, model: RateModel, address: str, parts: list[Any], label: str = "") -> float:
    values = np.concatenate([[0.0], *(np.asarray(part).ravel() for part in parts)])
    return label_axis(axis, label or address, checks.with_unit(values, model.dim(address)))


def _mark(ax: "Axes", kind: str, x: float, y: float) -> None:
    marker, colour = _STYLES[kind]
    ax.plot(x, y, marker, color=colour, label=kind, zorder=5)
