"""Steady states of the theories "jump" and "volley"."""

import numpy as np
import pytest
from brian2 import Hz, kHz, ms, mV, second

import bridge
import ratenet
import spiking
from bridge.lowering import lower
from bridge.network.states import solve
from bridge.theories.jump.theory import jump_transfer
from ratenet.errors import ConvergenceError, RunawayWarning
from spiking import LIF, Circuit, Input, Population, Projection


def pair(alpha1=0.05, beta1=0.1, rate=4750, **options):
    fixed = {"beta2": 0.1, "input_rate": rate * Hz, "input_weight": 0.05}
    return spiking.wta(alpha1=alpha1, beta1=beta1, **fixed | options)


def hertz(prediction):
    return np.array([rate / Hz for rate in prediction.rates.values()])


@pytest.mark.parametrize(
    ("alpha1", "beta1", "rate", "mean", "sd"),
    [
        (0.05, 0.10, 4750, 157.5, 3.3),
        (0.05, 0.10, 1000, 31.3, 0.6),
        (0.05, 0.02, 3000, 207.0, 5.0),
        (0.10, 0.05, 3000, 256.8, 14.3),
        (0.15, 0.18, 3000, 128.8, 9.2),
        (0.13, 0.05, 3000, 426.9, 43.7),
    ],
)
def test_auto_matches_independent_simulations_of_eight_wirings(alpha1, beta1, rate, mean, sd):
    found = bridge.predict(pair(alpha1, beta1, rate)).rates["e1"] / Hz
    assert found == pytest.approx(mean, abs=3 * sd / np.sqrt(8) + 0.01 * mean)


def test_without_the_spread_it_is_the_plain_chain():
    """The references come from an independent chain on a voltage grid, with Poisson input."""
    for alpha1, beta1, expected in ((0.05, 0.02, 211.2), (0.10, 0.05, 266.0), (0.13, 0.05, 473.0)):
        lif = lower(pair(alpha1, beta1, 3000))
        plain = solve(jump_transfer(lif, lif.dt, cohorts=1, regular_trains=False))
        assert plain.reach(np.zeros(2)).rates[0] == pytest.approx(expected, rel=0.01)


def test_the_spread_of_in_degrees_and_weights_matches_a_simulation():
    def feedforward(**wiring):
        return Circuit(
            [Population("a", 2000), Population("b", 2000)],
            [Projection("a", "b", 0.03, **wiring)],
            [Input("a", 1000 * Hz, 0.06)],
        )

    circuit = feedforward(p=0.02, weight_sd=0.03)
    trains = spiking.simulate(circuit, 600 * ms, seed=0).spikes["b"]
    rates = np.bincount(trains.i[trains.t >= 100 * ms], minlength=2000) / 0.5
    found = bridge.voltage_density(circuit)
    # The sources are regular and the targets near threshold. Poisson sources would give 30% more.
    assert found.rates["b"] / Hz == pytest.approx(rates.mean(), abs=2 * rates.std() / np.sqrt(2000))
    assert found.rate_sd["b"] / Hz == pytest.approx(rates.std(), rel=0.12)
    assert bridge.voltage_density(feedforward(indegree=40)).rate_sd["b"] < 0.01 * Hz


def test_a_spread_of_input_rates_averages_the_single_neuron():
    rates = 800 * (1 + 0.15 * np.linspace(-4, 4, 41))
    shares = np.exp(-(np.linspace(-4, 4, 41) ** 2) / 2)
    expected = shares @ bridge.jump_rate(rates * Hz, 0.05) / shares.sum()
    circuit = Circuit([Population("a", 100)], [], [Input("a", 800 * Hz, 0.05, spread=0.15)])
    assert bridge.predict(circuit).rates["a"] / expected == pytest.approx(1, abs=0.01)


def test_one_source_gives_binomial_counts():
    circuit = Circuit([Population("a", 1)], [], [Input("a", 5 * kHz, 1.5, sources=1)])
    assert bridge.predict(circuit).rates["a"] / Hz == pytest.approx(1e4 / 3)


def test_brians_cuba_example():
    """Its simulated rates are 5.7 Hz, with a standard deviation of 0.3 Hz over wirings."""
    neuron = LIF(threshold=-50 * mV, reset=-60 * mV, rest=-49 * mV, refractory=5 * ms)
    synapses = (("e", 0.405 * mV, 5 * ms), ("i", -4.5 * mV, 10 * ms))
    circuit = Circuit(
        [Population("e", 3200, neuron), Population("i", 800, neuron)],
        [Projection(s, t, w, p=0.02, tau_syn=tau) for s, w, tau in synapses for t in "ei"],
    )
    prediction = bridge.predict(circuit)
    assert hertz(prediction) == pytest.approx(5.7, rel=0.05)
    assert (prediction.regime, prediction.reliable) == ("stable", True)


