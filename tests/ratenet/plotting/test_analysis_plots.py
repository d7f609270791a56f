import numpy as np
import pytest
from brian2 import Hz, ms, mV
from numpy.testing import assert_allclose

import ratenet


@pytest.fixture(scope="module")
def model():
    """A double well, with stable states at ±10 mV and a saddle between them."""
    return ratenet.RateModel(
        "dv/dt = (I + a*v - v**3/(10*mV)**2)/(10*ms) : volt\ndr/dt = (v/mV*Hz - r)/(5*ms) : Hz",
        parameters={"I": 0 * mV, "a": 1},
        bounds={"v": (-20 * mV, 20 * mV), "r": (-20 * Hz, 20 * Hz)},
    )


def drawn(ax, label):
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_label() == label])
    return points[np.isfinite(points).all(axis=1)]


def labels(ax):
    return ax.get_xlabel(), ax.get_ylabel()


def test_plots_of_the_plane_share_their_units(model):
    ax = ratenet.plot_phase_plane(ratenet.phase_plane(model))
    assert labels(ax) == ("v (mV)", "r (Hz)")
    assert_allclose(drawn(ax, "stable"), [(-10, -10), (10, 10)])
    tiny = ratenet.fixed_point(model.with_parameters(I=-0.001 * mV))
    ratenet.plot_fixed_points([tiny], ax=ax)
    assert_allclose(drawn(ax, "saddle"), [(0, 0), (0.001, 0.001)], atol=1e-8)
    ax = ratenet.plot_basins(ratenet.basins(model, resolution=6))
    ratenet.plot_manifolds(ratenet.manifolds(model, tiny), ax=ax)
    assert len(np.unique(ax.collections[0].get_array().reshape(-1, 4), axis=0)) == 2
    assert drawn(ax, "unstable manifold")[:, 0].max() == pytest.approx(10, abs=1e-3)


def test_plots_over_parameters(model):
    span, fold = (-8 * mV, 8 * mV), 20 / 27**0.5
    ax = ratenet.plot_continuation(ratenet.continuation(model, "I", span), "r")
    assert labels(ax) == ("I (mV)", "r (Hz)")
    assert_allclose(drawn(ax, "fold")[:, 0], [-fold, fold])
    assert np.abs(drawn(ax, "unstable")[:, 1]).max() < 7
    ax = ratenet.plot_input_output(ratenet.input_output_curve(model, "I", span))
    assert_allclose(drawn(ax, "v backward")[50], (0, 10), atol=1e-9)
    curves = ratenet.bifurcation_curves(model, {"I": span, "a": (-1, 1)}, slices=2)
    assert_allclose(drawn(ratenet.plot_bifurcation_curves(curves), "cusp"), [(0, 0)], atol=1e-6)
    ax = ratenet.plot_regime_map(ratenet.wta_regime_map([0.5, 1.5], [1, 2]))
    assert [text.get_text() for text in ax.get_legend().texts] == ["soft", "hard"]


def test_plots_of_runs_cycles_and_spectra(model):
    ax = ratenet.plot_trajectory(ratenet.integrate(model, 200 * ms, initial={"v": [-1, 1] * mV}))
    assert labels(ax) == ("time (ms)", "v (mV)")
    assert_allclose(
        [line.get_xydata()[-1] for line in ax.lines], [(200, -10), (200, 10)], rtol=1e-5
    )
    ax = ratenet.plot_spectrum(ratenet.fixed_point(model))
    assert_allclose(ax.lines[-1].get_xdata(), [100, -200])
    cycle = ratenet.limit_cycle(ratenet.wta(2.25, 2, 1, inputs=1))
    assert_allclose(drawn(ratenet.plot_limit_cycle(cycle), "stable cycle"), cycle["u"])
    assert ratenet.plot_spectrum(cycle).lines[-1].get_xdata()[0] == pytest.approx(1, abs=1e-4)
