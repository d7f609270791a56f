import numpy as np
import pytest
from brian2 import Hz, ms, second
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import ratenet


@given(st.floats(-50, 50), st.floats(0.1, 5))
def test_transfer_is_the_mean_rate_of_the_neurons(drive, delta):
    def rate_density(root):  # a neuron with the input root**2 fires at root/(pi tau)
        return 2 * root**2 / (np.pi * 0.01) * delta / np.pi / ((root**2 - drive) ** 2 + delta**2)

    peak = np.sqrt(max(drive, 1))
    expected = sum(quad(rate_density, *ends)[0] for ends in ((0, peak), (peak, np.inf)))
    assert ratenet.qif_transfer(drive, delta, 10 * ms) / Hz == pytest.approx(expected, rel=1e-6)


def test_transfer_does_not_cancel_far_below_threshold():
    assert ratenet.qif_transfer(-1e12) / Hz == pytest.approx(1e-6 / (np.pi * 0.02))


def test_order_parameter_is_the_mean_phase_of_a_lorentzian():
    v = -0.7 + np.pi * 0.02 * 40 * np.tan(np.pi * ((np.arange(5000) + 0.5) / 5000 - 0.5))
    expected = np.exp(2j * np.arctan(v)).mean()
    assert ratenet.qif_order_parameter(40 * Hz, -0.7) == pytest.approx(expected)
    synchrony = ratenet.qif_mean_field().evaluate("synchrony", {"r": 40 * Hz, "v": -0.7})
    assert synchrony == pytest.approx(abs(expected))


def test_many_populations_obey_equations_14_and_15():
    weak = 3 - ratenet.ramp(2, 0 * second, 2 * second)
    J = [[21, -4, weak], [-4, 21, 3], [weak, 3, 20]]
    model = ratenet.qif_mean_field(J=J, I=[ratenet.sine(1, 0.25 * Hz), 0.5, 0], names=list("abc"))
    r, v = np.array([10.0, 70, 40]), np.array([-2, -0.2, 0.3])
    change = model.derivative({"r": r * Hz, "v": v}, 1 * second)
    recurrent = np.array([[21, -4, 2], [-4, 21, 3], [2, 3, 20]]) @ r
    expected = (v**2 - 10 + [1, 0.5, 0]) / 0.02 + recurrent - np.pi**2 * 0.02 * r**2
    assert_allclose(np.asarray(change["v"]), expected)
    assert_allclose(np.asarray(change["r"]), 2 / (np.pi * 0.02**2) + 2 * r * v / 0.02)


def test_slow_synapses_filter_the_rate():
    model = ratenet.qif_mean_field(J=-5, tau_syn=10 * ms)
    change = model.derivative({"r": 30 * Hz, "v": 0, "s": 10 * Hz})
    assert float(change["s"]) == pytest.approx(2000)
    assert float(change["v"]) == pytest.approx((-10 - 1 - (0.6 * np.pi) ** 2) / 0.02)


def test_heuristic_model_is_equation_9():
    change = ratenet.qif_heuristic(J=20, I=1).derivative({"r": 30 * Hz})["r"]
    assert float(change) == pytest.approx((np.sqrt((3 + 13**0.5) / 2) / (0.02 * np.pi) - 30) / 0.02)


@given(st.floats(0.2, 5), st.floats(1.01, 5))
def test_fixed_points_double_at_the_folds(delta, excess):
    J = excess * ratenet.qif_cusp(delta)[1]
    for eta in ratenet.qif_folds(J, delta):
        counts = set()
        for shifted in (eta - 1e-5, eta + 1e-5):
            roots = np.roots([np.pi**2, -J, -shifted, 0, -((delta / 2 / np.pi) ** 2)])
            counts.add(np.count_nonzero((roots.imag == 0) & (roots.real > 0)))
        assert counts == {1, 3}


def test_there_are_no_folds_below_the_cusp():
    assert len(ratenet.qif_folds(11.0)) == 0
