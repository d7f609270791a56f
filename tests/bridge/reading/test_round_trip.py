"""``read(build(circuit))`` recovers the circuit, up to the sampling error of its wiring."""

import math

import pytest
from brian2 import Hz, TimedArray, ms, mV, nS
from hypothesis import given, settings
from hypothesis import strategies as st

import bridge
import ratenet
import spiking
from spiking import LIF, Circuit, Input, Population, Projection

pytestmark = pytest.mark.filterwarnings("error::ratenet.errors.AssumptionWarning")

SIGMAS = 5


@st.composite
def circuits(draw):
    def one_of(*values):
        return draw(st.sampled_from(values))

    unit = one_of(1, 20 * mV)
    populations = [
        Population(
            name,
            draw(st.integers(30, 120)),
            LIF(
                tau=draw(st.integers(5, 30)) * ms,
                threshold=draw(st.floats(0.6, 2)) * unit,
                rest=one_of(0, -0.3) * unit,
                reset=one_of(0, 0.5) * unit,
                current=one_of(0, 0.7) * unit,
                noise=one_of(0, 0.2) * unit,
                **{one_of("refractory", "dead_time"): one_of(0, 2) * ms},
            ),
        )
        for name in ["a", "b", "c"][: draw(st.integers(1, 3))]
    ]
    names = [population.name for population in populations]
    projections = []
    for source, target in [(a, b) for a in names for b in names if draw(st.booleans())]:
        weight, delay = one_of(-1, 1) * draw(st.floats(0.01, 0.2)) * unit, one_of(0, 1.5) * ms
        wiring = one_of({"p": 0.2}, {"p": 1}, {"indegree": 10}, {"indegree": 15, "indegree_sd": 4})
        projections.append(
            Projection(
                source,
                target,
                weight,
                weight_sd=one_of(0, 0.3) * abs(weight),
                delay=delay,
                delay_sd=one_of(0, 0.3) * delay,
                tau_syn=one_of(0, 5, 20) * ms,
                autapses=source != target or draw(st.booleans()),
                **wiring,
            )
        )
    rates = (800 * Hz, ratenet.sine(100 * Hz, 5 * Hz) + 300 * Hz, TimedArray([1, 2] * Hz, dt=ms))
    kinds = ({}, {"sources": 10}, {"kind": "regular"}, {"spread": 0.2})
    inputs = [
        Input(name, one_of(*rates), weight * unit, tau_syn=one_of(0, 5) * ms, **one_of(*kinds))
        for name in names
        for weight in one_of([], [0.05], [0.05, -0.1])
    ]
    return Circuit(populations, projections, inputs, dt=one_of(0.1, 0.05) * ms)


def near(found, expected, error=0.0):
    return abs(float(found) - float(expected)) <= SIGMAS * float(error) + 1e-9 * abs(
        float(expected)
    )


@settings(max_examples=40)
@given(circuits(), st.integers(0, 1000))
def test_lif_circuits(circuit, seed):
    found = bridge.read(spiking.build(circuit, seed=seed))
    assert (sorted(found.names), found.dt, found.notes) == (sorted(circuit.names), circuit.dt, ())
    for population in circuit.populations:
        own = found[population.name]
        assert own.size == population.size
        for name in LIF.per_neuron:
            assert near(getattr(own.neuron, name), getattr(population.neuron, name))

    projections = {(p.source, p.target): p for p in found.projections}
    assert len(projections) == len(found.projections) == len(circuit.projections)
    for expected in circuit.projections:
        own, targets = projections[expected.source, expected.target], circuit[expected.target].size
        degree, sd = circuit.indegree(expected), circuit.indegree_sd(expected)
        assert near(found.indegree(own), degree, sd / math.sqrt(targets))
        assert near(found.indegree_sd(own), sd, sd / math.sqrt(targets))
        assert near(own.tau_syn, expected.tau_syn)
        for name in ("weight", "delay"):
            error = getattr(expected, f"{name}_sd") / math.sqrt(degree * targets)
            assert near(getattr(own, name), getattr(expected, name), error)
            assert near(getattr(own, f"{name}_sd"), getattr(expected, f"{name}_sd"), error)

    def order(source):
        return source.target, float(source.weight)

    pairs = zip(sorted(found.inputs, key=order), sorted(circuit.inputs, key=order), strict=True)
    for own, expected in pairs:
        error = expected.spread / math.sqrt(circuit[expected.target].size)
        assert (own.target, own.kind, own.sources) == (
            expected.target,
            expected.kind,
            expected.sources,
        )
        assert near(own.weight, expected.weight)
        assert near(own.tau_syn, expected.tau_syn)
        assert near(own.spread, expected.spread, error)
        for t in (0 * ms, 30 * ms):
            rates = [source.rate(t) if source.varies else source.rate for source in (own, expected)]
            assert near(*rates, error * rates[1])


def test_fixed_in_degrees_come_back_exactly():
    circuit = spiking.wta(
        alpha1=0.08,
        beta1=0.1,
        beta2=0.05,
        input_rate=5000 * Hz,
        input_weight=[0.05, 0.04],
        indegree=10,
    )
    found = bridge.read(spiking.build(circuit, seed=0))
    assert found.populations == circuit.populations
    assert (set(found.projections), found.inputs) == (set(circuit.projections), circuit.inputs)
    assert bridge.effective_parameters(spiking.build(circuit, seed=0)).alpha1 == pytest.approx(0.8)


def test_two_projections_between_the_same_populations():
    projections = [Projection("a", "a", weight, indegree=20) for weight in (-0.2, 0.1)]
    circuit = Circuit([Population("a", 100)], projections)
    assert bridge.read(spiking.build(circuit, seed=0)) == circuit


def test_conductance_circuits():
    circuit = spiking.adex_network(size=100, p=1)
    found = bridge.read(spiking.build(circuit, seed=0))
    assert (found.populations, found.inputs) == (circuit.populations, circuit.inputs)
    assert set(found.projections) == set(circuit.projections)


def test_custom_neurons():
    neuron = spiking.CustomNeuron(
        "dg/dt = -g/tau : siemens\ndv/dt = (g*(1 - v)/nS - v)/tau : 1",
        threshold="v > 0.5",
        reset="v = 0",
        method="euler",
        parameters={"tau": 10 * ms},
        initial={"v": 0.25},
    )
    circuit = Circuit(
        [Population("a", 20, neuron)], inputs=[Input("a", 100 * Hz, nS, variable="g")]
    )
    assert bridge.read(spiking.build(circuit, seed=0)) == circuit
