import numpy as np
import pytest
from brian2 import Hz, second
from numpy.testing import assert_allclose

import ratenet
from ratenet import ConvergenceError, basins, limit_cycle, phase_plane

# In polar form dr/dt = -r (r² - 1/4)(r² - 1): a stable origin, and cycles at 1/2 and 1.
GROWTH = "-(x**2 + y**2 - 0.25)*(x**2 + y**2 - 1)"
RINGS = (f"{GROWTH}*x - 5*y", f"{GROWTH}*y + 5*x")


@pytest.mark.parametrize(
    ("start", "options", "radius", "exponent"),
    [
        (0.7, {}, 1, -1.5),
        (0.7, {"backward": True}, 0.5, 0.375),
        (0.52, {"period": 1.2 * second}, 0.5, 0.375),
    ],
)
def test_cycles_and_floquet_multipliers(system, start, options, radius, exponent):
    cycle, period = limit_cycle(system(*RINGS), {"x": start}, **options), 2 * np.pi / 5
    assert cycle.period / second == pytest.approx(period, rel=1e-8)
    assert_allclose(np.hypot(cycle["x"], cycle["y"]), radius, rtol=1e-7)
    assert_allclose(cycle.multipliers, [1, np.exp(exponent * period)], rtol=1e-6)
    assert cycle.stable == (exponent < 0)
    assert cycle["x"][0] * cycle["y"][1] > cycle["x"][1] * cycle["y"][0]


@pytest.mark.parametrize(("mu", "period"), [(1, 6.6632868593), (100, 162.8370710924)])
def test_van_der_pol_period_from_the_unstable_origin(system, mu, period):
    cycle = limit_cycle(system("y", "mu*(1 - x**2)*y - x", mu=mu))
    assert cycle.period / second == pytest.approx(period, rel=1e-7)


def test_no_cycle_is_said_so(system):
    with pytest.raises(ConvergenceError, match="comes to rest"):
        limit_cycle(system(*RINGS), {"x": 0.3})
    with pytest.raises(ConvergenceError, match="runs away"):
        limit_cycle(system("x - y", "x + y"), {"x": 0.3})


@pytest.mark.slow
def test_chaos_is_not_taken_for_a_cycle(system):
    with pytest.raises(ConvergenceError, match="chaotic"):
        limit_cycle(system("10*(y - x)", "x*(28 - z) - y", "x*y - 8*z/3"), {"x": 1})


def test_basins_of_a_point_and_a_cycle(system):
    result = basins(system(*RINGS), resolution=20)
    inside = np.hypot(result.initial["x"], result.initial["y"]) < 0.5
    assert (result.labels == np.where(inside, 0, 1)).all()
    assert isinstance(result.attractors[1], ratenet.LimitCycle)


def test_basins_name_runaways_and_starts_on_the_border(system):
    result = basins(system("x*(x**2 - 1)"), initial={"x": [-1.5, -0.9, 0.5, 1, 1.1]})
    assert result.labels.tolist() == [-2, 0, 0, -1, -2]


def test_phase_plane_of_a_saddle_with_a_known_manifold(system):
    plane = phase_plane(system("x", "x**2 - y"), initial={"x": [0.1, -0.2], "y": 1})
    (saddle,), (parabola,) = plane.manifolds, plane.nullclines["y"]
    assert_allclose(parabola["y"], parabola["x"] ** 2, atol=1e-4)
    assert_allclose(plane.flow["y"] / Hz, plane.grid["x"] ** 2 - plane.grid["y"], atol=1e-12)
    for curve in saddle.unstable:
        assert_allclose(curve["y"], curve["x"] ** 2 / 3, atol=1e-6)
    assert sorted(np.sign(curve["x"][-1]) for curve in saddle.unstable) == [-1, 1]
    assert all(abs(c["y"][-1]) >= 2 and abs(c["x"]).max() < 1e-9 for c in saddle.stable)
    for run in plane.trajectories:
        assert np.ptp(run["x"] * (run["y"] - run["x"] ** 2 / 3)) < 1e-5


def test_slice_holds_the_other_variables(system):
    model = system("z - x", "-y", "-z")
    (line,) = phase_plane(model, variables=["x", "y"], at={"z": 0.7}).nullclines["x"]
    assert_allclose(line["x"], 0.7)
    with pytest.raises(ValueError, match="two different variables"):
        phase_plane(model)
    with pytest.raises(ValueError, match="saddle"):
        ratenet.manifolds(model, ratenet.fixed_point(model))


def test_input_output_curve_jumps_at_the_folds(system):
    curve = ratenet.input_output_curve(system("p + x - x**3", p=0), "p", (-1, 1), samples=201)
    assert curve.hysteresis == pytest.approx((-0.38, 0.38))  # the folds are at ±0.3849
    assert (curve.forward["x"][100], curve.backward["x"][100]) == pytest.approx((-1, 1))


def test_input_output_curve_falls_where_the_flow_leads(system):
    # The state at x = 0 ends at p = 0 and flows right, although the state at -0.3 is nearer.
    model = system("-(x + 0.3)*(x + 0.2)*(x**2 + p)*(x - 1.5)", p=0)
    curve = ratenet.input_output_curve(model, "p", (-0.01, 0.012), initial={"x": -0.1}, samples=12)
    assert curve.forward["x"][[0, -1]] == pytest.approx([-0.1, 1.5])


def test_a_settled_plane_has_the_flow_of_the_reduced_model():
    model = ratenet.RateModel(
        """dx/dt = (z - x)/second : 1
           dy/dt = (x - 2*y)/second : 1
           dz/dt = (tanh(2*x) - z)/ms : 1""",
        bounds={"x": (-2, 2), "y": (-2, 2), "z": (-2, 2)},
    )
    plane = ratenet.phase_plane(model, variables=("x", "y"), settle=True)
    x = plane.grid["x"]
    assert np.asarray(plane.flow["x"]) == pytest.approx(np.tanh(2 * x) - x, abs=1e-3)
    # The roots of tanh(2 x) = x.
    found = [float(point.state["x"]) for point in plane.fixed_points]
    assert found == pytest.approx([-0.957504, 0, 0.957504], abs=1e-4)
    assert len(plane.manifolds) == 1
