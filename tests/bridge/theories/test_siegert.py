import mpmath as mp
import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, have_same_dimensions, ms, mV, second, volt
from hypothesis import given
from hypothesis import strategies as st

from bridge.theories.diffusion.siegert.functions import (
    siegert_cv,
    siegert_derivatives,
    siegert_rate,
    siegert_response,
)
from bridge.theories.diffusion.siegert.modulation import white_response

TAU, REFRACTORY = 0.02, 0.002
NEURON = {"tau": TAU * second, "refractory": REFRACTORY * second}


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(40):
        yield


def integrand(y):
    return mp.sqrt(mp.pi) * mp.exp(y * y) * mp.erfc(-y)


def limits(mu, sigma):
    return -mp.mpf(mu) / sigma, (1 - mp.mpf(mu)) / sigma


def passage_moments(mu, sigma):
    """Mean and variance of the passage time, from the Laplace transform of its density."""
    lower, upper = limits(mu, sigma)
    with mp.workdps(60 + int(max(upper, 0) ** 2)):
        h = mp.mpf(10) ** -18 * mp.exp(-(max(upper, 0) ** 2))
        logs = [mp.log(mp.hermite(-z, -lower) / mp.hermite(-z, -upper)) for z in (-h, h)]
        return TAU * (logs[0] - logs[1]) / (2 * h), TAU**2 * (logs[0] + logs[1]) / h**2


def exact(mu, sigma):
    """Rate and its derivatives by mu and sigma, by quadrature of Siegert's integral."""
    lower, upper = limits(mu, sigma)
    knots = [y for y in (-1e6, -1e5, -1e4, -1e3, -100, -10, 0, upper - 1) if lower < y < upper]
    with mp.workdps(25):
        passage = mp.quad(integrand, sorted([lower, *knots, upper]), method="gauss-legendre")
    rate = 1 / (REFRACTORY + TAU * passage)
    factor, high, low = rate**2 * TAU / sigma, integrand(upper), integrand(lower)
    return [float(x) for x in (rate, factor * (high - low), factor * (upper * high - lower * low))]


@pytest.mark.parametrize("distance", [-1e4, -30, -8.01, -7.99, -3, -0.01, 0, 0.04, 1, 5, 8.02, 26])
@pytest.mark.parametrize("span", [1e-6, 0.099, 0.101, 2, 40])
def test_rate_and_derivatives_match_mpmath(distance, span):
    mu, sigma = 1 - distance / span, 1 / span
    found = [siegert_rate(mu, sigma, **NEURON), *siegert_derivatives(mu, sigma, **NEURON)]
    np.testing.assert_allclose([float(x) for x in found], exact(mu, sigma), rtol=1e-10)


@pytest.mark.parametrize("distance", [-300, -6, -1, 0, 0.5, 3, 6.5, 12])
@pytest.mark.parametrize("span", [1e-3, 1.5, 200])
def test_cv_matches_mpmath(distance, span):
    mu, sigma = 1 - distance / span, 1 / span
    mean, variance = passage_moments(mu, sigma)
    expected = float(mp.sqrt(variance) / (mean + REFRACTORY))
    assert siegert_cv(mu, sigma, **NEURON) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("sigma", [0, 1e-300, 1e-9])
def test_noise_free_limit_is_the_fi_curve(sigma):
    rate = 1 / (REFRACTORY + TAU * np.log(3))
    assert float(siegert_rate(1.5, sigma, **NEURON)) == pytest.approx(rate, rel=1e-13)
    slope = siegert_derivatives(1.5, sigma, **NEURON).mu
    assert float(slope) == pytest.approx(rate**2 * TAU / 0.75, rel=1e-13)
    assert siegert_cv(1.5, sigma, **NEURON) < 1e-8
    assert siegert_rate(0.9, sigma, **NEURON) == 0


def test_strong_inhibition_underflows_quietly():
    mu = -np.logspace(1, 200, 30)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        results = [
            siegert_rate(mu, 0.1),
            *siegert_derivatives(mu, 0.1),
            siegert_rate(mu, 0.1, tau_syn=ms),
        ]
        assert not np.any(results)
        np.testing.assert_allclose(siegert_cv(mu[:10], 0.1), 1, rtol=1e-10)
    assert np.isnan(siegert_cv(0.5, 0))


@given(st.floats(-3, 5), st.floats(0.01, 5), st.sampled_from([0, 0.001, 0.01, 0.2]))
def test_derivatives_match_differences(mu, sigma, tau_syn):
    neuron = NEURON | {"tau_syn": tau_syn * second}
    h = 1e-6 * sigma
    rates = np.asarray(
        siegert_rate([mu + h, mu - h, mu, mu], [sigma, sigma, sigma + h, sigma - h], **neuron)
    )
    found = [float(slope) for slope in siegert_derivatives(mu, sigma, **neuron)]
    expected = (rates[::2] - rates[1::2]) / (2 * h)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6 * rates[0] / sigma + 1e-290)


