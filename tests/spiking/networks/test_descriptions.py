"""Receptors, synapses with code, parameters for each neuron and listed wiring.

Each circuit is set beside a closed form, or beside a plain Brian2 script without noise.
"""

import pickle

import numpy as np
import pytest
from brian2 import (
    DimensionMismatchError,
    Hz,
    Network,
    NeuronGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    ms,
    mV,
    nS,
    pA,
)

import bridge
import spiking
from ratenet.errors import AssumptionWarning, UnsupportedError
from spiking import LIF, Circuit, CustomNeuron, Input, Population, Projection, Receptor, Synapse

#: Fires in the step that begins at 9.9 ms, and every 10 ms from then on.
PACEMAKER = Population(
    "clock", 1, CustomNeuron("dn/dt = 10*kHz : 1", threshold="n > 99.5", reset="n = 0")
)
BLOCK = "1/(1 + exp(-0.062*v/mV)/3.57)"
DEPRESSING = Synapse(
    "dx/dt = (1 - x)/tau_rec : 1 (event-driven)",
    on_pre="efficacy = U*x; x -= U*x",
    parameters={"U": 0.5, "tau_rec": 40 * ms},
    initial={"x": 1},
)


def traces(circuit, names, duration, start=0):
    network = spiking.build(circuit, seed=0)
    network["cell"].v = start
    network.add(monitor := StateMonitor(network["cell"], names, record=True, when="end"))
    network.run(duration)
    return [np.asarray(getattr(monitor, name)) for name in names]


def paced(neuron, weight, **options):
    projection = Projection("clock", "cell", weight, p=1, **options)
    return Circuit([PACEMAKER, Population("cell", 1, neuron)], [projection])


def by_script(model, on_pre, duration, start, method, synapse=""):
    clock = NeuronGroup(1, "dn/dt = 10*kHz : 1", threshold="n > 99.5", reset="n = 0")
    cell = NeuronGroup(1, model, method=method)
    cell.v = start
    synapses = Synapses(clock, cell, synapse, on_pre=on_pre, method="euler")
    synapses.connect()
    monitor = StateMonitor(cell, "v", record=True, when="end")
    Network(clock, cell, synapses, monitor).run(duration)
    return np.asarray(monitor.v)


@pytest.mark.parametrize("rise", [1, 4])
def test_a_current_with_a_rise_time_has_the_stated_kernel(rise):
    neuron = LIF(threshold=9, receptors={"slow": Receptor(4 * ms, rise=rise * ms)})
    (current,) = traces(paced(neuron, 0.1, variable="slow"), ["slow"], 19 * ms)
    t = np.arange(90) * 0.1
    kernel = t / 4 * np.exp(-t / 4) if rise == 4 else 4 * (np.exp(-t / 4) - np.exp(-t)) / 3
    # The midpoint method is off by at most (dt/rise)**2/6 of the jump.
    np.testing.assert_allclose(current[0, 99:189], 0.5 * kernel, atol=0.5 * 0.1**2 / 6)


def test_one_spike_opens_two_conductances_and_one_is_blocked():
    receptors = {
        "ampa": Receptor(2 * ms, reversal=0 * mV),
        "nmda": Receptor(50 * ms, rise=2 * ms, reversal=0 * mV, gate=BLOCK),
    }
    neuron = LIF(rest=-70 * mV, threshold=0 * mV, receptors=receptors)
    circuit = paced(neuron, 0.5, receptors={"ampa": 1, "nmda": 0.8})
    model = f"""dv/dt = (-70*mV - v - a*v - s*v*{BLOCK})/(20*ms) : volt
                da/dt = -a/(2*ms) : 1
                ds/dt = (x - s)/(2*ms) : 1
                dx/dt = -x/(50*ms) : 1"""
    expected = by_script(model, "a += 0.5; x += 0.4", 50 * ms, -70 * mV, "rk2")
    assert np.ptp(expected) > 0.005
    np.testing.assert_allclose(traces(circuit, ["v"], 50 * ms, -70 * mV)[0], expected, rtol=1e-9)


