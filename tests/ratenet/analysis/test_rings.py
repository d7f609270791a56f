from functools import cache

import numpy as np
import pytest
from brian2 import Hz, ms
from numpy.testing import assert_allclose
from scipy.optimize import brentq, fsolve
from scipy.special import expit, logit

import ratenet
from ratenet import RateModel, continuation, fixed_point, fixed_points

ANGLES = 2 * np.pi * np.arange(16) / 16
FINE = 2 * np.pi * np.arange(400) / 400
RATE = "dr/dt = (-r + 1/(1 + exp(-(drive + I + cue*shape))))/tau : 1"


def kernel(*harmonics, size=16):
    """Return the matrix whose eigenvalue at the wave number k is harmonics[k]."""
    apart = 2 * np.pi * np.subtract.outer(np.arange(size), np.arange(size)) / size
    return sum((2 - (k == 0)) * c * np.cos(k * apart) for k, c in enumerate(harmonics)) / size


def ring(weights, level, **options):
    return RateModel(
        RATE,
        parameters={
            "I": level,
            "tau": 10 * ms,
            "cue": 0,
            "shape": 1.0 * (np.arange(len(weights)) == 5),
        },
        couplings={"drive": (weights, "r")},
        **{"bounds": {"r": (0, 1)}, "rings": True, **options},
    )


def cosine_ring(level=-2.4, size=16, **options):
    return ring(kernel(-2, 12, size=size), level, **options)


@cache
def cosine_diagram(size):
    return continuation(cosine_ring(size=size), "I", (-3, -2), starts=6, max_step=0.05)


def bump(a, b):
    """Return the input and the misfit of the bump expit(a + b*cos) in the continuum."""
    rates = expit(a + b * np.cos(FINE))
    return a + 2 * rates.mean(), 24 * (rates * np.cos(FINE)).mean() / b - 1


def onset(gain):
    """Return the uniform rate at which the sigmoid's slope times `gain` is 1."""
    return (1 - np.sqrt(1 - 4 / gain)) / 2


def test_bumps_are_those_of_the_self_consistency_equations():
    points = fixed_points(cosine_ring(size=32))
    assert [(p.kind, p.neutral) for p in points] == [
        ("stable node", False),
        ("saddle", True),
        ("stable node", True),
    ]
    for point, guess in zip(points[1:], [(-2.6, 2), (-3, 6)], strict=True):
        a, b = fsolve(lambda x: np.add(bump(*x), [2.4, 0]), guess)
        assert_allclose(point.state["r"][::2], expit(a + b * np.cos(ANGLES)), atol=1e-4)
        assert abs(point.pinning) < 0.1 * Hz
        assert len(point.deciding_eigenvalues) == len(point.eigenvalues) - 1 == 31
    assert points.notes == []
    assert list(points.table["neutral"]) == ["", "rotation", "rotation"]
    assert "neutral direction, the rotation" in str(points[2])


@pytest.mark.parametrize("size", [32, 23])
def test_the_bump_is_followed_once_with_one_fold(size):
    diagram = cosine_diagram(size)
    fold, turing = diagram.bifurcations
    inputs = [
        bump(brentq(lambda a, b=b: bump(a, b)[1], -9, -1), b)[0] for b in np.arange(4, 5, 0.01)
    ]
    assert (fold.kind, fold.wave_number) == ("fold", None)
    assert_allclose(fold.value, min(inputs), atol=2e-5)
    assert (turing.kind, turing.wave_number) == ("branch point", 1)
    assert_allclose(turing.value, logit(onset(12)) + 2 * onset(12), atol=1e-7)
    assert "wave number 1" in str(turing)
    uniform, bumps = diagram.branches
    assert (uniform.neutral, bumps.neutral) == (False, True)
    assert (bumps["r"].argmax(axis=1) == 0).all()
    assert (bumps.stable == (bumps["r[0]"] > fold.state["r[0]"])).all()


def test_the_plot_shows_the_peak():
    ax = ratenet.plot_continuation(cosine_diagram(32))
    assert ax.get_ylabel().startswith("highest r")
    assert [text.get_text() for text in ax.texts] == ["k = 1"]


