import pickle

import brian2
import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, TimedArray, ms, mV, second
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import ratenet
from ratenet import as_stimulus, noise, pulse_train, ramp, sampled, sine, step

MIXED = (
    pulse_train(2 * mV, 80 * Hz, phase=1.0).window(3 * ms, 17 * ms)
    + mV * sine(1, 30 * Hz).shifted(2 * ms)
    - ramp(3 * mV, 1 * ms, 9 * ms)
    + sampled([1, 5, 2] * mV, 2 * ms, interpolate=True, repeat=True)
    + noise(1 * mV, 5 * ms, 15 * ms, seed=0) / 2
    + 1 * mV
)


def test_pulse_train_is_equation_7():
    t = np.linspace(0, 1, 101)
    expected = 1.5 * (5.675463855 * np.sin(np.pi * 4 * t) ** 20 - 1)
    assert_allclose(pulse_train(1.5, 4 * Hz)(t * second), expected, atol=1e-8)


@given(st.integers(1, 40), st.floats(0.5, 100), st.floats(-7, 7))
def test_pulse_train_has_zero_mean(half_exponent, frequency, phase):
    train = pulse_train(1, frequency * Hz, phase=phase, exponent=2 * half_exponent)
    assert quad(train.values, 0, 1 / frequency, limit=200)[0] == pytest.approx(0, abs=1e-8)


@given(st.floats(-7, 7))
def test_phase_shift_equals_phase_argument(phase):
    t = np.linspace(0, 0.3, 50)
    for make in (sine, pulse_train):
        shifted = make(1, 7 * Hz).phase_shifted(phase)
        assert_allclose(shifted.values(t), make(1, 7 * Hz, phase=phase).values(t), atol=1e-9)


def test_steps_ramps_and_samples():
    t = [-1, 0, 1, 1.5, 2, 3, 4] * ms
    assert_array_equal(step(2, 1 * ms, 3 * ms)(t), [0, 0, 2, 2, 2, 0, 0])
    assert_allclose(ramp(4, 1 * ms, 3 * ms)(t), [0, 0, 0, 1, 2, 4, 4])
    assert_array_equal(sampled([1, 3, 7], ms)(t), [1, 1, 3, 3, 7, 7, 7])
    assert_allclose(sampled([1, 3, 7], ms, interpolate=True)(t), [1, 1, 3, 5, 7, 7, 7])
    assert_array_equal(sampled([1, 3, 7], ms, repeat=True)(t), [7, 1, 3, 3, 7, 1, 3])
    assert ratenet.constant(2 * Hz)(t).shape == (7,)


def test_rounding_of_the_time_grid_skips_no_sample():
    index = np.arange(100_000)
    assert_array_equal(sampled(index, 0.3 * ms).values(index * 3 * 1e-4), index)


def test_timed_array_keeps_its_values():
    timed = TimedArray([1, 4, 2] * Hz, 10 * ms)
    t = np.arange(50) * ms
    assert_array_equal(as_stimulus("rate", timed, Hz)(t), timed(t))


def test_brian_computes_the_same_values():
    code, namespace = MIXED.brian_code("drive")
    group = brian2.NeuronGroup(1, f"x = {code} : volt", namespace=namespace)
    monitor = brian2.StateMonitor(group, "x", record=0)
    brian2.Network(group, monitor).run(20 * ms, namespace={})
    assert_allclose(monitor.x_[0], MIXED.values(monitor.t_), atol=1e-12)


def test_stimuli_are_values():
    MIXED(1 * ms)
    copy = pickle.loads(pickle.dumps(MIXED))
    assert copy == MIXED
    assert hash(copy) == hash(MIXED)
    assert sine(1, 2 * Hz) != sine(1 * mV, 2 * Hz)
    assert sine(1, 2 * Hz) + 2 != sine(1, 2 * Hz) * 2
    with pytest.raises(AttributeError):
        sine(1, 2 * Hz).frequency = 3


def test_repr_rebuilds_the_stimulus():
    stimulus = (pulse_train(2 * Hz, 3 * Hz, exponent=4) + step(1 * Hz, 5 * ms)).shifted(ms) * 2
    assert eval(repr(stimulus), vars(brian2) | vars(ratenet)) == stimulus


def test_periods():
    assert (sine(1, 4 * Hz) + sine(1, 6 * Hz) + 3).period == 0.5 * second
    assert (sine(1, 1 * Hz) + sine(1, np.pi * Hz)).period is None
    assert sine(1, 4 * Hz).window(0 * ms, 1 * second).period is None
    assert ratenet.constant(1).period is None


def test_breakpoints():
    stimulus = step(1, 1 * second, 2 * second).shifted(second) + sampled([0, 0, 1, 1], 2 * second)
    assert_allclose(stimulus.breakpoints(0, 10), [2, 3, 4])
    assert_allclose(stimulus.breakpoints(2.5, 3.5), [3])
    assert_allclose(sampled([0, 1, 2, 2], second, interpolate=True).breakpoints(-1, 9), [0, 2])


def test_noise_has_its_variance_and_correlation_time():
    trace = noise(2, 10 * ms, 200 * second, seed=1).values(np.arange(200_000) * 1e-3)
    # 10,000 independent stretches: both estimates have a standard error near 1%.
    assert trace.std() == pytest.approx(2, rel=0.03)
    assert np.corrcoef(trace[:-10], trace[10:])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sine(1, 10), DimensionMismatchError, "frequency"),
        (lambda: sine(np.nan, 10 * Hz), ValueError, "amplitude"),
        (lambda: pulse_train(1, 10 * Hz, exponent=3), ValueError, "even"),
        (lambda: step(1, 2 * ms, 1 * ms), ValueError, "stop"),
        (lambda: sampled([[1, 2]], ms), ValueError, "one-dimensional"),
        (lambda: sine(1, Hz) + 1 * mV, DimensionMismatchError, "Cannot add"),
        (lambda: step(1, ms).phase_shifted(1), ValueError, "no period"),
        (lambda: as_stimulus("rate", sine(1, Hz), Hz), DimensionMismatchError, "rate must"),
        (lambda: as_stimulus("rate", np.sin, Hz), TypeError, "sampled"),
        (lambda: noise(1, ms, 1e6 * second), ratenet.SizeLimitError, "Raise dt"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
