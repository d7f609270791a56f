import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, kHz, ms, mV, nS, pA, second
from scipy.special import erfc

import bridge
import spiking
from bridge.theories.master.measured.function import TransferFunction
from bridge.theories.master.measured.passive import Dynamics, FreeMembrane
from bridge.theories.master.measured.sampling import CELL, Probe, Samples, spread_points
from bridge.theories.master.measured.smoothing import Axes, RateSurface
from ratenet.errors import AssumptionWarning, UnsupportedError
from spiking import CustomNeuron, Input

CONDUCTANCES = (Input(CELL, 0, 1 * nS, variable="ge"), Input(CELL, 0, 5 * nS, variable="gi"))
AXES = Axes(np.zeros(2), np.array([8000.0, 3000.0]))
# Without a leak, every tenth input spike makes it fire.
COUNTER = CustomNeuron("n : 1", threshold="n > 9.5", reset="n -= 10", initial={"n": (-0.5, 9.5)})
IZHIKEVICH = CustomNeuron(
    "dv/dt = (0.04*v**2 + 5*v + 140 - u)/ms : 1\ndu/dt = 0.02*(0.2*v - u)/ms : 1",
    threshold="v > 30",
    reset="v = -65; u += 8",
)


def zerlaut_moments(points):
    """Mean, standard deviation and correlation time for the default ConductanceLIF, by hand."""
    quanta, reversal, tau_syn = np.array([1e-9, 5e-9]), np.array([0, -0.08]), 0.005
    conductances = points * quanta * tau_syn
    total = 10e-9 + conductances.sum(axis=1)
    mean, tau = (10e-9 * -0.065 + conductances @ reversal) / total, 150e-12 / total + tau_syn
    areas = quanta * tau_syn * (reversal - mean[:, None]) / total[:, None]
    return np.array([mean, np.sqrt((points * areas**2).sum(axis=1) / (2 * tau)), tau])


def template_rates(points):
    mean, sd, tau = zerlaut_moments(points + 1e-9)
    return erfc((-0.05 + 0.1 * (mean + 0.055) - mean) / (np.sqrt(2) * sd)) / (2 * tau)


def noisy_samples(seed, exposure=20.0):
    points = AXES.to_rates(spread_points(150, 2, seed))
    rates = np.random.default_rng(seed).poisson(template_rates(points) * exposure) / exposure
    return Samples(points, rates, np.full(150, 1 / exposure), 0 * rates, np.ones((150, 5)))


@pytest.fixture(scope="module")
def synthetic():
    probe = Probe(spiking.ConductanceLIF(), CONDUCTANCES)
    return bridge.MeasuredTransfer(probe, ["ge", "gi"], noisy_samples(0))


def test_the_surface_is_as_accurate_as_its_error_says():
    scores = []
    for seed in range(4):
        surface = RateSurface(AXES, *noisy_samples(seed)[:3])
        points = AXES.to_rates(np.random.default_rng(seed).random((300, 2)))
        points = points[template_rates(points) > 1]
        scores += list((surface(points) - template_rates(points)) / surface.error(points))
        assert np.median(np.abs(surface(points) / template_rates(points) - 1)) < 0.03
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_derivatives_of_the_surface_match_differences(synthetic):
    points = np.array([[2500.0, 900.0], [6000.0, 100.0], [900.0, 20.0]])
    for found, expected in zip(
        synthetic._expand(points), TransferFunction._expand(synthetic, points), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=2e-3)


@pytest.mark.parametrize("neuron", [spiking.ConductanceLIF(), spiking.AdEx(a=0 * nS, b=0 * pA)])
def test_free_membrane_follows_from_the_equations(neuron):
    points = np.array([[2000.0, 900.0], [50.0, 0.0], [3e4, 1e4]])
    found = FreeMembrane(neuron, CONDUCTANCES).moments(points)
    np.testing.assert_allclose(found, zerlaut_moments(points), rtol=1e-9)


def test_intrinsic_noise_reaches_the_free_membrane():
    neuron = CustomNeuron("dv/dt = -v/(10*ms) + 0.2*xi/sqrt(10*ms) : 1", threshold="v > 1")
    found = FreeMembrane(neuron, ()).moments(np.zeros((1, 0)))
    np.testing.assert_allclose(found[:, 0], [0, 0.2 / np.sqrt(2), 0.01])


def test_slowest_decay_is_the_adaptation():
    assert Dynamics(spiking.AdEx(), CONDUCTANCES).slowest_decay() == pytest.approx(0.5)
    assert Dynamics(IZHIKEVICH, ()).slowest_decay() == pytest.approx(0.05)


