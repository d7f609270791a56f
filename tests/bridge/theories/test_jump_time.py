"""The voltage density in time, and its response to small modulations."""

import numpy as np
import pytest
from brian2 import Hz, TimedArray, kHz, ms
from scipy import ndimage

import bridge
import spiking
from bridge.lowering import lower
from bridge.network.choice import choose_theory
from bridge.network.states import solve
from bridge.theories.jump.theory import jump_transfer
from spiking import LIF, Circuit, Input, Population, Projection


def single(rate, weight, neuron, size=100, **options):
    return Circuit([Population("a", size, neuron)], [], [Input("a", rate, weight, **options)])


def working_point(circuit, theory="jump"):
    rates = np.array(list(bridge.predict(circuit, theory=theory).rates.values()), dtype=float)
    return choose_theory(theory, circuit).response(rates, rough=False)


def binned(recording, name, times):
    """Return the rate in bins around `times`, whose edges lie between time steps."""
    width, trains = times[1] - times[0], recording.spikes[name]
    edges = np.append(times - width / 2, times[-1] + width / 2) + 1e-9
    return np.histogram(np.asarray(trains.t), edges)[0] / len(trains) / width


@pytest.mark.parametrize("tau_syn", [0, 3])
def test_the_transient_after_a_step_follows_the_simulation(tau_syn):
    """The theory explains 99% of each trace's variance.

    The rest is counting noise, and the locking to regular sources that Poisson input lacks.
    """
    rate = TimedArray([0.6, 2.5, 0.9] * kHz, dt=40 * ms)
    circuit = Circuit(
        [Population(name, 4000, LIF(refractory=2 * ms)) for name in "ei"],
        [
            Projection("e", "i", 0.02, p=0.03, delay=2 * ms),
            Projection(
                "i", "e", -0.002, p=0.03, delay=3 * ms, delay_sd=1 * ms, tau_syn=tau_syn * ms
            ),
        ],
        [Input("e", rate, 0.06)],
    )
    course = bridge.time_course(circuit, 120 * ms, resolution=2.5 * ms)
    recording = spiking.simulate(circuit, 122 * ms, seed=0)
    for name, predicted in course.rates.items():
        simulated, predicted = binned(recording, name, np.asarray(course.t))[1:], predicted[1:] / Hz
        assert np.mean((predicted - simulated) ** 2) < 0.01 * simulated.var()


def test_delayed_inhibition_oscillates_as_in_the_simulation():
    circuit = Circuit(
        [Population("a", 4000)],
        [Projection("a", "a", -0.02, indegree=200, delay=4 * ms)],
        [Input("a", 6 * kHz, 0.025)],
    )
    course = bridge.time_course(circuit, 300 * ms, resolution=0.5 * ms)
    recording = spiking.simulate(circuit, 300 * ms, seed=0)
    found = []
    for trace in (course.rates["a"] / Hz, binned(recording, "a", np.asarray(course.t))):
        late = ndimage.gaussian_filter1d(trace, 1)[200:-5]
        spectrum = np.abs(np.fft.rfft(late - late.mean(), 8000))
        found.append([late.mean(), late.std(), np.fft.rfftfreq(8000, 5e-4)[spectrum.argmax()]])
    assert found[0] == pytest.approx(found[1], rel=0.07)
    assert found[0][1] > 0.5 * found[0][0]
    assert bridge.predict(circuit, theory="jump").regime == "oscillating"


@pytest.mark.parametrize("tau_syn", [0, 5])
def test_a_start_at_the_steady_state_stays_there(tau_syn):
    circuit = spiking.wta(
        alpha1=0.05,
        beta1=0.1,
        beta2=0.1,
        input_rate=3 * kHz,
        input_weight=0.05,
        refractory=1 * ms,
        tau_syn=tau_syn * ms,
    )
    # A time course takes spike trains as Poisson, which moves this state by about 1%.
    poisson = jump_transfer(lower(circuit), 1e-4, regular_trains=False)
    steady = dict(zip(circuit.names, solve(poisson).reach(np.zeros(2)).rates * Hz, strict=True))
    course = bridge.time_course(circuit, 50 * ms, start=steady, resolution=5 * ms)
    for name, rate in steady.items():
        assert course.rates[name] / rate == pytest.approx(1, abs=0.03)


def test_a_neuron_that_relays_its_input_has_the_response_of_a_dead_time_process():
    """Each spike that arrives while it listens fires it one step later."""
    point = working_point(single(500 * Hz, 1.5, LIF(refractory=1 * ms)))
    frequencies, hit = np.array([0.01, 70.0, 900.0, 4000.0]), 1 - np.exp(-0.05)
    z = np.exp(-2j * np.pi * frequencies * 1e-4)
    listening, deaf = 1 / (1 + 10 * hit), z * (1 - z**10) / (1 - z)
    expected = z * (1 - hit) * listening / (1 + hit * deaf)
    assert point.link_response(frequencies)[:, 0] == pytest.approx(expected, rel=2e-3)
    interval = z**11 * hit / (1 - (1 - hit) * z)
    spectrum = 1e4 * hit * listening * ((1 + interval) / (1 - interval)).real
    assert point.spike_spectrum(frequencies)[:, 0] == pytest.approx(spectrum, rel=2e-3)


@pytest.mark.parametrize("current", [0.2, 0.9])
@pytest.mark.parametrize("tau_syn", [0, 2])
def test_the_static_response_is_the_slope_of_the_rate(current, tau_syn):
    neuron, options = LIF(current=current), {"tau_syn": tau_syn * ms}
    below, above = bridge.jump_rate([594, 606] * Hz, 0.05, neuron=neuron, **options) / Hz
    point = working_point(single(600 * Hz, 0.05, neuron, **options))
    found = point.link_response(np.zeros(1))[0, 0]
    assert found == pytest.approx((above - below) / 12, rel=0.05 if tau_syn else 0.01)


def test_small_jumps_give_the_response_of_the_diffusion_theory():
    neuron = LIF(current=0.8, noise=0.3, refractory=2 * ms)
    circuit = single(2 * kHz, 0.005, neuron).replace(dt=0.02 * ms)
    frequencies = np.array([1.0, 25.0, 100.0])
    jump, diffusion = (working_point(circuit, theory) for theory in ("jump", "diffusion"))
    assert jump.link_response(frequencies) == pytest.approx(
        diffusion.link_response(frequencies), rel=0.08
    )
    assert jump.spike_spectrum(frequencies) == pytest.approx(
        diffusion.spike_spectrum(frequencies), rel=0.04
    )
