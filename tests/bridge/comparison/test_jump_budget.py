"""The error budget, its surrogate check and its plots."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from brian2 import Hz, TimedArray, ms
from scipy import integrate, special

import bridge
import spiking
from ratenet.errors import UnsupportedError
from spiking import Circuit, Input, Population, Projection

TERMS = [
    "input_noise",
    "finite_jumps",
    "time_step",
    "wiring_spread",
    "regular_trains",
    "correlation",
]


@pytest.fixture(scope="module")
def volleys():
    circuit = spiking.wta(
        alpha1=0.11, beta1=0.05, beta2=0.1, input_rate=1200 * Hz, input_weight=0.05, indegree=10
    )
    return bridge.error_budget(bridge.compare(circuit, 400 * ms, seed=0, repeats=2, theory="jump"))


def test_the_error_is_that_of_the_classic_theory(volleys):
    table = volleys.table
    classic = bridge.predict(volleys.circuit, theory="regular").rates["e1"] / Hz
    simulated = np.mean([run.rates["e1"] / Hz for run in volleys.recordings])
    assert table["error"][0] == pytest.approx(classic / simulated - 1)


def test_white_noise_alone_splits_as_the_closed_forms_say():
    """The F-I curve, Siegert's formula, and its threshold raised by Siegmund's (1979) overshoot."""
    mean, noise, tau, dt = 1.05, 0.3, 0.02, 1e-4

    def siegert(threshold):
        limits = (-mean / noise, (threshold - mean) / noise)
        return 1 / (tau * np.sqrt(np.pi) * integrate.quad(lambda y: special.erfcx(-y), *limits)[0])

    circuit = Circuit([Population("a", 500, spiking.LIF(current=mean, noise=noise))])
    comparison = bridge.compare(circuit, 400 * ms, seed=0, repeats=1)
    simulated = comparison.recordings[0].rates["a"] / Hz
    regular, noisy = 1 / (tau * np.log(mean / (mean - 1))), siegert(1)
    stepped = siegert(1 + 0.5826 * noise * np.sqrt(dt / tau))
    expected = np.array([regular - noisy, 0, noisy - stepped, 0, 0, stepped - simulated])
    found = bridge.error_budget(comparison).table[TERMS].to_numpy()[0]
    assert found == pytest.approx(expected / simulated, abs=0.003)


def test_surrogates_restore_the_theory_and_explain_the_remainder(volleys):
    row = volleys.surrogate.iloc[0]
    assert row.surrogate_hz > 1.04 * row.simulated_hz
    assert row.surrogate_hz == pytest.approx(row.jump_hz, rel=0.025)
    assert row.remainder > 0.08
    assert row.correlation == pytest.approx(row.remainder, rel=0.4)


def test_unconnected_neurons_lose_half_a_jump_and_a_step_and_a_half():
    circuit = Circuit([Population("a", 200)], [], [Input("a", 8000 * Hz, 0.05)])
    row = bridge.error_budget(bridge.compare(circuit, 200 * ms, seed=0, repeats=2)).table.iloc[0]
    assert row.finite_jumps == pytest.approx(0.05 / 2, abs=0.006)
    lost = (1.5 + 1 / 7) * 1e-4 * row.simulated_hz  # as in the test of one neuron
    assert row.time_step == pytest.approx(lost / (1 - lost), rel=0.03)
    assert row.wiring_spread == pytest.approx(0, abs=1e-4)
    assert row.correlation == pytest.approx(0, abs=0.01)


def test_surrogates_change_nothing_where_the_sources_are_independent():
    circuit = Circuit(
        [Population("a", 200), Population("b", 200)],
        [Projection("a", "b", 0.05, p=0.1, delay=1 * ms, delay_sd=0.5 * ms, tau_syn=2 * ms)],
        [Input("a", 3000 * Hz, 0.05)],
    )
    budget = bridge.error_budget(bridge.compare(circuit, 200 * ms, seed=0, repeats=1))
    check = budget.surrogate
    assert check["surrogate_hz"].to_numpy() == pytest.approx(check["simulated_hz"], rel=0.01)


def test_plots(volleys):
    bars = bridge.plot_error_budget(volleys).patches
    assert bars[0].get_width() == pytest.approx(100 * volleys.table["error"][0])
    for measure in ("psi", "chi"):
        ax = bridge.plot_remainder([volleys], against=measure, population="inh")
        expected = [volleys.table[measure][1], 100 * volleys.table["correlation"][1]]
        assert ax.containers[0][0].get_xydata()[0] == pytest.approx(expected)
    lines = bridge.plot_voltage_density(bridge.voltage_density(volleys.circuit)).lines
    assert np.trapezoid(*lines[0].get_xydata().T[::-1]) == pytest.approx(1, abs=0.03)
    with pytest.raises(ValueError, match="against"):
        bridge.plot_remainder(volleys, against="cv")
    plt.close("all")


def test_what_has_no_budget_is_refused():
    rate = TimedArray([1000, 2000] * Hz, dt=10 * ms)
    circuit = Circuit([Population("a", 10)], [], [Input("a", rate, 0.1)])
    with pytest.raises(UnsupportedError, match="varies in time"):
        bridge.error_budget(bridge.compare(circuit, 20 * ms, seed=0, repeats=1, theory="regular"))
    with pytest.raises(TypeError, match="comparison"):
        bridge.error_budget(circuit)


def test_any_neuron_has_a_remainder():
    """Counters that fire once for each ten inputs do so whether or not these come together."""
    neuron = spiking.CustomNeuron(
        "n : 1", threshold="n >= 10", reset="n -= 10", initial={"n": (0, 10)}
    )
    circuit = Circuit(
        [Population("a", 400, neuron)],
        [Projection("a", "a", 0.2, indegree=10, variable="n")],
        [Input("a", 200 * Hz, 1, variable="n")],
        dt=1 * ms,
    )
    budget = bridge.compare(circuit, 1000 * ms, seed=0, repeats=2).budget
    row = budget.table.iloc[0]
    assert row.sampled_hz == pytest.approx(20 / 0.8, rel=0.025)
    assert row.correlation == pytest.approx(0, abs=0.03)
    assert np.isnan(row.input_noise)
    assert len(bridge.plot_remainder(budget).containers) == 1
    with pytest.raises(UnsupportedError, match="no surrogate check"):
        _ = budget.surrogate
