"""The theory "sampled" on neurons whose mean field has a closed form.

A tolerance is four of the prediction's own standard errors, and these must be small.
"""

import pickle

import brian2
import numpy as np
import pytest
from brian2 import Hz, ms
from scipy.optimize import brentq

import bridge
import ratenet
from spiking import LIF, Circuit, CustomNeuron, Input, Population, Projection, Receptor, Synapse

DT = 1 * ms
# A jump takes one of Euler's steps before it counts, which leaves it the area of 4 ms.
FILTERED = "dI/dt = -I/(5*ms) : Hz"


def escaping(rate, equations=FILTERED):
    return CustomNeuron(equations, threshold=f"rand() < ({rate})*dt", method="euler")


def counter(equations="dv/dt = 0/second : 1"):
    """Fires once for each unit of input."""
    return CustomNeuron(
        equations, threshold="v > 1", reset="v -= 1", method="euler", initial={"v": (0, 1)}
    )


def fed(target, weight, rate=20, **options):
    """Poisson neurons, of which each neuron of the target hears 20."""
    return Circuit(
        [Population("source", 5000, escaping(f"{rate}*Hz")), Population("target", 5000, target)],
        [Projection("source", "target", weight, indegree=20, **options)],
        dt=DT,
    )


def assert_rate(found, name, expected, within=0.04):
    error = found.uncertainty[name] / Hz / 1.645
    assert error < within * expected / 2
    assert found.rates[name] / Hz == pytest.approx(expected, abs=4 * error)


def sampled(circuit, **options):
    return bridge.predict(circuit, theory="sampled", **options)


def recovering(share, rate, tau):
    """The mean of what recovers with `tau`, when spikes in steps each take a `share` of it."""
    kept = np.exp(-float(DT) / tau)
    return (1 - kept) / (1 - kept * (1 - share * rate * float(DT)))


def test_a_spread_of_inputs_across_the_threshold():
    drive = 1.8 * (np.arange(3000) + 0.5) / 3000
    neuron = LIF(tau=10 * ms, current=np.random.default_rng(0).permutation(drive))
    found = sampled(Circuit([Population("cells", 3000, neuron)], dt=DT))
    steps = np.floor(10 * np.log(drive[drive > 1] / (drive[drive > 1] - 1))) + 1
    assert_rate(found, "cells", (1000 / steps).sum() / 3000)
    assert found.reliable


@pytest.mark.parametrize("on_pre", ["efficacy = U*x; x -= U*x", "v_post += weight*U*x; x *= 1 - U"])
def test_depression(on_pre):
    synapse = Synapse(
        "dx/dt = (1 - x)/tau : 1 (event-driven)",
        on_pre=on_pre,
        parameters={"U": 0.4, "tau": 200 * ms},
        initial={"x": 1},
    )
    variable = "v" if synapse.sets_efficacy else None
    found = bridge.predict(fed(counter(), 0.3, synapse=synapse, variable=variable))
    assert found.theory == "sampled"
    assert_rate(found, "target", 20 * 0.3 * 20 * 0.4 * recovering(0.4, 20, 0.2))


def test_synapses_that_each_have_their_own_values():
    rng = np.random.default_rng(1)
    ends = rng.integers(300, size=(2, 6000))
    # Strong synapses depress most, so the product of the means would be far too high.
    use = rng.uniform(0.05, 0.9, 6000)
    weights = use**2 * rng.lognormal(0, 0.3, 6000)
    synapse = Synapse(
        "dx/dt = (1 - x)/(200*ms) : 1 (event-driven)",
        on_pre="v_post += weight*x; x -= U*x",
        parameters={"U": use},
        initial={"x": 1},
    )
    circuit = Circuit(
        [Population("source", 300, escaping("20*Hz")), Population("target", 300, counter())],
        [Projection("source", "target", weights, wiring=tuple(ends), synapse=synapse)],
        dt=DT,
    )
    assert_rate(sampled(circuit), "target", 20 * weights @ recovering(use, 20, 0.2) / 300)


def test_a_summed_gate_that_saturates_and_a_factor_of_the_target():
    synapse = Synapse(
        "dclosed/dt = (1 - closed)/(100*ms) : 1 (clock-driven)\n"
        "I_post = weight*(1 - closed)*(2 - block_post) : Hz (summed)",
        on_pre="closed *= 0.4",
        method="exact",
        initial={"closed": 1},
    )
    target = counter("dv/dt = I : 1\nI : Hz\nblock = 0.5 : 1")
    found = sampled(fed(target, 2 * Hz, synapse=synapse))
    # The sum is taken after the spikes of one step, and before the recovery of the next.
    closed = recovering(0.6, 20, 0.1) * (1 - 0.6 * 20 * float(DT))
    assert_rate(found, "target", 20 * 2 * (1 - closed) * 1.5)


