"""Error bars, tolerances, and the theory that "auto" climbs to."""

import numpy as np
import pytest
from brian2 import Hz, ms, mV
from hypothesis import given
from hypothesis import strategies as st

import bridge
import spiking
from bridge.network.rates import rate_text
from spiking import LIF, Circuit, Input, Population, Projection

PAIR = spiking.wta(alpha1=0.05, beta1=0.1, beta2=0.1, input_rate=4750 * Hz, input_weight=0.05)


class Linear(bridge.Theory):
    """phi(r) = 2 Hz + gain r, with an error of 0.1 Hz."""

    name, covers, gain = "straight", ("LIF neurons",), 0.0

    def output(self, rates):
        return 2 + self.gain * rates

    def errors(self, state):
        return np.array([[0.1]])


@pytest.mark.parametrize("gain", [-3.0, 0.0, 0.75])
def test_the_loop_amplifies_a_theorys_own_error(gain):
    found = bridge.predict(
        Circuit([Population("a", 10)]), theory=type("T", (Linear,), {"gain": gain})
    )
    assert found.uncertainty["a"] / Hz == pytest.approx(1.645 * 0.1 / (1 - gain), rel=1e-3)


@pytest.mark.parametrize(
    ("rate", "error", "reliable"), [(2, 0.1, True), (2, 0.15, False), (0.3, 0.15, True)]
)
def test_a_slow_population_beside_a_fast_one_can_make_a_prediction_unreliable(
    rate, error, reliable
):
    class Given(Linear):
        def output(self, rates):
            return np.array([200.0, rate])

        def errors(self, state):
            return np.array([[0.1, error]])

    found = bridge.predict(Circuit([Population("fast", 10), Population("slow", 10)]), theory=Given)
    assert found.reliable == reliable
    assert reliable or found.reasons[0].startswith("uncertain: slow by 12%")


@pytest.mark.parametrize("theory", ["regular", "diffusion", "jump", "auto"])
def test_each_theorys_interval_holds_a_published_simulation(theory):
    """The mean of 8 wirings of a stand-alone loop is 31.3 Hz, with a standard error of 0.2 Hz."""
    circuit = PAIR.replace(inputs=[PAIR.inputs[0].replace(rate=1000 * Hz)])
    found = bridge.predict(circuit, theory=theory)
    error, width = abs(found.rates["e1"] / Hz - 31.3), found.uncertainty["e1"] / Hz
    assert error < width + 2 * 0.2
    # An interval that held anything would be of no use.
    assert width < max(2 * error, 0.05 * 31.3)


def test_auto_stays_with_a_quick_theory_that_meets_the_tolerance():
    found = bridge.predict(PAIR)
    assert found.theory in ("jump", "volley")
    assert all(found.uncertainty[name] < 0.05 * found.rates[name] for name in PAIR.names)
    assert found.table.equals(bridge.predict(PAIR, theory=found.theory).table)


def test_auto_samples_what_the_quick_theory_leaves_out_unless_there_is_no_tolerance():
    """After each spike the neuron is deaf for 40 ms, and then fires at once."""
    neuron = LIF(dead_time=40 * ms, threshold=20 * mV, rest=60 * mV, reset=0 * mV)
    circuit = Circuit([Population("a", 50, neuron)], dt=1 * ms)
    quick, careful = bridge.predict(circuit, tolerance=None), bridge.predict(circuit)
    assert (quick.theory, quick.reliable) == ("jump", False)
    assert (careful.theory, careful.reliable) == ("sampled", True)
    assert abs(careful.rates["a"] - 25 * Hz) <= careful.uncertainty["a"] < 0.05 * 25 * Hz


def test_one_network_is_less_certain_than_the_mean_of_all_its_wirings():
    circuit = Circuit(
        [Population("a", 100), Population("b", 100)],
        [Projection("a", "b", 0.1, p=0.1)],
        [Input("a", 2000 * Hz, 0.03, spread=0.2), Input("b", 1000 * Hz, 0.03)],
    )
    network = spiking.build(circuit, seed=0)
    one, every = (bridge.predict(s, theory="jump") for s in (network, bridge.read(network)))
    assert one.rates["b"] == every.rates["b"]
    assert one.uncertainty["b"] > every.uncertainty["b"]


@pytest.mark.parametrize("tolerance", [0, -0.1, 5, np.nan, 3 * Hz, "5%"])
def test_a_bad_tolerance_is_named(tolerance):
    with pytest.raises(Exception, match="tolerance"):
        bridge.predict(PAIR, tolerance=tolerance)


@pytest.mark.parametrize(
    ("rate", "uncertainty", "text"),
    [
        (5.3312, 0.234, "5.3 ± 0.2"),
        (5.3312, 0.134, "5.33 ± 0.13"),
        (157.46, 3.3, "157 ± 3"),
        (426.9, 43.7, "430 ± 40"),
        (0.0, 0.0, "0"),
        (np.nan, np.nan, "nan"),
    ],
)
def test_rates_print_with_the_digits_that_they_support(rate, uncertainty, text):
    assert rate_text(rate, uncertainty) == text


@given(st.floats(0.01, 2000), st.floats(0.002, 0.5))
def test_rounding_loses_less_than_a_third_of_the_uncertainty(rate, share):
    uncertainty = max(share * rate, 0.002)
    shown, bar = map(float, rate_text(rate, uncertainty).split("±"))
    assert max(abs(shown - rate), abs(bar - uncertainty)) < uncertainty / 3


def test_predictions_and_sweeps_show_the_uncertainty():
    found = bridge.predict(PAIR, tolerance=None)
    assert "±" in str(found)
    assert "±" in found._repr_html_()
    table = bridge.sweep(lambda x: PAIR, grid={"x": [0]}, duration=None, workers=1)
    assert table["uncertainty_hz"].tolist() == found.table["uncertainty_hz"].tolist()


@pytest.mark.parametrize(("sources", "whole"), [(500, True), (1500, False)])
def test_a_sample_of_a_large_wiring_keeps_its_luck(sources, whole):
    rng = np.random.default_rng(0)
    ends = rng.integers(sources, size=3000), rng.integers(100, size=3000)
    circuit = Circuit(
        [Population("a", sources, LIF(current=1.5)), Population("b", 100, LIF(current=0.5))],
        [Projection("a", "b", 0.02, wiring=ends)],
        dt=1 * ms,
    )
    errors = bridge.predict(circuit, theory="sampled", tolerance=0.5)._verdict.errors
    assert (errors.wiring[1] == 0) == whole