def test_a_second_harmonic_wins():
    model = ring(kernel(-2, 1, 5, size=24), 0)
    (turing,) = continuation(model, "I", (-2, 0), starts=4, max_step=0.05).bifurcations
    assert turing.wave_number == 2
    assert_allclose(turing.value, logit(onset(5)) + 2 * onset(5), atol=1e-7)
    (pattern,) = (point for point in fixed_points(model) if point.neutral)
    assert pattern.stable
    assert_allclose(pattern.state["r"], np.roll(pattern.state["r"], 12))


def test_two_rings_oscillate_at_a_wave_number():
    # Both rings sit at one rate, where the mode 1 has the matrix slope*[[12, -20], [20, 0]] - 1.
    own, across = kernel(0, 12, size=8), kernel(0, 20, size=8)
    weights = np.block([[own, -across], [across, 0 * own]])
    diagram = continuation(ring(weights, 0, rings=[range(8), range(8, 16)]), "I", (-3, 0), starts=4)
    (hopf,) = diagram.bifurcations
    assert (hopf.kind, hopf.wave_number, hopf.criticality) == ("hopf", 1, None)
    assert_allclose(hopf.value, logit(onset(6)), atol=1e-7)
    assert_allclose(hopf.frequency / Hz, np.sqrt(20**2 - 6**2) / 6 / (2 * np.pi * 0.01))
    assert "Hz, wave number 1" in str(hopf)


def test_an_odd_mode_makes_a_bump_travel():
    # Adaptation of the strength g sets a bump moving where g = tau/tau_a.
    model = RateModel(
        """du/dt = (-u + drive - g*a)/(10*ms) : 1
           da/dt = (u - a)/(50*ms) : 1
           r = 1/(1 + exp(1 - u)) : 1""",
        parameters={"g": 0.3},
        couplings={"drive": (kernel(-1, 9), "r")},
        bounds={"u": (-9, 9), "a": (-9, 9)},
        rings=True,
    )
    diagram = continuation(model, "g", (0.1, 0.3), starts=6, max_step=0.05)
    (drift,) = diagram.bifurcations
    assert (drift.kind, drift.wave_number) == ("branch point", None)
    assert_allclose(drift.value, 0.2, atol=1e-3)
    assert "mirror symmetry" in diagram.notes[-1]
    assert (diagram.branches[1].stable == (diagram.branches[1].values < drift.value)).all()
    assert not any(point.stable for point in fixed_points(model))


def test_a_guess_at_any_angle_gives_the_same_point():
    model = cosine_ring()
    guesses = [{"r": expit(-3 + 6 * np.cos(ANGLES - angle))} for angle in (0, np.pi / 16, 2, np.pi)]
    points = [fixed_point(model, guess) for guess in guesses]
    assert_allclose([p.state.vector for p in points], [fixed_points(model)[-1].state.vector] * 4)
    forced = model.with_parameters(cue=ratenet.sine(0.01, 5 * Hz))
    assert ratenet.linear_response(forced, guesses[2]).fixed_point.state["r"].argmax() == 5


def test_strong_pinning_is_noted():
    points = fixed_points(ring(kernel(-30, 40, size=8), 0))
    assert any("pins" in note for note in points.notes)
    assert "pins" in str(points[-1])


@pytest.mark.parametrize(
    "model",
    [
        cosine_ring(-1, size=8).with_parameters(cue=0.5),
        ring(np.roll(kernel(-2, 8, size=8), 1, axis=0), -1),
        cosine_ring(-1, size=8, bounds={"r": (0, [1, 1, 1, 2, 1, 1, 1, 1])}),
    ],
    ids=["cue", "no mirror", "uneven box"],
)
def test_a_broken_symmetry_is_not_used(model):
    points = fixed_points(model, starts=8)
    assert "without rings" in points.notes[0]
    assert points
    for point in points:
        assert not point.neutral
        assert np.abs(model.kernel.rhs(0.0, point.state.vector)).max() < 1e-7


def test_a_free_parameter_can_break_the_symmetry():
    diagram = continuation(cosine_ring(-3, size=8), "cue", (0, 1), starts=4)
    assert "without rings" in diagram.notes[0]
    assert diagram.branches[0]["r"][-1].argmax() == 5