@pytest.mark.parametrize(("mu", "sigma"), [(0.5, 0.3), (1.0, 0.2), (2.0, 0.5)])
def test_fast_synapses_shift_threshold_and_reset(mu, sigma):
    ratio = 1e-7
    shift = float(abs(mp.zeta(0.5)) / mp.sqrt(2)) * sigma * np.sqrt(ratio)
    found = siegert_rate(mu, sigma, tau_syn=ratio * TAU * second, **NEURON)
    assert float(found) == pytest.approx(exact(mu - shift, sigma)[0], rel=1e-10)


def test_slow_synapses_average_the_fi_curve():
    ratio, mu, spread = 1e4, 1.1, 0.3
    expected = mp.quad(
        lambda x: mp.npdf(x, mu, spread) / (REFRACTORY + TAU * mp.log(x / (x - 1))), [1, 1.1, 2, 5]
    )
    found = siegert_rate(mu, spread * np.sqrt(2 * ratio), tau_syn=ratio * TAU * second, **NEURON)
    assert float(found) == pytest.approx(float(expected), rel=2e-3)


@pytest.mark.parametrize(
    ("mu", "sigma"), [(0.2, 0.15), (0.8, 0.3), (1.0, 0.05), (3.0, 0.04), (2.0, 0.2), (-3.0, 6.0)]
)
def test_response_and_spectrum_match_hermite_functions(mu, sigma):
    frequencies = np.array([0.01, 3, 40, 190, 210, 1500])
    found = white_response(frequencies, mu, sigma, TAU, 1.0, 0.0, REFRACTORY)
    rate, (lower, upper) = exact(mu, sigma)[0], limits(mu, sigma)
    for k, f in enumerate(frequencies):
        z = 2j * mp.pi * f * TAU
        low, high = ([mp.hermite(-z - n, -y) for n in range(3)] for y in (lower, upper))
        transform = mp.exp(-z * REFRACTORY / TAU) * low[0] / high[0]
        common = rate * z / (high[0] * (1 - transform))
        expected = [
            common * 2 * (high[1] - low[1]) / (sigma * (1 + z)),
            common * 2 * (1 + z) * (high[2] - low[2]) / (sigma**2 * (2 + z)),
            rate * (1 - abs(transform) ** 2) / abs(1 - transform) ** 2,
        ]
        np.testing.assert_allclose(found[:, k], [complex(x) for x in expected], rtol=1e-6)


def test_spectrum_at_zero_frequency_is_rate_times_cv_squared():
    power = white_response(np.zeros(1), 1.2, 0.2, TAU, 1.0, 0.0, REFRACTORY)[2, 0].real
    mean, variance = passage_moments(1.2, 0.2)
    assert power == pytest.approx(float(variance / (mean + REFRACTORY) ** 3), rel=1e-4)


@pytest.mark.parametrize("tau_syn", [0, 2, 40] * ms)
def test_slow_modulation_follows_the_derivatives(tau_syn):
    neuron = {"threshold": 20 * mV, "reset": 10 * mV, "tau_syn": tau_syn}
    response = siegert_response([0, 1e-5] * Hz, [17, 25] * mV, 4 * mV, **neuron)
    slopes = siegert_derivatives([17, 25] * mV, 4 * mV, **neuron)
    assert have_same_dimensions(slopes.mu, Hz / volt)
    for found, expected in zip(response, slopes, strict=True):
        np.testing.assert_allclose(found, np.tile(np.asarray(expected), (2, 1)), rtol=1e-4)


def test_arguments_broadcast_and_units_do_not_matter():
    plain = siegert_rate([[0.5], [1]], [0.1, 0.2, 0.3])
    volts = siegert_rate([[-60], [-50]] * mV, [2, 4, 6] * mV, threshold=-50 * mV, reset=-70 * mV)
    assert plain.shape == (2, 3)
    np.testing.assert_allclose(np.asarray(volts), np.asarray(plain), rtol=1e-11)
    assert siegert_rate([], 0.1).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"sigma": -1}, ValueError, "sigma must be at least 0"),
        ({"mu": np.nan}, ValueError, "mu must be finite"),
        ({"mu": 5 * mV, "sigma": 1 * mV}, DimensionMismatchError, "threshold must have"),
        ({"tau": 20}, DimensionMismatchError, "tau must have"),
        ({"reset": 1}, ValueError, "threshold must lie above reset"),
        ({"mu": [1, 2], "sigma": [1, 2, 3]}, ValueError, "do not broadcast"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        siegert_rate(**({"mu": 1.0, "sigma": 0.1} | arguments))
