"""Each reason for doubt appears where it should, and not otherwise."""

import pytest
from brian2 import Hz, ms

import bridge
import spiking


def predicted(theory="auto", **changes):
    mild = {"alpha1": 0.05, "beta1": 0.1, "beta2": 0.1, "input_rate": 3000 * Hz}
    return bridge.predict(
        spiking.wta(**mild | {"input_weight": 0.05} | changes), theory=theory, tolerance=None
    )


def names(theory="auto", **changes):
    return {reason.partition(":")[0] for reason in predicted(theory, **changes).reasons}


@pytest.mark.parametrize("theory", ["auto", "jump", "volley", "regular"])
def test_a_mild_circuit_is_reliable(theory):
    assert not names(theory)


@pytest.mark.parametrize(("alpha1", "beta1", "right"), [(0.05, 0.1, True), (0.13, 0.05, False)])
def test_a_rate_is_reliable_where_the_simulation_agrees(alpha1, beta1, right):
    found = predicted("jump", alpha1=alpha1, beta1=beta1, input_rate=1500 * Hz)
    runs = spiking.simulate_many([found.circuit] * 4, 400 * ms, seeds=range(4))
    simulated = sum(run.rates["e1"] for run in runs) / 4
    assert (abs(found.rates["e1"] / simulated - 1) < 0.05) == right
    assert found.reliable == right


@pytest.mark.parametrize("theory", ["auto", "jump", "regular"])
def test_volleys(theory):
    strong = {"alpha1": 0.13, "beta1": 0.05, "input_rate": 1500 * Hz}
    assert "volleys" in names(theory, **strong)
    assert "volleys" not in names(theory, **strong, tau_syn={"alpha1": 30 * ms})


def test_a_resonance_matters_in_small_populations_only():
    resonant = {"alpha1": 0.09, "beta1": 0.03, "input_rate": 1200 * Hz, "indegree": 10}
    assert "near oscillation" in names("jump", **resonant, size=100)
    assert "near oscillation" not in names("jump", **resonant, size=10_000)


@pytest.mark.parametrize(
    ("g", "eta", "oscillates"), [(5, 2, False), (6, 4, True), (4.5, 0.9, True)]
)
def test_brunels_states(g, eta, oscillates):
    prediction = bridge.predict(spiking.brunel(g=g, eta=eta), theory="jump")
    assert (prediction.regime == "oscillating") == oscillates
    assert [reason.partition(":")[0] for reason in prediction.reasons] == [
        "oscillating"
    ] * oscillates


def test_few_inputs():
    assert "few inputs" in names(alpha1=0, beta1=0.3, beta2=0.3, p=0.03)


def test_a_loop_gain_next_to_one():
    rivals = {"input_weight": [0.05, 0.05], "input_rate": 8000 * Hz}
    assert "fold" in names("linear", alpha1=0.095, **rivals)
    assert "fold" not in names("linear", alpha1=0.07, **rivals)


def test_large_events():
    assert "large synapses" in names(input_rate=100 * Hz, input_weight=0.8, tau_syn=2 * ms)
    assert "regular input" in names(input_kind="regular", input_rate=500 * Hz, input_weight=0.3)
    assert "regular input" not in names(input_kind="regular")


def test_reliability_follows_from_the_theory_that_a_prediction_names():
    circuits = [
        spiking.wta(alpha1=alpha1, beta1=0.1, beta2=0.1, input_rate=1000 * Hz, input_weight=0.05)
        for alpha1 in (0.02, 0.12)
    ]
    circuits.append(
        spiking.wta(alpha1=0.02, beta1=0.1, beta2=0.1, input_rate=4000 * Hz, input_weight=0.05)
    )
    # Here "jump" suspects volleys, and "volley" finds them harmless.
    cells = spiking.Population("e", 200, spiking.LIF(current=0.6, noise=0.2, refractory=5 * ms))
    circuits.append(spiking.Circuit([cells], [spiking.Projection("e", "e", 0.012, indegree=100)]))
    used = set()
    for circuit in circuits:
        automatic = bridge.predict(circuit, tolerance=None)
        named = bridge.predict(circuit, theory=automatic.theory)
        assert (automatic.reasons, automatic.rates) == (named.reasons, named.rates)
        used.add(
            (automatic.theory, automatic.reliable, bridge.predict(circuit, theory="jump").reliable)
        )
    assert {("jump", True, True), ("volley", True, False)} <= used
