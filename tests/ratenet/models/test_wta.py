import numpy as np
import pytest
from brian2 import ms, second
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ratenet


@st.composite
def networks(draw):
    n = draw(st.integers(1, 50))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    g = rng.uniform(0.5, 2)
    weights = {"alpha1": g * rng.uniform(0, 2.4), "alpha2": g * rng.uniform(0, 1.5) / n, "g": g}
    return n, weights | {"beta1": rng.uniform(0.1, 2), "beta2": rng.uniform(0.1, 2)}


def at_rest(n, active, weights):
    """Return a model, and its fixed point at which the first `active` units have activity 1."""
    u = np.append(np.arange(n) < active, weights["beta1"] * active / weights["g"])
    own = weights["g"] - weights["alpha1"] - (active - 1) * weights["alpha2"]
    drive = np.where(u[:-1], own + weights["beta2"] * u[-1], -100)
    return ratenet.wta(**weights, inputs=drive), u


@given(networks(), st.floats(0, 1))
def test_eigenvalues_match_the_jacobian(network, share):
    n, weights = network
    active = 1 + round(share * (n - 1))
    model, u = at_rest(n, active, weights)
    point = ratenet.fixed_point(model, {"u": u})
    closed = ratenet.wta_eigenvalues(**weights, n=n, active=active)
    assert_allclose(np.asarray(closed), np.asarray(point.eigenvalues), atol=1e-6)
    assert ratenet.wta_stable(**weights, active=active) == point.stable
    assert ratenet.hermitian_test(point).contracting == point.stable


@given(networks(), st.booleans())
def test_stability_matches_simulation(network, soft):
    n, weights = network
    active = n if soft else 1
    growth = np.asarray(ratenet.wta_eigenvalues(**weights, n=n, active=active))[0].real
    assume(abs(growth) > 5)
    model, u = at_rest(n, active, weights)
    kick = 1e-5 * np.random.default_rng(0).uniform(0.1, 1, n + 1)
    end = ratenet.integrate(model, 8 / abs(growth) * second, initial={"u": u + kick}).final["u"]
    shrank = np.linalg.norm(end - u) < np.linalg.norm(kick)
    assert ratenet.wta_stable(**weights, active=active) == shrank


def test_lateral_excitation_may_exceed_the_bound_in_the_source():
    assert ratenet.wta_stable(0.2, 1, 1, alpha2=1, active=2)
    assert ratenet.fixed_point(ratenet.wta(0.2, 1, 1, alpha2=1, inputs=[1, 1]), {"u": 1}).stable


@pytest.mark.parametrize(("alpha1", "expected"), [(1.0, True), (3.0, False)])
def test_hermitian_test_where_eigenvectors_coincide(alpha1, expected):
    jacobian = np.array([[alpha1 - 1, -1], [alpha1**2 / 4, -1]])
    result = ratenet.hermitian_test(jacobian)
    generalised = result.transform @ jacobian @ np.linalg.inv(result.transform)
    hermitian = np.linalg.eigvalsh((generalised + generalised.conj().T) / 2)
    assert result.contracting == expected
    assert_allclose(result.eigenvalues, hermitian[::-1], atol=1e-9)
    assert_allclose(hermitian, alpha1 / 2 - 1, rtol=0.02)


@pytest.mark.parametrize(
    ("alpha1", "beta1", "behaviour"),
    [(0.6, 1.5, "no memory"), (1.3, 1.5, "hysteresis"), (1.7, 1.2, "self-sustained")],
)
def test_memory_matches_continuation_and_simulation(alpha1, beta1, behaviour):
    memory = ratenet.wta_memory(alpha1, beta1, 1, T1=1, T2=2)
    model = ratenet.wta(alpha1, beta1, 1, inputs=0, T1=1, T2=2, tau=5 * ms)
    folds = [point.value for point in ratenet.continuation(model, "I[e1]", (-1, 2)).bifurcations]
    assert memory.behaviour == behaviour
    assert_allclose(folds or [np.nan] * 2, [memory.low, memory.high], atol=1e-7)
    steps = ratenet.sampled([1.2, 0.9, 0.7, 0.45, 0.2, 0.1, 0], 0.5 * second)
    run = ratenet.integrate(model.with_parameters(I=[steps, 0]), 3.5 * second, dt=0.5 * second)
    held = run["u[e1]"][[2, -1]] > 0.1
    assert held.tolist() == [behaviour != "no memory", behaviour == "self-sustained"]


def test_bistable_range_over_two_parameters():
    model = ratenet.wta(1.5, 2, 1, inputs=0, T1=1, T2=2)
    spans = {"I[e1]": (0, 2), "alpha1": (0.5, 1.9)}
    curves = ratenet.bifurcation_curves(model, spans, slices=2).curves
    upper, lower = sorted((curve.values for curve in curves), key=lambda v: -v["I[e1]"].min())
    assert_allclose(upper["I[e1]"], 1, atol=1e-8)
    assert_allclose(lower["I[e1]"], 2 - lower["alpha1"], atol=1e-8)
    assert lower["alpha1"].min() == pytest.approx(1, abs=1e-6)
