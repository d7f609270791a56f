import itertools
import tracemalloc

import numpy as np
import pytest
from brian2 import Hz, ms, mV, nA
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ratenet
from ratenet import ConvergenceError, RateModel, UnsupportedError, fixed_point, fixed_points
from ratenet.analysis import degree
from ratenet.analysis.field import field_of


@pytest.mark.parametrize(
    ("rights", "kind"),
    [
        (("-x", "-2*y"), "stable node"),
        (("-x + y", "-y"), "stable node"),
        (("-1e-8*x", "x - y"), "stable node"),
        (("x", "y"), "unstable node"),
        (("-x - y", "x - y"), "stable focus"),
        (("x - y", "x + y"), "unstable focus"),
        (("y", "x"), "saddle"),
        (("x - y", "x + y", "-z"), "saddle-focus"),
        (("y", "-x"), "non-hyperbolic"),
        (("(x - 0.3)**2",), "non-hyperbolic"),
        (("x**2 - 0.6*x + 0.09", "-y"), "non-hyperbolic"),
        (("x**3 - 0.9*x**2 + 0.27*x - 0.027",), "non-hyperbolic"),
        (("y", "x**2"), "non-hyperbolic"),
        (("abs(x)",), "non-smooth"),
        (("-abs(x) - 2*x",), "stable node"),
        (("-x - int(x > 0)",), "non-smooth"),
        (("x + sign(x)", "-y"), "non-smooth"),
    ],
)
def test_kinds(system, rights, kind):
    (point,) = fixed_points(system(*rights))
    assert (point.kind, point.stable) == (kind, kind.startswith("stable"))


@given(st.sets(st.integers(-190, 190), min_size=1, max_size=5))
def test_all_roots_of_a_polynomial(hundredths):
    roots = sorted(np.array(list(hundredths)) / 100)
    factors = "*".join(f"(x - a{k})" for k in range(len(roots)))
    parameters = {f"a{k}": root for k, root in enumerate(roots)}
    model = RateModel(f"dx/dt = {factors}/ms : 1", parameters=parameters)
    found = fixed_points(model, bounds={"x": (-2, 2)})
    assert_allclose([point.state["x"] for point in found], roots, atol=1e-12)


@pytest.mark.parametrize(
    ("right", "roots"),
    [
        ("sin(20*x)", np.arange(-12, 13) * np.pi / 20),
        ("1/(1 + exp(-5000*(x - 0.5))) - x", [0, 0.5, 1]),
        ("sqrt(clip(x - 0.09, 0, inf)) - x", [0, 0.1, 0.9]),
        ("int(x > 0.5) - x", [0, 1]),
        ("clip(2*x - 0.4, 0, inf) - x", [0, 0.4]),
        ("x**2 - 1e-10", [-1e-5, 1e-5]),
        ("x**2 + 1e-10", []),
        ("exp(-100*x**2)", []),
        ("1/(x - 0.3)", []),
        ("1/x - x", [-1, 1]),
        ("1/x**2 - 1", [-1, 1]),
        ("tan(3*x)", np.array([-1, 0, 1]) * np.pi / 3),
        ("log(abs(x - 0.3))", [-0.7, 1.3]),
        ("sin(x)/x**2", []),
        ("x/abs(x) - x", [-1, 1]),
        ("x % 1 - 1", []),
        ("int(x >= 0) - x - x**3/4 + x**3/4*int(x > 0)", [1]),
        ("0.001 + sqrt(abs(x - 0.3))", []),
        ("sqrt(abs(x - 0.3))", [0.3]),
        ("sqrt(x) - x", [0, 1]),
        ("-tanh(1e9*(x - 0.3))", [0.3]),
        ("sign(x - 0.3)*abs(x - 0.3)**(1/3)", [0.3]),
    ],
)
def test_hard_roots(system, right, roots):
    assert_allclose([point.state["x"] for point in fixed_points(system(right))], roots, atol=1e-10)


def test_units_of_very_different_size():
    model = RateModel(
        """dI/dt = (r/Hz*pA - I)/(1e4*ms) : amp
           dr/dt = -(r - 2*Hz)*(I/pA - 20)*(r/Hz - 60)/(0.01*ms) : Hz
           dv/dt = (I/pA*mV - v)/ms : volt"""
    )
    box = {"I": (0 * nA, 1 * nA), "r": (0 * Hz, 1000 * Hz), "v": (0 * mV, 100 * mV)}
    points = fixed_points(model, bounds=box)
    assert_allclose([point.state["v"] / mV for point in points], [2, 20, 60])
    assert [p.state for p in points] == [p.state for p in fixed_points(model, bounds=box)]


