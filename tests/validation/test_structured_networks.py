"""Structured networks of benchmarks/drawn/, against plain Brian2."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from brian2 import Hz, SpikeMonitor, second, seed

import bridge
import spiking

pytestmark = [pytest.mark.slow, pytest.mark.compiled]


@pytest.fixture
def drawn(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return lambda name: importlib.import_module(f"drawn.{name}")


@pytest.mark.parametrize(
    ("structure", "number"),
    [
        ("unstructured", 1000),
        ("ring", 1001),
        ("sheet", 1002),
        ("clusters", 1001),
        ("patterns", 1003),
    ],
)
def test_rates_of_single_neurons_and_chi(drawn, structure, number):
    network, groups = drawn("structured").structured_network(structure, number)
    found, monitors = bridge.predict(network), [SpikeMonitor(group) for group in groups]
    seed(0)
    network.run(1 * second, namespace={})
    network.add(monitors)
    network.run(10 * second, namespace={})
    for group, monitor in zip(groups, monitors, strict=True):
        simulated = monitor.count[:] / 10
        missed = np.mean((found.neuron_rates[group.name] / Hz - simulated) ** 2)
        assert missed < 0.1 * simulated.var()
        assert found.rates[group.name] / Hz == pytest.approx(simulated.mean(), rel=0.05)
        assert found.chi[group.name] == pytest.approx(
            spiking.chi(monitor, start=1 * second), rel=0.2
        )


def test_the_bump_of_a_ring_with_nmda_in_a_network_operation(drawn):
    predicted, simulated, doubts = drawn("compte").bump_beside_brian(1.8, 14.4, seconds=4)
    assert predicted == pytest.approx(simulated, rel=0.1)
    assert not doubts