def test_a_conductance_neuron_takes_further_receptors():
    neuron = spiking.ConductanceLIF(V_T=0 * mV, receptors={"pump": Receptor(8 * ms)})
    circuit = paced(neuron, 3 * nS, receptors={"ge": 1, "pump": -10 * mV})
    model = """dv/dt = (10*nS*(-65*mV - v) - g*v + I)/(150*pF) : volt
               dg/dt = -g/(5*ms) : siemens
               dI/dt = -I/(8*ms) : amp"""
    expected = by_script(model, "g += 3*nS; I -= 30*pA", 30 * ms, -65 * mV, "euler")
    np.testing.assert_allclose(traces(circuit, ["v"], 30 * ms, -65 * mV)[0], expected, rtol=1e-9)


def test_tau_syn_is_shorthand_for_a_plain_receptor():
    named = LIF(receptors={"fast": Receptor(3 * ms)})
    circuits = [
        Circuit([Population("a", 20, neuron)], inputs=[Input("a", 2000 * Hz, 0.04, **options)])
        for neuron, options in ((LIF(), {"tau_syn": 3 * ms}), (named, {"receptors": "fast"}))
    ]
    first, second = (spiking.simulate(c, 50 * ms, seed=0).spikes["a"].t for c in circuits)
    assert len(first) > 20
    np.testing.assert_array_equal(first, second)
    rates = [bridge.predict(c, theory="diffusion").rates["a"] for c in circuits]
    assert rates[0] == rates[1]


@pytest.mark.parametrize("kind", ["poisson", "regular"])
def test_an_input_spike_stays_one_spike(kind):
    # The two jumps cancel only if they come together.
    counter = CustomNeuron("up : 1\ndown : volt", threshold="abs(up - down/mV/2) > 0.5")
    source = Input("cell", 900 * Hz, 1, kind=kind, receptors={"up": 1, "down": 2 * mV})
    circuit = Circuit([Population("cell", 30, counter)], inputs=[source])
    assert not len(spiking.simulate(circuit, 20 * ms, seed=0).spikes["cell"].t)
    network = spiking.build(circuit, seed=0)
    network.run(20 * ms)
    assert np.mean(network["cell"].up) == pytest.approx(18, abs=4 * np.sqrt(18 / 30))
    np.testing.assert_allclose(network["cell"].down / mV, 2 * network["cell"].up)


def test_depression_settles_at_its_closed_form():
    circuit = paced(LIF(tau=1e9 * ms, threshold=99), 0.1, synapse=DEPRESSING)
    jumps = np.diff(traces(circuit, ["v"], 150 * ms)[0][0])
    jumps, recovery = jumps[jumps > 1e-6], np.exp(-10 / 40)
    assert jumps[0] == pytest.approx(0.05)
    assert jumps[-1] == pytest.approx(0.05 * (1 - recovery) / (1 - 0.5 * recovery), rel=1e-4)


def test_saturating_gates_of_two_projections_sum_into_one_current():
    gate = "ds/dt = -s/(20*ms) + x*(1 - s)/ms : 1 (clock-driven)\ndx/dt = -x/ms : 1 (clock-driven)"
    synapses = [
        Synapse(
            f"{gate}\ncurrent_post = weight*s*({reversal} - v_post) : 1 (summed)",
            on_pre="x += 1",
            method="euler",
        )
        for reversal in (3, -1)
    ]
    circuit = Circuit(
        [PACEMAKER, Population("cell", 1, LIF(threshold=9, current=0.2))],
        [Projection("clock", "cell", w, p=1, synapse=s) for w, s in zip((0.5, 0.3), synapses)],  # noqa: B905
    )
    summed = f"{gate}\nI_post = s*(0.5*(3 - v_post) + 0.3*(-1 - v_post)) : 1 (summed)"
    model = "dv/dt = (0.2 + I - v)/(20*ms) : 1\nI : 1"
    expected = by_script(model, "x += 1", 50 * ms, 0, "exact", summed)
    np.testing.assert_allclose(traces(circuit, ["v"], 50 * ms)[0], expected, rtol=1e-9)


def test_a_synapse_may_name_a_constant_as_its_neuron_names_a_variable():
    synapse = Synapse(on_pre="v_post += weight*current", parameters={"current": 3})
    circuit = paced(LIF(tau=1e9 * ms, threshold=99), 0.1, synapse=synapse)
    assert traces(circuit, ["v"], 15 * ms)[0][0, -1] == pytest.approx(0.3)


