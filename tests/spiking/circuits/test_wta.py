import dataclasses
import pickle

import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, TimedArray, kHz, ms, mV, nA, second

import spiking

PAIR = {"alpha1": 0.05, "beta1": 0.1, "beta2": 0.2, "input_rate": 3 * kHz, "input_weight": 0.05}


def wta(**changes):
    return spiking.wta(**PAIR | changes)


def by_pair(circuit):
    return {(p.source, p.target): p for p in circuit.projections}


def test_defaults_of_the_pair():
    circuit = wta()
    assert circuit.names == ("e1", "inh")
    assert circuit.dt == 0.1 * ms
    assert circuit["e1"] == spiking.Population("e1", 100, spiking.LIF(tau=20 * ms, threshold=1))
    weights = {pair: (p.weight, p.p) for pair, p in by_pair(circuit).items()}
    assert weights == {
        ("e1", "e1"): (0.05, 0.1),
        ("e1", "inh"): (0.1, 0.1),
        ("inh", "e1"): (-0.2, 0.1),
    }
    assert circuit.inputs == (spiking.Input("e1", 3000 * Hz, 0.05),)


@pytest.mark.parametrize(
    "inputs",
    [
        {"input_weight": [0.05, 0.04, 0.03]},
        {"input_weight": np.full(3, 0.05)},
        {"input_rate": [1, 2, 3] * kHz},
        {"input_rate": [1 * kHz, 2000 * Hz, 3 / ms]},
        {"input_rate": TimedArray(np.ones((5, 3)) * kHz, dt=10 * ms)},
    ],
)
def test_one_group_per_input(inputs):
    circuit = wta(alpha2=0.01, **inputs)
    assert circuit.names == ("e1", "e2", "e3", "inh")
    assert by_pair(circuit)["e3", "e1"].weight == 0.01


def test_options_per_group_and_projection():
    circuit = wta(
        input_weight=[0.05, 0.04],
        size={"inh": 25},
        p={"beta2": 0.4, ("e2", "inh"): 0.3},
        indegree={"alpha1": 7},
        delay={"beta2": 1 * ms},
        tau_syn={"alpha1": 20 * ms, "input": 2 * ms},
    )
    found = by_pair(circuit)
    indegrees = {pair: circuit.indegree(p) for pair, p in found.items()}
    assert indegrees == pytest.approx(
        {("e1", "e1"): 7, ("e2", "e2"): 7, ("e1", "inh"): 10, ("e2", "inh"): 30}
        | {("inh", "e1"): 10, ("inh", "e2"): 10}
    )
    assert found["inh", "e1"].delay == 1 * ms
    assert found["e1", "e1"].tau_syn == 20 * ms
    assert circuit.inputs[0].tau_syn == 2 * ms


def test_circuits_are_frozen_values():
    rate = 3 * kHz
    circuit = wta(input_rate=rate)
    rate *= 2
    assert circuit == wta(input_rate=3000 * Hz) == pickle.loads(pickle.dumps(circuit))
    assert len({circuit, wta(), wta(alpha1=0.06)}) == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        circuit.dt = 1 * ms
    with pytest.raises(ValueError, match="read-only"):
        circuit.dt[...] = 1 * ms


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"p": 1.5}, ValueError, r"p must be at most 1, got 1\.5"),
        ({"alpha1": np.nan}, ValueError, "alpha1 must be finite, got nan"),
        ({"beta2": -0.1}, ValueError, r"beta2 must be at least 0, got -0\.1"),
        ({"alpha1": "0.1"}, TypeError, "alpha1"),
        ({"alpha1": [0.1, 0.2]}, ValueError, "alpha1 must be a single value"),
        ({"input_rate": 5000}, DimensionMismatchError, "input_rate .* hertz, got 5000"),
        ({"input_rate": -5 * Hz}, ValueError, "input_rate must be at least 0"),
        ({"input_rate": TimedArray([1, 2], dt=second)}, DimensionMismatchError, "input_rate"),
        ({"input_rate": [1, 2] * Hz, "input_weight": [1, 2, 3]}, ValueError, "input_rate has 2"),
        ({"input_weight": []}, ValueError, "input_weight"),
        ({"input_weight": 1 * mV}, DimensionMismatchError, "input_weight must be a plain number"),
        ({"threshold": 20 * mV}, DimensionMismatchError, "alpha1 .* volt"),
        ({"threshold": 1 * nA}, DimensionMismatchError, "threshold"),
        ({"reset": 2}, ValueError, "threshold must lie above reset"),
        ({"tau": 20}, DimensionMismatchError, "tau .* second"),
        ({"dt": 0 * ms}, ValueError, "dt must be above 0"),
        ({"size": 0}, ValueError, "size must be at least 1"),
        ({"size": 10.5}, ValueError, "size must be a whole number"),
        ({"size": [10, 10, 10]}, ValueError, "size has 3 values"),
        ({"indegree": 200}, ValueError, "indegree .* only 100 source neurons"),
        ({"indegree": 5, "p": 0.5}, ValueError, "Give exactly one"),
        ({"delay": {"beta3": ms}}, ValueError, "a key of delay .* Did you mean"),
        ({"input_kind": "periodic"}, ValueError, "input_kind"),
    ],
)
def test_bad_input_is_named(change, error, message):
    with pytest.raises(error, match=message):
        wta(**change)


def test_a_link_must_fit_its_circuit():
    cells = spiking.Population("cells", 10)
    with pytest.raises(ValueError, match=r"source of the projection cell -> cells .* 'cells'"):
        spiking.Circuit([cells], [spiking.Projection("cell", "cells", 0.1, p=0.1)])
    with pytest.raises(DimensionMismatchError, match="weight of the input to cells"):
        spiking.Circuit([cells], inputs=[spiking.Input("cells", 1 * kHz, 1 * mV)])
    with pytest.raises(ValueError, match="distinct names"):
        spiking.Circuit([cells, cells])


def test_lif_network_reads_weights_as_post_pre():
    circuit = spiking.lif_network(
        [[0.05, -0.2], [0.1, 0]], input_rate=3 * kHz, input_weight=[0.05, 0], names=["e1", "inh"]
    )
    assert by_pair(circuit) == by_pair(wta())
    assert circuit.inputs == wta().inputs