@pytest.mark.parametrize(
    ("rights", "distance"),
    [
        (("y - x", "x - y"), lambda x, y: x - y),
        (("x*(1 - x**2 - y**2)", "y*(1 - x**2 - y**2)"), lambda x, y: np.hypot(x, y) - 1),
    ],
)
def test_a_continuum_is_one_entry(system, rights, distance):
    (line,) = [point for point in fixed_points(system(*rights)) if point.kind == "non-hyperbolic"]
    assert np.ptp(line.continuum["x"]) > 1.9
    assert_allclose(distance(line.continuum["x"], line.continuum["y"]), 0, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_threshold_linear_networks_are_solved_exactly(seed):
    rng = np.random.default_rng(seed)
    weights, drive = -rng.uniform(0.5, 2.5, (6, 6)) * (1 - np.eye(6)), rng.uniform(0.8, 1.2, 6)
    expected = []
    for active in itertools.product((0, 1), repeat=6):
        r = np.linalg.solve(np.eye(6) - np.diag(active) @ weights, active * drive)
        if np.allclose(r, np.maximum(weights @ r + drive, 0)):
            expected.append(tuple(r.round(9)))
    points = fixed_points(ratenet.wilson_cowan(weights, ratenet.threshold_linear(), external=drive))
    assert points.exhaustive
    assert_allclose([point.state["r"] for point in points], sorted(expected), atol=1e-8)


def test_uncoupled_steep_units_have_every_combination():
    model = ratenet.wilson_cowan(np.eye(3), ratenet.sigmoid(threshold=0.5, width=0.01))
    assert len(fixed_points(model)) == 3**3


def test_index_check_recovers_a_missing_saddle(system):
    field = field_of(system("x - x**3", "-y"), None)
    assert degree.flow_enters(field)
    assert not degree.flow_enters(field_of(system("x", "-y"), None))
    roots = degree.completed(field, np.array([[-1, 0], [1, 0]]) / field.scale)
    assert_allclose(roots[2] * field.scale, 0, atol=1e-12)


def test_thousand_units_need_memory_of_the_order_of_their_weights():
    weights = ratenet.dale_weights(1000, gain=0.5, seed=0)
    tracemalloc.start()
    model = ratenet.additive(weights, "tanh(x)", external=0.1, tau=10 * ms)
    point = fixed_point(model, ratenet.integrate(model, 100 * ms, dt=10 * ms).final)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    current = point.state["I"]
    assert_allclose(weights @ np.tanh(current) + 0.1, current, atol=1e-10)
    scaled = weights / np.cosh(current) ** 2 - np.eye(1000)
    squares = np.sum((np.asarray(point.eigenvalues) / 100) ** 2)
    assert squares == pytest.approx(np.sum(scaled * scaled.T))
    assert peak < 10 * weights.nbytes


def test_slow_point_is_the_ghost_of_a_fold(system):
    (ghost,) = ratenet.slow_points(system("(0.01 + (x - 0.5)**2)*(1.5 - x)", "-y"))
    # The smaller root of d/dx of the first equation.
    x = min(np.roots([-3, 5, -1.76]))
    assert_allclose(ghost.state.vector, [x, 0], atol=1e-5)
    assert ghost.speed / Hz == pytest.approx((0.01 + (x - 0.5) ** 2) * (1.5 - x) / 4)


def test_errors_name_what_stands_in_the_way(system):
    with pytest.raises(ValueError, match="no bound for 'w'"):
        fixed_points(RateModel("dv/dt = w/ms : 1\ndw/dt = v/ms : 1"), bounds={"v": (0, 1)})
    driven = system("s - x", s=ratenet.sine(1, 250 * Hz))
    with pytest.raises(UnsupportedError, match="input 's'"):
        fixed_points(driven)
    assert fixed_point(driven.at_time(1 * ms)).state["x"] == pytest.approx(1)
    with pytest.raises(UnsupportedError, match="time 't'"):
        fixed_points(system("t/ms - x"))
    with pytest.raises(ConvergenceError, match="No fixed point"):
        fixed_point(system("1 + x**2"))
    with pytest.raises(TypeError, match="RateModel"):
        fixed_points("dx/dt = -x/ms : 1")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_ceiling_may_be_infinite(system):
    points = fixed_points(system("clip(2*x - 0.4, 0, top) - x", top=np.inf))
    assert_allclose([point.state["x"] for point in points], [0, 0.4])
