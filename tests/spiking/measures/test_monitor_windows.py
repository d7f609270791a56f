"""A monitor gives the right rate, or a warning that asks for its window."""

import gc

import brian2
import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, PopulationRateMonitor, SpikeMonitor, ms, second
from hypothesis import given, settings
from hypothesis import strategies as st

import bridge
import spiking
from ratenet.errors import AssumptionWarning

pytestmark = pytest.mark.filterwarnings("error::ratenet.errors.AssumptionWarning")


def cells(size=20, threshold="v > 1", **options):
    """Return neurons that fire at 50 Hz, one after the other."""
    options = {"method": "euler", "namespace": {}} | options
    group = NeuronGroup(size, "dv/dt = 50*Hz : 1", threshold=threshold, reset="v -= 1", **options)
    group.v = (np.arange(size) + 0.53) / size
    return group


def recorded(*phases, **options):
    """Run for some milliseconds in turn, with the monitor off in the negative phases."""
    group = cells(**options)
    monitor = SpikeMonitor(group)
    network = Network(group, monitor)
    for phase in phases:
        monitor.active = phase > 0
        network.run(abs(phase) * ms)
    return monitor, network


def assert_fifty(spikes, **window):
    assert spiking.mean_rate(spikes, **window) / Hz == pytest.approx(50)


@pytest.mark.parametrize("phases", [(100,), (40, 60), (20, 40, 40)])
@pytest.mark.parametrize("options", [{}, {"size": 1}, {"refractory": 1 * ms}])
def test_plain_runs_need_no_window(phases, options):
    monitor, network = recorded(*phases, **options)
    assert_fifty(monitor)
    del network
    gc.collect()
    assert_fifty(monitor)


def test_neither_latency_nor_bursts_nor_silence_is_doubted():
    sources = [
        brian2.PoissonGroup(100, rates)
        for rates in ("100*Hz*int(t > 30*ms)", "200*Hz*int(t % (70*ms) < 10*ms)", "0*Hz", "0.2*Hz")
    ]
    monitors = [SpikeMonitor(source) for source in sources]
    brian2.seed(0)
    network = Network(sources, monitors)
    network.run(420 * ms, namespace={})
    for monitor in monitors:
        assert spiking.mean_rate(monitor) / Hz == pytest.approx(monitor.num_spikes / 42)


@pytest.mark.parametrize("other", [20, 300])
def test_another_network_does_not_move_the_end(other):
    monitor, _network = recorded(100)
    recorded(other)
    assert_fifty(monitor)


@pytest.mark.parametrize("other", [20, 120, 300])
@pytest.mark.parametrize("options", [{}, {"refractory": 1 * ms}])
def test_the_end_is_asked_for_once_the_network_is_gone(other, options):
    monitor = recorded(100, **options)[0]
    recorded(other)
    gc.collect()
    with pytest.warns(AssumptionWarning, match="duration"):
        spiking.mean_rate(monitor)
    assert_fifty(monitor, stop=100 * ms)
    assert_fifty(spiking.spike_trains(monitor, duration=100 * ms))


@pytest.mark.parametrize("warm_ups", [[20], [200], [100, 100]])
def test_a_monitor_added_after_a_warm_up(warm_ups):
    group = cells(size=30)
    network = Network(group)
    for warm_up in warm_ups:
        network.run(warm_up * ms)
    start = network.t
    network.add(monitor := SpikeMonitor(group[:20]))
    network.run(40 * ms)
    for measure in (spiking.mean_rate, spiking.neuron_rates, spiking.population_rate, spiking.chi):
        with pytest.warns(AssumptionWarning, match="no spikes from 0 s") as caught:
            measure(monitor)
        assert caught[0].filename == __file__
    assert_fifty(monitor, start=start)
    assert_fifty(spiking.spike_trains(monitor, start=start))
    assert spiking.as_recording(monitor, transient=start).rates["neurons"] / Hz == pytest.approx(50)
    spiking.psi(monitor)


