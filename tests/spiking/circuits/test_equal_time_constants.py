import numpy as np
import pytest
from brian2 import StateMonitor, ms

import bridge
import spiking


@pytest.mark.parametrize("refractory", [0 * ms, 2 * ms])
def test_a_synapse_as_slow_as_the_membrane_gives_an_alpha_function(refractory):
    neuron = spiking.LIF(tau=10 * ms, refractory=refractory)
    populations = [spiking.Population(name, 1, neuron) for name in ("a", "b")]
    projection = spiking.Projection("a", "b", 0.5, p=1, tau_syn=10 * ms)
    circuit = spiking.Circuit(populations, [projection])
    network = spiking.build(circuit, seed=0)
    assert bridge.read(network) == circuit
    network["a"].v, network["b"].v = 2, 0
    monitor = StateMonitor(network["b"], "v", 0, when="end")
    network.add(monitor)
    network.run(30 * ms)
    x = monitor.t / (10 * ms)
    np.testing.assert_allclose(monitor.v[0], 0.5 * x * np.exp(-x), atol=1e-6)
    assert network["a"].v[0] == 0
