import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, TimedArray, ms, nS, second, us
from numpy.testing import assert_allclose
from scipy.linalg import expm

import ratenet
from ratenet import ConvergenceWarning, RateModel, RunawayWarning, SizeLimitError, integrate

ONE_AND_MANY = pytest.mark.parametrize("start", [0.0, np.zeros(5)], ids=["one", "ensemble"])


@pytest.mark.parametrize("method", ["auto", "RK45", "DOP853", "Radau", "BDF"])
def test_linear_network_follows_the_matrix_exponential(method):
    weights, start = np.random.default_rng(0).normal(size=(4, 4)), np.arange(4.0)
    model = RateModel("dr/dt = (drive - r)/(10*ms) : Hz", couplings={"drive": (weights, "r")})
    run = integrate(model, 20 * ms, initial={"r": start * Hz}, dt=5 * ms, method=method)
    exact = np.array([expm((weights - np.eye(4)) * s) @ start for s in np.arange(5) / 2])
    assert_allclose(run["r"] / Hz, exact, atol=2e-6)
    assert_allclose(run["drive[1]"] / Hz, exact @ weights[1], atol=5e-6)


def test_starts_and_parameters_broadcast_and_tiny_units_keep_their_accuracy():
    model = RateModel(
        "dg/dt = -g/tau : siemens\nloss = g/tau : siemens/second", parameters={"tau": ms}
    )
    taus, starts = np.array([[2], [5], [20]]) * ms, [1, 2] * nS
    run = integrate(model, 10 * ms, initial={"g": starts}, parameters={"tau": taus}, start=second)
    exact = starts[:, None] * np.exp(-(run.t - second) / taus[..., None])
    assert_allclose(run["g"] / nS, exact / nS, rtol=1e-6)
    assert_allclose(np.asarray(run["loss"]), np.asarray(exact / taus[..., None]), rtol=1e-6)
    assert list(run.table.columns) == ["member", "t_s", "g_s"]


@ONE_AND_MANY
@pytest.mark.parametrize(
    ("term", "pulse", "area"),
    [
        ("s", ratenet.constant(1e6).window(1.3 * second, 1.3 * second + 1 * us), 1),
        ("s", TimedArray(1e3 * (np.arange(3000) == 1700), dt=ms), 1),
        ("1e6*int(t > 0.5*second and t < 0.500001*second)", 0, 1),
        ("1e6*int(t % second < 1*us)", 0, 3),
        ("exp(-((t/second - 0.613)/1e-4)**2)/1e-4", 0, np.sqrt(np.pi)),
    ],
)
def test_no_pulse_is_stepped_over(system, term, pulse, area, start):
    run = integrate(system(term, s=pulse), 3 * second, initial={"x": start}, dt=3 * second)
    assert_allclose(run.final["x"], area, rtol=1e-4)


@pytest.mark.parametrize("members", [1, 4])
def test_stiff_robertson_reaction_matches_the_test_set_value(system, members):
    # Hairer and Wanner's reference solution at t = 40.
    model = system("-0.04*x + 1e4*y*z", "0.04*x - 1e4*y*z - 3e7*y**2", "3e7*y**2")
    end = integrate(model, 40 * second, initial={"x": np.ones(members)}).final.vector
    assert_allclose(end[-1], [0.7158270687, 9.185534765e-6, 0.2841637457], rtol=1e-5)


@ONE_AND_MANY
@pytest.mark.parametrize(
    ("right", "warning", "words"),
    [
        ("1 + x**2", RunawayWarning, "ran away"),
        ("exp(x)", RunawayWarning, "ran away"),
        ("20*(x + 1)", RunawayWarning, "ran away"),
        ("-sqrt(x + 1) - 1", ConvergenceWarning, "undefined"),
    ],
)
def test_failures_are_named_and_leave_nan(system, right, warning, words, start):
    with pytest.warns(warning, match=words):
        run = integrate(system(right), 3 * second, initial={"x": start})
    assert np.isnan(run.final["x"]).all()
    assert np.isfinite(run["x"][..., :100]).all()


def test_sliding_on_a_jump_is_reported(system):
    with pytest.warns(ConvergenceWarning, match="stalled"):
        integrate(system("-sign(x - 0.5)"), 3 * second)


def test_one_runaway_member_spares_the_others(system):
    starts = np.array([-1, 0.1, 0.2, 2])
    with pytest.warns(RunawayWarning, match="1 of 4"):
        run = integrate(system("x**2"), 1 * second, initial={"x": starts})
    assert run.runaway.tolist() == [False, False, False, True]
    assert_allclose(run.final["x"][:3], (starts / (1 - starts))[:3], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"dt": 1}, DimensionMismatchError, "dt"),
        ({"dt": 1e-12 * second}, SizeLimitError, "Raise dt"),
        ({"initial": {"q": 1}}, ValueError, "'q'"),
        ({"parameters": {"b": 1}}, ValueError, "'b'"),
        ({"initial": {"x": [1, 2]}, "parameters": {"a": [1, 2, 3]}}, ValueError, "broadcast"),
    ],
)
def test_bad_arguments(system, options, error, words):
    with pytest.raises(error, match=words):
        integrate(system("-a*x", a=1), 1 * second, **options)
