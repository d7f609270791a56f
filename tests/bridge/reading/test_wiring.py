"""Populations, projections and inputs, as Brian2 scripts spell them."""

import tracemalloc

import numpy as np
import pytest
from brian2 import (
    Hz,
    Network,
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    PopulationRateMonitor,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    Subgroup,
    Synapses,
    TimedArray,
    collect,
    kHz,
    magic_network,
    ms,
    second,
)

import bridge
from ratenet.errors import AssumptionWarning

pytestmark = pytest.mark.filterwarnings("error::ratenet.errors.AssumptionWarning")


def lif(size, extra="", name="cells", drive="0"):
    model = f"dv/dt = ({drive} - v)/(20*ms) : 1\n{extra}"
    return NeuronGroup(size, model, threshold="v > 1", reset="v = 0", name=name)


def connected(source, target, model="", on_pre="v += 0.1", delay=None, **connect):
    synapses = Synapses(source, target, model, on_pre=on_pre, delay=delay)
    synapses.connect(**connect)
    return synapses


def sizes(circuit):
    return {population.name: population.size for population in circuit.populations}


def strengths(circuit):
    """Return in-degree times weight as a matrix [post, pre]."""
    matrix = np.zeros((len(circuit.names),) * 2)
    for p in circuit.projections:
        where = circuit.names.index(p.target), circuit.names.index(p.source)
        matrix[where] += circuit.indegree(p) * p.weight
    return matrix


def test_the_magic_network_and_a_collection_are_read_like_a_network():
    group = lif(10)
    synapses = connected(group, group)
    monitors = SpikeMonitor(group[:3]), StateMonitor(group, "v", 0), PopulationRateMonitor(group)
    explicit = bridge.read(Network(group, synapses, monitors))
    assert sizes(explicit) == {"cells": 10}
    assert bridge.read() == bridge.read(magic_network) == bridge.read(collect()) == explicit


def test_subgroups_keep_their_names_and_the_group_answers_for_them():
    group = lif(50, drive="1.5")
    exc, inh = Subgroup(group, 0, 40, name="exc"), group[40:]
    network = Network(
        group,
        connected(exc, group, on_pre="v += 0.001"),
        connected(group[40:], group[:40], on_pre="v -= 0.02", delay=ms),
    )
    circuit = bridge.read(network)
    assert sizes(circuit) == {"exc": 40, inh.name: 10}
    np.testing.assert_allclose(strengths(circuit), [[0.04, -0.2], [0.04, 0]])
    rates = bridge.predict(network, theory="linear").rates
    assert rates["cells"] / (0.8 * rates["exc"] + 0.2 * rates[inh.name]) == pytest.approx(1)


@pytest.mark.parametrize("spelling", ["conditions", "weights", "expression", "matrix", "flag"])
def test_index_ranges_that_differ_in_their_connections(spelling):
    group = lif(500, "excitatory : boolean")
    group.excitatory = "i < 400"
    if spelling == "conditions":
        synapses = [
            connected(group, group, on_pre="v += 0.01", condition="i < 400", p=0.2),
            connected(group, group, on_pre="v -= 0.05", condition="i >= 400", p=0.2),
        ]
    elif spelling == "expression":
        synapses = connected(group, group, on_pre="v += 0.01 - 0.06*int(i >= 400)", p=0.2)
    elif spelling == "flag":
        synapses = connected(group, group, on_pre="v_post += 0.06*excitatory_pre - 0.05", p=0.2)
    elif spelling == "weights":
        synapses = connected(group, group, "w : 1", "v += w", p=0.2)
        synapses.w["i < 400"] = "0.02*rand()"
        synapses.w["i >= 400"] = "-0.1*rand()"
    else:
        synapses = connected(group, group, "w : 1", "v += w")
        present = np.random.default_rng(0).random((500, 500)) < 0.2
        synapses.w = (present * np.repeat([0.01, -0.05], [400, 100])[:, None]).flatten()
    circuit = bridge.read(Network(group, synapses))
    assert sizes(circuit) == {"cells_0_400": 400, "cells_400_500": 100}
    # The smallest block has 2,000 synapses: a standard error of 2.4%.
    np.testing.assert_allclose(strengths(circuit), [[0.8, -1], [0.8, -1]], rtol=0.1)


