import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz
from numpy.testing import assert_allclose

import ratenet
from ratenet import (
    ConvergenceWarning,
    RateModel,
    UnsupportedError,
    bifurcation_curves,
    continuation,
)

CLOSE = 2 * (1e-3 / 3) ** 1.5
CASES = {
    "fold": (["p - 0.1 - x**2"], 1, [("fold", 0.1)]),
    "pitchfork": (["(p - 0.1)*x - x**3"], 2, [("branch point", 0.1)]),
    "transcritical": (["(p - 0.1)*(x - p) - (x - p)**2", "x - y"], 2, [("branch point", 0.1)]),
    "imperfect pitchfork": (["p*x - x**3 + 2e-6"], 2, [("fold", 3e-4)]),
    "isola": (["0.01**2 - (x - 0.3)**2 - (p - 0.2)**2"], 1, [("fold", 0.19), ("fold", 0.21)]),
    "close folds": (["p + 1e-3*x - x**3"], 1, [("fold", -CLOSE), ("fold", CLOSE)]),
    "close hopfs": (["(p**2 - 1e-6)*x - y", "x"], 1, [("hopf", -1e-3), ("hopf", 1e-3)]),
    "neutral saddle": (["p*x + y", "x"], 1, []),
    "double crossing": (
        ["p*x - x**3 - 2*x*y**2", "p*y - y**3 - 2*y*x**2"],
        5,
        [("branch point", 0)],
    ),
    "line of fixed points": (["p*x"], 2, [("branch point", 0)]),
    "kinks": (["p - x + 2*clip(x, 0, 0.5)"], 1, [("fold", -0.5), ("fold", 0)]),
    "square root": (["sqrt(clip(x + p, 0, inf)) - x"], 2, [("fold", -0.25), ("fold", 0)]),
    "border": (["2*clip(x, 0, inf) - x - y", "2*x - p - y/2"], 1, [("border", 0)]),
}


@pytest.mark.parametrize(("rights", "branches", "expected"), CASES.values(), ids=CASES)
def test_normal_forms(system, rights, branches, expected):
    diagram = continuation(system(*rights, p=0), "p", (-1, 1))
    assert len(diagram.branches) == branches
    assert [point.kind for point in diagram.bifurcations] == [kind for kind, _ in expected]
    assert_allclose([p.value for p in diagram.bifurcations], [v for _, v in expected], atol=1e-7)


def test_branch_holds_the_curve_and_its_stability(system):
    diagram = continuation(system("0.25 - x**2 - p**2", p=0), "p", (1, -1))
    (loop,) = diagram.branches
    assert loop.closed
    assert_allclose(np.hypot(loop["x"], loop.values), 0.5)
    assert (loop.stable == (loop["x"] > 0)).all()
    assert list(diagram.table.columns) == ["branch", "p", "x", "stable"]


@pytest.mark.parametrize(("cubic", "name"), [(-0.2, "subcritical"), (-0.5, "supercritical")])
def test_hopf_criticality_includes_quadratic_terms(system, cubic, name):
    # Guckenheimer and Holmes, Eq. 3.4.11: 16a = 6*cubic + 2, which vanishes at -1/3.
    model = system("p*x - y + x**2 + x*y + c*x**3", "x + p*y", p=0, c=cubic)
    near = dict.fromkeys("xy", (-0.3, 0.3))
    (hopf,) = continuation(model, "p", (-0.1, 0.1), bounds=near).bifurcations
    assert hopf.criticality == name
    assert hopf.frequency / Hz == pytest.approx(1 / (2 * np.pi))


def test_three_equal_competitors_split_three_ways():
    # At x = 1/2 the slope is g/4, so two eigenvalues cross together at g = 4.
    model = RateModel(
        "dx/dt = (-x + 1/(1 + exp(g*(others - 1) + (others - 1)**2)))/second : 1",
        couplings={"others": (1 - np.eye(3), "x")},
        parameters={"g": 1},
        bounds={"x": (0, 1)},
    )
    diagram = continuation(model, "g", (3, 5), max_step=0.05)
    (crossing,) = [point for point in diagram.bifurcations if point.kind == "branch point"]
    assert crossing.value == pytest.approx(4, abs=1e-6)
    assert len(diagram.branches) == 4


@pytest.mark.parametrize("seed", range(3))
def test_branches_of_random_rectified_networks_hold_every_fixed_point(seed):
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(3, 3)) + 2 * np.eye(3)
    model = ratenet.wilson_cowan(weights, "clip(x, 0, 1)", external=-weights.sum(axis=1) / 2)
    branches = continuation(model, "external[0]", (-4, 4)).branches
    for value in rng.uniform(-3, 2, 6):
        crossings = sum(np.count_nonzero(np.diff(branch.values > value)) for branch in branches)
        assert crossings == len(ratenet.fixed_points(model.with_parameters({"external[0]": value})))


def test_what_cannot_be_followed_is_named(system):
    with pytest.warns(ConvergenceWarning, match="ends inside the box"):
        continuation(system("p - x + int(x > 0)", p=0), "p", (-0.5, 0.5))
    with pytest.raises(UnsupportedError, match="conserved"):
        continuation(system("y - p*x", "p*x - y", p=1), "p", (1, 2))
    with pytest.raises(ValueError, match="'q'"):
        continuation(system("p - x", p=0), "q", (0, 1))
    with pytest.raises(DimensionMismatchError, match="range of 'p'"):
        continuation(system("p - x", p=0), "p", (1 * Hz, 2 * Hz))


def two_parameters(model):
    return bifurcation_curves(model, {"a": (-1, 1), "b": (-1, 1)}, slices=2)


def test_fold_curve_passes_through_the_cusp(system):
    result = two_parameters(system("a - 0.1 + (b - 0.2)*x - x**3", "x - y", a=0, b=0))
    (curve,), (cusp,) = result.curves, result.points
    a, b = curve.values["a"] - 0.1, curve.values["b"] - 0.2
    assert_allclose(27 * a**2, 4 * b**3, atol=1e-8)
    assert a.min() < -0.2 < 0.2 < a.max()
    assert (cusp.kind, cusp.values) == ("cusp", pytest.approx({"a": 0.1, "b": 0.2}, abs=1e-7))


def test_hopf_curve_ends_on_the_fold_curve(system):
    result = two_parameters(system("y", "a + b*x + x**2 - x*y", a=0, b=0))
    curves, (point,) = {curve.kind: curve.values for curve in result.curves}, result.points
    assert_allclose(4 * curves["fold"]["a"], curves["fold"]["b"] ** 2, atol=1e-8)
    assert_allclose(curves["hopf"]["a"], 0, atol=1e-8)
    assert curves["hopf"]["b"].max() == pytest.approx(0, abs=1e-7)
    assert point.kind == "bogdanov-takens"


def test_bautin_point(system):
    model = system("a*x - y + x**2 + x*y + b*x**3", "x + a*y", a=0, b=0)
    spans, near = {"a": (-0.1, 0.1), "b": (-1, 1)}, dict.fromkeys("xy", (-0.3, 0.3))
    (point,) = bifurcation_curves(model, spans, bounds=near, slices=2).points
    assert (point.kind, point.values) == ("bautin", pytest.approx({"a": 0, "b": -1 / 3}, abs=1e-5))
