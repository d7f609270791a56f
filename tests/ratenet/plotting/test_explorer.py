import gc

import numpy as np
import pytest
from brian2 import Hz, ms, mV
from matplotlib.backend_bases import MouseEvent
from numpy.testing import assert_allclose

import ratenet
from ratenet.core import system


def opened(model, **options):
    explorer = ratenet.explore(model, show=False, **options)
    explorer.figure.canvas.draw()
    return explorer


def click(ax, point, button=1):
    canvas = ax.figure.canvas
    for name in ("button_press_event", "button_release_event"):
        canvas.callbacks.process(
            name, MouseEvent(name, canvas, *ax.transData.transform(point), button)
        )


def drawn(ax, label):
    points = next(line for line in ax.lines if line.get_label() == label).get_xydata()
    return points[np.isfinite(points).all(axis=1)]


@pytest.mark.parametrize(
    ("preset", "saddle"),
    [("wta", (0.4, 0)), ("memory", (0.3502, 0)), ("qif", (33.44476, -0.47587))],
)
def test_presets_open_bistable(preset, saddle):
    plane, curve, *_ = opened(preset).figure.axes
    assert_allclose(drawn(plane, "saddle"), [saddle], atol=1e-5)
    assert len(drawn(plane, "stable")) == 2
    assert (drawn(curve, "backward") - drawn(curve, "forward")).max() > 0.5


def test_a_slider_recomputes_and_repaints_without_generating_code(monkeypatch):
    explorer = opened("wta")
    plane, curve, _, _, alpha1, *_ = explorer.figure.axes
    before = np.array(explorer.figure.canvas.buffer_rgba())
    monkeypatch.delattr(system, "Generated")
    click(alpha1, (1.8, 0.5))
    assert explorer.model.parameters["alpha1"] == pytest.approx(1.8, abs=0.01)
    explorer.set(alpha1=1.8)
    assert_allclose(drawn(plane, "stable"), [(0, 0), (4, 3)], atol=1e-9)
    inputs, backward = drawn(curve, "backward").T
    assert_allclose(backward[inputs > 0.21], 5 * inputs[inputs > 0.21])  # also beyond the view
    blitted = np.array(explorer.figure.canvas.buffer_rgba())
    explorer.figure.canvas.draw()
    assert (blitted != before).any()
    assert (blitted == explorer.figure.canvas.buffer_rgba()).all()


def test_clicks_start_and_clear_trajectories_while_only_the_figure_is_kept():
    plane = opened("memory").figure.axes[0]
    gc.collect()
    click(plane, (1.2, 0.2))
    assert_allclose(drawn(plane, "click: trajectory")[-1], (0.87947, 0.11248), atol=1e-4)
    click(plane, (1.2, 0.2), button=3)
    assert not len(drawn(plane, "click: trajectory"))


def test_zooming_recomputes_the_plane_and_keeps_the_curve():
    explorer = opened("qif")
    plane, curve, *_ = explorer.figure.axes
    before = drawn(curve, "forward")
    plane.set(xlim=(20, 50), ylim=(-1, 0))
    assert [point.kind for point in explorer.fixed_points] == ["saddle"]
    assert_allclose(drawn(curve, "forward"), before)


def test_any_model_gets_sliders_with_units_and_survives_their_ends():
    model = ratenet.RateModel(
        "dv/dt = (I - v - r/Hz*mV)/tau : volt\ndr/dt = (v/width*Hz - r)/tau : Hz",
        parameters={"tau": 5 * ms, "width": 1 * mV, "I": ratenet.constant(8 * mV).window(stop=ms)},
    )
    explorer = opened(model, bounds={"v": (0 * mV, 20 * mV), "r": (0 * Hz, 20 * Hz)})
    assert [ax.texts[0].get_text() for ax in explorer.figure.axes[3:]] == [
        "I (mV)",
        "tau (ms)",
        "width (mV)",
    ]
    assert_allclose(drawn(explorer.figure.axes[0], "stable"), [(4, 4)])
    explorer.set(width=0 * mV)
    explorer.start({"v": 1 * mV})
    assert explorer.fixed_points == []


def test_errors():
    with pytest.raises(ValueError, match="two variables"):
        opened(ratenet.wta(1, 1, 1, inputs=[1, 2]))
    with pytest.raises(ValueError, match="'memory'"):
        opened("memmory")
