import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, TimedArray, ms, mV

import bridge
import spiking

INPUT = {"input_rate": 5000 * Hz, "input_weight": [0.05, 0.04]}
CHIP = {"max_size": 128, "max_fan_in": 64, "weight_bits": 4}


def run_steps(design, inputs, dwell):
    """Return e1's and e2's rates in the second half of each step, on a wiring not yet seen."""
    circuit = spiking.wta(**design.parameters | {"input_rate": TimedArray(inputs * Hz, dt=dwell)})
    spikes = spiking.simulate(circuit, len(inputs) * dwell, seed=987).spikes
    return [
        spiking.population_rate(spikes[n], bin_width=dwell / 2).rate[1::2] / Hz
        for n in ("e1", "e2")
    ]


@pytest.mark.compiled
@pytest.mark.parametrize(("behaviour", "loser_share"), [("soft", (0.05, 1)), ("hard", (0, 0.01))])
def test_competition(behaviour, loser_share):
    design = bridge.design(behaviour, winner_rate=120 * Hz, **INPUT, **CHIP)
    (winner,), (loser,) = run_steps(design, [5000], 600 * ms)
    assert design.confirmed
    assert winner == pytest.approx(120, rel=0.1)
    assert loser_share[0] <= loser / winner <= loser_share[1]


@pytest.mark.slow
def test_self_sustained_holds_its_rate_after_the_input():
    design = bridge.design("self-sustained", winner_rate=150 * Hz, **INPUT, **CHIP)
    winner, loser = run_steps(design, [0, 5000, 0, 0], 500 * ms)
    assert winner[0] == loser[3] == 0
    assert winner[3] == pytest.approx(150, rel=0.1)


@pytest.mark.slow
def test_hysteresis_spans_its_range():
    design = bridge.design(
        "hysteresis", winner_rate=120 * Hz, input_range=[2000, 3500] * Hz, **INPUT, **CHIP
    )
    winner, _ = run_steps(design, [3500, 5000, 2000, 1500], 1000 * ms)
    assert (winner > 10).tolist() == [False, True, True, False]
    assert winner[1] == pytest.approx(120, rel=0.1)


def test_the_limits_of_a_chip_hold_in_the_built_network():
    design = bridge.design(
        "hard",
        winner_rate=100 * Hz,
        input_rate=5000 * Hz,
        input_weight=[1, 0.8, 0.7] * mV,
        threshold=20 * mV,
        max_weight=3 * mV,
        confirm=False,
        **CHIP,
    )
    assert not design.confirmed
    assert design.circuit == spiking.wta(**design.parameters)
    assert max(population.size for population in design.circuit.populations) <= 128
    for name in design.circuit.names:
        links = design.circuit.links_onto(name)
        assert sum(getattr(link, "indegree", 1) for link in links) <= 64
    levels = np.array([abs(p.weight / (0.2 * mV)) for p in design.circuit.projections])
    assert levels == pytest.approx(np.round(levels))
    assert levels.max() < 15.001


def test_the_margin_ends_where_the_behaviour_does():
    design = bridge.design("soft", winner_rate=150 * Hz, **INPUT, confirm=False)

    def smallest_share(change):
        shares = []
        for role in ("alpha1", "beta1", "beta2"):
            for factor in (1 - change, 1 + change):
                changed = design.parameters | {role: design.parameters[role] * factor}
                rates = bridge.predict(spiking.wta(**changed)).rates
                shares.append(rates["e2"] / rates["e1"])
        return min(shares)

    assert smallest_share(design.margin) >= 0.05 > smallest_share(design.margin + 0.04)


@pytest.mark.slow
def test_a_refusal_names_the_limit():
    # 300 synapses of 0.001 make effective weights of 0.3, too weak to silence a loser.
    with pytest.raises(bridge.DesignError, match=r"max_weight=0\.001") as refusal:
        bridge.design(
            "hard", winner_rate=120 * Hz, **INPUT, max_weight=0.001, max_size=300, weight_bits=8
        )
    assert "max_weight" in refusal.value.limits
    assert "weight_bits" not in refusal.value.limits


def test_a_refusal_names_the_target():
    # The drives differ by 50 Hz, so a loser cannot fire beside a winner at 20 Hz.
    with pytest.raises(bridge.DesignError, match="whatever the limits") as refusal:
        bridge.design("soft", winner_rate=20 * Hz, **INPUT, max_size=200)
    assert "winner_rate" in refusal.value.limits


@pytest.mark.parametrize(
    ("behaviour", "change", "error", "message"),
    [
        ("firm", {}, ValueError, "behaviour must be one of"),
        ("hard", {"winner_rate": 120}, DimensionMismatchError, "winner_rate"),
        ("hard", {"weight_bits": 0}, ValueError, "weight_bits must be at least 1"),
        ("hard", {"input_range": [1, 2] * Hz}, ValueError, "input_range is for"),
        ("hard", {"alpha1": 0.1}, ValueError, "an option of design"),
        ("hard", {"input_rate": 0 * Hz}, ValueError, "constant, excitatory input"),
        ("hysteresis", {"input_range": [3000, 2000] * Hz}, ValueError, "low below high"),
    ],
)
def test_bad_input_is_named(behaviour, change, error, message):
    with pytest.raises(error, match=message):
        bridge.design(behaviour, **INPUT | {"winner_rate": 120 * Hz} | change)


@pytest.mark.compiled
def test_hysteresis_map_finds_the_known_circuits():
    # With alpha1* = 1.5, beta1* = 0.25 and beta2* = 4, Brian2 holds 218.7 Hz without input.
    memory = bridge.hysteresis_map(
        spiking.wta,
        grid={"alpha1": [0.002, 0.015], "beta1": [0.0025, 0.012]},
        fixed={"beta2": 0.04, "size": 200, "indegree": 100, "tau_syn": {"alpha1": 20 * ms}}
        | {"input_rate": 3000 * Hz, "input_weight": 0.02},
        steps=6,
        dwell=300 * ms,
        seed=0,
    )
    expected = ["none", "none", "self-sustained", "hysteresis"]
    assert memory.table["predicted"].tolist() == memory.table["simulated"].tolist() == expected
    assert bridge.plot_hysteresis_map(memory).get_xlabel() == "alpha1"