def test_other_analyses_take_all_rotations_as_one():
    model, (fold, turing) = cosine_ring(), cosine_diagram(32).bifurcations
    curve = ratenet.input_output_curve(model, "I", (-3, -2), samples=21)
    assert_allclose(curve.hysteresis, [fold.value, turing.value], atol=0.05)
    starts = [{"r": expit(-3 + b * np.cos(ANGLES - b))} for b in (0.1, 3, 4, 5)]
    assert list(ratenet.basins(model, initial=starts).labels) == [0, 1, 1, 1]
    assert ratenet.integrate(model, 50 * ms, initial=starts[1]).final["r"].argmax() == 8
    beyond = model.with_parameters(I=fold.value - 0.02)
    (ghost,) = ratenet.slow_points(beyond, bounds={"r": (-0.1, 1)}, starts=6)
    assert_allclose(ghost.state["r"], fold.state["r"][::2], atol=0.03)


def test_a_bump_is_found_under_strong_inhibition_with_few_evaluations():
    states = []

    def transfer(x):
        states.append(x.size / 25)
        soft = 2 * np.logaddexp(0, x / 2)
        return 250 * soft**2 / (soft**2 + 3600)

    near = np.exp(4 * np.cos(2 * np.pi * np.subtract.outer(np.arange(24), np.arange(24)) / 24))
    weights = np.full((25, 25), -1.5)
    weights[:24, :24], weights[:24, 24], weights[24, :24] = (
        1.5 * near / near[0].sum() + 1 / 24,
        -3,
        1 / 8,
    )
    model = RateModel(
        "dr/dt = (-r + f(drive + I))/tau : Hz",
        parameters={"I": [*[13.2] * 24, 8] * Hz, "tau": [*[20] * 24, 5] * ms},
        couplings={"drive": (weights, "r")},
        functions={"f": ratenet.NumericalFunction(transfer, arg_units=[Hz], return_unit=Hz)},
        bounds={"r": (0 * Hz, 400 * Hz)},
        rings=[range(24)],
    )
    points = fixed_points(model)
    assert [point.stable for point in points] == [True, False, True]
    assert sum(states) < 5000
    final = ratenet.integrate(model, 3000 * ms, initial={"r": points[1].state["r"] * 1.5}).final
    assert_allclose(final.vector, points[2].state.vector, atol=1e-2)


def test_the_models_own_states_are_starts():
    # Far from its narrow wells the flow is flat, so that no search finds them.
    wells = " + ".join(
        f"2*exp(-((x - {c})**2 + (y - {c})**2)*1e6 - (p - 0.4)**2*1e3)" for c in (0.3, 0.7)
    )
    equations = f"dx/dt = ({wells} - 1)/ms : 1\ndy/dt = (x - y)/ms : 1"
    options = {"parameters": {"p": 0.4}, "bounds": {"x": (0, 1.1), "y": (0, 1.1)}}
    first, second = ({"x": c + 5e-4, "y": c + 5e-4} for c in (0.3, 0.7))
    model = RateModel(equations, initial=first, guesses=[second], **options)
    assert model.with_parameters(p=0).guesses["x"] == pytest.approx([0.7005])
    assert {round(p.state["x"], 2) for p in fixed_points(model, guesses={"x": 0})} == {0.3, 0.7}
    assert len(continuation(model, "p", (0, 1), starts=2).branches) == 2


def test_rings_take_labels():
    model = RateModel("dr/dt = -r/ms : 1", labels=list("abcd"), rings=[["d", "b", 0]])
    assert model.rings == ((3, 1, 0),)


@pytest.mark.parametrize(
    ("rings", "error", "message"),
    [
        (range(8), TypeError, "list of rings"),
        ("abc", TypeError, "list of rings"),
        ([range(4), range(4, 7)], ValueError, r"lengths \[4, 3\]"),
        ([[0, 1]], ValueError, "at least 3"),
        ([[0, 1, 2, 0]], ValueError, "unit 0 2 times"),
        ([[0, 1, 8]], ValueError, "got 8. Use an index below 8"),
        ([[0, 1, "inh"]], ValueError, "got 'inh'"),
    ],
)
def test_bad_rings_are_refused(rings, error, message):
    with pytest.raises(error, match=message):
        RateModel("dr/dt = -r/ms : 1", size=8, rings=rings)