@pytest.mark.parametrize(
    "phases", [(40, -20, 40), (40, -20), (-20, 40), (40, -40, -40, 40), (-20, 20) * 3]
)
@pytest.mark.parametrize("options", [{}, {"refractory": 1 * ms}])
def test_a_monitor_that_was_off(phases, options):
    monitor, network = recorded(*phases, **options)
    with pytest.warns(AssumptionWarning, match="no spikes from"):
        spiking.mean_rate(monitor)
    with pytest.warns(AssumptionWarning, match="no spikes from"):
        spiking.as_recording(monitor, duration=network.t).to_dataframe()
    if phases[0] > 0:
        assert_fifty(monitor, stop=phases[0] * ms)


def test_a_real_silence_can_be_confirmed():
    source = brian2.SpikeGeneratorGroup(1, [0] * 20, (100 + np.arange(20)) * ms)
    network = Network(source, monitor := SpikeMonitor(source))
    network.run(200 * ms)
    with pytest.warns(AssumptionWarning):
        assert spiking.mean_rate(monitor) / Hz == pytest.approx(100)
    trains = spiking.spike_trains(monitor, start=0 * ms, duration=200 * ms)
    assert spiking.mean_rate(trains) / Hz == pytest.approx(100)


def test_store_and_restore(tmp_path):
    monitor, network = recorded(40, name="stored")
    network.store(filename=tmp_path / "state")
    network.run(60 * ms)
    network.restore(filename=tmp_path / "state")
    assert_fifty(monitor)
    network.run(20 * ms)
    assert_fifty(monitor)


def test_groups_of_one_name_do_not_raise_suspicion():
    kept = [recorded(100, name="twin", threshold="v > 1 and t > 15*ms") for _ in range(2)]
    for monitor, _ in kept:
        assert_fifty(monitor)


def test_the_magic_network():
    brian2.start_scope()
    group = cells()
    monitor = SpikeMonitor(group)
    brian2.run(40 * ms)
    recorded(100)
    assert_fifty(monitor)


def test_monitors_without_spike_times_are_refused():
    monitor, _network = recorded(20)
    with pytest.raises(ValueError, match="run it first"):
        spiking.mean_rate(SpikeMonitor(monitor.source))
    for call in (spiking.mean_rate, spiking.as_recording):
        with pytest.raises(TypeError, match="PopulationRateMonitor"):
            call(PopulationRateMonitor(monitor.source))


def test_each_population_keeps_its_own_window():
    (short, _first), (long, _second) = recorded(100), recorded(200)
    recording = spiking.Recording({"inh": short, "e1": long})
    for found in (
        recording,
        *map(spiking.as_recording, (recording.to_dataframe(), recording.to_neo())),
    ):
        assert [rate / Hz for rate in found.rates.values()] == pytest.approx([50, 50])
    circuit = spiking.wta(alpha1=0, beta1=0.1, beta2=0.1, input_rate=3000 * Hz, input_weight=0.05)
    with pytest.raises(ValueError, match="different seconds"):
        bridge.compare(circuit, spikes=recording, theory="linear")
    with pytest.warns(AssumptionWarning, match="only 0.1 s"):
        str(bridge.compare(circuit, 200 * ms, spikes={"inh": short}, theory="linear"))


def test_arrays_do_not_show_their_end():
    spikes = [0, 0], [10, 30] * ms
    with pytest.warns(AssumptionWarning, match="last spike"):
        spiking.mean_rate(spikes)
    assert_fifty(spikes, stop=40 * ms)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.integers(1, 10_000))
def test_a_stated_start_becomes_time_zero(start, length):
    times = (start + np.linspace(0, length, 7, endpoint=False)) * ms
    trains = spiking.spike_trains(([0] * 7, times), start=start * ms, duration=length * ms)
    assert spiking.mean_rate(trains) / Hz == pytest.approx(7 * second / (length * ms))


@pytest.mark.slow
def test_standalone_monitors(tmp_path):
    brian2.set_device("cpp_standalone", build_on_run=False)
    try:
        group = cells(refractory=1 * ms)
        network = Network(group, early := SpikeMonitor(group))
        network.run(20 * ms)
        network.add(late := SpikeMonitor(group))
        network.run(40 * ms)
        brian2.device.build(directory=str(tmp_path))
        assert_fifty(early)
        assert_fifty(late, start=20 * ms)
        with pytest.warns(AssumptionWarning, match="missed a run"):
            spiking.mean_rate(late)
    finally:
        brian2.device.reinit()
        brian2.set_device("runtime")
