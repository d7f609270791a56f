import numpy as np
import pytest
from brian2 import Hz, TimedArray, kHz, ms, mV, second
from hypothesis import given
from hypothesis import strategies as st

import bridge
import ratenet
import spiking

SOFT = {"alpha1": 0.08, "beta1": 0.1, "beta2": 0.05, "input_weight": [0.05, 0.04]}


def wta(**changes):
    return spiking.wta(**SOFT | {"input_rate": 5 * kHz} | changes)


def hertz(prediction):
    return np.array([rate / Hz for rate in prediction.rates.values()])


def test_effective_parameters_of_figure_3_15():
    found = bridge.effective_parameters(wta(alpha2=0.01))
    assert (found.alpha1, found.alpha2, found.beta1, found.beta2) == pytest.approx(
        (0.8, 0.1, 1, 0.5)
    )
    assert found.matrix == pytest.approx(np.array([[0.8, 0.1, -0.5], [0.1, 0.8, -0.5], [1, 1, 0]]))
    assert [x / Hz for x in found.input.values()] == pytest.approx([250, 200, 0])
    # (1 - w) / 2 tau, from Eq. 3.31
    assert [x / Hz for x in found.threshold.values()] == pytest.approx([23.75, 24, 22.5])


def test_unequal_groups_have_one_value_each():
    assert bridge.effective_parameters(wta(size=[100, 50, 20])).alpha1 == pytest.approx([0.8, 0.4])


@given(st.floats(0, 2), st.floats(0.1, 2), st.integers(10, 500), st.floats(0.05, 1))
def test_synaptic_weights_invert_the_effective_parameters(alpha1, beta2, size, p):
    options = {"size": size, "p": p, "threshold": -50 * mV, "rest": -70 * mV}
    weights = bridge.synaptic_weights(alpha1=alpha1, beta1=1, beta2=beta2, alpha2=0.1, **options)
    assert weights["beta2"] / mV == pytest.approx(20 * beta2 / (size * p))
    found = bridge.effective_parameters(wta(**weights, **options, input_weight=[1, 1] * mV))
    assert (found.alpha1, found.alpha2, found.beta2) == pytest.approx((alpha1, 0.1, beta2))


def test_any_effective_matrix_can_be_set():
    matrix = [[0.2, 0, -1], [0, 0.9, -2], [0.3, 0.4, 0]]
    weights = {
        (p.source, p.target): p.weight
        for p in bridge.with_effective_matrix(wta(), matrix).projections
    }
    assert (weights["e2", "e2"], weights["inh", "e2"]) == pytest.approx((0.09, -0.2))
    with pytest.raises(ValueError, match="nothing projects from e2 to e1"):
        bridge.with_effective_matrix(wta(), np.ones((3, 3)))


def test_linear_theory_solves_its_equations():
    coupling = np.array([[0.8, 0, -0.5], [0, 0.8, -0.5], [1, 1, 0]])
    expected = np.linalg.solve(np.eye(3) - coupling, [250 - 23.75, 200 - 24, -22.5])
    prediction = bridge.predict(wta(), theory="linear")
    assert hertz(prediction) == pytest.approx(expected)
    # Ozaki's Eq. 2.15
    assert sorted((prediction.eigenvalues / Hz).real * 0.02) == pytest.approx([-0.6, -0.6, -0.2])


@pytest.mark.parametrize("theory", ["linear", "regular"])
@pytest.mark.parametrize(
    ("alpha1", "beta1", "regime"),
    [(0.08, 0.1, "soft"), (0.12, 0.1, "hard"), (0.22, 0.4, "oscillating")],
)
def test_regimes(theory, alpha1, beta1, regime):
    prediction = bridge.predict(wta(alpha1=alpha1, beta1=beta1), theory=theory)
    assert prediction.regime == regime
    assert not (regime == "oscillating" and prediction.reliable)


@pytest.mark.parametrize("theory", ["linear", "regular"])
def test_runaway_is_no_number(theory):
    with pytest.warns(ratenet.RunawayWarning):
        prediction = bridge.predict(wta(alpha1=0.18, beta1=0.02), theory=theory)
    assert (prediction.regime, prediction.reliable) == ("runaway", False)
    assert np.isnan(hertz(prediction)).all()


def test_the_start_chooses_the_winner():
    circuit = wta(alpha1=0.15, beta1=0.2, input_weight=[0.05, 0.049])
    first = bridge.predict(circuit, theory="regular")
    second_group = bridge.predict(circuit, theory="regular", start={"e2": 300 * Hz})
    assert first.rates["e2"] == second_group.rates["e1"] == 0 * Hz
    assert len(first.states) == 2
    assert {first.state_index, second_group.state_index} == {0, 1}


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_regular_rates_satisfy_the_equations_for_any_matrix(seed, n):
    weights = np.random.default_rng(seed).uniform(-0.08, 0.08 / n, (n, n))
    circuit = spiking.lif_network(weights, input_rate=6 * kHz, input_weight=0.05)
    rates = hertz(bridge.predict(circuit, theory="regular"))
    total = 10 * rates.sum() + 6000
    weight = (10 * weights @ rates + 6000 * 0.05) / total
    assert bridge.ff_curve(total * Hz, weight) / Hz == pytest.approx(rates, rel=1e-4, abs=2)


@pytest.mark.parametrize("theory", ["linear", "regular"])
def test_volts_and_plain_numbers_agree(theory):
    weights = {name: np.array(value) * 15 * mV for name, value in SOFT.items()}
    in_volts = wta(**weights, threshold=-50 * mV, rest=-65 * mV)
    expected = hertz(bridge.predict(wta(), theory=theory))
    assert hertz(bridge.predict(in_volts, theory=theory)) == pytest.approx(expected)


@pytest.mark.parametrize("theory", ["linear", "regular"])
def test_the_rate_model_settles_on_the_prediction(theory):
    switched = wta(input_rate=TimedArray([0, 5] * kHz, dt=100 * ms))
    course = bridge.time_course(switched, 2 * second, theory=theory)
    steady = bridge.predict(switched, theory=theory, at=1 * second)
    assert course.rates["e1"][99] == 0 * Hz
    assert [rate[-1] / Hz for rate in course.rates.values()] == pytest.approx(
        hertz(steady), rel=1e-4
    )
    points = ratenet.fixed_points(bridge.rate_model(wta(), theory=theory))
    (point,) = (p for p in points if p.stable and p.state["r"][1] > 0 * Hz)
    assert point.state["r"] / Hz == pytest.approx(hertz(steady))
    assert np.sort_complex(point.eigenvalues / Hz) == pytest.approx(
        np.sort_complex(steady.eigenvalues / Hz)
    )


def test_broken_assumptions_are_named():
    reasons = bridge.predict(wta(input_rate=900 * Hz), theory="regular").reasons
    assert any(reason.startswith("fluctuation-driven") for reason in reasons)
    reasons = bridge.predict(wta(refractory=2 * ms), theory="linear").reasons
    assert any(reason.startswith("refractory") for reason in reasons)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="Did you mean 'regular'"):
        bridge.predict(wta(), theory="regualr")
    with pytest.raises(ValueError, match="varies in time"):
        bridge.predict(wta(input_rate=TimedArray([0, 5] * kHz, dt=100 * ms)))
    with pytest.raises(ValueError, match=r"start has the shape \(2,\)"):
        bridge.predict(wta(), start=[1, 2] * Hz)
    with pytest.raises(TypeError, match="circuit must be"):
        bridge.predict("wta")
