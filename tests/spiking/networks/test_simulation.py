import subprocess
import sys
import tracemalloc

import brian2
import numpy as np
import pytest
from brian2 import Hz, SpikeMonitor, StateMonitor, TimedArray, kHz, ms, mV, second
from scipy import stats

import ratenet
import spiking
from spiking import LIF, Circuit, Input, Population, Projection


def wta(**changes):
    defaults = {"alpha1": 0.08, "beta1": 0.1, "beta2": 0.05, "input_weight": [0.05, 0.04]}
    return spiking.wta(**defaults | {"input_rate": 5 * kHz} | changes)


def same_spikes(first, second):
    return np.array_equal(first.i[:], second.i[:]) and np.array_equal(first.t[:], second.t[:])


def free_membrane(*inputs, size=2000, **neuron):
    """A network whose potential is the sum of its input."""
    cells = Population("cells", size, LIF(**{"tau": 1e9 * second, "threshold": 1e9} | neuron))
    net = spiking.build(Circuit([cells], inputs=inputs), seed=1)
    net["cells"].v = 0
    return net


@pytest.mark.compiled
def test_a_seed_fixes_the_spikes_however_they_are_run():
    circuit = wta()
    alone = spiking.simulate(circuit, 50 * ms, seed=3).spikes["e2"]
    batch = spiking.simulate_many([wta(alpha1=0.02), circuit, circuit], 50 * ms, seeds=[1, 3, 4])
    assert same_spikes(alone, batch[1].spikes["e2"])
    assert not same_spikes(alone, batch[2].spikes["e2"])

    brian2.prefs.codegen.target = "numpy"
    net = spiking.build(circuit, seed=3)
    monitor = SpikeMonitor(net["e2"])
    net.add(monitor)
    net.run(50 * ms, namespace={})
    assert monitor.num_spikes > 100
    assert same_spikes(alone, monitor)


def test_reseed_gives_another_trial():
    net = spiking.build(wta(), seed=0)
    net.store()
    finals = []
    for seed in (None, None, 5):
        net.restore()
        if seed:
            spiking.reseed(net, seed)
        net.run(2 * ms, namespace={})
        finals.append(np.array(net["e1"].v))
    assert np.array_equal(finals[0], finals[1])
    assert not np.array_equal(finals[0], finals[2])


def test_brian_is_left_as_it_was():
    time = brian2.defaultclock.t[:].copy()
    brian2.seed(7)
    expected = np.random.rand()  # noqa: NPY002
    brian2.seed(7)
    brian2.set_device("cpp_standalone", build_on_run=False)
    try:
        brian2.defaultclock.dt = 0.3 * ms
        preferences, device = dict(brian2.prefs), brian2.get_device()
        spiking.simulate(wta(), 2 * ms, seed=0)
        assert brian2.get_device() is device
        assert brian2.defaultclock.dt == 0.3 * ms
        assert dict(brian2.prefs) == preferences
    finally:
        brian2.device.reinit()
        brian2.set_device("runtime")
        brian2.defaultclock.dt = 0.1 * ms
    spiking.build(wta())
    assert np.random.rand() == expected  # noqa: NPY002
    assert brian2.defaultclock.t[:] == time


@pytest.mark.parametrize(
    ("sources", "law"), [(None, stats.poisson(2.5)), (4, stats.binom(4, 2.5 / 4))]
)
def test_input_counts_follow_their_law(sources, law):
    net = free_membrane(Input("cells", 25 * kHz, 1.0, sources=sources), size=20_000)
    net.run(0.1 * ms, namespace={})
    counts = np.round(net["cells"].v[:])
    for k in range(8):
        p = law.pmf(k)
        assert np.mean(counts == k) == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / 20_000))


def test_input_is_independent_over_steps_and_inputs():
    net = free_membrane(Input("cells", 5 * kHz, 1.0), Input("cells", 5 * kHz, -1.0))
    net.run(10 * ms, namespace={})
    # The difference of two Poisson counts of mean 50 has the variance 100.
    assert np.var(net["cells"].v[:]) == pytest.approx(100, rel=4 * np.sqrt(2 / 2000))


def test_regular_input_follows_a_timed_array():
    rate = TimedArray([1000, 0, 3000] * Hz, dt=10 * ms)
    net = free_membrane(Input("cells", rate, 1.0, kind="regular"), size=5)
    for total in (10, 10, 40):
        net.run(10 * ms, namespace={})
        assert net["cells"].v[:] == pytest.approx(np.full(5, total))


def test_a_negative_stimulus_is_refused():
    with pytest.raises(ValueError, match="rate of the input to e1 falls to"):
        spiking.simulate(wta(input_rate=ratenet.constant(-1 * Hz).window(0 * ms, 1 * ms)), 2 * ms)


def test_noise_has_the_stated_strength():
    net = free_membrane(tau=2 * ms, noise=3.0)
    net.run(20 * ms, namespace={})
    assert np.std(net["cells"].v[:]) == pytest.approx(3 / np.sqrt(2), rel=4 / np.sqrt(4000))


