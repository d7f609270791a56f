"""An input rate for each neuron: described, delivered, lowered and read."""

import numpy as np
import pytest
from brian2 import Hz, NeuronGroup, PoissonGroup, PoissonInput, Synapses, ms, second

import bridge
import spiking
from bridge.lowering import lower
from bridge.reading.reader import read_network
from bridge.theories.sampled.drawing import choose
from spiking import LIF, Circuit, Input, Population

SIZE = 60
RNG = np.random.default_rng(0)
FIRST, SECOND = RNG.uniform(0.2, 1, SIZE), RNG.uniform(-1, 1, SIZE)


def counters(*inputs, size=4):
    neuron = spiking.CustomNeuron("n : 1", threshold="n > 0.5", reset="n -= 1")
    return Circuit([Population("a", size, neuron)], inputs=inputs)


def cells(current="0"):
    equations = f"dv/dt = (-v + {current})/(10*ms) : 1\na : 1 (constant)\nb : 1 (constant)"
    group = NeuronGroup(SIZE, equations, threshold="v > 1", reset="v = 0", name="cells")
    group.a, group.b = FIRST, SECOND
    return group


def moment(circuit, power, time=0 * ms):
    """Each neuron's sum of rate times a power of the weight."""
    return sum(
        float(s.rate(time) if s.varies else s.rate)
        * float(s.weight) ** power
        * (np.ones(SIZE) if s.gains is None else s.gains)
        for s in circuit.inputs
    )


def test_each_neuron_gets_its_rate():
    source = Input("a", 100 * Hz, 1, gains=[0, 1, 2, 5], kind="regular", variable="n")
    assert source.rate == 200 * Hz
    assert source.replace() == source
    trains = spiking.simulate(counters(source), 100 * ms, transient=0 * ms, seed=0).spikes["a"]
    assert spiking.neuron_rates(trains) / Hz == pytest.approx([0, 100, 200, 500], abs=10.1)
    assert "wiring" in [feature.name for feature in counters(source).features]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gains": [1, -1, 1, 1]}, "gains"),
        ({"gains": 2}, "flat list"),
        ({"gains": [1, 2]}, "2 values for 4 neurons"),
        ({"gains": [1, 2, 3, 4], "spread": 0.1}, "only one"),
        ({"gains": [0, 0, 0, 200], "sources": 1}, "Raise sources"),
    ],
)
def test_bad_gains_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        counters(Input("a", 100 * Hz, 1, variable="n", **options))


def test_theories_get_the_spread_and_a_sample_its_own_gains():
    source = Input("a", 1000 * Hz, 0.1, gains=FIRST)
    one = lower(Circuit([Population("a", SIZE, LIF())], inputs=[source]))
    assert one.external == pytest.approx(1000 * FIRST.mean())
    assert one.indegree_sd == pytest.approx(FIRST.std() / FIRST.mean())
    chosen = choose(one, 0, 100)
    assert chosen.is_whole
    assert chosen.gains[0] * one.external == pytest.approx(1000 * FIRST[chosen.neurons])
    evened = one.circuit.replace(inputs=[source, Input("a", 1000 * Hz, 0.1, gains=1 - FIRST)])
    assert lower(evened).indegree_sd == pytest.approx(0, abs=1e-9)


def test_random_synapses_give_each_neuron_its_mean_and_variance():
    group, rates = cells(), RNG.uniform(5, 50, 3000)
    drive = PoissonGroup(3000, rates * Hz)
    synapses = Synapses(drive, group, "w : 1", on_pre="v += w")
    pre, post = np.nonzero(RNG.random((3000, SIZE)) < 0.005)
    synapses.connect(i=pre, j=post)
    synapses.w = weights = RNG.uniform(0.02, 0.1, len(pre)) * FIRST[post]
    reading = read_network([group, drive, synapses])
    assert all(source.gains is None for source in reading.circuit.inputs)
    for circuit in (reading.listed(), bridge.read([group, drive, synapses], exact=True)):
        for power in (1, 2):
            expected = np.bincount(post, rates[pre] * weights**power)
            assert moment(circuit, power) == pytest.approx(expected)


def test_weights_of_both_signs():
    group = cells()
    circuit = bridge.read([group, PoissonInput(group, "v", 100, 10 * Hz, "0.1*b")], exact=True)
    assert moment(circuit, 1) == pytest.approx(100 * SECOND)


def test_terms_in_time_keep_their_profiles():
    group = cells()
    drive = NeuronGroup(
        SIZE,
        "a : 1\nb : 1",
        threshold="rand() < (200 + 90*a*sin(20*t/second) + 90*b*int(t > 1*second))*Hz*dt",
    )
    drive.a, drive.b = FIRST, SECOND
    synapses = Synapses(drive, group, on_pre="v += 0.1")
    synapses.connect(j="i")
    circuit = bridge.read([group, drive, synapses], exact=True)
    for time in (0.2, 1.3):
        expected = 200 + 90 * FIRST * np.sin(20 * time) + 90 * SECOND * (time > 1)
        assert moment(circuit, 0, time * second) == pytest.approx(expected)


def test_a_current_keeps_its_profile():
    circuit = bridge.read([cells("a + b*sin(20*t/second)")], exact=True)
    assert not circuit.notes
    level = circuit["cells"].neuron.rest + 0.01 * moment(circuit, 1, 0.2 * second)
    assert level == pytest.approx(FIRST + SECOND * np.sin(4))
