import pickle

import brian2
import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, ms, second
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import ratenet
import spiking

TAU = 0.02


def neuron(eta, v=0.0, **options):
    return spiking.qif(eta=eta, delta=0, J=0, size=1, initial=(0, v), **options)


def voltage_after(circuit, duration):
    network = spiking.build(circuit, seed=0)
    network.run(duration, namespace={})
    return network["qif"].v[0], network["circuit_populations"].spike_count[0]


@pytest.mark.parametrize("eta", [4.0, 900.0, 3e5, 2e6])
def test_step_is_exact_through_infinity(eta):
    # The last two neurons turn by more than a quarter, and more than a whole, turn a step.
    v, spikes = voltage_after(neuron(eta), 40 * ms)
    angle = np.sqrt(eta) * 0.04 / TAU
    assert v == pytest.approx(np.sqrt(eta) * np.tan(angle), rel=1e-8)
    assert spikes == np.floor(angle / np.pi + 0.5)


@pytest.mark.parametrize("eta", [-4.0, -1e5])
def test_step_is_exact_below_threshold(eta):
    v, spikes = voltage_after(neuron(eta), 1 * ms)
    assert v == pytest.approx(-np.sqrt(-eta) * np.tanh(np.sqrt(-eta) * 0.001 / TAU), rel=1e-12)
    assert spikes == 0


def test_landing_exactly_on_infinity_is_harmless():
    v, spikes = voltage_after(neuron(0.0, v=1 / (1e-4 / TAU)), 1.1 * ms)
    assert (v, spikes) == (pytest.approx(-TAU / 0.001), 1)


@pytest.mark.parametrize("refractory", [0.0, 0.00137])
def test_finite_threshold_keeps_the_exact_period(refractory):
    circuit = neuron(100.0, v=-5, threshold=30, reset=-5, refractory=refractory * second)
    period = TAU / 10 * (np.arctan(3) + np.arctan(0.5)) + refractory
    times = np.asarray(spiking.simulate(circuit, 150 * ms).spikes["qif"].t)
    assert_allclose(times, period * np.arange(1, len(times) + 1) - refractory - 5e-5, atol=5.1e-5)


def test_two_populations_follow_their_mean_field():
    """Unequal sizes and time constants, a varying weight, a slow synapse and a stimulus."""
    tau, eta = np.array([0.02, 0.01]), np.array([-2.0, 1.0])
    circuit = spiking.qif(
        eta=eta,
        J=[[8, ratenet.ramp(-10, 0 * ms, 100 * ms)], [6, -2]],
        tau=tau * second,
        size=[8000, 6000],
        I=[ratenet.sine(2, 20 * Hz), 0],
        tau_syn=[0, 5] * ms,
        initial=([30, 10] * Hz, [-1, 0.5]),
    )
    traces = list(spiking.qif_activity(circuit, 100 * ms, seed=0).values())

    def field(t, x):
        r, v, s = x[:2], x[2:4], x[4]
        recurrent = np.array([8 * r[0] - 100 * t * s, 6 * r[0] - 2 * s])
        drive = eta + tau * recurrent + [2 * np.sin(40 * np.pi * t), 0]
        dv = (v**2 + drive - (np.pi * tau * r) ** 2) / tau
        return [*(2 / (np.pi * tau) + 2 * r * v) / tau, *dv, (r[1] - s) / 0.005]

    t = np.asarray(traces[0]["t"])
    exact = solve_ivp(field, (0, 0.1), [30, 10, -1, 0.5, 10], t_eval=t, rtol=1e-8).y
    for k, found in enumerate(traces):
        w = np.pi * tau[k] * exact[k] - 1j * exact[2 + k]
        # Three standard errors of independent neurons: in a bin's count, the median and Z.
        count_error = np.sqrt(exact[k].mean() / (6000 * (t[1] - t[0])))
        assert np.std(found["r"] / Hz - exact[k]) < count_error
        assert_allclose(found["v"], exact[2 + k], atol=3 * np.pi / 2 * w.real.max() / 6000**0.5)
        assert_allclose(found["order_parameter"], (1 - w) / (1 + w), atol=3 / 6000**0.5)


