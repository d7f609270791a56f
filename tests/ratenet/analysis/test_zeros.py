"""Whatever is reported as a zero of the flow is one, and true zeros are kept."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from brian2 import Hz, ms
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import cKDTree

import ratenet
from ratenet import ConvergenceWarning, RateModel, fixed_points, phase_plane

S = np.linspace(0, 1, 200)


def line(start, stop):
    return np.outer(1 - S, start) + np.outer(S, stop)


def assert_traces(curves, expected, cell):
    """Each drawn point lies on the expected curves, and each of their points is drawn."""
    assert bool(curves) == bool(expected)
    if expected:
        drawn = np.concatenate([curve.vector for curve in curves])
        dense = np.concatenate(expected)
        assert cKDTree(dense).query(drawn)[0].max() < 2 * cell
        assert cKDTree(drawn).query(dense)[0].max() < 2 * cell
        assert all(np.abs(np.diff(c.vector, axis=0)).max() < 1.01 * cell for c in curves)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(-9, 9), min_size=4, max_size=4, unique=True), st.integers(1, 3))
def test_a_rational_flow_has_the_zeros_of_its_numerator(fifths, order):
    a, b, c, d = np.array(fifths) / 5
    model = RateModel(
        f"dx/dt = (x - a)*(x - b)/((x - c)**{order}*(x - d))/second : 1\ndy/dt = -y/second : 1",
        parameters={"a": a, "b": b, "c": c, "d": d},
        bounds={"x": (-2, 2), "y": (-2, 2)},
    )
    assert_allclose([p.state["x"] for p in fixed_points(model)], sorted([a, b]), atol=1e-9)
    sliced = RateModel(model.equations + "dz/dt = -z/second : 1", parameters=model.parameters)
    plane = phase_plane(sliced, bounds=model.bounds, variables=["x", "y"], resolution=73)
    assert_allclose(sorted(c["x"].mean() for c in plane.nullclines["x"]), sorted([a, b]), atol=1e-7)


@pytest.mark.parametrize(
    ("rights", "expected"),
    [
        (("1/x - y", "x - y"), [[-1, -1], [1, 1]]),
        (("1/(x - y) - x", "-y"), [[-1, 0], [1, 0]]),
        (("x/(x**2 + y**2)", "y/(x**2 + y**2)"), []),
        (("-x/sqrt(x**2 + y**2) - y", "x - y/sqrt(x**2 + y**2)"), []),
    ],
)
def test_singularities_of_a_plane_are_no_fixed_or_slow_points(system, rights, expected):
    assert_allclose([p.state.vector for p in fixed_points(system(*rights))], expected, atol=1e-9)
    assert all(np.abs(p.state.vector).max() > 0.01 for p in ratenet.slow_points(system(*rights)))


def test_one_fixed_point_is_not_a_pole(system):
    assert ratenet.fixed_point(system("1/x - x"), {"x": 1e-13}).state["x"] == pytest.approx(1)


@pytest.mark.parametrize("resolution", [61, 100])
@pytest.mark.parametrize(
    ("right", "box", "expected"),
    [
        ("clip(1 - 2*y, 0, inf) - x", (0, 2), [line((1, 0), (0, 0.5)), line((0, 0.5), (0, 2))]),
        ("x*(1 - x - y)", (0, 2), [line((0, 0), (0, 2)), line((1, 0), (0, 1))]),
        ("sin(pi*x)", (0, 1), [line((0, 0), (0, 1)), line((1, 0), (1, 1))]),
        ("x + y", (0, 2), [np.zeros((1, 2))]),
        ("int(2*x - y > 0.3) - x", (-0.2, 1.5), [line((x, -0.2), (x, 1.5)) for x in (0, 1)]),
        ("sign(x) - x", (-2, 2), [line((x, -2), (x, 2)) for x in (-1, 1)]),
        ("tan(x)", (-2, 2), [line((0, -2), (0, 2))]),
        ("(x - 0.31)/(x + y - 1)", (-2, 2), [line((0.31, -2), (0.31, 2))]),
        ("1/(x - y)", (-2, 2), []),
        ("x/abs(x)", (-2, 2), []),
        ("(x - 0.31)**2 + 1e-8", (-2, 2), []),
        ("(x**2 + y**2 - 1)**2", (-2, 2), [np.c_[np.cos(7 * S), np.sin(7 * S)]]),
        ("-(x - 0.31)**4", (-2, 2), [line((0.31, -2), (0.31, 2))]),
        ("sqrt(abs(x - 0.3*y))", (-2, 2), [line((-0.6, -2), (0.6, 2))]),
        ("sqrt(x - 0.31)", (-2, 2), [line((0.31, -2), (0.31, 2))]),
        ("tanh(1e9*(x - 0.3*y - 0.01))", (-2, 2), [line((-0.59, -2), (0.61, 2))]),
    ],
)
def test_nullclines(system, right, box, expected, resolution):
    model = system(right, "1")
    plane = phase_plane(model, bounds={"x": box, "y": box}, resolution=resolution)
    assert_traces(plane.nullclines["x"], expected, np.ptp(box) / (resolution - 1))
    for curve in plane.nullclines["x"]:
        assert_allclose(model.derivative(curve)["x"] / Hz, 0, atol=1e-5)


def test_rectified_pair_has_whole_nullclines_in_plane_and_explorer():
    pair = RateModel(
        "dr/dt = (-r + clip(drive + I, 0*Hz, 100*Hz))/tau : Hz",
        parameters={"I": [20, 5] * Hz, "tau": [20, 10] * ms},
        couplings={"drive": ([[1.5, -1], [2, -0.5]], "r")},
        labels=["exc", "inh"],
        bounds={"r": (0 * Hz, 100 * Hz)},
    )
    expected = [line((0, 100), (0, 20)), line((0, 20), (100, 70)), line((100, 70), (100, 0))]
    (curve,) = phase_plane(pair).nullclines["r[exc]"]
    assert_traces([curve], expected, 1 / 3)
    lines = ratenet.explore(pair, show=False).figure.axes[0].lines
    plt.close("all")
    drawn = next(one for one in lines if one.get_label() == "r[exc] nullcline").get_xydata()
    assert cKDTree(drawn[:-1]).query(np.concatenate(expected))[0].max() < 1


def test_a_branch_through_a_pole_has_no_bifurcation(system):
    with pytest.warns(ConvergenceWarning, match="pole at p"):
        diagram = ratenet.continuation(system("(p - x**2)/x", p=0.5), "p", (-1, 1))
    (branch,) = diagram.branches
    assert_allclose(branch["x"] ** 2, branch.values, atol=1e-9)
    assert not diagram.bifurcations


def test_a_zero_on_a_jump_is_not_stable_along_a_parameter(system):
    model = system("p*sign(x) - x", p=0.5)
    diagram = ratenet.continuation(model, "p", (0.2, 1))
    assert sorted(b.stable.mean() for b in diagram.branches) == [0, 1, 1]
    curve = ratenet.input_output_curve(model, "p", (0.2, 1), initial={"x": 0.01})
    assert_allclose(curve.forward["x"], curve.values)


def test_input_output_curve_stays_off_a_pole(system):
    model = system("p + 1/x - x", p=0)
    curve = ratenet.input_output_curve(model, "p", (-1, 1), initial={"x": 0.01})
    assert_allclose(curve.forward["x"], (curve.values + np.sqrt(curve.values**2 + 4)) / 2)


def test_the_foot_of_a_jump_is_no_slow_point_but_that_of_a_steep_rise_is(system):
    assert not ratenet.slow_points(system("0.49*int(x > 0.5) - x"))
    (ghost,) = ratenet.slow_points(system("0.49/(1 + exp(-1e5*(x - 0.5))) - x"))
    assert ghost.state["x"] == pytest.approx(0.5 + np.log(0.49e5) / 1e5, abs=1e-6)


def test_manifolds_start_at_the_saddle_of_their_own_model(system):
    model = system("x - p", "-y", p=0)
    near = ratenet.manifolds(model.with_parameters(p=0.01), ratenet.fixed_point(model))
    assert_allclose(np.concatenate([curve["x"] for curve in near.stable]), 0.01)
    with pytest.raises(ValueError, match="fixed point of this model"):
        ratenet.manifolds(model.with_parameters(p=1), ratenet.fixed_point(model))
