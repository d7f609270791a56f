import brian2
import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, ms, mV, nS, pA, pF, second

import spiking
from spiking import AdEx, Circuit, ConductanceLIF, Input, Population


def test_leaky_neuron_fires_at_the_rate_of_its_mean_conductances():
    inputs = [
        Input("a", 10_000 * Hz, 0.2 * nS, variable="ge", kind="regular"),
        Input("a", 10_000 * Hz, 0.1 * nS, variable="gi", kind="regular"),
    ]
    circuit = Circuit(Population("a", 1, ConductanceLIF()), inputs=inputs)
    times = spiking.simulate(circuit, 120 * ms, seed=0).spikes["a"][0]
    target = (10 * -65 + 5 * -80) / 25
    expected = 5 * ms + 150 * pF / (25 * nS) * np.log((target + 65) / (target + 50))
    assert abs(np.diff(times)[-1] - expected) < 0.15 * ms


def test_adex_matches_a_plain_brian_script():
    neuron = brian2.NeuronGroup(
        1,
        """dv/dt = (10*nS*(-65*mV - v + 2*mV*exp((v + 50*mV)/(2*mV))) - w + 400*pA)/(150*pF)
                   : volt (unless refractory)
           dw/dt = (4*nS*(v + 65*mV) - w)/(500*ms) : amp""",
        threshold="v > -40*mV",
        reset="v = -65*mV; w += 20*pA",
        refractory=5 * ms,
        method="euler",
    )
    network = spiking.build(Circuit(Population("a", 1, AdEx(current=400 * pA))))
    neuron.v = network["a"].v = -60 * mV
    expected, found = brian2.SpikeMonitor(neuron), brian2.SpikeMonitor(network["a"])
    network.add(neuron, expected, found)
    network.run(0.12 * second)
    assert len(expected.t) > 4
    np.testing.assert_allclose(found.t_[:], expected.t_[:])


def test_equations_take_their_parameters_from_the_namespace():
    assert spiking.adex_equations().diff_eq_names == {"v", "w", "ge", "gi"}
    assert {"g_L", "E_e", "tau_i"} <= spiking.conductance_equations().identifiers


def test_builders_split_totals_four_to_one():
    circuit = spiking.adex_network(size=1000, p=0.1)
    assert [circuit.indegree(p) for p in circuit.projections] == [80, 20, 80, 20]
    assert (circuit["exc"].neuron.b, circuit["inh"].neuron.b) == (20 * pA, 0 * pA)
    assert spiking.brunel(size=12_500, indegree=1250) == spiking.brunel()


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: AdEx(C=1 * nS), DimensionMismatchError, "C must have"),
        (lambda: AdEx(Delta_T=0 * mV), ValueError, "Delta_T must be above"),
        (lambda: ConductanceLIF(V_reset=-40 * mV), ValueError, "V_reset must lie below"),
        (lambda: spiking.conductance_network(Q_i=-1 * nS), ValueError, "conductance is positive"),
        (lambda: spiking.adex_network(size=[1, 2, 3]), ValueError, "Give a total"),
        (lambda: spiking.brunel(g=-1), ValueError, "g must be at least"),
        (lambda: spiking.brunel(J=0.1), DimensionMismatchError, "J must have"),
        (lambda: spiking.brunel(size=500), ValueError, "only 400 source neurons"),
    ],
)
def test_bad_arguments_are_named(make, error, message):
    with pytest.raises(error, match=message):
        make()
