"""The theory "master" on networks that are written in plain Brian2."""

import brian2
import pytest
from brian2 import Hz, ms, mV, nS, pA, second

import bridge
import spiking

pytestmark = pytest.mark.slow


def adex_script():
    """The E-I network of Zerlaut et al. (2018)."""
    equations = """
    dv/dt = (10*nS*(-65*mV - v + slope*exp((v + 50*mV)/slope)) - w
             - g_e*v + g_i*(-80*mV - v))/(150*pF) : volt (unless refractory)
    dw/dt = (a*(v + 65*mV) - w)/(500*ms) : amp
    dg_e/dt = -g_e/(5*ms) : siemens
    dg_i/dt = -g_i/(5*ms) : siemens"""
    cells = {"rs": (8000, 2 * mV, 4 * nS, 20 * pA), "fs": (2000, 0.5 * mV, 0 * nS, 0 * pA)}
    groups = {}
    for name, (size, slope, a, b) in cells.items():
        groups[name] = brian2.NeuronGroup(
            size,
            equations,
            threshold="v > -50*mV + 5*slope",
            reset="v = -65*mV; w += b",
            refractory=5 * ms,
            method="euler",
            namespace={"slope": slope, "a": a, "b": b},
            name=name,
        )
        groups[name].v = -65 * mV
    network = brian2.Network(*groups.values())
    for target in groups.values():
        network.add(brian2.PoissonInput(target, "g_e", 400, 4 * Hz, 1 * nS))
        for source, effect in (("rs", "g_e += 1*nS"), ("fs", "g_i += 5*nS")):
            synapses = brian2.Synapses(groups[source], target, on_pre=effect)
            synapses.connect(p=0.05)
            network.add(synapses)
    return network


def test_adex_network_is_predicted_within_15_percent():
    brian2.seed(0)
    network = adex_script()
    prediction = bridge.predict(network)
    assert (prediction.theory, prediction.reasons) == ("master", ())
    monitors = {name: brian2.SpikeMonitor(network[name]) for name in ("rs", "fs")}
    network.add(*monitors.values())
    network.run(3 * second)
    for name, monitor in monitors.items():
        simulated = (monitor.t > 1 * second).sum() / (2 * second * len(network[name]))
        print(name, prediction.rates[name], simulated)
        assert prediction.rates[name] / simulated == pytest.approx(1, abs=0.15)


def test_izhikevich_network_is_predicted_within_15_percent():
    def cell(a, d):
        return spiking.CustomNeuron(
            """dv/dt = (0.04*v**2 + 5*v + 140 - u)/ms : 1
               du/dt = a*(0.2*v - u)/ms : 1
               a : 1 (constant)
               d : 1 (constant)""",
            threshold="v > 30",
            reset="v = -65; u += d",
            method="euler",
            initial={"v": -65, "u": -13, "a": a, "d": d},
        )

    names = ("exc", "inh")
    circuit = spiking.Circuit(
        [
            spiking.Population("exc", 1600, cell(0.02, 8)),
            spiking.Population("inh", 400, cell(0.1, 2)),
        ],
        [
            spiking.Projection(source, target, weight, p=0.05, variable="v")
            for target in names
            for source, weight in zip(names, (0.5, -2), strict=True)
        ],
        [spiking.Input(name, 4000 * Hz, 1, variable="v") for name in names],
    )
    prediction, recording = bridge.predict(circuit), spiking.simulate(circuit, 2 * second, seed=0)
    for name in names:
        print(name, prediction.rates[name], recording.rates[name])
        assert prediction.rates[name] / recording.rates[name] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("delay", "oscillates"), [(0 * ms, False), (6 * ms, True)])
def test_a_rhythm_from_delayed_inhibition_is_doubted(delay, oscillates):
    circuit = spiking.conductance_network(
        size=2500,
        p=0.2,
        input_rate=6000 * Hz,
        input_weight=0.3 * nS,
        Q_e=0.1 * nS,
        Q_i=2 * nS,
        delay=delay,
    )
    reasons = bridge.predict(circuit).reasons
    chi = spiking.simulate(circuit, 1 * second, seed=0).chi["inh"]
    print(reasons, chi)
    assert any(reason.startswith("oscillating") for reason in reasons) == oscillates
    assert (chi > 0.25) == oscillates
