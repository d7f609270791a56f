import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, ms, mV

import ratenet

FOLD = 2 / 27**0.5  # x - x**3 + I has folds at I = ±FOLD


def double_well(bias, sign="+"):
    return ratenet.RateModel(
        f"dx/dt = (x - x**3 + bias {sign} I/mV)/(10*ms) : 1",
        parameters={"bias": bias, "I": ratenet.sine(1 * mV, 1 * Hz)},
        bounds={"x": (-2, 2)},
    )


@pytest.mark.parametrize(("bias", "between"), [(0.1, "recall"), (-0.1, "clearance")])
def test_slow_forcing_switches_past_the_folds(bias, between):
    amplitudes = (FOLD + np.array([-0.11, -0.09, 0.09, 0.11])) * mV
    found = ratenet.switching_map(double_well(bias), [0.02, 500] * Hz, amplitudes)
    assert list(found.outcomes[:, 0]) == ["maintenance", between, between, "switching"]
    assert set(found.outcomes[:, 1]) == {"maintenance"}
    assert list(found.table.columns) == ["frequency_hz", "amplitude_v", "outcome"]


@pytest.mark.parametrize("sign", ["+", "-"])
def test_recall_amplitudes_are_the_distances_to_the_folds(sign):
    first, second = ratenet.recall_amplitudes(double_well(0.1, sign))
    assert (first / mV, second / mV) == pytest.approx((FOLD - 0.1, FOLD + 0.1))


def test_two_coupled_populations_act_as_one():
    half = np.full((2, 2), 7.5 * 2**0.5)
    model = ratenet.qif_mean_field(J=half, I=ratenet.pulse_train(1, 1 * Hz))
    found = ratenet.switching_map(model, [1.6, 4, 16, 80] * Hz)
    assert list(found.outcomes[0]) == ["recall", "maintenance", "clearance", "maintenance"]


def test_divergence_is_reported():
    model = ratenet.RateModel(
        "dx/dt = (x*(1 - x**2)*(4 - x**2) + I)/(10*ms) : 1",
        parameters={"I": ratenet.sine(50, 1 * Hz)},
    )
    with pytest.warns(ratenet.RunawayWarning):
        found = ratenet.switching_map(model, states=[{"x": -1}, {"x": 1}], duration=100 * ms)
    assert found.outcomes.item() == "diverged"


def test_bad_input_is_named():
    with pytest.raises(ratenet.UnsupportedError, match="two stable states"):
        ratenet.switching_map(double_well(1.0))
    with pytest.raises(DimensionMismatchError, match="amplitudes"):
        ratenet.switching_map(double_well(0.0), amplitudes=[1, 2])
    with pytest.raises(ValueError, match="interval"):
        ratenet.switching_bands(double_well(0.0), [5, 1] * Hz)