def test_coupling_adds_no_delay():
    """With a delay of one step, this ringing would have lost 70% more of its size."""
    circuit = spiking.qif(size=20_000, initial=(60 * Hz, -0.2), dt=0.5 * ms)
    late = spiking.qif_activity(circuit, 60 * ms, seed=0)["qif"]

    def field(t, x):
        r, v = x
        return [
            (100 / np.pi + 2 * r * v) / TAU,
            (v**2 - 10 + 0.3 * 2**0.5 * r - (np.pi * TAU * r) ** 2) / TAU,
        ]

    exact = solve_ivp(field, (0, 0.06), [60, -0.2], t_eval=np.asarray(late["t"]), rtol=1e-8).y
    assert np.std(late["v"][30:]) == pytest.approx(np.std(exact[1, 30:]), rel=0.15)


def test_synapses_grow_with_the_neurons():
    network = spiking.build(spiking.qif(size=3000), seed=0)
    assert sum(len(s) for s in network.objects if isinstance(s, brian2.Synapses)) == 3001


@pytest.mark.parametrize("excitability", ["quantiles", "random"])
def test_excitability_is_lorentzian(excitability):
    eta = spiking.build(spiking.qif(excitability=excitability), seed=0)["qif"].eta[:]
    # A quartile of 10,000 draws has a standard error of 0.054.
    assert_allclose(np.quantile(eta, [0.25, 0.5, 0.75]), [-12, -10, -8], atol=0.17)


def test_a_circuit_runs_alike_alone_and_in_a_batch():
    active = {"size": 200, "initial": (70 * Hz, -0.2)}
    circuits = [spiking.qif(threshold=50, **active), spiking.qif(excitability="random", **active)]
    for circuit, seed, together in zip(
        circuits, (1, 2), spiking.simulate_many(circuits, 20 * ms, seeds=(1, 2)), strict=True
    ):
        alone = spiking.qif_activity(circuit, 20 * ms, seed=seed)["qif"]
        assert_array_equal(alone["r"], together.traces["qif"]["r"])
        assert len(together.spikes["qif"].t) == round(float(alone["r"].mean()) * 0.02 * 200)


@pytest.mark.slow
def test_compiled_code_agrees_with_numpy():
    circuit = spiking.qif(size=500, delta=2000, initial=(70 * Hz, -0.2))
    compiled = spiking.qif_activity(circuit, 10 * ms, seed=0)["qif"]
    brian2.prefs.codegen.target = "numpy"
    plain = spiking.qif_activity(circuit, 10 * ms, seed=0)["qif"]
    assert_allclose(compiled["order_parameter"], plain["order_parameter"], atol=1e-9)


def test_circuit_is_a_value():
    circuit = spiking.qif(I=ratenet.pulse_train(1, 4 * Hz), initial={"r": 5 * Hz, "v": -2})
    assert pickle.loads(pickle.dumps(circuit)) == circuit
    assert circuit["qif"].neuron.replace(eta=-9).start == (5, -2)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"tau": 20}, DimensionMismatchError, "tau"),
        ({"delta": -1}, ValueError, "delta"),
        ({"J": [1, 2]}, ValueError, "square matrix"),
        ({"eta": [1, 2]}, ValueError, "eta has 2 values"),
        ({"size": 10.5}, ValueError, "whole number"),
        ({"reset": -100}, ValueError, "finite threshold"),
        ({"threshold": 5, "reset": 6}, ValueError, "below threshold"),
        ({"initial": 5 * Hz}, ValueError, "r and v"),
        ({"I": ratenet.sine(1 * Hz, 1 * Hz)}, DimensionMismatchError, "I must"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        spiking.qif(**arguments)


def test_sparse_coupling_is_refused():
    circuit = spiking.qif(size=10)
    sparse = circuit.replace(projections=[circuit.projections[0].replace(p=0.5)])
    with pytest.raises(ratenet.UnsupportedError, match="sparse"):
        spiking.build(sparse)
