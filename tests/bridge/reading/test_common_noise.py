"""Noise and spikes that neurons have in common, against plain Brian2 and closed forms."""

import numpy as np
import pytest
from brian2 import (
    Hz,
    Network,
    NeuronGroup,
    PoissonGroup,
    SpikeMonitor,
    Synapses,
    linked_var,
    ms,
    second,
    seed,
)

import bridge
import spiking
from ratenet import AssumptionWarning, UnsupportedError

OU = "dx/dt = (0.2 - x)/(3*ms) + 0.3*sqrt(2/(3*ms))*xi : 1"
WHITE = "x = 0.2 + 3*randn() : 1 (constant over dt)"
OWN = " + 0.1*sqrt(10*ms)*xi"
SIZE = 4


def cells(term="x", extra="x : 1 (linked)", size=60):
    equations = f"dv/dt = (0.8 - v + {term})/(10*ms) : 1\n{extra}"
    group = NeuronGroup(
        size, equations, threshold="v > 1", reset="v = 0", method="euler", name="cells"
    )
    group.v = np.random.default_rng(0).random(size)
    return group


def linked(group, model, units=1):
    noise = NeuronGroup(units, model, method="euler", name="noise")
    group.x = linked_var(noise, "x", index=np.arange(len(group)) * units // len(group))
    return [group, noise]


def wired(weight="0.03", rates="10*Hz", **wiring):
    seed(0)
    group, source = cells("0", ""), PoissonGroup(300, rates, name="drive")
    synapses = Synapses(source, group, "w : 1", on_pre="v += w")
    synapses.connect(**wiring)
    synapses.w = weight
    return [group, source, synapses]


def read(objects, exact=None):
    circuit = bridge.read(objects, exact=exact)
    assert not circuit.notes
    return circuit


def moment(circuit, power):
    return sum(float(s.rate) * float(s.weight) ** power for s in circuit.inputs)


@pytest.mark.parametrize(
    ("term", "model", "copies", "duration"),
    [("x*(2 - v)", OU, 40, 80 * ms)]
    + [
        pytest.param(*own, 200, 600 * ms, marks=pytest.mark.slow)
        for own in [("x", OU), ("x*(2 - v)", OU), ("x", WHITE)]
    ],
)
def test_rate_and_synchrony_are_those_of_brian(term, model, copies, duration):
    circuit = read(linked(cells(term + OWN, size=SIZE), model))
    assert [source.shared for source in circuit.inputs] == [1, 1]
    runs = spiking.simulate_many([circuit] * copies, duration, seeds=range(copies))
    seed(0)
    objects = linked(cells(term + OWN, size=SIZE * copies), model, copies)
    monitor = SpikeMonitor(objects[0])
    Network(objects, monitor).run(duration)
    copy, neuron = np.divmod(monitor.i[:], SIZE)
    plain = [
        spiking.spike_trains(
            (neuron[copy == k], monitor.t[copy == k]), size=SIZE, duration=duration
        )
        for k in range(copies)
    ]
    for measure in (spiking.mean_rate, spiking.chi):
        ours, theirs = (
            np.array([float(measure(trains, start=20 * ms)) for trains in own])
            for own in ([run.spikes["cells"] for run in runs], plain)
        )
        error = np.hypot(np.nanstd(ours), np.nanstd(theirs)) / np.sqrt(copies)
        assert np.nanmean(ours) == pytest.approx(np.nanmean(theirs), abs=3.5 * error)


@pytest.mark.parametrize("exact", [None, True])
def test_a_process_keeps_its_mean_variance_and_time(exact):
    circuit = read(linked(cells(), OU), exact)
    assert circuit["cells"].neuron.rest == pytest.approx(1.0)
    assert [source.tau_syn / ms for source in circuit.inputs] == pytest.approx([3, 3])
    assert moment(circuit, 1) == 0
    # A jump of x delivers 3 ms/10 ms times as much voltage.
    assert moment(circuit, 2) / 0.3**2 * 0.003 / 2 == pytest.approx(0.3**2)


def test_each_pool_of_neurons_has_its_unit():
    circuit = read(linked(cells(), OU, 3))
    assert [population.size for population in circuit.populations] == [20, 20, 20]
    assert len({source.origin for source in circuit.inputs if source.shared == 1}) == 6
    assert [source.shared for source in read(linked(cells(), OU, 60)).inputs] == [0, 0]


@pytest.mark.parametrize("spelling", ["regular", "constant", "kick", "custom"])
def test_white_noise_in_any_spelling(spelling):
    if spelling == "regular":
        objects = [cells(extra="x : 1 (shared)")]
        objects[0].run_regularly("x = 0.2 + 3*randn()")
    elif spelling == "kick":
        objects = linked(cells("0"), WHITE)
        objects[0].run_regularly("v += 0.01*x")
    else:
        term = "x + v**3" if spelling == "custom" else "x"
        objects = [cells(term, WHITE.replace("(constant", "(shared, constant"))]
    circuit = read(objects)
    assert [source.shared for source in circuit.inputs] == [1, 1]
    assert moment(circuit, 2) == pytest.approx(0.03**2 / 1e-4, rel=0.021)
    assert "randn" not in repr(circuit["cells"].neuron)
    with pytest.warns(AssumptionWarning, match="shared input"):
        assert not bridge.read(objects).inputs


def test_noise_that_is_not_read_is_named():
    with pytest.raises(UnsupportedError, match="linked variable"):
        bridge.read(linked(cells(), OU))
    with pytest.raises(UnsupportedError, match="linked variable"):
        bridge.read(linked(cells(), OU.replace("0.2 - x", "0.2 - x**3")), exact=None)
    with pytest.raises(UnsupportedError, match="linked variable"):
        bridge.read(linked(cells("x*v"), WHITE), exact=None)
    counted = linked(cells("0"), "x = poisson(0.1) : 1 (constant over dt)")
    counted[0].run_regularly("v += 0.1*x", when="synapses")
    for objects in (counted, linked(cells(), OU, 30)):
        with pytest.warns(AssumptionWarning, match="shared input"):
            bridge.read(objects, exact=None)


@pytest.mark.parametrize("exact", [None, True])
@pytest.mark.parametrize(("weight", "p"), [("0.03", 0.05), ("0.03", 1), ("0.03*rand()", 0.5)])
def test_synapses_give_the_covariance_of_their_wiring(weight, p, exact):
    objects = wired(weight, p=p)
    matrix = np.zeros((60, 300))
    matrix[objects[2].j[:], objects[2].i[:]] = objects[2].w[:]
    expected = 10 * (matrix @ matrix.T)[~np.eye(60, dtype=bool)].mean()
    circuit = read(objects, exact)
    assert {source.origin for source in circuit.inputs} == {"drive"}
    heard = sum(source.shared * source.weight for source in circuit.inputs)
    assert moment(circuit, 1) * heard == pytest.approx(expected, rel=0.02)


def test_populations_share_only_the_sources_that_both_hear():
    group, source, _ = wired(p=0.1)
    parts = [
        (slice(0, 100), slice(0, 20)),
        (slice(0, 100), slice(20, 40)),
        (slice(100, 300), slice(40, 60)),
    ]
    synapses = [Synapses(source[pre], group[post], on_pre="v += 0.03") for pre, post in parts]
    for own in synapses:
        own.connect()
    first, second_, third = read([group, source, *synapses]).inputs
    assert first.origin == second_.origin != third.origin
    assert [first.shared, third.shared] == [1, 1]


def test_little_in_common_is_private_and_structure_is_noted():
    assert not read(wired(condition="i//5 == j")).inputs[0].shared
    (varying,) = read(wired(rates="10*Hz*(1 + sin(50*t/second))")).inputs
    assert varying.shared == pytest.approx(1)
    assert varying.rate(0 * second) / Hz == pytest.approx(3000)
    with pytest.warns(AssumptionWarning, match="shared input"):
        bridge.read(wired(condition="i//10 == j//2"), exact=None)
