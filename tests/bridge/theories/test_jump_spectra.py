"""The theory "jump" under input that is not white, and the errors that it states."""

import brian2
import numpy as np
import pytest
from brian2 import Hz, kHz, ms, second

import bridge
from bridge.lowering import lower
from bridge.network.states import reach, solve
from bridge.theories.jump import Jump
from bridge.theories.jump.chain.trains import Trains, covariance_series, transform
from bridge.theories.jump.theory import jump_transfer
from bridge.theories.records import SteadyState
from spiking import LIF, Circuit, Input, Population, Projection


def rates_and_errors(circuit):
    theory = Jump(lower(circuit), solve)
    state = reach(theory)
    return state.rates, np.linalg.norm(theory.errors(state), axis=0)


def simulated(group, *others, warm_up=0.1, duration=0.6):
    """Return the mean rate and its standard error."""
    spikes = brian2.SpikeMonitor(group, record=False)
    network = brian2.Network(group, spikes, *others)
    network.run(warm_up * second, namespace={})
    before = spikes.count[:].copy()
    network.run(duration * second, namespace={})
    rates = (spikes.count[:] - before) / duration
    return rates.mean(), rates.std() / np.sqrt(len(rates))


@pytest.mark.parametrize("memory", [0.0, 0.98])
def test_every_second_spike_of_a_poisson_train_has_an_exponential_covariance(memory):
    rate, pace, s = 0.004, 0.02, 0.01
    trains = Trains(*np.array([[1.0], [rate], [0.0], [0.5]]))
    found = transform(covariance_series(trains, rate, pace, memory)[0], pace, s)
    # It is -rate exp(-4 rate |t|) (Cox 1962); a filter's own is b exp(-b |t|)/2.
    t = np.arange(-2000, 2001)
    covariance = -rate * np.exp(-4 * rate * np.abs(t))
    if memory:
        covariance = np.convolve(covariance, -np.log(memory) / 2 * memory ** np.abs(t), "same")
    weights = np.exp(-s * np.abs(t)) / 2
    assert found == pytest.approx(covariance @ weights, rel=0.003)


def test_a_current_delivers_its_weight_whatever_the_time_step():
    neuron = LIF(tau=4 * ms)
    inputs = [Input("a", 260 * kHz, 1e-3, tau_syn=5 * ms, kind="regular")]
    rates, _ = rates_and_errors(Circuit([Population("a", 1, neuron)], [], inputs))
    assert rates[0] == pytest.approx(1 / (0.004 * np.log(1.04 / 0.04) + 5e-5), rel=0.005)


@pytest.mark.parametrize("tau_syn", [0, 4])
def test_a_slow_population_that_hears_fast_and_regular_ones(tau_syn):
    brian2.seed(0)
    rng = np.random.default_rng(0)
    sources = brian2.NeuronGroup(
        4000,
        "dv/dt = (1.5 - v)/(10*ms) + 0.15*xi/sqrt(10*ms) : 1",
        threshold="v > 1",
        reset="v = 0",
        method="euler",
    )
    sources.v = 1.5 - 1.5 * 3 ** -rng.random(4000)
    targets = brian2.NeuronGroup(
        2000,
        f"""dv/dt = (3.15 + I - v)/(20*ms) + 0.3*xi/sqrt(20*ms) : 1
            dI/dt = -I/({tau_syn or 1}*ms) : 1""",
        threshold="v > 1",
        reset="v = 0",
        method="euler",
    )
    on_pre = f"I_post -= 0.067*20/{tau_syn}" if tau_syn else "v_post -= 0.067"
    synapses = brian2.Synapses(sources, targets, on_pre=on_pre)
    synapses.connect(i=rng.permutation(np.arange(40_000) % 4000), j=np.arange(40_000) // 20)
    heard = brian2.SpikeMonitor(sources)
    rate, sem = simulated(targets, sources, synapses, heard, duration=0.5)
    populations = [
        Population("a", 4000, LIF(tau=10 * ms, current=1.5, noise=0.15)),
        Population("b", 2000, LIF(current=3.15, noise=0.3)),
    ]
    links = [Projection("a", "b", -0.067, indegree=20, tau_syn=tau_syn * ms)]
    theory = Jump(lower(Circuit(populations, links)), solve)
    sent = np.array([np.count_nonzero(heard.t >= 100 * ms) / 4000 / 0.5, rate])
    error = np.linalg.norm(theory.errors(SteadyState(sent, "stable"))[:, 1])
    assert theory.output(sent)[1] == pytest.approx(rate, abs=2 * np.hypot(error, sem))
    # The interval is narrow beside the effect of the regularity.
    poisson = jump_transfer(theory.circuit, 1e-4, regular_trains=False).output(sent)[1]
    assert poisson - rate > 4 * error


def test_a_slow_current_is_kept_apart_from_a_fast_one():
    brian2.seed(0)
    group = brian2.NeuronGroup(
        2000,
        """dv/dt = (1.1 + fast + slow - v)/(10*ms) : 1
           dfast/dt = -fast/(2*ms) : 1
           dslow/dt = -slow/(50*ms) : 1""",
        threshold="v > 1",
        reset="v = 0",
        method="exact",
    )
    group.slow = "-1.5 + 0.21*randn()"
    group.run_regularly("fast += 0.35*poisson(0.15); slow -= 0.06*poisson(0.05)", when="synapses")
    rate, sem = simulated(group, duration=0.5)
    options = {"neuron": LIF(tau=10 * ms, current=1.1), "tau_syn": [2, 50] * ms}
    found = bridge.jump_rate([1500, 500] * Hz, [0.07, -0.3], **options) / Hz
    assert found == pytest.approx(rate, abs=3 * sem)


def test_the_error_holds_a_dead_time():
    """Each interval lasts as long as the dead time, which is longer than the passage."""
    neuron = LIF(tau=10 * ms, current=3.0, dead_time=6 * ms)
    rates, errors = rates_and_errors(Circuit([Population("a", 1, neuron)]))
    assert 0.3 * errors[0] < rates[0] - 1 / 0.006 < 1.645 * errors[0]


def test_the_error_holds_the_steps_of_regular_input():
    scores = []
    for rate in np.linspace(300, 900, 13):
        inputs = [Input("a", rate * Hz, 0.2, kind="regular")]
        found, error = rates_and_errors(Circuit([Population("a", 1)], [], inputs, dt=0.01 * ms))
        # After n jumps the voltage is 0.2 (1 - q^n)/(1 - q).
        q = np.exp(-1 / (0.02 * rate))
        scores.append((found[0] - rate / np.ceil(np.log(1 - 5 * (1 - q)) / np.log(q))) / error[0])
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_the_rate_keeps_falling_where_regular_inhibition_silences_one_cohort_after_another():
    populations = [
        Population("a", 400, LIF(tau=10 * ms, current=5.0, noise=0.2)),
        Population("b", 400, LIF(tau=10 * ms, current=22.0, refractory=2 * ms)),
    ]
    links = [Projection("a", "b", -0.2, p=0.05, tau_syn=7 * ms)]
    theory = Jump(lower(Circuit(populations, links)), solve)
    rates = [theory.output(np.array([rate, 0.0]))[1] for rate in np.linspace(340, 440, 21)]
    # No neuron loses more than without noise and refractory period: 20 times 0.2 per hertz.
    assert (np.diff(rates) < 0).all()
    assert (np.diff(rates) > -4 * 5).all()