def test_neurons_of_two_signs_in_random_order():
    group = lif(300, "sign_of : 1")
    group.sign_of = np.where(np.random.default_rng(0).permutation(300) < 60, -4, 1)
    synapses = connected(group, group, on_pre="v += 0.01*sign_of_pre", p=0.2)
    assert sorted(sizes(bridge.read(Network(group, synapses))).values()) == [60, 240]


@pytest.mark.parametrize("by", ["weight", "probability", "label"])
def test_clusters(by):
    group = lif(400, "cluster : integer")
    group.cluster = "i % 4" if by == "label" else "0"
    same = "int(cluster_pre == cluster_post)" if by == "label" else "int(i//100 == j//100)"
    if by == "weight":
        synapses = connected(group, group, on_pre=f"v += 0.001*(1 + 4*{same})", condition="i != j")
    else:
        synapses = connected(group, group, on_pre="v += 0.01", p=f"0.1 + 0.4*{same}")
    circuit = bridge.read(Network(group, synapses))
    assert list(sizes(circuit).values()) == pytest.approx([100] * 4, abs=2)
    np.testing.assert_allclose(strengths(circuit), 0.1 + 0.4 * np.eye(4), atol=0.02)


def test_index_ranges_that_differ_in_their_parameters():
    group = lif(100, "I : 1", drive="I")
    group.I[:30] = 1.2
    group.I[30:] = 0.8
    circuit = bridge.read(group)
    assert {p.name: p.neuron.rest for p in circuit.populations} == {
        "cells_0_30": 1.2,
        "cells_30_100": 0.8,
    }


def test_a_parameter_that_varies_continuously_is_noted_or_binned():
    group = lif(400, "I : 1", drive="I")
    group.I = "2*(i + 0.5)/N"
    with pytest.warns(AssumptionWarning, match=r"heterogeneity: NeuronGroup 'cells'.*from I"):
        averaged, binned = bridge.read(group), bridge.read(group, bins=20)
    assert [note.name for note in averaged.notes] == ["heterogeneity"]
    exact = np.sum(1 / (0.02 * np.log(group.I[200:] / (group.I[200:] - 1)))) / 400
    assert float(bridge.predict(binned).rates["cells"]) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_random_wiring_is_never_divided(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([20, 100, 1000]))
    group = lif(size)
    pre, post = np.nonzero(rng.random((size, size)) < rng.choice([0.02, 0.1, 0.5]))
    synapses = connected(group, group, "w : 1", "v += w", i=pre, j=post)
    synapses.w = rng.lognormal(-4, rng.choice([0.1, 1.5]), len(pre))
    synapses.delay = rng.exponential(2, len(pre)) * ms
    assert sizes(bridge.read(Network(group, synapses))) == {"cells": size}


def test_one_neuron_without_synapses_is_no_population():
    group = lif(300)
    synapses = connected(group, group, condition="i < 299", p=0.2)
    assert sizes(bridge.read(Network(group, synapses))) == {"cells": 300}


def test_in_degrees_weights_and_delays_with_their_spread():
    group = lif(300)
    fixed = connected(group, group, "w : 1", "v += w", i="k for k in sample(N_pre, size=30)")
    fixed.w, fixed.delay = "0.05 + 0.01*randn()", "(1 + 2*rand())*ms"
    pairs = connected(group, group, condition="i != j", p=0.3)
    found = bridge.read(Network(group, fixed, pairs)).projections
    first, second_ = sorted(found, key=lambda projection: projection.weight)
    assert (first.indegree, first.indegree_sd, first.autapses) == (30, 0, True)
    assert (first.weight, first.weight_sd) == pytest.approx((fixed.w[:].mean(), fixed.w[:].std()))
    assert float(first.delay) == pytest.approx(fixed.delay_[:].mean())
    assert float(first.delay_sd) == pytest.approx(fixed.delay_[:].std())
    assert (second_.p, second_.autapses) == (pytest.approx(len(pairs) / 300 / 299), False)


