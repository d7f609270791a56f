"""The explorer's figure: artists that are made once, given new data, and blitted."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ratenet import checks
from ratenet.analysis import FixedPoint
from ratenet.checks import Floats
from ratenet.core import RateModel
from ratenet.plotting.scales import label_axis, readable_unit, unit_text
from ratenet.plotting.state_space import (
    MARKERS,
    NULLCLINE_COLOURS,
    lift_frame,
    marker_class,
    unit_arrows,
)

_ARROWS = 20
_SLIDER_INCHES = 0.3


class Window:
    """Draws what it is given, in SI floats, and reports what the user does.

    Parameters
    ----------
    on_slide, on_click, on_zoom
        Called with a slider's address and value; with the clicked state, or None for a right
        click; and when the view has changed.

    Attributes
    ----------
    box, reach
        The phase plane's view, and the box that holds both it and the first view.
    """

    def __init__(
        self,
        model: RateModel,
        ranges: Mapping[str, Floats],
        values: Mapping[str, float],
        box: Floats,
        on_slide: Callable[[str, float], None],
        on_click: Callable[[Floats | None], None],
        on_zoom: Callable[[], None],
    ) -> None:
        import matplotlib.pyplot as plt

        self.box = self.reach = self._home = box
        self._on_click, self._on_zoom = on_click, on_zoom
        panel = _SLIDER_INCHES * math.ceil(len(ranges) / 2) + 0.3
        height = 5.3 + panel
        self.figure = plt.figure(figsize=(11, height), layout="none")
        self.figure.canvas.manager.set_window_title(model.name)  # type: ignore[union-attr]
        bottom, top = (panel + 0.55) / height, 1 - 0.65 / height
        grid = self.figure.add_gridspec(
            2, 2, left=0.07, right=0.98, bottom=bottom, top=top, hspace=0.08, width_ratios=(5, 4)
        )
        self._plane = self.figure.add_subplot(grid[:, 0])
        self._curve_axes = [self.figure.add_subplot(grid[row, 1]) for row in (0, 1)]
        self._moving: list[Any] = []
        self._build_plane(model)
        self._build_curves(model, *next(iter(ranges.items())))
        self._sliders: dict[str, tuple[Any, float]] = {}
        self._slider_parts: dict[str, list[Any]] = {}
        for k, address in enumerate(ranges):
            place = (0.12 + 0.5 * (k % 2), (panel - _SLIDER_INCHES * (k // 2 + 1)) / height)
            ax = self.figure.add_axes((*place, 0.3, 0.7 * _SLIDER_INCHES / height))
            self._add_slider(ax, model, address, ranges[address], values[address], on_slide)
        self._background = None
        self._in_use = ""
        self._with_idle_sliders: dict[str, Any] = {}
        canvas = self.figure.canvas
        for artist in (*self._moving, *chain(*self._slider_parts.values())):
            artist.set_animated(canvas.supports_blit)
        # Unlike methods, partials are held strongly: the explorer lives as long as its figure.
        canvas.mpl_connect("draw_event", partial(self._drawn))
        canvas.mpl_connect("button_press_event", partial(self._pressed))
        for change in ("xlim_changed", "ylim_changed"):
            self._plane.callbacks.connect(change, self._zoomed)

    def move(self, address: str, value: float) -> None:
        """Set a slider, as dragging it does."""
        slider, unit = self._sliders[address]
        slider.set_val(value / unit)

    def show_plane(
        self, grid: Floats, rates: Floats, nullclines: list[list[Floats]], points: list[FixedPoint]
    ) -> None:
        """Take the flow on a grid whose size is 1 above a multiple of 40, and what lies on it."""
        stride = (len(grid) - 1) // _ARROWS
        chosen = (slice(stride // 2, None, stride),) * 2
        arrows = unit_arrows(rates[chosen], self.box[1] - self.box[0]).reshape(-1, 2)
        self._flow.set_data(*self._arrow_strokes(grid[chosen].reshape(-1, 2), arrows))
        for line, curves in zip(self._nullclines, nullclines, strict=True):
            line.set_data(*self._joined(curves))
        for name, marker in self._markers.items():
            places = [p.state.vector[None] for p in points if marker_class(p) == name]
            marker.set_data(*self._joined(places))
        slider = next(iter(self._sliders.values()))[0]
        for line in self._input_lines:
            line.set_xdata([slider.val] * 2)

    def show_trajectories(self, runs: Sequence[Floats]) -> None:
        """Take the trajectories."""
        self._runs.set_data(*self._joined(runs))

    def show_curve(self, values: Floats, forward: Floats, backward: Floats) -> None:
        """Take the states on the way up and down."""
        inputs = values / self._input_unit
        for k, lines in enumerate(self._curves):
            for line, states in zip(lines, (forward, backward), strict=True):
                line.set_data(inputs, states[:, k] / self._units[k])

    def redraw(self) -> None:
        """Paint the moving artists over the stored background, if the backend can."""
        canvas: Any = self.figure.canvas
        if self._background is None:
            canvas.draw_idle()
            return
        canvas.restore_region(self._with_idle_sliders.get(self._in_use, self._background))
        self._paint()
        canvas.blit(self.figure.bbox)

    def _build_plane(self, model: RateModel) -> None:
        ax, names = self._plane, model.kernel.layout.names
        self._units = np.ones(2)
        for k, axis in enumerate((ax.xaxis, ax.yaxis)):
            ends = checks.with_unit(self.box[:, k], model.dim(names[k]))
            self._units[k] = label_axis(axis, names[k], ends)
        ax.set(xlim=self.box[:, 0] / self._units[0], ylim=self.box[:, 1] / self._units[1])
        lift_frame(ax)
        self._flow = self._line(ax, color="0.65", lw=0.8)
        self._nullclines = [
            self._line(ax, color=colour, lw=2, label=f"{name} nullcline")
            for name, colour in zip(names, NULLCLINE_COLOURS, strict=True)
        ]
        self._runs = self._line(ax, color="black", lw=1, label="click: trajectory")
        self._markers = {
            name: self._line(ax, label=name, **style)
            for name, style in MARKERS.items()
            if name != "slow point"
        }
        _top_legend(ax, 4)

    def _build_curves(self, model: RateModel, address: str, span: Floats) -> None:
        self._curves, self._input_lines = [], []
        for k, (ax, name) in enumerate(
            zip(self._curve_axes, model.kernel.layout.names, strict=True)
        ):
            self._input_unit = label_axis(
                ax.xaxis, address, checks.with_unit(span, model.dim(address))
            )
            label_axis(ax.yaxis, name, checks.with_unit(self.box[:, k], model.dim(name)))
            ax.set(xlim=span / self._input_unit, ylim=self.box[:, k] / self._units[k])
            up = self._line(ax, color="tab:green", lw=3, label="forward")
            self._curves.append([up, self._line(ax, color="black", ls="--", label="backward")])
            self._input_lines.append(ax.axvline(0, color="0.4", ls=":", label="present input"))
        self._moving += self._input_lines
        self._curve_axes[0].set(xlabel="", xticklabels=[])
        _top_legend(self._curve_axes[0], 3)

    def _add_slider(
        self, ax: Any, model: RateModel, address: str, span: Floats, value: float, on_slide: Any
    ) -> None:
        from matplotlib.widgets import Slider

        unit = readable_unit(checks.with_unit(span, model.dim(address)))
        size = float(unit)
        slider = Slider(
            ax, unit_text(address, unit), *span / size, valinit=value / size, valfmt="%.3g"
        )
        slider.drawon = False

        def slid(shown: float) -> None:
            self._in_use = address
            on_slide(address, shown * size)

        slider.on_changed(slid)
        self._sliders[address] = slider, size
        self._slider_parts[address] = [slider.poly, *ax.lines, slider.valtext]

    def _line(self, ax: Any, **style: Any) -> Any:
        self._moving += ax.plot([], [], **style)
        return self._moving[-1]

    def _joined(self, curves: Sequence[Floats]) -> Floats:
        parts = [part for curve in curves for part in (curve, np.full((1, 2), np.nan))]
        return (np.concatenate(parts or [np.empty((0, 2))]) / self._units).T

    def _arrow_strokes(self, centres: Floats, arrows: Floats) -> Floats:
        """Return all arrows as one line, which draws many times faster than a quiver."""
        widths = self.box[1] - self.box[0]
        tips, barb = centres + arrows / 2, (arrows / widths)[:, ::-1] * [-0.2, 0.2] * widths
        wings = [tips - 0.35 * arrows + side * barb for side in (1, -1)]
        strokes = np.stack([tips - arrows, tips, wings[0], tips, wings[1], tips * np.nan], axis=1)
        return (strokes.reshape(-1, 2) / self._units).T

    def _zoomed(self, _: Any) -> None:
        limits = np.transpose([self._plane.get_xlim(), self._plane.get_ylim()])
        self.box = np.sort(limits, axis=0) * self._units
        self.reach = np.sort([*self._home, *self.box], axis=0)[[0, -1]]
        for ax, ends in zip(self._curve_axes, (self.reach / self._units).T, strict=True):
            ax.set_ylim(ends)
        self._on_zoom()

    def _paint(self) -> None:
        parts = dict(self._slider_parts)
        active = parts.pop(self._in_use, [])
        # Text is slow to draw, so the other sliders join the background while one is dragged.
        if self._in_use not in self._with_idle_sliders:
            for artist in chain(*parts.values()):
                self.figure.draw_artist(artist)
            canvas: Any = self.figure.canvas
            self._with_idle_sliders = {self._in_use: canvas.copy_from_bbox(self.figure.bbox)}
        for artist in (*self._moving, *active):
            self.figure.draw_artist(artist)

    def _drawn(self, _: Any) -> None:
        canvas: Any = self.figure.canvas
        self._with_idle_sliders = {}
        if canvas.is_saving():
            self._background = None
        elif self._moving[0].get_animated():
            self._background = canvas.copy_from_bbox(self.figure.bbox)
            self._paint()

    def _pressed(self, event: Any) -> None:
        zooming = self.figure.canvas.widgetlock.locked()
        if event.inaxes is self._plane and not zooming:
            clicked = np.array([event.xdata, event.ydata]) * self._units
            self._on_click(clicked if event.button == 1 else None)


def _top_legend(ax: Any, columns: int) -> None:
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small"
    )
