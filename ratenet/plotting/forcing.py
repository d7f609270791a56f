"""Plots of stimuli and of periodically forced models."""

from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import second

from ratenet import checks
from ratenet.core import State
from ratenet.forcing import LinearResponse, OrbitDiagram, PeriodicOrbit, SwitchingMap
from ratenet.plotting.canvas import axes_or_new
from ratenet.plotting.legends import side_legend
from ratenet.plotting.scales import label_axis
from ratenet.stimuli import Stimulus

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {
    "fold": ("o", "tab:red"),
    "period doubling": ("s", "tab:green"),
    "torus": ("^", "tab:orange"),
    "branch point": ("D", "tab:purple"),
}
_OUTCOME_COLOURS = {
    "maintenance": "#e8e8e8",
    "recall": "#f0a05a",
    "clearance": "#6baed6",
    "switching": "#c5b0d5",
    "diverged": "black",
}


def plot_stimulus(stimulus: Stimulus, duration: Any = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a stimulus from time 0 for `duration`; by default for three periods, or else 1 s."""
    if duration is None:
        duration = 1 * second if stimulus.period is None else 3 * stimulus.period
    end = checks.scalar("duration", duration, second, above=0)
    samples = int(np.clip(8 * end / stimulus.max_step, 2000, 200_000))
    jumps = stimulus.breakpoints(0, end)
    cause = f"duration={end:g} s with {len(jumps):,} jumps"
    checks.size(16 * len(jumps), cause, "Shorten it.")
    t = np.unique(np.concatenate([np.linspace(0, end, samples), jumps, jumps - 1e-9])) * second
    return _curve(axes_or_new(ax), "time", t, "stimulus", stimulus(t))


def plot_linear_response(
    response: LinearResponse, variable: str | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a variable's amplitude against frequency; for one frequency, its course over a cycle."""
    ax, name = axes_or_new(ax), _name(response.amplitude, variable)
    if np.ndim(response.frequencies):
        x, y = (
            ("frequency", response.frequencies),
            (f"amplitude of {name}", response.amplitude[name]),
        )
        return side_legend(_curve(ax, *x, *y, label=response.fixed_point.kind))
    t = np.linspace(0, 1, 1000) / response.frequencies
    return side_legend(_curve(ax, "time", t, name, response(t)[name], label="linear response"))


def plot_periodic_orbit(
    orbit: PeriodicOrbit, *, variables: Any = None, ax: "Axes | None" = None, **style: Any
) -> "Axes":
    """Draw an orbit in the plane of two variables, or one against time; dashed if unstable.

    `variables` defaults to the first two, and `style` goes to Matplotlib's ``plot``.
    """
    names = [variables] if isinstance(variables, str) else variables or orbit.path.addresses[:2]
    x = (names[0], orbit[names[0]]) if len(names) > 1 else ("time", orbit.t)
    style = {"linestyle": "-" if orbit.stable else "--"} | style
    return _curve(axes_or_new(ax), *x, names[-1], orbit[names[-1]], **style)


def plot_orbit_diagram(
    diagram: OrbitDiagram, variable: str | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a variable's root mean square along each branch of orbits: solid where it is stable."""
    ax = axes_or_new(ax)
    for branch in diagram.branches:
        name = _name(branch.rms, variable)
        x, label = (diagram.parameter, branch.values), f"root mean square of {name}"
        for stable, kind, line in ((True, "stable", "-"), (False, "unstable", "--")):
            if (own := branch.stable == stable).any():
                # Each part reaches on to the next point, so that the curve has no gaps.
                drawn = np.where(own | np.append(False, own[:-1]), 1, np.nan)
                _curve(ax, *x, label, branch.rms[name] * drawn, ls=line, c="tab:blue", label=kind)
    for point in diagram.bifurcations:
        marker, colour = _MARKERS[point.kind]
        rms = np.sqrt((point.orbit[name][:-1] ** 2).mean())
        style = {"marker": marker, "color": colour, "ms": 5, "ls": "", "label": point.kind}
        _curve(ax, diagram.parameter, point.value, label, rms, **style)
    return side_legend(ax)


def plot_multipliers(diagram: OrbitDiagram, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the size of the multipliers of the stable orbits, which is 1 at a bifurcation."""
    ax = axes_or_new(ax)
    for branch in diagram.branches:
        near = np.convolve(branch.stable, [1, 1, 1])[1:-1] > 0
        sizes = np.where(near[:, None], np.abs(branch.multipliers), np.nan)
        _curve(ax, diagram.parameter, branch.values, "|multiplier|", sizes, color="tab:blue")
    ax.axhline(1, color="0.6", lw=1)
    ax.set_ylim(0, 1.05)
    return ax


def plot_switching_map(result: SwitchingMap, *, ax: "Axes | None" = None) -> "Axes":
    """Colour the plane of frequency and amplitude by outcome."""
    from matplotlib.colors import to_rgb

    ax, image = axes_or_new(ax), np.zeros((*result.outcomes.shape, 3))
    for name, colour in _OUTCOME_COLOURS.items():
        if (region := result.outcomes == name).any():
            image[region] = to_rgb(colour)
            ax.plot([], [], "s", color=colour, ms=9, label=name)
    x = np.asarray(result.frequencies) / label_axis(ax.xaxis, "frequency", result.frequencies)
    y = np.asarray(result.amplitudes) / label_axis(ax.yaxis, "amplitude", result.amplitudes)
    ax.pcolormesh(x, y, image, rasterized=True)
    if len(x) > 2 and np.allclose(x[1:] / x[:-1], x[1] / x[0]):
        ax.set_xscale("log")
    return side_legend(ax)


def _name(state: State, variable: str | None) -> str:
    return variable or state.addresses[0]


def _curve(ax: "Axes", x_name: str, x: Any, y_name: str, y: Any, **style: Any) -> "Axes":
    across, up = label_axis(ax.xaxis, x_name, x), label_axis(ax.yaxis, y_name, y)
    ax.plot(np.asarray(x) / across, np.asarray(y) / up, **style)
    return ax