def test_weights_scaled_by_the_in_degree_leave_no_spread():
    group = lif(300)
    circuit = bridge.read(
        Network(group, connected(group, group, on_pre="v += 1/N_incoming", p=0.1))
    )
    assert strengths(circuit).item() == pytest.approx(1)
    assert circuit.indegree_sd(circuit.projections[0]) == 0


def test_multiple_synapses_and_unreliable_release():
    group = lif(20)
    double = bridge.read(Network(group, connected(group, group, n=2)))
    unreliable = connected(group, group, on_pre="v += 0.1*(rand() < 0.25)")
    assert strengths(double).item() == pytest.approx(4)
    assert bridge.read([group, unreliable]).projections[0].indegree == 5


def test_a_weight_that_is_drawn_for_each_spike():
    group = lif(100)
    with pytest.warns(AssumptionWarning, match="random weight"):
        (found,) = bridge.read(
            [group, connected(group, group, on_pre="v += 0.1*rand()")]
        ).projections
    assert (found.weight, found.weight_sd) == pytest.approx((0.05, 0.1 / np.sqrt(12)))


def test_several_pathways():
    group = lif(10)
    pathways = {"early": "v += 0.1", "late": "v -= 0.2"}
    synapses = connected(group, group, on_pre=pathways, delay={"late": 5 * ms})
    with pytest.warns(AssumptionWarning, match="several pathways"):
        circuit = bridge.read(Network(group, synapses))
    assert [(p.weight, float(p.delay)) for p in circuit.projections] == [(0.1, 0), (-0.2, 0.005)]


def test_a_summed_exponential_synapse():
    group = lif(10, "I : 1", drive="I")
    model = "dg/dt = -g/(5*ms) : 1 (clock-driven)\nI_post = w*g : 1 (summed)\nw : 1"
    synapses = connected(group, group, model, "g += 2")
    synapses.w = 0.1
    (projection,) = bridge.read(Network(group, synapses)).projections
    # The sum is taken before g decays, and is held for the step.
    area = np.sum(0.1 * np.exp(-np.arange(5000) * 0.1 / 5))
    assert (projection.weight, float(projection.tau_syn)) == (pytest.approx(0.2 * area / 20), 0.005)


def test_variables_that_only_record_are_no_plasticity():
    group = lif(10, "received : 1")
    model = "dtrace/dt = -trace/ms : 1 (event-driven)"
    synapses = connected(group, group, model, "trace += 1; received += 1; jump = 0.1; v += jump")
    assert bridge.read(Network(group, synapses)).projections[0].weight == 0.1


@pytest.mark.parametrize("spelling", ["input", "string", "one-to-one", "shared", "neurons", "code"])
def test_poisson_input(spelling):
    group, w = lif(100), 0.05
    if spelling in ("input", "string"):
        objects = [PoissonInput(group, "v", 100, 20 * Hz, w if spelling == "input" else "w")]
    elif spelling == "code":
        objects = []
        group.run_regularly("v += w*poisson(2*kHz*dt)", when="synapses")
    else:
        source = {
            "one-to-one": PoissonGroup(100, 2 * kHz),
            "shared": PoissonGroup(1000, "20*Hz"),
            "neurons": NeuronGroup(100, "", threshold="rand() < 2*kHz*dt"),
        }[spelling]
        wiring = {"i": "k for k in sample(1000, size=100)"} if spelling == "shared" else {"j": "i"}
        objects = [source, connected(source, group, on_pre="v += w", **wiring)]
    circuit = bridge.read(Network(group, objects))
    (found,) = circuit.inputs
    sources = {"one-to-one": 1, "neurons": 1, "code": None}.get(spelling, 100)
    assert (circuit.names, found.rate, found.weight) == (("cells",), 2 * kHz, 0.05)
    assert (found.sources, found.spread) == (sources, 0)


