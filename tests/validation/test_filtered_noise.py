"""Exponential synapses against a plain Brian2 neuron under filtered Gaussian noise."""

import brian2
import numpy as np
import pytest
from brian2 import Hz, ms, second

import bridge
from spiking import LIF, Circuit, Input, Population

pytestmark = pytest.mark.slow

NEURONS, SETTLING, WINDOW = 500, 0.5, 2.0
# The membrane's mean, and two synaptic time constants in ms that each give it the deviation 0.15.
CASES = [
    (mu, *taus)
    for mu in (0.7, 1.0, 1.5)
    for taus in ((1.5, 1.5), (5, 10), (2, 60), (30, 30), (150, 150))
]
FREQUENCIES = [5, 20, 80, 300]


def sigma(tau_ms):
    return 0.15 * np.sqrt(2 * (1 + tau_ms / 20))


def simulate(rows, amplitude=0.0):
    """Return the spike times of each row (mu, tau_a, tau_b, frequency)."""
    group = brian2.NeuronGroup(
        NEURONS * len(rows),
        """dv/dt = (mu + amplitude*cos(2*pi*f*t) + a + b - v)/(20*ms) : 1 (unless refractory)
           da/dt = (-a + sigma_a*sqrt(20*ms)*xi_a)/tau_a : 1
           db/dt = (-b + sigma_b*sqrt(20*ms)*xi_b)/tau_b : 1
           mu : 1
           f : Hz
           tau_a : second
           tau_b : second
           sigma_a : 1
           sigma_b : 1""",
        threshold="v > 1",
        reset="v = 0",
        refractory=2 * ms,
        method="euler",
        dt=0.05 * ms,
        namespace={"amplitude": amplitude},
        name="filtered",
    )
    mu, tau_a, tau_b, f = np.repeat(rows, NEURONS, axis=0).T
    group.set_states({"mu": mu, "tau_a": tau_a * ms, "tau_b": tau_b * ms, "f": f * Hz})
    group.set_states({"sigma_a": sigma(tau_a), "sigma_b": sigma(tau_b)})
    monitor = brian2.SpikeMonitor(group, name="filtered_spikes")
    brian2.seed(0)
    brian2.Network(group, monitor).run((SETTLING + WINDOW) * second, namespace={})
    times, row = monitor.t_[:], monitor.i[:] // NEURONS
    return [times[(row == k) & (times > SETTLING)] for k in range(len(rows))]


def test_rates_hold_from_fast_to_slow_and_mixed_synapses():
    errors = []
    for (mu, *taus), times in zip(CASES, simulate([(*c, 0) for c in CASES]), strict=True):
        inputs = [
            Input("a", sigma(tau) ** 2 / (0.04 * w**2) * Hz, w, tau_syn=tau * ms)
            for tau in taus
            for w in (0.01, -0.01)
        ]
        circuit = Circuit(Population("a", 1, LIF(current=mu, refractory=2 * ms)), inputs=inputs)
        rate = bridge.predict(circuit, theory="diffusion").rates["a"] / Hz
        errors.append(rate / (len(times) / NEURONS / WINDOW) - 1)
    print("errors of the rate", np.round(errors, 3))
    assert np.abs(errors).max() < 0.15
    assert np.median(np.abs(errors)) < 0.05


def test_the_response_keeps_its_plateau_at_high_frequency():
    rows = [(0.9, tau, tau, f) for tau in (2, 10) for f in FREQUENCIES]
    errors = []
    for (mu, tau, _, f), times in zip(rows, simulate(rows, amplitude=0.15), strict=True):
        measured = 2 * np.exp(-2j * np.pi * f * times).sum() / (NEURONS * WINDOW * 0.15)
        options = {"refractory": 2 * ms, "tau_syn": tau * ms}
        filtered = bridge.siegert_response(f * Hz, mu, np.sqrt(2) * sigma(tau), **options).mu
        errors.append(abs(filtered * (1 + 2j * np.pi * f * tau / 1000) / measured - 1))
    print("errors of the response", np.round(errors, 3))
    assert max(errors) < 0.3
