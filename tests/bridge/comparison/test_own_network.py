"""`compare` on a user's own network, and on recorded spikes."""

import brian2
import numpy as np
import pytest
from brian2 import (
    Hz,
    Network,
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    TimedArray,
    defaultclock,
    ms,
)

import bridge
import spiking
from ratenet.errors import AssumptionWarning, RunawayWarning, UnsupportedError

tau = 10 * ms


def make_network():
    brian2.seed(3)
    model = "dv/dt = -v/tau : 1 (unless refractory)"
    cells = NeuronGroup(
        50, model, threshold="v > 1", reset="v = 0", refractory=2 * ms, name="cells"
    )
    cells.v = "rand()"
    exc = Synapses(cells[:40], cells, on_pre="v += 0.02", delay=3 * ms, name="exc")
    inh = Synapses(cells[40:], cells, on_pre="v -= 0.1", name="inh")
    exc.connect(p=0.2)
    inh.connect(p=0.2)
    monitors = SpikeMonitor(cells, name="cells_spikes"), StateMonitor(cells, "v", 0, name="trace")
    return Network(cells, exc, inh, PoissonInput(cells, "v", 100, 40 * Hz, 0.05), monitors)


@pytest.mark.parametrize("before", [0 * ms, 20 * ms])
def test_the_network_goes_on_as_if_nothing_had_happened(before):
    def history(interrupt):
        network = make_network()
        if before:
            network.run(before)
        if interrupt:
            clock_time = defaultclock.t_
            bridge.compare(network, 30 * ms, seed=0, repeats=2, theory="diffusion")
            assert (network.t, defaultclock.t_, network._stored_state) == (before, clock_time, {})
        network.run(30 * ms)
        return [*network["cells_spikes"].it_, network["trace"].v[0]]

    for plain, interrupted in zip(history(False), history(True), strict=True):
        np.testing.assert_array_equal(plain[:], interrupted[:])


def test_it_is_the_users_own_network_that_runs():
    network = make_network()
    recording = bridge.compare(network, 50 * ms, seed=7, theory="diffusion").recordings[0]
    brian2.seed(7)
    network.run(50 * ms)
    counts = np.concatenate([trains.count for trains in recording.spikes.values()])
    assert counts.sum() > 100
    np.testing.assert_array_equal(counts, network["cells_spikes"].count)


def test_the_magic_network_still_runs_afterwards():
    brian2.start_scope()
    cells = NeuronGroup(2, "dv/dt = (2 - v)/tau : 1", threshold="v > 1", reset="v = 0")
    monitor = SpikeMonitor(cells)
    table = bridge.compare(brian2.magic_network, 100 * ms).table
    brian2.run(10 * ms)
    assert table["simulated_hz"].item() == pytest.approx(1 / (0.01 * np.log(2)), rel=0.1)
    np.testing.assert_allclose(monitor.t / ms, [6.9, 6.9])


def test_stimuli_play_from_their_start_in_a_network_that_has_run():
    table = TimedArray([4000, 0] * Hz, dt=40 * ms)  # noqa: F841
    model = "dv/dt = -v/tau : 1 (unless refractory)"
    cells = NeuronGroup(20, model, threshold="v > 1", reset="v = 0", refractory=ms, name="cells")
    source = PoissonGroup(20, "table(t)")
    synapses = Synapses(source, cells, on_pre="v += 0.1")
    synapses.connect(j="i")
    network = Network(cells, source, synapses)
    network.run(50 * ms)
    Network(NeuronGroup(1, "")).run(ms)  # sets the shared clock back
    comparison = bridge.compare(network, 60 * ms, seed=0, theory="diffusion")
    times = comparison.recordings[0].spikes["cells"].t
    assert times.min() < 5 * ms < 35 * ms < times.max() < 41 * ms
    assert list(comparison.table["regime"]) == ["driven"]


def test_plastic_weights_are_compared_frozen_and_put_back():
    cells = NeuronGroup(10, "dv/dt = (2 - v)/tau : 1", threshold="v > 1", reset="v = 0")
    synapses = Synapses(cells, cells, "w : 1", on_pre="v += w", on_post="w += 0.001")
    synapses.connect()
    with pytest.warns(AssumptionWarning, match="learning"):
        bridge.compare([cells, synapses], 20 * ms, tolerance=None)
    assert not synapses.w[:].any()


@pytest.mark.slow
def test_a_standalone_network_is_read_after_its_run(tmp_path):
    brian2.set_device("cpp_standalone", directory=str(tmp_path))
    try:
        network = make_network()
        with pytest.raises(UnsupportedError, match="until it has run"):
            bridge.read(network)
        network.run(100 * ms)
        comparison = bridge.compare(network, spikes=network["cells_spikes"], theory="diffusion")
        with pytest.raises(UnsupportedError, match="spikes="):
            bridge.compare(network, 100 * ms)
    finally:
        brian2.device.reinit()
        brian2.set_device("runtime")
    assert comparison.table["error"].abs().max() < 0.2


def test_runaway_is_stopped():
    cells = NeuronGroup(2, "dv/dt = (900 - v)/tau : 1", threshold="v > 1", reset="v = 0")
    with pytest.warns(RunawayWarning):
        table = bridge.compare(cells, 10_000 * ms).table
    assert np.isnan(table["simulated_hz"].item())
    assert not cells.v[:].any()


def test_repeats_of_a_built_network_differ_in_their_input():
    circuit = spiking.wta(alpha1=0, beta1=0.1, beta2=0.1, input_rate=3000 * Hz, input_weight=0.05)
    network = spiking.build(circuit, seed=4)
    first, other = bridge.compare(network, 30 * ms, repeats=2, theory="linear").recordings
    alone = spiking.simulate(circuit, 30 * ms, seed=4)
    np.testing.assert_array_equal(first.spikes["e1"].count, alone.spikes["e1"].count)
    assert list(first.spikes["e1"].count) != list(other.spikes["e1"].count)


@pytest.mark.parametrize("form", ["monitor", "by group", "arrays", "frame", "neo", "trials"])
def test_recorded_spikes_stand_in_for_the_simulation(form):
    network = make_network()
    network.run(50 * ms)
    monitor = network["cells_spikes"]
    whole = spiking.as_recording({"cells": monitor}, transient=10 * ms)
    spikes = {
        "monitor": monitor,
        "by group": {"cells": monitor},
        "arrays": (monitor.i[:], monitor.t[:]),
        "frame": whole.to_dataframe(),
        "neo": list(whole.to_neo().spiketrains),
        "trials": [whole, whole],
    }[form]
    table = bridge.compare(network, 50 * ms, spikes=spikes, theory="diffusion").table
    late = monitor.i[monitor.t >= 9.99 * ms]
    expected = [np.sum(late < 40) / 40 / 0.04, np.sum(late >= 40) / 10 / 0.04]
    np.testing.assert_allclose(table["simulated_hz"], expected)


def test_recorded_spikes_of_one_population_of_a_circuit():
    circuit = spiking.wta(alpha1=0, beta1=0.1, beta2=0.1, input_rate=3000 * Hz, input_weight=0.05)
    spikes = {"inh": (np.arange(100), np.full(100, 50) * ms)}
    table = bridge.compare(circuit, 100 * ms, spikes=spikes, theory="linear").table
    assert (list(table["population"]), table["simulated_hz"].item()) == (
        ["inh"],
        pytest.approx(12.5),
    )
    with pytest.raises(TypeError, match="repeats"):
        bridge.compare(circuit, spikes=spikes, repeats=3)
    with pytest.raises(TypeError, match="duration"):
        bridge.compare(circuit)
