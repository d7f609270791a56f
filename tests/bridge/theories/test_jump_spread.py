"""The theory "jump" for neurons with parameters of their own."""

import numpy as np
import pytest
from brian2 import Hz, ms, second
from scipy.integrate import quad
from scipy.special import erfcx

import bridge
from bridge.lowering import lower
from bridge.network.states import reach, solve
from bridge.theories.jump import Jump
from bridge.theories.volley import Volley
from ratenet.errors import AssumptionWarning
from spiking import LIF, Circuit, Input, Population, Projection


def rate_and_error(neuron, size, projections=(), inputs=(), dt=0.01 * ms):
    theory = Jump(
        lower(Circuit([Population("a", size, neuron)], projections, inputs, dt=dt)), solve
    )
    state = reach(theory)
    return state.rates[0], np.linalg.norm(theory.errors(state))


def without_noise(drive, tau=0.01, threshold=1.0, refractory=0.0):
    """Return the mean rate; a crossing waits half a step of 0.01 ms for its test."""
    passage = tau * np.log(np.abs(drive) / np.maximum(drive - threshold, 1e-300))
    return np.mean((drive > threshold) / (passage + refractory + 5e-6))


@pytest.mark.parametrize(
    "drive",
    [
        1.8 * (np.arange(300) + 0.5) / 300,
        np.repeat([0.5, 1.1, 3.0], [90, 9, 1]),
        np.random.default_rng(0).lognormal(-0.5, 0.5, 200_000),
    ],
    ids=["even", "three values", "many"],
)
def test_a_spread_of_currents_may_straddle_the_threshold(drive):
    rate, error = rate_and_error(LIF(tau=10 * ms, current=drive), len(drive))
    assert rate == pytest.approx(without_noise(drive), abs=2 * error)
    assert error < 0.01 * rate


def test_all_parameters_may_spread_at_once():
    rng = np.random.default_rng(0)
    tau, refractory = rng.uniform([[0.005], [0.001]], [[0.03], [0.004]], (2, 400))
    threshold, reset, drive, noise = rng.normal(
        [1, 0.2, 0.9, 0.2], [0.1, 0.1, 0.2, 0.04], (400, 4)
    ).T
    # Siegert's formula, with the threshold raised for the time step (Siegmund 1979).
    top = (threshold - drive) / noise + 0.5826 * np.sqrt(1e-5 / tau)
    passage = [
        quad(lambda y: erfcx(-y), *ends)[0]
        for ends in zip((reset - drive) / noise, top, strict=True)
    ]
    expected = np.mean(1 / (refractory + tau * np.sqrt(np.pi) * passage))
    own = {"threshold": threshold, "reset": reset, "current": drive, "noise": noise}
    rate, error = rate_and_error(LIF(tau=tau * second, refractory=refractory * second, **own), 400)
    assert rate == pytest.approx(expected, abs=2 * error)
    assert error < 0.01 * rate


def test_inhibition_shifts_the_whole_spread():
    drive = np.linspace(0.5, 2.5, 5000)
    links = [Projection("a", "a", -2e-4, indegree=5000 - 1)]
    rate, _ = rate_and_error(LIF(tau=10 * ms, current=drive), 5000, links)
    assert rate == pytest.approx(without_noise(drive - 0.01 * 2e-4 * 4999 * rate), rel=0.01)


def test_the_density_has_the_spread_of_the_rates_and_thresholds():
    threshold = np.linspace(0.6, 1.4, 200)
    neuron = LIF(tau=10 * ms, threshold=threshold, current=2.0)
    found = bridge.voltage_density(Circuit([Population("a", 200, neuron)], dt=0.01 * ms))
    rates = 1 / (0.01 * np.log(2 / (2 - threshold)))
    assert found.rate_sd["a"] / Hz == pytest.approx(rates.std(), rel=0.01)
    # A neuron spends the time tau log((2 - v)/(2 - threshold)) of each interval above v.
    above = np.mean(rates * 0.01 * np.log(np.maximum(1 / (2 - threshold), 1)))
    mass = found.density["a"] * np.diff(found.v["a"])[0]
    assert mass[found.v["a"] > 1].sum() == pytest.approx(above, abs=0.01)


def test_what_cannot_take_the_spread_says_so():
    neuron = LIF(current=np.linspace(0, 1, 50))
    circuit = Circuit([Population("a", 50, neuron)], [], [Input("a", 500 * Hz, 0.05)])
    assert "heterogeneity" in Jump.covers
    assert "heterogeneity" not in Volley.covers
    with pytest.warns(AssumptionWarning, match="heterogeneity: .* their mean"):
        bridge.time_course(circuit, 5 * ms, theory="jump")
    with pytest.warns(AssumptionWarning, match="heterogeneity: .* a few kinds"):
        gain = bridge.linear_response(circuit, [0.01] * Hz, theory="jump").gains["a"]
    assert np.isfinite(np.asarray(gain)).all()