def test_gap_junctions_couple_to_the_mean_voltage():
    equations = "dv/dt = (level - v + I)/(20*ms) : 1\nI : 1"

    def passive(level):
        return CustomNeuron(
            equations, threshold="rand() < v*40*Hz*dt", method="euler", parameters={"level": level}
        )

    gap = Synapse("I_post = weight*(v_pre - v_post) : 1 (summed)")
    circuit = Circuit(
        [Population("high", 500, passive(2.0)), Population("low", 500, passive(0.0))],
        [
            Projection(*ends, 0.1, indegree=10, synapse=gap)
            for ends in (("high", "low"), ("low", "high"))
        ],
        dt=DT,
    )
    found = sampled(circuit)
    assert_rate(found, "high", 40 * 4 / 3)
    assert_rate(found, "low", 40 * 2 / 3)


def test_both_halves_of_a_kernel_get_the_same_spikes():
    """Their difference is never negative. As independent inputs, it would be half of the time."""
    equations = "dslow/dt = -slow/(5*ms) : Hz\ndfast/dt = -fast/(4.9*ms) : Hz"
    target = escaping("abs(slow - fast)", equations)
    found = sampled(fed(target, 600 * Hz, receptors=["slow", "fast"]))
    assert_rate(found, "target", 20 * 20 * 600 * 1e-4)


def test_a_neurons_synapse_onto_itself_hears_its_own_spikes():
    cells = np.arange(300)
    neuron = CustomNeuron("v : 1", threshold="rand() < 0.5 and v < 0.5", reset="v = 1")
    reopening = Projection("cells", "cells", -1, wiring=(cells, cells), delay=20 * ms, variable="v")
    found = sampled(Circuit([Population("cells", 300, neuron)], [reopening], dt=DT))
    assert_rate(found, "cells", 1000 / (20 + 2))


def hawkes(gain, delay=1 * ms, base=10):
    weight = gain / 100 / (4 * ms)
    return Circuit(
        [Population("cells", 5000, escaping(f"{base}*Hz + I"))],
        [Projection("cells", "cells", weight, indegree=100, variable="I", delay=delay)],
        dt=DT,
    )


@pytest.fixture(scope="module")
def excited():
    brian2.prefs.codegen.target = "numpy"
    return bridge.predict(hawkes(0.6))


def test_linear_feedback_and_its_local_gain(excited):
    assert_rate(excited, "cells", 10 / (1 - 0.6))
    effective = bridge.effective_parameters(excited)
    assert effective.matrix[0, 0] == pytest.approx(0.6, abs=0.1)
    assert "local gains" in str(effective)
    assert excited.reliable


def test_the_same_call_gives_the_same_numbers_and_leaves_brians_alone(excited):
    brian2.seed(3)
    expected = np.random.random()  # noqa: NPY002
    brian2.seed(3)
    assert bridge.predict(hawkes(0.6)).table.equals(excited.table)
    assert np.random.random() == expected  # noqa: NPY002
    assert pickle.loads(pickle.dumps(excited)).table.equals(excited.table)


def test_a_tighter_tolerance_is_met():
    found = bridge.predict(hawkes(0.3), tolerance=0.015)
    assert found.uncertainty["cells"] < 0.015 * found.rates["cells"]
    assert_rate(found, "cells", 10 / (1 - 0.3))


def test_runaway_is_named():
    with pytest.warns(ratenet.RunawayWarning):
        assert sampled(hawkes(1.5)).regime == "runaway"


@pytest.mark.parametrize(("delay", "oscillates"), [(0 * ms, False), (8 * ms, True)])
def test_delayed_inhibition_is_found_to_oscillate(delay, oscillates):
    """With 8 ms the phase turns by pi near 40 Hz, where the gain of 3 has fallen to 1.9."""
    found = sampled(hawkes(-3, delay, base=160))
    assert ("oscillating" in [reason.name for reason in found.reasons]) == oscillates
    assert found.reliable != oscillates


def sigmoid(drive):
    return 4 + 50 / (1 + np.exp((27 - drive) / 5))


@pytest.fixture(scope="module")
def bistable():
    neuron = escaping("4*Hz + 50*Hz/(1 + exp((27*Hz - I)/(5*Hz)))")
    return Circuit(
        [Population("cells", 50_000, neuron)],
        [Projection("cells", "cells", 0.9 / 1000 / (4 * ms), indegree=1000, variable="I")],
        [Input("cells", 10_000 * Hz, 0.025 * Hz, variable="I")],
        dt=DT,
    )