@pytest.mark.parametrize("tau_syn", [0 * ms, 2 * ms, 5 * ms])
def test_a_spike_delivers_its_weight_after_the_delay(tau_syn):
    neuron = LIF(tau=5 * ms, threshold=-50 * mV, rest=-70 * mV)
    circuit = Circuit(
        [Population("pre", 1, neuron), Population("post", 1, neuron)],
        [Projection("pre", "post", 1 * mV, p=1, delay=3 * ms, tau_syn=tau_syn)],
    )
    net = spiking.build(circuit, seed=0)
    net["pre"].v, net["post"].v = -40 * mV, -70 * mV
    monitor = StateMonitor(net["post"], "v", record=0)
    net.add(monitor)
    net.run(80 * ms, namespace={})
    psp = monitor.v[0] / mV + 70
    assert np.abs(psp[:31]).max() < 1e-9 < psp[32]
    # The area is weight * tau; sampling a jump overstates it by dt / 2 tau.
    assert psp.sum() * 0.1 == pytest.approx(5, rel=0.011)


def test_refractory_neuron_fires_at_the_closed_form_rate():
    neuron = LIF(tau=10 * ms, current=2.0, refractory=3 * ms)
    spikes = spiking.simulate(Circuit([Population("cell", 1, neuron)]), 50 * ms).spikes["cell"]
    assert np.diff(spikes[0] / ms) == pytest.approx(3 + 10 * np.log(2), abs=0.1)


def test_custom_neuron_runs_its_own_equations():
    neuron = spiking.CustomNeuron(
        "dx/dt = slope : 1", threshold="x > 1", reset="x = 0", parameters={"slope": 199 * Hz}
    )
    circuit = Circuit(
        [Population("cell", 3, neuron)],
        inputs=[Input("cell", 10 * kHz, 0.0201, kind="regular", variable="x")],
    )
    spikes = spiking.simulate(circuit, 20 * ms).spikes["cell"]
    # 0.04 a step, less the input that the threshold has not yet seen.
    assert np.diff(spikes[0] / ms) == pytest.approx(2.6)


@pytest.mark.parametrize("size", [300, 1000])
def test_wiring_statistics(size):
    def indegrees(**rule):
        circuit = Circuit([Population("cells", size)], [Projection("cells", "cells", 0.01, **rule)])
        synapses = spiking.build(circuit, seed=0)["circuit_synapses"]
        i, j = synapses.i[:], synapses.j[:]
        assert len(set(zip(i, j, strict=True))) == len(i)
        return np.bincount(j, minlength=size), np.count_nonzero(i == j)

    fixed, autapses = indegrees(indegree=30, autapses=False)
    assert set(fixed) == {30}
    assert autapses == 0
    random, autapses = indegrees(p=0.1)
    variance = size * 0.1 * 0.9
    assert random.mean() == pytest.approx(size * 0.1, abs=4 * np.sqrt(variance / size))
    assert random.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / size))
    assert autapses == pytest.approx(size * 0.1, abs=4 * np.sqrt(variance))


def test_runaway_is_named_and_spares_its_neighbours():
    calm = wta()
    with pytest.warns(ratenet.RunawayWarning, match="1 of 2 runs: e1"):
        wild, other = spiking.simulate_many([wta(alpha1=0.5, beta2=0), calm], 60 * ms, seeds=[0, 0])
    assert "e1" in wild.runaway
    assert np.isnan(wild.rates["e1"])
    assert wild.spikes["e1"].t.max() < 41 * ms
    assert same_spikes(other.spikes["e1"], spiking.simulate(calm, 60 * ms, seed=0).spikes["e1"])


def test_a_huge_circuit_is_refused_before_allocation():
    tracemalloc.start()
    with pytest.raises(ratenet.SizeLimitError, match="max_synapses=50,000,000"):
        spiking.simulate(wta(size=1_000_000), 1 * second)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    with pytest.raises(ratenet.SizeLimitError, match="300 neurons, more than max_neurons=10"):
        spiking.build(wta(), max_neurons=10)


def test_templates_work_in_a_plain_group():
    group = brian2.NeuronGroup(
        1,
        spiking.lif_equations(unit=brian2.volt, synapses=["fast"]),
        method="exact",
        namespace={"tau_m": 10 * ms, "tau_fast": 5 * ms},
    )
    group.fast = 1 * mV
    brian2.Network(group).run(10 * ms, namespace={})
    assert group.v[0] / mV == pytest.approx(np.exp(-1) - np.exp(-2))


def test_without_a_compiler_it_says_so_once():
    script = (
        "import os; os.environ['CC'] = os.environ['CXX'] = 'no-such-compiler'\n"
        "import tempfile, brian2, spiking\n"
        "brian2.prefs.codegen.runtime.cython.cache_dir = tempfile.mkdtemp()\n"
        "circuit = spiking.Circuit([spiking.Population('a', 2, spiking.LIF(current=9.0))])\n"
        "for _ in range(2): print(spiking.simulate(circuit, 20*brian2.ms).rates['a'] > 0)\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["True", "True"]
    assert done.stderr.count("falling back to the numpy") == 1