def test_auto_takes_volleys_into_account_where_they_matter():
    circuit = pair(0.11, 0.03, 1200)
    runs = spiking.simulate_many([circuit] * 12, 500 * ms, seeds=range(12))
    simulated = np.array([run.rates["e1"] / Hz for run in runs])
    auto, jump = bridge.predict(circuit), bridge.predict(circuit, theory="jump")
    assert (auto.theory, bridge.predict(pair()).theory) == ("volley", "jump")
    assert hertz(jump)[0] > 1.15 * simulated.mean()
    allowed = 0.04 * simulated.mean() + 3 * simulated.std() / np.sqrt(12)
    assert hertz(auto)[0] == pytest.approx(simulated.mean(), abs=allowed)
    assert auto.extras["independent_rate"] / Hz == pytest.approx(hertz(jump))
    assert (hertz(bridge.predict(circuit, theory="volley")) == hertz(auto)).all()
    assert auto.states == [auto]


def test_volleys_vanish_in_a_large_population_below_the_critical_point():
    circuit = pair(0.005, 0.01, 3000, beta2=0.01, size=100_000, p=0.001)
    volley, jump = (hertz(bridge.predict(circuit, theory=t)) for t in ("volley", "jump"))
    assert volley == pytest.approx(jump, rel=0.01)


def test_every_winner_is_found_and_the_start_picks_one():
    circuit = pair(0.16, 0.14, input_weight=[0.05, 0.05, 0.05])
    prediction = bridge.predict(circuit, theory="jump", start={"e3": 50 * Hz})
    winners = [hertz(state)[:3].argmax() for state in prediction.states]
    assert sorted(winners) == [0, 1, 2]
    assert winners[prediction.state_index] == 2
    assert prediction.regime == "hard"


def test_slow_excitation_holds_activity_without_input():
    """Plain Brian2 holds 218.7 Hz (tests/validation/test_references.py)."""
    circuit = pair(
        0.015, 0.0025, 0, beta2=0.04, size=400, indegree=100, tau_syn={"alpha1": 20 * ms}
    )
    prediction = bridge.predict(circuit, theory="jump", start={"e1": 300 * Hz})
    assert [state.regime for state in prediction.states] == ["silent", "hard"]
    assert prediction.state_index == 1
    assert hertz(prediction)[0] == pytest.approx(218.7, rel=0.05)
    assert bridge.predict(circuit).regime == "silent"


def test_a_slow_approach_ends_in_the_same_state_from_either_side():
    wiring = {"beta2": 0.08, "indegree": 50, "input_weight": 0.02, "tau_syn": {"alpha1": 20 * ms}}
    circuit = pair(0.016, 0.005, 2100, **wiring)
    below, above = (
        bridge.predict(circuit, theory="jump", start={"e1": r * Hz}) for r in (0, 97.99)
    )
    assert hertz(above) == pytest.approx(hertz(below), rel=1e-3, abs=1e-3)


def test_rates_that_only_the_time_step_limits_are_a_runaway():
    circuit = pair(0.18, 0.02)
    with pytest.warns(RunawayWarning):
        prediction = bridge.predict(circuit)
    assert prediction.regime == "runaway"
    assert np.isnan(hertz(prediction)).all()
    assert prediction.states == []
    with pytest.raises(ConvergenceError, match="runaway"):
        bridge.voltage_density(circuit)


@pytest.mark.parametrize(
    ("alpha1", "beta1", "options", "regime"),
    [
        (0.02, 0.18, {"input_weight": [0.05, 0.04]}, "oscillating"),
        (0.03, 0.195, {"rate": 5000, "alpha2": 0.01, "input_weight": [0.05, 0.04, 0.04]}, "hard"),
    ],
)
def test_the_solver_copes_with_the_infinite_slope_of_the_f_f_curve(alpha1, beta1, options, regime):
    assert bridge.predict(pair(alpha1, beta1, **options), theory="regular").regime == regime


def test_the_rate_model_has_the_predicted_state():
    prediction = bridge.predict(pair(), theory="jump")
    model = bridge.rate_model(pair(), theory="jump")
    point = ratenet.fixed_point(model, {"r": [100, 100] * Hz})
    assert point.state["r"] / Hz == pytest.approx(hertz(prediction), rel=1e-4)
    assert np.sort_complex(point.eigenvalues) == pytest.approx(
        np.sort_complex(prediction.eigenvalues / Hz), rel=5e-3
    )
    weaker = ratenet.fixed_point(model.with_parameters({"input_rate[e1]": 2 * kHz}), point.state)
    expected = hertz(bridge.predict(pair(rate=2000), theory="jump"))
    assert weaker.state["r"] / Hz == pytest.approx(expected, rel=1e-4)


def test_voltages_and_times_scale_out():
    in_volts = spiking.wta(
        alpha1=1 * mV,
        beta1=2 * mV,
        beta2=2 * mV,
        input_rate=475 * Hz,
        input_weight=1 * mV,
        rest=-70 * mV,
        threshold=-50 * mV,
        tau=0.2 * second,
        dt=1 * ms,
    )
    assert 10 * hertz(bridge.predict(in_volts)) == pytest.approx(
        hertz(bridge.predict(pair())), rel=1e-3
    )