def test_each_neuron_fires_at_the_rate_of_its_own_parameters():
    current, tau = np.linspace(1.2, 3, 7), np.linspace(5, 20, 7) * ms
    neuron = LIF(current=current, tau=tau, refractory=np.arange(1, 8) * ms)
    trains = spiking.simulate(Circuit([Population("a", 7, neuron)]), 150 * ms, seed=0).spikes["a"]
    periods = [np.diff(trains.t[trains.i == k]).mean() / ms for k in range(7)]
    expected = np.arange(1, 8) + tau / ms * np.log(current / (current - 1))
    np.testing.assert_allclose(periods, expected, atol=0.1001)


def test_a_weight_is_a_voltage_whatever_each_neurons_time_constant_is():
    neuron = LIF(tau=[2, 3, 5] * ms, threshold=9)
    circuit = Circuit(
        [PACEMAKER, Population("cell", 3, neuron)],
        [Projection("clock", "cell", 0.2, p=1, tau_syn=3 * ms)],
    )
    last_period = traces(circuit, ["v"], 70 * ms)[0][:, -100:]
    np.testing.assert_allclose(last_period.mean(axis=1), 0.2 * np.array([2, 3, 5]) / 10, rtol=1e-3)


def test_other_neurons_take_arrays_too():
    own = CustomNeuron(
        "dv/dt = f : 1", threshold="v > 1", reset="v -= 1", parameters={"f": [50, 100] * Hz}
    )
    cells = spiking.AdEx(current=[0, 0, 600] * pA)
    for neuron, expected in ((own, [5, 10]), (cells, [0, 0])):
        circuit = Circuit([Population("a", len(*neuron.arrays.values()), neuron)])
        counts = spiking.simulate(circuit, 101 * ms, seed=0).spikes["a"].count
        assert list(counts[:2]) == expected
        assert counts[-1] > 3


def test_a_listed_wiring_gives_the_spikes_of_the_script_and_is_not_copied():
    rng = np.random.default_rng(0)
    pre, post = rng.integers(20, size=(2, 150))
    weights, delays = rng.normal(0, 0.1, 150), rng.integers(1, 30, 150) * 0.1 * ms
    start, drive = rng.random(20), rng.uniform(1.1, 2, 20)
    code = {"threshold": "v > 1", "reset": "v = 0", "method": "exact"}
    model = "dv/dt = (I - v)/(10*ms) : 1\nI : 1"
    group = NeuronGroup(20, model, **code)
    group.v, group.I = start, drive
    synapses = Synapses(group, group, "w : 1", on_pre="v += w")
    synapses.connect(i=pre, j=post)
    synapses.w, synapses.delay = weights, delays
    monitor = SpikeMonitor(group)
    Network(group, synapses, monitor).run(100 * ms)

    projection = Projection("a", "a", weights, delay=delays, wiring=(pre, post), variable="v")
    neuron = CustomNeuron(model, **code, initial={"v": start, "I": drive})
    circuit = Circuit([Population("a", 20, neuron)], [projection])
    found = spiking.simulate(circuit, 100 * ms).spikes["a"]
    np.testing.assert_array_equal(found.i, monitor.i)
    np.testing.assert_allclose(found.t / ms, monitor.t / ms)
    held = (projection.weight, projection.delay, *projection.wiring, neuron.initial["I"])
    assert all(map(np.shares_memory, held, (weights, delays, pre, post, drive)))
    assert weights.flags.writeable
    assert circuit.indegree(projection) == 7.5
    assert pickle.loads(pickle.dumps(circuit)) == circuit
    assert projection != projection.replace(wiring=(post, pre))


def mixed(release=0.5, current=1.2):
    neuron = LIF(
        current=np.linspace(0.9, current, 30), receptors={"gaba": Receptor(5 * ms, reversal=-0.2)}
    )
    synapse = DEPRESSING.replace(parameters={"U": release, "tau_rec": 40 * ms})
    ring = np.arange(30), (np.arange(30) + 1) % 30
    return Circuit(
        [Population("a", 30, neuron)],
        [
            Projection("a", "a", 0.3, p=0.5, synapse=synapse, variable="gaba"),
            Projection("a", "a", 0.05, wiring=ring, delay=ms),
        ],
        [Input("a", 500 * Hz, 0.05)],
    )


