import mpmath
import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, kHz, ms, mV
from hypothesis import given
from hypothesis import strategies as st

import bridge

rates = st.floats(10, 1e6)
weights = st.floats(0.001, 0.99)


def equation_3_24(f, w, refractory=0):
    inside = 1 - (1 - mpmath.exp(-1 / (f * mpmath.mpf("0.02")))) / w
    return 1 / (refractory - mpmath.mpf("0.02") * mpmath.log(inside)) if inside > 0 else 0


@given(rates, weights, st.sampled_from([0, 0.002]))
def test_curve_and_slope_match_mpmath(f, w, refractory):
    options = {"refractory": refractory * 1000 * ms}
    with mpmath.workdps(40):
        value = equation_3_24(mpmath.mpf(f), w, refractory)
        slope = mpmath.diff(lambda x: equation_3_24(x, w, refractory), f)
    assert bridge.ff_curve(f * Hz, w, **options) / Hz == pytest.approx(float(value), rel=1e-9)
    assert bridge.ff_derivative(f * Hz, w, **options) == pytest.approx(float(slope), rel=1e-8)


@given(rates, weights)
def test_ceiling_counts_the_spikes_that_reach_threshold(f, w):
    v, needed, decay = w, 1, np.exp(-1 / (f * 0.02))
    while v < 1 and needed < 100_000:
        v, needed = v * decay + w, needed + 1
    expected = f / needed if v >= 1 else 0
    assert bridge.ff_curve(f * Hz, w, ceiling=True) / Hz == pytest.approx(expected)


@given(weights)
def test_firing_starts_at_the_threshold_rate(w):
    below, above = bridge.ff_curve(bridge.ff_threshold(w) * np.array([0.999, 1.001]), w)
    assert below == 0 * Hz < above


def test_current_gives_the_textbook_rate_and_equals_spikes():
    found = bridge.fi_curve([-5, 20, 40] * mV, tau=10 * ms, gap=20 * mV, refractory=2 * ms)
    assert found / Hz == pytest.approx([0, 0, 1 / (0.002 + 0.01 * np.log(2))])
    current = bridge.equivalent_current(3 * kHz, 1 * mV)
    assert bridge.fi_curve(current, gap=20 * mV) / Hz == pytest.approx(
        float(equation_3_24(3000, 0.05))
    )


def test_linearization_is_the_asymptote():
    assert bridge.ff_linear([100, 5000] * Hz, 0.05) / Hz == pytest.approx([0, 226.25])
    # The next term of Eq. 3.30 at 1 MHz is -0.004 Hz.
    assert abs(bridge.ff_linear(1e6 * Hz, 0.05) - bridge.ff_curve(1e6 * Hz, 0.05)) < 0.005 * Hz


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ceiling", [False, True])
def test_edges(ceiling):
    f, w = np.array([[0], [100]]) * Hz, [-0.1, 0, 1, 3]
    assert (bridge.ff_curve(f, w, ceiling=ceiling) / Hz).tolist() == [
        [0, 0, 0, 0],
        [0, 0, 100, 100],
    ]
    assert bridge.ff_derivative(100 * Hz, w).tolist() == [0, 0, 1, 1]
    assert (bridge.ff_threshold(w) / Hz).tolist() == [np.inf, np.inf, 0, 0]
    assert bridge.equivalent_current(0 * Hz, 0.5) == 0


def test_combination():
    rate, weight = bridge.combine_inputs([[100, 50], [0, 0]] * Hz, [2, -1] * mV, indegrees=[10, 20])
    assert rate / Hz == pytest.approx([2000, 0])
    assert weight / mV == pytest.approx([0.5, 0])


def test_bad_input_is_named():
    with pytest.raises(DimensionMismatchError, match="weight"):
        bridge.ff_curve(1 * kHz, 1 * mV)
    with pytest.raises(ValueError, match=r"rate \(2,\), weight \(3,\)"):
        bridge.ff_curve([1, 2] * kHz, [0.1, 0.2, 0.3])
    with pytest.raises(ValueError, match="rate must be at least 0"):
        bridge.ff_curve(-1 * Hz, 0.1)
