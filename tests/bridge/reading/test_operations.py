"""Network operations: dropped, read as stimuli or couplings, or refused."""

import csv
import itertools
import os
import random
import warnings

import numpy as np
import pytest
from brian2 import (
    Hz,
    Network,
    NetworkOperation,
    NeuronGroup,
    PoissonGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    TimedArray,
    defaultclock,
    ms,
    network_operation,
    prefs,
    second,
    stop,
)

import bridge
import spiking
from bridge.network.stimuli import held_at, varies
from bridge.reading.findings import Findings
from bridge.reading.inventory import objects_of, take_inventory
from bridge.reading.operations import probe_operations
from bridge.reading.signals import as_quantity_or_stimulus
from ratenet.errors import AssumptionWarning, UnsupportedError

MODEL = """
dv/dt = (1.2 - v + I + total + common)/(10*ms) : 1
ds/dt = -s/(20*ms) : 1
open = s/(1 + s) : 1
I : 1
total : 1
common : 1 (shared)
unused : 1
"""


def neurons(size=12, name="cells"):
    group = NeuronGroup(
        size, MODEL, threshold="v > 1", reset="v = 0; s += 1", method="euler", name=name
    )
    group.v = np.linspace(0, 0.9, size)
    return group


@pytest.fixture
def cells():
    return neurons()


def assert_same_spikes(groups, *others, duration=40 * ms):
    """Without noise, the exact reading must fire as the network does."""
    net = Network(*groups, *others)
    circuit = bridge.read(net, exact=True)
    assert not circuit.notes
    spikes = spiking.simulate(circuit, duration, seed=0, transient=0 * ms).spikes
    monitors = [SpikeMonitor(group) for group in groups]
    net.add(monitors)
    net.run(duration)
    found = np.concatenate([spikes[name].count for name in circuit.names])
    assert list(found) == [count for monitor in monitors for count in monitor.count]
    return circuit


def test_a_recorder_is_dropped_and_leaves_no_trace(cells, tmp_path, capfd):
    trace, counts, buffer, rng, calls = [1.0], {"n": 0}, np.zeros(3), np.random.default_rng(1), 0
    monitor, now = SpikeMonitor(cells), defaultclock.t_[:]

    class Log:
        steps = 0

        def note(self):
            self.steps += 1

    log = Log()
    with open(tmp_path / "open.csv", "w") as file:
        table = csv.writer(file)

        def record(t):
            nonlocal calls
            calls += 1
            trace.append(cells.v[0])
            counts["n"] += 1
            buffer[:] = rng.random() + np.random.rand() + random.random()  # noqa: NPY002
            log.note()
            cells.unused += 1
            monitor.active = False
            print(t)
            warnings.warn("loud", stacklevel=1)
            table.writerow([t])
            np.save(tmp_path / "new.npy", buffer)
            stop()

        net = Network(cells, monitor, NetworkOperation(record))
        states = np.random.get_state()[1].copy(), random.getstate()  # noqa: NPY002
        assert bridge.read(net) == bridge.read(cells)
    assert (trace, counts, calls, log.steps, list(buffer)) == ([1.0], {"n": 0}, 0, 0, [0, 0, 0])
    assert rng.random() == np.random.default_rng(1).random()
    assert np.array_equal(states[0], np.random.get_state()[1])  # noqa: NPY002
    assert states[1] == random.getstate()
    assert monitor.active
    assert not np.any(cells.unused[:])
    assert list(cells.v[:]) == list(np.linspace(0, 0.9, 12))
    assert (defaultclock.t_[:], net.t_) == (now, 0)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("open.csv", "")]
    assert capfd.readouterr() == ("", "")


def test_a_file_is_not_removed(cells, tmp_path):
    (path := tmp_path / "kept").touch()
    with pytest.raises(UnsupportedError, match=r"calls os\.remove"):
        bridge.read([cells, NetworkOperation(lambda: os.remove(path))])
    assert path.exists()


@pytest.fixture(scope="module")
def wired():
    """Reading leaves these as they are, so the refusals share them."""
    prefs.codegen.target = "numpy"
    cells = neurons()
    synapses = Synapses(cells, cells, "w : 1", on_pre="v += w", name="links")
    synapses.connect(i=[0, 1], j=[1, 0])
    synapses.w = 0.1
    cells.namespace["table"] = TimedArray([0.0, 1.0], dt=1 * ms)
    monitor = SpikeMonitor(cells, name="spikes")
    return cells, synapses, monitor


