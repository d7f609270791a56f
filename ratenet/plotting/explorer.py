"""The interactive explorer for models with two variables (after Ozaki 2019, Appendix A)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ratenet import checks
from ratenet.analysis.equilibria import describe_roots
from ratenet.analysis.field import Field, parameter_range, require_model, steady_kernel
from ratenet.analysis.input_output import sweep_both_ways
from ratenet.analysis.orbits import orbit_curve
from ratenet.analysis.planes import Plane
from ratenet.analysis.root_search import find_roots
from ratenet.analysis.stability import FixedPoint
from ratenet.checks import Floats
from ratenet.core import RateModel, State
from ratenet.plotting.explorer_window import Window
from ratenet.plotting.presets import PRESETS, default_sliders, present_value


class Explorer:
    """An open explorer; see `explore`.

    Attributes
    ----------
    figure
        The matplotlib figure.
    model
        The model at the sliders' present values, ready for further analysis.
    fixed_points, trajectories
        What the phase plane shows.
    """

    def __init__(self, model: RateModel, ranges: Mapping[str, Floats], box: Floats) -> None:
        self.model, self._ranges, self._input = model, ranges, next(iter(ranges))
        self.fixed_points: list[FixedPoint] = []
        self.trajectories: list[State] = []
        # A numerical function may cost a thousand times more than a formula.
        self._grid, self._samples, self._starts = (41, 31, 16) if model.functions else (161, 81, 48)
        values = {address: present_value(model, address) for address in ranges}
        self._window = Window(model, ranges, values, box, self._moved, self._start, self._refresh)
        self.figure = self._window.figure
        self._refresh()

    def set(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> None:
        """Move sliders, given as to `RateModel.with_parameters`."""
        for address, value in {**(changes or {}), **named}.items():
            low, high = self._ranges[checks.choice("slider", address, self._ranges)]
            dim = self.model.dim(address)
            self._window.move(
                address, checks.scalar(address, value, dim, minimum=low, maximum=high)
            )

    def start(self, initial: Any) -> None:
        """Start a trajectory at a state, as a click does."""
        for x in self.model.start(initial).reshape(-1, 2):
            self._start(x)

    def _moved(self, address: str, value: float) -> None:
        quantity = checks.with_unit(value, self.model.dim(address))
        self.model = self.model.with_parameters({address: quantity})
        self.trajectories = []
        self._show_plane()
        if address != self._input:
            self._show_curve()
        self._window.redraw()

    def _start(self, x: Floats | None) -> None:
        if x is None:
            self.trajectories = []
        else:
            field = Field(self.model.kernel, self._window.box)
            # An orbit may leave the view and come back.
            field.low, field.high = field.low - 3, field.high + 3
            points = orbit_curve(field, x / field.scale, 1, 12, max_steps=3000) * field.scale
            self.trajectories.append(self.model.kernel.layout.unpack(points))
        self._window.show_trajectories([run.vector for run in self.trajectories])
        self._window.redraw()

    def _refresh(self) -> None:
        self._show_plane()
        self._show_curve()

    def _show_plane(self) -> None:
        kernel, box = self.model.kernel, self._window.box
        field = Field(kernel, box)
        plane = Plane(("", ""), [0, 1], box, np.zeros(2))
        grid = plane.grid(self._grid)
        rates = kernel.rhs(0.0, grid)
        with np.errstate(all="ignore"):
            self.fixed_points = describe_roots(field, find_roots(field, self._starts).points)
        self._window.show_plane(grid, rates, plane.nullclines(kernel, rates), self.fixed_points)
        self._window.show_trajectories([run.vector for run in self.trajectories])

    def _show_curve(self) -> None:
        field = Field(
            self.model.kernel, self._window.reach, {self._input: self._ranges[self._input]}
        )
        with np.errstate(all="ignore"):
            # A state that has left the view still decides the way back.
            curve = sweep_both_ways(field, self.model.start(), self._samples, starts=4, margin=20)
        self._window.show_curve(*curve)


def explore(
    model: RateModel | str = "wta",
    *,
    sliders: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
    show: bool = True,
) -> Explorer:
    """Open a phase plane and an input-output curve that follow sliders for the parameters.

    A click in the phase plane starts a trajectory, and a right click clears them. Zooming or
    panning recomputes the plane for the new view. In Jupyter, run ``%matplotlib widget`` first.

    Parameters
    ----------
    model
        Any model with two variables in all, or a preset: ``"wta"``, ``"memory"`` or ``"qif"``.
        Inputs that vary in time are held at their values at time zero.
    sliders
        Each parameter's address and ``(low, high)``. The first is the input of the input-output
        curve. By default, up to 12 parameters and weights, each from zero to twice its value.
    bounds
        The view, in place of the model's own box.
    show
        Call ``pyplot.show()``, which in a script waits until the window is closed.
    """
    if isinstance(model, str):
        preset = PRESETS[checks.choice("model", model, PRESETS)]()
        sliders, bounds = (
            sliders or preset["sliders"],
            {**preset.get("bounds", {}), **(bounds or {})},
        )
        return explore(preset["model"], sliders=sliders, bounds=bounds, show=show)
    require_model(model)
    model = model.at_time(0)
    if steady_kernel(model).dimension != 2:
        raise ValueError(
            f"model must have two variables in all, got {checks.shown(model.kernel.layout.names)}. "
            "Use continuation, or a slice from phase_plane."
        )
    spans = default_sliders(model) if sliders is None else sliders
    if not isinstance(spans, Mapping) or not spans:
        raise ValueError(
            f"sliders must map at least one parameter to (low, high), got {checks.shown(spans)}. "
            "Turn a constant in the equations into a parameter."
        )
    ranges = {}
    for address, span in spans.items():
        low, high = parameter_range(model, address, span)
        value = present_value(model, address)
        ranges[address] = np.array([min(low, value), max(high, value)])
    explorer = Explorer(model, ranges, model.box(bounds))
    if show:
        import matplotlib.pyplot as plt

        plt.show()
    return explorer
