import numpy as np
import pytest
from brian2 import Hz, SpikeMonitor, TimedArray, ms

import ratenet
import spiking
from spiking import LIF, Circuit, Input, Population, Projection

NEURON = LIF(refractory=2 * ms)
INPUTS = {
    "many spikes a step": [Input("a", 80_000 * Hz, 0.004)],
    "binomial": [
        Input("a", 20_000 * Hz, 0.02, sources=7),
        Input("b", 10_000 * Hz, 0.03, sources=1),
    ],
    "two per neuron": [Input("b", 9000 * Hz, 0.05), Input("b", 2000 * Hz, -0.1, tau_syn=3 * ms)],
    "varying": [Input("a", TimedArray([9000, 0, 30_000] * Hz, dt=10 * ms), 0.05)],
}


@pytest.mark.parametrize("inputs", INPUTS.values(), ids=INPUTS)
def test_simulate_gives_the_spikes_of_brians_own_input_code_and_monitor(inputs):
    populations = [Population("a", 37, NEURON), Population("b", 50, NEURON)]
    circuit = Circuit(populations, [Projection("a", "b", 0.1, p=0.3)], inputs)
    network = spiking.build(circuit, seed=5)
    network.add(monitor := SpikeMonitor(network["b"]))
    network.run(35 * ms)
    spikes = spiking.simulate(circuit, 35 * ms, seed=5).spikes["b"]
    assert monitor.num_spikes > 50
    np.testing.assert_array_equal(spikes.i, monitor.i[:])
    np.testing.assert_array_equal(spikes.t / ms, monitor.t / ms)


def test_a_stopped_circuit_is_no_longer_recorded():
    circuits = [Circuit(Population("a", 5, LIF(current=current))) for current in (1000, 2)]
    with pytest.warns(ratenet.RunawayWarning):
        wild, tame = spiking.simulate_many(circuits, 80 * ms, seeds=[0, 0])
    assert wild.spikes["a"].t.max() < 20 * ms
    # The period is tau ln 2, rounded up to whole steps.
    np.testing.assert_allclose(np.diff(tame.spikes["a"][0] / ms), 13.9)
    assert tame.spikes["a"].t.max() > 65 * ms
