"""A current that varies in time, into neurons that keep their own equations."""

import numpy as np
import pytest
from brian2 import Network, NeuronGroup, SpikeMonitor, TimedArray, ms, second

import bridge
import spiking
from bridge.network.stimuli import held_at, varies
from ratenet.errors import UnsupportedError

# Without a leak these fire at I/(10 ms), and are no LIF neurons.
MODEL = "dv/dt = I/(10*ms) : 1\n"


def cells(current, size=4, **options):
    options = {"threshold": "v > 1", "reset": "v -= 1", "method": "euler"} | options
    return NeuronGroup(size, MODEL + current, name="cells", **options)


def tabulated():
    table = TimedArray([[0.2, 0.3, 0.4, 0.5], [0.6, 0.7, 0.8, 0.9]], dt=50 * ms)
    return cells("I = table(t, i) : 1", namespace={"table": table})


def written():
    return cells("I = 0.2 + 0.1*i + 0.4*int(t >= 50*ms) : 1")


def updated():
    group = cells("I : 1")
    group.run_regularly("I = 0.2 + 0.1*i + 0.4*int(t >= 50*ms)")
    return group


def counts(circuit, duration):
    recording = spiking.simulate(circuit, duration, seed=0, transient=0 * ms)
    return np.concatenate([recording.spikes[name].count for name in circuit.names])


@pytest.mark.parametrize("make", [tabulated, written, updated])
def test_a_varying_current_is_built_and_held(make):
    group = make()
    circuit = bridge.read(group, exact=None)
    assert varies(circuit)
    assert not circuit.notes
    monitor = SpikeMonitor(group)
    Network(group, monitor).run(73 * ms)
    assert list(counts(circuit, 73 * ms)) == list(monitor.count)
    held = held_at(circuit, 70 * ms)
    assert not varies(held)
    assert list(counts(held, 105 * ms)) == [6, 7, 8, 9]
    with pytest.raises(UnsupportedError, match="exact=None"):
        bridge.read(group)


def test_it_is_predicted_at_one_time_and_followed_by_its_neurons():
    group = cells("I = 0.2 + 0.4*int(t >= 50*ms) : 1", size=20)
    group.v = "rand()"
    found = bridge.predict(group, at=1 * second, tolerance=None)
    assert float(found.rates["cells"]) == pytest.approx(60, rel=0.03)
    with pytest.raises(ValueError, match="at=1"):
        bridge.predict(group)
    with pytest.raises(UnsupportedError, match=r"cells depends on time .*at=\.\.\."):
        bridge.rate_model(group)
    rates = np.asarray(bridge.time_course(group, 100 * ms).rates["cells"])
    assert [rates[:50].mean(), rates[50:].mean()] == pytest.approx([20, 60], rel=0.2)


@pytest.mark.parametrize(
    ("current", "reset", "expected"),
    [
        ("I = exp(-(t - lastspike)/second) : 1", "", False),
        ("I = int(t/ms > lastspike/ms + 2) : 1", "", False),
        ("I = int(t > last + 2*ms) : 1\nlast : second", "last = t", False),
        ("I = exp(-(t - lastspike)/second) + t/second : 1", "", True),
        ("I = 1 : 1", "v -= t/second", True),
    ],
)
def test_the_time_since_a_spike_is_no_stimulus(current, reset, expected):
    group = cells(current, reset=f"v = 0; {reset}", refractory=1 * ms)
    circuit = bridge.read(group, exact=None)
    assert varies(circuit) == expected
    neuron = held_at(circuit, 1 * second)["cells"].neuron
    assert ("t - lastspike" in neuron.equations) == ("t - lastspike" in current)


def test_a_clock_that_is_set_against_a_count_cannot_be_held():
    group = cells("I = 1 : 1\nk : 1", threshold="t > k*10*ms", reset="k += 1")
    with pytest.raises(UnsupportedError, match="cannot be held"):
        bridge.predict(group, at=1 * second)