def test_a_sweep_gives_each_circuit_the_spikes_that_it_has_alone(tmp_path):
    grid = {"release": [0.1, 0.9], "current": [1.2, 2.0]}
    table = bridge.sweep(mixed, grid=grid, duration=60 * ms, theories=[], seed=0, out=tmp_path)
    alone = [
        float(spiking.simulate(mixed(row.release, row.current), 60 * ms, seed=row.seed).rates["a"])
        for row in table.itertuples()
    ]
    assert list(table["simulated_hz"]) == pytest.approx(alone)
    assert table["simulated_hz"].nunique() == 4


def test_no_theory_passes_over_a_feature():
    names = {feature.name for feature in mixed().features}
    assert names == {"LIF neurons", "heterogeneity", "receptors", "synapse code", "wiring"}
    with pytest.raises(
        UnsupportedError, match=r"a -> a has depression, and runs .*efficacy = U\*x"
    ):
        bridge.predict(mixed(), theory="jump")
    static = mixed().replace(projections=mixed().projections[1:])
    with pytest.warns(AssumptionWarning, match="heterogeneity|wiring"):
        prediction = bridge.predict(static, theory="diffusion")
    assert {"heterogeneity", "wiring"} <= {reason.name for reason in prediction.reasons}
    with pytest.warns(AssumptionWarning, match="heterogeneity|wiring"):
        bridge.rate_model(static, theory="linear")


def cell(neuron=None, size=3, weight=0.1, **options):
    options = options if "wiring" in options else {"p": 1, **options}
    return Circuit(
        [Population("a", size, neuron or LIF())], [Projection("a", "a", weight, **options)]
    )


GABA = LIF(receptors={"gaba": Receptor(5 * ms, reversal=0)})


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: cell(LIF(current=[1, 2])), ValueError, "current of a has 2 values for 3 neurons"),
        (lambda: LIF(current=[1, 2], noise=[1, 2, 3]), ValueError, "different lengths"),
        (lambda: LIF(current=np.array([1, np.nan])), ValueError, "current must be finite"),
        (lambda: LIF(tau=np.array([1.0, 2])), DimensionMismatchError, "tau"),
        (lambda: LIF(threshold=[1, 0.2], reset=[0, 0.5]), ValueError, "above reset"),
        (lambda: LIF(current=np.ones((2, 2))), ValueError, "flat list"),
        (lambda: LIF(receptors={"v": Receptor(ms)}), ValueError, "the name 'v'"),
        (
            lambda: LIF(receptors={"x": Receptor(ms, reversal=mV)}),
            DimensionMismatchError,
            "reversal",
        ),
        (lambda: Receptor(ms, gate="Mg*v"), ValueError, r"uses \['Mg'\]"),
        (lambda: cell(GABA, variable="gabba"), ValueError, "Did you mean 'gaba'"),
        (lambda: cell(GABA, weight=-1, variable="gaba"), ValueError, "conductance is positive"),
        (lambda: cell(GABA, receptors="gaba", tau_syn=ms), ValueError, "only one of them"),
        (lambda: cell(wiring=([0, 3], [1, 1])), ValueError, "index 3, but a has 3 neurons"),
        (lambda: cell(wiring=([0.5], [1])), ValueError, "whole numbers"),
        (lambda: cell(wiring=([0, 1], [1])), ValueError, "same length"),
        (lambda: cell(weight=[1, 2, 3]), ValueError, "has 3 values.*wiring"),
        (lambda: Synapse(on_pre="v += weight"), ValueError, "no effect on a neuron"),
        (lambda: Synapse(on_pre="efficacy = U"), ValueError, r"uses \['U'\]"),
        (lambda: cell(synapse=Synapse(on_pre="v_post += 1")), ValueError, "does not use"),
        (lambda: cell(synapse=Synapse(on_pre="u_post += weight")), ValueError, "u_post"),
        (
            lambda: cell(spiking.QIF(), synapse=Synapse("current_post = weight : 1 (summed)")),
            UnsupportedError,
            "QIF",
        ),
        (lambda: spiking.build(cell(spiking.QIF(), synapse=DEPRESSING)), UnsupportedError, "QIF"),
    ],
)
def test_bad_descriptions_are_named(make, error, message):
    with pytest.raises(error, match=message):
        make()
