import mpmath
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import mathieu_a, mathieu_b

import ratenet
from ratenet import RateModel, pulse_train, sine
from ratenet.forcing.floquet import product_eigenvalues

TAU = 0.01
W = np.array([[0.5, -2.0], [1.5, 0.0]])
A = (W - np.eye(2)) / TAU


def linear_pair(stimulus):
    return RateModel(
        "du/dt = (-u + drive + I)/tau : volt",
        parameters={"I": [stimulus, 0 * mV], "tau": TAU * second},
        couplings={"drive": (W, "u")},
        bounds={"u": (-20 * mV, 20 * mV)},
    )


def phasor(frequency, matrix=A):
    """The response of the pair to exp(i w t) volts."""
    return np.linalg.solve(2j * np.pi * frequency * np.eye(2) - matrix, [1 / TAU, 0])


def test_orbit_of_a_linear_network_has_its_closed_form():
    (orbit,) = ratenet.periodic_orbits(linear_pair(1 * mV + sine(2 * mV, 25 * Hz)))
    offset = 1e-3 * phasor(0).real
    expected = offset + 2e-3 * np.outer(np.exp(50j * np.pi * np.asarray(orbit.t)), phasor(25)).imag
    assert_allclose(np.asarray(orbit["u"]), expected, atol=1e-10)
    assert_allclose(
        np.sort_complex(orbit.multipliers), np.sort_complex(np.exp(np.linalg.eigvals(A) / 25))
    )
    assert orbit.stable
    assert "Stable orbit" in repr(orbit)


@given(st.floats(0.5, 200), st.floats(-3, 3))
def test_linear_response_has_its_closed_form(frequency, phase):
    model = linear_pair(sine(2 * mV, 7 * Hz, phase=phase))
    response = ratenet.linear_response(model, {"u": 0}, frequency * Hz, harmonics=3)
    t = np.linspace(0, 0.1, 7)
    expected = np.outer(np.exp(1j * (2 * np.pi * frequency * t + phase)), 2e-3 * phasor(frequency))
    assert_allclose(np.asarray(response(t * second)["u"]), expected.imag, atol=1e-12)
    assert_allclose(np.asarray(response.amplitude["u"]), abs(expected[0]), rtol=1e-5)


def test_square_wave_meets_the_exact_solution():
    model = linear_pair(ratenet.sampled([1, -1] * mV, 20 * ms, repeat=True))
    half = expm(A * 0.02)
    push = np.linalg.solve(A, (half - np.eye(2))[:, 0] * 1e-3 / TAU)
    expected = -np.linalg.solve(half + np.eye(2), push)
    # A jump is resolved to 1/4096 of the period; it may act a quarter of that early or late.
    error = 2e-3 / TAU * 0.04 / 4096 / 4
    assert_allclose(ratenet.periodic_orbit(model).state.vector, expected, atol=error)


def test_map_and_derivative_agree_with_scipy():
    model = ratenet.qif_mean_field(I=pulse_train(1, 16 * Hz))

    def flow(start):
        return solve_ivp(model.kernel.rhs, (0, 1 / 16), start, rtol=1e-11, atol=1e-11).y[:, -1]

    start, steps = np.array([70, -0.3]), np.diag([1e-3, 1e-5])
    image = ratenet.stroboscopic_map(model, {"r": [70, 5] * Hz, "v": -0.3})
    slopes = [(flow(start + step) - flow(start - step)) / (2 * step.sum()) for step in steps]
    assert_allclose(image.state.vector, [flow(start), flow([5, -0.3])], rtol=1e-7)
    assert_allclose(image.derivative[0], np.transpose(slopes), rtol=1e-5)


@pytest.mark.parametrize(
    ("parameter", "span", "expected"),
    [
        ("frequency", [5, 80] * Hz, lambda f: 2e-3 * phasor(f)),
        ("amplitude", [0, 5] * mV, lambda a: a * phasor(25)),
        ("drive[1, 1]", (-2, 1), lambda w: 2e-3 * phasor(25, A + np.diag([0, w / TAU]))),
    ],
)
def test_continuation_follows_the_closed_form(parameter, span, expected):
    diagram = ratenet.continue_orbits(linear_pair(sine(2 * mV, 25 * Hz)), parameter, span)
    (branch,) = diagram.branches
    swings = np.abs([expected(value) for value in np.asarray(branch.values)])
    assert_allclose(np.asarray(branch.rms["u"]), swings / np.sqrt(2), atol=1e-9)
    assert_allclose(np.asarray(branch.values)[[0, -1]], np.asarray(span), atol=1e-9)
    assert not diagram.bifurcations
    assert len(diagram.table) == len(swings)


