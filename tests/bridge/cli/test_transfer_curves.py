import numpy as np
import pytest
from brian2 import Hz

import bridge
import spiking
from bridge.plotting.working_point import transfer_curves


def test_curves_pass_through_the_state_with_the_slopes_of_the_effective_weights():
    weights = [[0.002, -0.004], [0.003, 0]]
    circuit = spiking.lif_network(weights, input_rate=3000 * Hz, input_weight=0.05)
    state = bridge.predict(circuit, theory="linear")
    curves, matrix = transfer_curves(state), bridge.effective_parameters(circuit).matrix
    rates = np.array([float(rate) for rate in state.rates.values()])
    assert rates.min() > 1
    for outputs in curves.outputs.values():
        assert outputs[curves.factors == 1][0] == pytest.approx(rates)
    for k, name in enumerate(circuit.names):
        slopes = np.polyfit(curves.factors * rates[k], curves.outputs[name], 1)[0]
        assert slopes == pytest.approx(matrix[:, k], abs=1e-6)