def refused_operations(cells, synapses, monitor):
    count, shared, ticks, weights = [0], {"level": 0.0}, itertools.count(), synapses.w_[:]
    rng, table = np.random.default_rng(0), cells.namespace["table"]

    def scaling():
        if monitor.num_spikes > 1000:
            synapses.w *= 0.9

    def through_a_view():
        if monitor.num_spikes > 1000:
            weights[:] = 0

    def through_a_local():
        own = synapses.w
        if monitor.num_spikes > 1000:
            own *= 0.5

    def in_place():
        nonlocal weights
        if monitor.num_spikes > 1000:
            weights *= 0.5

    def by_string():
        if monitor.num_spikes > 1000:
            synapses.variables["w"].get_value()[:] = 0

    def by_name():
        if monitor.num_spikes > 1000:
            cells.set_states({"I": 1})

    def switching():
        synapses.active = monitor.num_spikes < 1000

    def counting():
        count[0] += 1
        cells.I = count[0] > 10**6

    def iterating():
        cells.I = next(ticks)

    def drawing():
        cells.I = np.random.rand() < 1e-9  # noqa: NPY002

    def own_generator():
        cells.I = rng.random() < 1e-9

    def watching():
        cells.I = monitor.num_spikes > 1000

    def squaring():
        cells.total = np.sum(cells.s) ** 2

    def saturating():
        cells.total = min(np.sum(cells.s), 500)

    def narrow():
        cells.I = 0
        if 0.4321 < cells.s[0] < 0.43211:
            cells.I = 1

    def gated(t):
        cells.total = np.sum(cells.s) * (t > 2 * second)

    def adding():
        cells.I += 0.1

    def clamping():
        cells.v = 0

    def rewiring():
        synapses.connect(i=0, j=1)

    def retabling():
        table.values[:] = cells.s[0]

    def measuring():
        if monitor.num_spikes > 1000:
            shared["level"] = 1.0

    def applying():
        cells.I = shared["level"]

    return locals()


@pytest.mark.parametrize(
    ("names", "why"),
    [
        ("scaling", r"may write links\.w in line \d+"),
        ("through_a_view", r"may write links\.w"),
        ("through_a_local", r"may write links\.w"),
        ("in_place", r"may write links\.w"),
        ("by_string", "may write any variable"),
        ("by_name", "may write any variable"),
        ("switching", r"sets synapses\.active"),
        ("counting", "depends on 'count'"),
        ("iterating", "iterator 'ticks'"),
        ("drawing", "draws random numbers"),
        ("own_generator", "depends on 'rng'"),
        ("watching", r"spikes or records through spikes\.N"),
        ("squaring", r"not linear in cells\.s; it reads cells\.s and writes cells\.total"),
        ("saturating", "linear"),
        ("narrow", "which no probe reached"),
        ("gated", "at all times"),
        ("adding", "what it wrote before"),
        ("clamping", "which Brian2 changes too"),
        ("rewiring", "connect"),
        ("retabling", "changes a table"),
        ("measuring applying", "depends on 'shared'"),
    ],
)
def test_what_is_not_understood_is_refused(wired, names, why):
    cells, synapses, monitor = wired
    functions = refused_operations(cells, synapses, monitor)
    operations = [NetworkOperation(functions[name]) for name in names.split()]
    with pytest.raises(UnsupportedError, match=f"'{names.split()[-1]}', which .*{why}"):
        bridge.read([cells, synapses, monitor, *operations], exact=None)
    assert list(synapses.w[:]) == [0.1, 0.1]
    assert synapses.active


def stimulating_operations(cells):
    profile, levels = np.linspace(0, 1, len(cells)), np.arange(400.0) % 7
    start, gap, width = 11.3 * ms, 20.9 * ms, 0.4 * ms

    def window(t):
        if 10 * ms <= t < 25 * ms:
            cells.I[[2, 5]] = 0.5
        else:
            cells.I = 0

    def without_else():
        if defaultclock.t >= 30 * ms:
            cells.I[3:] = 0.2
        elif abs(defaultclock.t - 12 * ms) < 0.01 * ms:
            cells.I[:6] = 0.7

    def brief(t):
        cells.I = start + gap <= t < start + gap + width

    def wave(t):
        cells.I = 0.1 + profile * np.sin(2 * np.pi * 40 * Hz * t)

    def tabulated(t):
        cells.I = levels[round(float(t / (0.1 * ms)))]

    return locals()


@pytest.mark.parametrize(
    ("name", "dt"),
    [("window", 0.7), ("without_else", 1), ("brief", 0.1), ("wave", 0.1), ("tabulated", 0.1)],
)
def test_a_stimulus_has_the_values_of_a_run(cells, name, dt):
    cells.I = 0.05
    net = Network(cells, NetworkOperation(stimulating_operations(cells)[name], dt=dt * ms))
    objects = objects_of(net, {})
    (effect,) = probe_operations(take_inventory(net, objects, Findings()), net, objects, {})
    assert not effect.objection + effect.doubt
    monitor = StateMonitor(cells, "I", record=True, when="end")
    net.add(monitor)
    net.run(40 * ms)
    for k in (0, 2, 11):
        own = effect.assignments[0].value.map(lambda v, k=k: v[k] if np.ndim(v) else v)
        course = as_quantity_or_stimulus(own, 1)
        found = course if own.is_constant else course(monitor.t[:])
        assert np.abs(found - monitor.I[k]).max() < 5e-3