def test_input_divides_a_group_and_keeps_its_spread():
    group, source = lif(400), PoissonGroup(1000, 10 * Hz)
    synapses = connected(source, group, "w : 1", "v += w", condition="j >= 100", p=0.1)
    synapses.w = "0.02*rand()"
    circuit = bridge.read(Network(group, source, synapses))
    assert sizes(circuit) == {"cells_0_100": 100, "cells_100_400": 300}
    assert {found.target for found in circuit.inputs} == {"cells_100_400"}
    for power in (1, 2):
        moment = sum(float(found.rate) * found.weight**power for found in circuit.inputs)
        assert moment == pytest.approx(10 * np.sum(synapses.w[:] ** power) / 300)
    quenched = sum((float(i.rate) * i.weight * i.spread) ** 2 for i in circuit.inputs)
    assert quenched == pytest.approx(np.var(10 * np.bincount(synapses.j[:], synapses.w[:])[100:]))


def test_input_that_all_neurons_share_is_noted():
    group, source = lif(10), PoissonGroup(50, 10 * Hz)
    with pytest.warns(AssumptionWarning, match="shared input.*100%"):
        circuit = bridge.read(Network(group, source, connected(source, group)))
    assert circuit.inputs[0].rate == 500 * Hz


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ("table(t)", lambda t: np.where(t < 0.1, 10, 30)),
        ("2*table(t - 50*ms) + 5*Hz", lambda t: np.where(t < 0.15, 25, 65)),
        ("table(t % (200*ms))", lambda t: np.where(t % 0.2 < 0.1, 10, 30)),
        ("20*Hz*(1 + cos(2*pi*4*Hz*t))", lambda t: 20 + 20 * np.cos(8 * np.pi * t)),
        ("clip(100*Hz*t/second, 0*Hz, 20*Hz)", lambda t: np.minimum(100 * t, 20)),
        ("50*Hz*exp(-t/(100*ms))", lambda t: 50 * np.exp(-10 * t)),
    ],
)
def test_rates_that_vary_in_time(rates, expected):
    table = TimedArray([10, 30] * Hz, dt=100 * ms)  # noqa: F841
    group, source = lif(5), PoissonGroup(5, rates)
    (found,) = bridge.read(Network(group, source, connected(source, group, j="i"))).inputs
    t = np.arange(0.005, 0.5, 0.01)
    np.testing.assert_allclose(found.rate(t * second) / Hz, expected(t), atol=1e-9)


def test_a_timed_array_with_a_column_for_each_neuron():
    table = TimedArray(np.repeat([[10, 50], [30, 50]], [8, 12], axis=1) * Hz, dt=second)  # noqa: F841
    group, source = lif(20), PoissonGroup(20, "table(t, i)")
    circuit = bridge.read(Network(group, source, connected(source, group, j="i")))
    varying, steady = circuit.inputs
    assert sizes(circuit) == {"cells_0_8": 8, "cells_8_20": 12}
    assert (list(varying.rate.values([0.5, 1.5])), steady.rate) == ([10, 30], 50 * Hz)


@pytest.mark.parametrize("kind", ["periodic", "random", "burst"])
def test_listed_spikes(kind):
    group, rng = lif(50), np.random.default_rng(0)
    if kind == "periodic":
        source = SpikeGeneratorGroup(50, np.arange(50), np.zeros(50) * ms, period=10 * ms)
    else:
        steps, neurons = np.nonzero(rng.random((10_000, 50)) < 0.01)
        late = steps >= (5000 if kind == "burst" else 0)
        source = SpikeGeneratorGroup(50, neurons[late], steps[late] * 0.1 * ms)
    with pytest.warns(AssumptionWarning, match="listed spikes: SpikeGeneratorGroup"):
        (found,) = bridge.read(Network(group, source, connected(source, group, j="i"))).inputs
    assert found.kind == ("regular" if kind == "periodic" else "poisson")
    if kind == "burst":
        halves = found.rate.values(np.arange(0.0005, 1, 0.001)).reshape(2, -1).mean(axis=1)
        assert halves == pytest.approx([0, 100], abs=6)
    else:
        assert float(found.rate) == pytest.approx(100, rel=0.05)


def test_no_dense_matrix_is_made():
    size, rng = 100_000, np.random.default_rng(0)
    group = lif(size)
    synapses = connected(
        group, group, i=rng.integers(size, size=10**6), j=rng.integers(size, size=10**6)
    )
    tracemalloc.start()
    circuit = bridge.read(Network(group, synapses))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert circuit.indegree(circuit.projections[0]) == pytest.approx(10)
    assert peak < 60 * len(synapses)