def test_the_template_recovers_a_known_threshold(synthetic):
    fit = bridge.fit_transfer(synthetic)
    point = {"ge": 2.5 * kHz, "gi": 0.9 * kHz}
    rate = template_rates(np.array([[2500.0, 900.0]]))[0] * Hz
    assert abs(fit(**point) - rate) < 3 * synthetic.error(**point)
    mu, sigma, tau, threshold = fit.membrane(**point)
    assert fit(**point) * tau == pytest.approx(erfc((threshold - mu) / (np.sqrt(2) * sigma)) / 2)
    # Two inputs tie the three moments together, so only the sum of the terms is determined.
    x = {"1": 1} | {
        k: (v - fit.centre[k]) / fit.scale[k]
        for k, v in zip(fit.centre, (mu, sigma, tau), strict=True)
    }
    terms = [c * np.prod([x[k] for k in term.split("*")]) for term, c in fit.coefficients.items()]
    assert sum(terms) / threshold == pytest.approx(1)


def test_the_template_refuses_a_quadratic_membrane():
    with pytest.raises(UnsupportedError, match="nonlinear in v"):
        FreeMembrane(IZHIKEVICH, [Input(CELL, 0, 1, variable="v")])


def test_calls_that_sympy_cannot_differentiate_are_left_alone():
    neuron = CustomNeuron(
        "dv/dt = (int(v > 0) + exprel(v) - v + g)/ms : 1\ndg/dt = -g/(7*ms) : 1", threshold="v > 1"
    )
    assert Dynamics(neuron, ()).slowest_decay() == pytest.approx(0.007)
    with pytest.raises(UnsupportedError, match="depends on exprel"):
        FreeMembrane(neuron, ())


def test_calls_broadcast_and_warn_outside_the_range(synthetic):
    assert synthetic(ge=[[1], [2]] * kHz, gi=[0, 1, 2] * kHz).shape == (2, 3)
    with pytest.warns(AssumptionWarning, match="ge is 9000 Hz, but was measured from 0 to 8000"):
        synthetic(ge=9 * kHz, gi=1 * kHz)
    with pytest.raises(TypeError, match="rate of gi is missing"):
        synthetic(ge=1 * kHz)
    with pytest.raises(DimensionMismatchError, match="gi must have"):
        synthetic.error(ge=1 * kHz, gi=5)


def test_measures_a_neuron_with_a_known_transfer_function():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    transfer = bridge.measure_transfer(
        COUNTER,
        weights={"n": 1, "extra": ("n", 2)},
        rates={"n": (0, 1) * kHz, "extra": 100 * Hz},
        points=24,
        duration=0.5 * second,
        dt=1 * ms,
        seed=0,
    )
    rates = [0, 150, 600, 1000] * Hz
    error = transfer.error(n=rates)
    assert np.all(np.abs(transfer(n=rates) - (rates + 200 * Hz) / 10) < 4 * error)
    assert np.all(error < 1.5 * Hz)
    assert list(transfer.table) == ["n_hz", "extra_hz", "rate_hz", "sem_hz", "fitted_hz"]
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_unsettled_rates_are_warned_of():
    with pytest.warns(AssumptionWarning, match="still change"):
        bridge.measure_transfer(
            spiking.AdEx(b=60 * pA),
            weights={"ge": 1 * nS},
            rates={"ge": (1.5, 2) * kHz},
            points=12,
            transient=0 * ms,
            duration=200 * ms,
            dt=0.5 * ms,
            seed=0,
        )


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"rates": {"gi": (0, 1) * kHz}}, ValueError, "must map the same inputs"),
        ({"rates": {"ge": 1 * kHz}}, ValueError, "has no range"),
        ({"rates": {"ge": (2, 1) * kHz}}, ValueError, r"\(low, high\)"),
        ({"weights": {"ge": 1 * mV}}, DimensionMismatchError, "weight"),
        ({"weights": {"g": 1 * nS}, "rates": {"g": (0, 1) * kHz}}, ValueError, "'ge', 'gi'"),
        ({"points": 10**6}, ValueError, "points must be at most"),
        ({"neuron": "dv/dt = -v/ms : 1"}, TypeError, "neuron description"),
    ],
)
def test_bad_arguments_are_named(changes, error, message):
    good = {"neuron": spiking.AdEx(), "weights": {"ge": 1 * nS}, "rates": {"ge": (0, 1) * kHz}}
    with pytest.raises(error, match=message):
        bridge.measure_transfer(**(good | changes))
