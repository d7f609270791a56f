"""Ozaki (2019), chapter 3, and reference simulations of its E-I pair."""

import brian2
import numpy as np
import pytest
from brian2 import Hz, ms, second

import bridge
import spiking
from spiking import LIF, Circuit, Input, Population

# alpha1, beta1, input (Hz); simulated mean and s.d. over 8 wirings (Hz), PSI, "regular" (Hz)
# The scripts in references/ reproduce them.
TABLE = [
    (0.05, 0.10, 4750, 157.5, 3.3, 0.09, 157.2),
    (0.05, 0.10, 1000, 31.3, 0.6, 0.15, 43.0),
    (0.05, 0.02, 3000, 207.0, 5.0, 0.17, 247.5),
    (0.10, 0.05, 3000, 256.8, 14.3, 0.22, 301.7),
    (0.15, 0.18, 3000, 128.8, 9.2, 0.13, 111.8),
    (0.13, 0.05, 3000, 426.9, 43.7, 0.35, 752.2),
]


def pair(alpha1=0.05, beta1=0.1, rate=4750):
    return spiking.wta(
        alpha1=alpha1, beta1=beta1, beta2=0.1, input_rate=rate * Hz, input_weight=0.05
    )


def single_neurons(inputs, seconds, *, size=1, neuron=None):
    """Return the rate in Hz of unconnected neurons, one population per list of inputs."""
    circuits = [Circuit([Population("n", size, neuron or LIF())], inputs=i) for i in inputs]
    runs = spiking.simulate_many(circuits, seconds * second, seeds=range(len(circuits)))
    return np.array([run.rates["n"] / Hz for run in runs])


@pytest.mark.compiled
@pytest.mark.parametrize(("alpha1", "beta1", "rate", "mean", "sd", "psi", "regular"), TABLE)
def test_reference_table(alpha1, beta1, rate, mean, sd, psi, regular):
    comparison = bridge.compare(
        pair(alpha1, beta1, rate), 1 * second, seed=0, theory="regular", repeats=16
    )
    row = comparison.table.iloc[0]
    assert row.predicted_hz == pytest.approx(regular, abs=0.05)
    assert row.simulated_hz == pytest.approx(mean, abs=3 * np.hypot(sd / np.sqrt(8), row.sem_hz))
    spread = np.std([run.psi["e1"].mean for run in comparison.recordings], ddof=1)
    assert row.psi == pytest.approx(psi, abs=0.005 + 3 * spread * np.sqrt(1 / 8 + 1 / 16))


@pytest.mark.parametrize("tau", [10 * ms, 50 * ms])
def test_figure_3_2_regular_input_gives_the_staircase(tau):
    rates = np.array([20, 50, 100, 250, 500, 1000])
    inputs = [[Input("n", rate * Hz, 0.4, kind="regular")] for rate in rates]
    simulated = single_neurons(inputs, 0.5, neuron=LIF(tau=tau))
    predicted = bridge.ff_curve(rates * Hz, 0.4, tau=tau, ceiling=True) / Hz
    assert predicted[-1] == pytest.approx(1000 / 3)
    assert simulated == pytest.approx(predicted, abs=1 / 0.4)  # one spike in the window


@pytest.mark.compiled
def test_figure_3_5_poisson_input_differs_only_near_threshold():
    rates = np.array([300, 900, 1500, 2000, 3000, 5000])
    simulated = single_neurons([[Input("n", rate * Hz, 0.05)] for rate in rates], 2, size=50)
    predicted = bridge.ff_curve(rates * Hz, 0.05) / Hz
    assert simulated[0] == predicted[0] == predicted[1] == 0
    assert simulated[1] > 5
    # Of the 20 inputs that a spike needs, a reset discards up to one, and those of its own step.
    discarded = (1 + rates * 1e-4) / 20
    assert (abs(simulated - predicted) <= discarded * predicted)[2:].all()


@pytest.mark.compiled
def test_figure_3_6_two_inputs_act_as_their_combination():
    rng = np.random.default_rng(0)
    rates = rng.uniform(0, 5000, (200, 2))
    weights = rng.uniform([0, -0.2], 0.2, (200, 2))
    combined = bridge.combine_inputs(rates * Hz, weights)
    separate = [
        [Input("n", f[k] * Hz, w[k]) for k in (0, 1)] for f, w in zip(rates, weights, strict=True)
    ]
    two = single_neurons(separate, 2)
    one = single_neurons([[Input("n", f, w)] for f, w in zip(*combined, strict=True)], 2)
    assert np.corrcoef(two, one)[0, 1] > 0.99
    assert np.polyfit(two, one, 1)[0] == pytest.approx(1, abs=0.05)


@pytest.mark.compiled
def test_figure_3_9_theory_has_a_hysteresis_that_the_spikes_lack():
    inputs = [500, 900, 2000, 3000, 4750] * Hz
    ramp = bridge.ramp(pair(), inputs, theory="regular", dwell=500 * ms, seed=0)
    rows = ramp.table.query("population == 'e1'").set_index(["direction", "input_hz"]).sort_index()
    up, down = rows.loc["forward"], rows.loc["backward"]
    assert up.predicted_hz[900] == 0
    assert down.predicted_hz[900] > 25
    assert abs(up.simulated_hz[900] - down.simulated_hz[900]) < 3 * np.hypot(
        up.sem_hz[900], down.sem_hz[900]
    )
    up, down = up.loc[2000:], down.loc[2000:]
    assert up.predicted_hz.tolist() == pytest.approx(down.predicted_hz.tolist())
    assert (abs(up.predicted_hz - up.simulated_hz) < 3 * up.sem_hz + 0.02 * up.simulated_hz).all()


def test_plain_brian2_finds_the_same_rates():
    copies, transient, window = 12, 100 * ms, 300 * ms
    brian2.seed(1)
    cell = {
        "model": "dv/dt = -v/(20*ms) : 1",
        "threshold": "v > 1",
        "reset": "v = 0",
        "method": "exact",
    }
    e1, e2, inh = (brian2.NeuronGroup(100 * copies, **cell) for _ in range(3))
    net = brian2.Network(e1, e2, inh)
    for group, weight in ((e1, 0.05), (e2, 0.04)):
        group.run_regularly(f"v += {weight}*poisson(5000*Hz*dt)", when="synapses")
        for pre, post, w in ((group, group, 0.08), (group, inh, 0.1), (inh, group, -0.05)):
            synapses = brian2.Synapses(pre, post, on_pre=f"v += {w}")
            synapses.connect("i//100 == j//100", p=0.1)
            net.add(synapses)
    net.run(transient, namespace={})
    monitors = [brian2.SpikeMonitor(group, record=False) for group in (e1, e2, inh)]
    net.add(monitors)
    net.run(window, namespace={})
    plain = np.array([m.count[:].reshape(copies, 100).mean(axis=1) for m in monitors]) / float(
        window
    )

    circuit = spiking.wta(
        alpha1=0.08, beta1=0.1, beta2=0.05, input_rate=5000 * Hz, input_weight=[0.05, 0.04]
    )
    table = bridge.compare(
        circuit, transient + window, seed=0, theory="regular", repeats=copies, transient=transient
    ).table
    error = np.hypot(plain.std(axis=1, ddof=1) / np.sqrt(copies), table["sem_hz"])
    assert (abs(table["simulated_hz"] - plain.mean(axis=1)) < 3 * error).all()