def test_torus_bifurcation_lies_where_the_trace_vanishes():
    model = linear_pair(sine(2 * mV, 40 * Hz))
    (point,) = ratenet.continue_orbits(model, "drive[1, 1]", (1, 2)).bifurcations
    assert (point.kind, point.value) == ("torus", pytest.approx(1.5))


def test_mathieu_equation_loses_stability_at_its_characteristic_values():
    model = RateModel(
        """dx/dt = y/second : 1
           dy/dt = -(a - 2*cos(2*t/second))*x/second : 1""",
        parameters={"a": 0.0},
    )
    found = ratenet.continue_orbits(model, "a", (-0.3, 2.5), period=np.pi * second).bifurcations
    assert [point.kind for point in found] == ["period doubling"] * 2
    assert_allclose([point.value for point in found], [mathieu_b(1, 1), mathieu_a(1, 1)], atol=1e-6)
    with pytest.raises(ValueError, match="do not repeat"):
        ratenet.periodic_orbit(model, period=3 * second)


def test_numerical_functions_are_called_back():
    def image(term, **options):
        model = RateModel(
            f"dx/dt = (-x + {term}(x/2 + I))/(10*ms) : 1",
            parameters={"I": sine(1, 30 * Hz)},
            **options,
        )
        return ratenet.stroboscopic_map(model, {"x": 0.2})

    def squash(value):
        return {"squash": ratenet.NumericalFunction(value, arg_units=[1], return_unit=1)}

    numerical, symbolic = image("squash", functions=squash(np.tanh)), image("tanh")
    assert_allclose(numerical.state.vector, symbolic.state.vector, rtol=1e-8)
    assert_allclose(numerical.derivative, symbolic.derivative, rtol=1e-6)
    with pytest.raises(ZeroDivisionError):
        image("squash", functions=squash(lambda x: 1 / 0))


@pytest.mark.parametrize("seed", range(4))
def test_multipliers_keep_their_precision_over_a_hundred_decades(seed):
    factors = np.random.default_rng(seed).standard_normal((40, 4, 4)) * [20, 1, 1, 0.01]
    with mpmath.workdps(300):
        product = mpmath.eye(4)
        for factor in factors:
            product = mpmath.matrix(factor.tolist()) * product
        exact = np.array(mpmath.eig(product, right=False), dtype=complex)
    exact = exact[np.argsort(-abs(exact))]
    assert_allclose(product_eigenvalues(factors).real, exact.real, rtol=1e-6)


def test_unforced_model_holds_the_mean():
    model = ratenet.qif_mean_field(I=0.5 + pulse_train(1, 3 * Hz) + sine(2, 9 * Hz))
    assert ratenet.unforced(model).parameters["I"] == pytest.approx(0.5)


def test_runaway_is_reported():
    model = RateModel("dx/dt = (x**2 + 5 + I)/ms : 1", parameters={"I": sine(1, 10 * Hz)})
    with pytest.raises(ratenet.ConvergenceError, match="without bound"):
        ratenet.stroboscopic_map(model, {"x": 0})
    with pytest.raises(ratenet.ConvergenceError, match="no orbit"):
        ratenet.periodic_orbit(model)


@pytest.mark.parametrize(
    ("stimulus", "arguments", "message"),
    [
        (0, ("frequency", [1, 2] * Hz), "no known period"),
        (ratenet.step(1, 1 * ms), ("frequency", [1, 2] * Hz), "no common period"),
        (sine(1, Hz), ("frequncy", [1, 2] * Hz), "Did you mean 'frequency'"),
        (sine(1, Hz), ("frequency", [0, 2] * Hz), "span must be above 0"),
        (sine(1, Hz), ("I", (0, 1)), "holds the stimulus"),
        (sine(0, Hz), ("amplitude", (0, 1)), "amplitude 0"),
    ],
)
def test_bad_input_is_named(stimulus, arguments, message):
    with pytest.raises(ValueError, match=message):
        ratenet.continue_orbits(ratenet.qif_mean_field(I=stimulus), *arguments)