def roots():
    return [
        brentq(lambda r: sigmoid(0.9 * r + 1) - r, *ends) for ends in ((0, 15), (15, 40), (40, 60))
    ]


def test_every_stable_state(bistable):
    low, _, high = roots()
    found = sampled(bistable, start=50 * Hz, tolerance=0.1)
    assert found.state_index == 1
    for state, expected in zip(found.states, (low, high), strict=True):
        assert_rate(state, "cells", expected, within=0.08)


def test_the_rate_model_has_the_states_and_the_saddle_between_them(bistable):
    points = ratenet.fixed_points(bridge.rate_model(bistable, theory="sampled"))
    rates = sorted(float(np.squeeze(point.state["r"])) for point in points)
    assert rates == pytest.approx(roots(), rel=0.08)


def test_receptors_with_a_gate_are_sampled():
    """So many small spikes are a steady conductance, under which the interval has a closed form."""
    neuron = LIF(receptors={"ampa": Receptor(50 * ms, reversal=3.0, gate="0.5 + 0*v")})
    circuit = Circuit(
        [Population("cells", 100, neuron)],
        inputs=[Input("cells", 40_000 * Hz, 1e-3, variable="ampa")],
        dt=0.25 * ms,
    )
    interval = 0.01 * np.log(1.5 / 0.5) + 0.25e-3 / 2
    assert sampled(circuit).rates["cells"] / Hz == pytest.approx(1 / interval, rel=0.01)


@pytest.mark.parametrize(
    ("synapse", "words"),
    [
        (Synapse("I_post = weight*tanh(v_pre - v_post) : Hz (summed)"), "mixes the target"),
        (Synapse("x : 1", on_pre="x += v_post; v_post += weight*x*second"), "follows the target"),
        (Synapse(on_pre="v_post = weight*second"), "does more than add"),
    ],
)
def test_synapses_that_cannot_be_split_are_refused_by_name(synapse, words):
    neuron = counter("dv/dt = I : 1\nI : Hz")
    loop = Projection("cells", "cells", 1 * Hz, p=0.1, synapse=synapse)
    with pytest.raises(ratenet.UnsupportedError, match=words):
        sampled(Circuit([Population("cells", 100, neuron)], [loop]))


def test_a_variable_that_is_too_slow_to_settle_is_named():
    neuron = escaping("20*Hz + I", "dI/dt = (5*Hz - I)/(100*second) : Hz")
    found = sampled(Circuit([Population("cells", 100, neuron)], dt=10 * ms), tolerance=0.5)
    assert [reason.name for reason in found.reasons] == ["slow variable"]
    assert "100 s" in found.reasons[0]


def test_the_states_of_a_guided_sample_are_those_of_its_guide():
    neuron = LIF(current=0.6, noise=0.1, refractory=10 * ms)
    circuit = Circuit(
        [Population(name, 2000, neuron) for name in "ab"],
        [Projection(name, "a", 0.003, indegree=600, tau_syn=20 * ms) for name in "ab"],
        dt=DT,
    )
    high = sampled(circuit, start={"a": 60 * Hz}, tolerance=0.2)
    expected = [state.rates["a"] / Hz for state in bridge.predict(circuit, theory="jump").states]
    assert len(expected) == 2
    assert [state.rates["a"] / Hz for state in high.states] == pytest.approx(expected, 0.05, 0.05)
    assert high.state_index == 1


def test_saturating_jumps_in_one_step_follow_each_other():
    """Each of n spikes leaves 1 - c of the way, so a step leaves exp(-c rate dt) on average."""
    source = CustomNeuron("", threshold="rand() < 100*Hz*dt")
    reader = CustomNeuron("ds/dt = -s/ms : 1", threshold="rand() < 200*Hz*s*dt", method="exact")
    jump = Synapse(on_pre="s_post += 0.4*(1 - s_post)")
    circuit = Circuit(
        [Population("source", 20_000, source), Population("cells", 20_000, reader)],
        [Projection("source", "cells", 1, indegree=40, synapse=jump)],
        dt=0.5 * ms,
    )
    left, decay = np.exp(-0.4 * 40 * 100 * 5e-4), np.exp(-0.5)
    expected = 200 * decay * (1 - left) / (1 - left * decay)
    assert float(sampled(circuit).rates["cells"]) == pytest.approx(expected, rel=0.03)
