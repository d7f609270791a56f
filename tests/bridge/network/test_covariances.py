"""Covariances and chi, against closed forms and plain Brian2."""

import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, SpikeMonitor, Synapses, linked_var, ms, second, seed

import bridge
import spiking
from ratenet.errors import UnsupportedError
from spiking import LIF, Circuit, Input, Population, Projection


def test_independent_neurons_have_the_chi_of_chance_and_a_binomial_variance():
    circuit = Circuit([Population("a", 400, LIF(current=1.2, noise=0.3, refractory=2 * ms))])
    found = bridge.predict(circuit)
    count = float(found.rates["a"] * 2 * ms)
    assert found.chi["a"] == pytest.approx(400**-0.5)
    assert found.covariances().variances == pytest.approx([count * (1 - count)], rel=0.02)


def test_long_windows_have_the_covariance_of_the_steady_gain():
    """Two neurons with a common input covary by its variance times the squared slope."""

    def circuit(rate):
        return Circuit([Population("a", 50)], inputs=[Input("a", rate, 0.02, shared=0.2)])

    rates = [float(bridge.predict(circuit(r * Hz)).rates["a"]) for r in (2970, 3030)]
    expected = 20 * 0.2 * 3000 * (np.diff(rates)[0] / 60) ** 2
    found = bridge.predict(circuit(3000 * Hz)).covariances(20 * second)
    assert found.pairs[0, 0] == pytest.approx(expected, rel=0.03)
    assert found.between(a=[3, 7])[0, 1] == pytest.approx(expected, rel=0.05)


def test_a_synapse_correlates_its_two_neurons_alone():
    def circuit(weight):
        link = Projection("a", "a", weight, wiring=([0], [1]), tau_syn=5 * ms)
        return Circuit([Population("a", 3, LIF(current=1.1, noise=0.4))], [link])

    found = bridge.predict(circuit(0.05), theory="jump")
    matrix, rates = found.covariances(20 * second).between(a=range(3)), found.neuron_rates["a"]
    assert matrix[0, 1] == pytest.approx(matrix[0, 0] * (rates[1] / rates[0] - 1), rel=0.1)
    assert matrix[0, 2] == pytest.approx(0, abs=1e-6)
    with pytest.raises(ValueError, match="whole numbers from 0 to 2"):
        found.covariances().between(a=[3])


def test_noise_through_a_linked_variable_gives_the_chi_of_brian2():
    seed(0)
    cells = NeuronGroup(
        300,
        """dv/dt = (1.6 - v + common + inhibition)/(20*ms) + 0.3*xi/sqrt(20*ms) : 1
           dinhibition/dt = -inhibition/(5*ms) : 1
           common : 1 (linked)""",
        threshold="v > 1",
        reset="v = 0",
        method="euler",
        name="cells",
    )
    noise = NeuronGroup(1, "dx/dt = -x/(3*ms) + 0.2*xi*sqrt(2/(3*ms)) : 1", method="euler")
    cells.common, cells.v = linked_var(noise, "x"), "rand()"
    links = Synapses(cells, cells, on_pre="inhibition -= 0.1")
    links.connect(p=0.1)
    net = Network(cells, noise, links)
    found = bridge.predict(net)
    net.add(monitor := SpikeMonitor(cells))
    net.run(1.6 * second)
    # The variance of 750 bins is known to about 7%, and chi to half of that.
    assert found.chi["cells"] == pytest.approx(spiking.chi(monitor, start=100 * ms), rel=0.12)
    assert found.chi["cells"] > 1.3 * 300**-0.5


def test_input_that_moves_all_rates_together_is_a_reason():
    inputs = [Input("a", 400 * Hz, 0.13, shared=1)]
    circuit = Circuit([Population("a", 100)], [Projection("a", "a", -0.01, p=0.1)], inputs)
    for theory in ("auto", "linear"):
        found = bridge.predict(circuit, theory=theory, tolerance=None)
        assert "shared input" in [reason.name for reason in found.reasons]


def test_no_covariances_without_an_asynchronous_state():
    found = bridge.predict(spiking.brunel(g=6, eta=4), theory="diffusion")
    assert np.isnan(found.chi["exc"])
    with pytest.raises(UnsupportedError, match="asynchronous"):
        found.covariances()