def test_the_rates_of_a_poisson_group_and_a_rhythm_that_never_ends(cells):
    source = PoissonGroup(12, 0 * Hz)
    links = Synapses(source, cells, on_pre="v += 0.1")
    links.connect(j="i")

    @network_operation(dt=1 * ms)
    def pulses(t):
        source.rates = (50 if t > 1 * second and round(float(t / ms)) % 200 < 30 else 5) * Hz

    circuit = bridge.read([cells, source, links, pulses])
    assert not circuit.notes
    rates = circuit.inputs[0].rate([0.01, 1.21, 500.029, 500.03] * second)
    assert np.allclose(rates / Hz, [5, 50, 50, 5])


def test_what_changes_beyond_the_horizon_has_a_note(cells):
    @network_operation
    def late(t):
        cells.I = t > 300 * second

    with pytest.warns(AssumptionWarning, match="horizon: .* only up to"):
        assert bridge.read([cells, late]).notes


def test_pools_become_complete_projections():
    cells, others = neurons(24), neurons(4, "others")
    pools, weights = [cells[:8], cells[8:16], cells[16:]], 0.01 * (1 + 3 * np.eye(3))

    @network_operation
    def couple(t):
        sums = [np.sum(pool.s) for pool in pools]
        for pool, row in zip(pools, weights, strict=True):
            pool.total = row @ sums - 0.02 * np.sum(others.s)
        others.common = 0.3 + 0.01 * sum(sums)
        cells.I[:8] = 0.5 * (t > 20 * ms)

    circuit = assert_same_spikes([cells, others], couple)
    assert [p.p for p in circuit.projections] == [1] * 15
    assert varies(circuit)
    assert not varies(held_at(circuit, 0 * ms))


def test_a_subexpression_is_summed_as_it_is(cells):
    @network_operation
    def couple():
        cells.total = 0.25 * np.sum(cells.open[:])

    (projection,) = bridge.read([cells, couple], exact=None).projections
    assert "open_pre" in projection.synapse.equations
    assert projection.synapse.parameters["coupling_weight"] == pytest.approx(0.25)
    with pytest.raises(UnsupportedError, match="couples neurons"):
        bridge.read([cells, couple])


def test_a_convolution_has_its_kernel_as_weights():
    ring, others = neurons(80), neurons(4, "others")
    distance = np.minimum(np.arange(80), 80 - np.arange(80))
    kernel = np.where(distance < 9, 0.02 * np.exp(-distance / 4), 0) * (1 + (np.arange(80) < 40))
    transform = np.fft.rfft(kernel)

    @network_operation
    def convolve():
        spectrum = np.fft.rfft(ring.s)
        ring.total_ = np.fft.irfft(transform * spectrum)
        others.total = 0.005 * spectrum[:1].repeat(4)

    with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
        around, onto_others = assert_same_spikes([ring, others], convolve).projections
    pre, post = around.wiring
    assert len(pre) == 80 * 17
    assert np.allclose(around.synapse.parameters["coupling_weight"], kernel[(post - pre) % 80])
    assert onto_others.p == 1


def test_gating_variables_on_synapses(cells):
    gates = Synapses(
        cells, cells, "dg/dt = -g/(15*ms) : 1 (clock-driven)", on_pre="g += 1 - g", method="euler"
    )
    gates.connect(j="i")

    @network_operation
    def couple():
        cells.total = 0.08 * np.sum(gates.g)

    assert [p.p for p in assert_same_spikes([cells], gates, couple).projections] == [1]


def test_a_slow_coupling_has_a_note(cells):
    operation = NetworkOperation(lambda: setattr(cells, "total", np.mean(cells.s)), dt=5 * ms)
    with pytest.warns(AssumptionWarning, match="slow clock"):
        bridge.read([cells, operation], exact=None)


def test_compare_runs_the_operation(cells):
    @network_operation
    def drive():
        cells.I = 0.8 * (net.t >= 0 * ms)
        times.append(net.t_)

    net, times = Network(cells, drive), []
    found = bridge.compare(net, 200 * ms, seed=0, tolerance=None)
    assert (times[-1], net.t_) == (pytest.approx(0.1999), 0)
    expected = 1 / (0.01 * np.log(2))
    assert float(found.recordings[0].rates["cells"]) == pytest.approx(expected, rel=0.03)
    assert not np.any(cells.I[:])


def test_compare_does_not_measure_a_run_that_was_stopped(cells):
    with pytest.raises(UnsupportedError, match="stopped its run"):
        bridge.compare([cells, NetworkOperation(lambda: stop())], 200 * ms, seed=0)
