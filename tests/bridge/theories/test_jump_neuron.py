"""One neuron under jumps, against closed forms and plain Brian2."""

import brian2
import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, kHz, ms, mV, second
from scipy import integrate, special

import bridge
from spiking import LIF, Circuit, Input, Population


def hertz(*arguments, **options):
    return bridge.jump_rate(*arguments, **options) / Hz


@pytest.mark.parametrize(("refractory", "pause"), [(0, 1), (0.1, 1), (2, 20)])
def test_a_jump_past_threshold_fires_in_the_next_step_that_listens(refractory, pause):
    waiting = 1 / (1 - np.exp(-0.3))
    found = hertz(3 * kHz, 1.5, neuron=LIF(refractory=refractory * ms))
    assert found == pytest.approx(1e4 / (waiting + pause), rel=1e-6)


def test_without_leak_the_overshoot_is_discarded():
    # Four jumps of 0.3 are needed, although 3.33 would do.
    assert hertz(1 * kHz, 0.3, neuron=LIF(tau=100 * second), dt=0) == pytest.approx(250, rel=1e-3)


def test_a_constant_current_gives_the_f_i_curve():
    neuron = LIF(current=1.5, refractory=2 * ms)
    expected = 1 / (0.002 + 0.02 * np.log(3))
    assert hertz(0 * Hz, 0.1, neuron=neuron, dt=0) == pytest.approx(expected, rel=2e-3)
    assert hertz(0 * Hz, 0.1, neuron=LIF(current=0.99)) == 0


@pytest.mark.parametrize(("mean", "noise"), [(0.7, 0.25), (1.2, 0.3), (0.0, 0.6)])
def test_white_noise_in_continuous_time_gives_siegerts_rate(mean, noise):
    passage = integrate.quad(lambda y: special.erfcx(-y), -mean / noise, (1 - mean) / noise)[0]
    found = hertz(0 * Hz, 0.1, neuron=LIF(current=mean, noise=noise), dt=0, refinement=2)
    assert found == pytest.approx(1 / (0.02 * np.sqrt(np.pi) * passage), rel=0.01)


@pytest.mark.parametrize(("size", "rate"), [(0.1, 300), (0.05, 1500)])
def test_exponentially_distributed_jumps_match_their_closed_form(size, rate):
    """The rate of Richardson and Swarbrick (2010), for excitation only."""

    def integrand(s):
        return (1 - size * s) ** (0.02 * rate) * (np.exp(s) / (1 - size * s) - 1) / s

    expected = 1 / (0.02 * integrate.quad(integrand, 0, 1 / size)[0])
    weights = size * np.arange(0.05, 15, 0.1)
    shares = np.exp(-weights / size) / np.exp(-weights / size).sum()
    assert hertz(shares * rate * Hz, weights, dt=0) == pytest.approx(expected, rel=5e-3)


def test_the_rate_converges_for_weights_between_grid_points():
    rates = [hertz([3, 1] * kHz, [0.0537, -0.0871], refinement=r) for r in (0.5, 1, 2, 4)]
    errors = np.abs(np.array(rates[:-1]) / rates[-1] - 1)
    assert errors[1] < 2e-3
    assert errors[2] < errors[0] / 3


def test_the_rate_is_smooth_in_the_weight():
    rates = np.array([hertz([3, 1] * kHz, [w, -0.08]) for w in np.linspace(0.05, 0.06, 21)])
    assert np.diff(rates) == pytest.approx(np.diff(rates).mean(), rel=0.1)


def test_the_time_step_costs_its_share_of_the_input():
    continuous, *stepped = (hertz(8 * kHz, 0.05, dt=dt * ms) for dt in (0, 0.1, 0.01))
    # Each interval loses the step of the spike, and on average half a step before the test.
    # The leak of one more step comes before that test too; here the drive is 8 times the leak.
    assert 1 / np.array(stepped) - 1 / continuous == pytest.approx(
        (1.5 + 1 / (8 - 1)) * np.array([1e-4, 1e-5]), rel=0.02
    )


@pytest.mark.parametrize("tau_syn", [0, 4])
def test_rate_and_density_match_plain_brian(tau_syn):
    brian2.seed(1)
    equations = """
        dv/dt = (-67*mV - v + g)/(20*ms) + 1.5*mV*xi/sqrt(20*ms) : volt (unless refractory)
        dg/dt = -g/(4*ms) : volt"""
    group = brian2.NeuronGroup(
        1000, equations, threshold="v > -50*mV", reset="v = -60*mV", refractory=3 * ms
    )
    group.v = "-60*mV + 10*mV*rand()"
    kicks = "0.83*mV*poisson(0.2) - 1.9*mV*poisson(0.04)"
    group.run_regularly(f"g += 5*({kicks})" if tau_syn else f"v += {kicks}", when="synapses")
    spikes = brian2.SpikeMonitor(group)
    voltages = brian2.StateMonitor(group, "v", True, dt=20 * ms, when="before_thresholds")
    brian2.Network(group, spikes, voltages).run(600 * ms)
    counts = np.bincount(spikes.i[spikes.t >= 100 * ms], minlength=1000) / 0.5

    neuron = LIF(
        threshold=-50 * mV,
        reset=-60 * mV,
        rest=-70 * mV,
        current=3 * mV,
        noise=1.5 * mV,
        refractory=3 * ms,
    )
    inputs = [
        Input("a", rate * Hz, weight * mV, tau_syn=tau_syn * ms)
        for rate, weight in ((2000, 0.83), (400, -1.9))
    ]
    found = bridge.voltage_density(Circuit([Population("a", 1000, neuron)], [], inputs))
    # A few levels stand for the synaptic current, which is documented as good to some percent.
    allowed = 4 * counts.std() / np.sqrt(1000) + 0.03 * counts.mean() * bool(tau_syn)
    assert found.rates["a"] / Hz == pytest.approx(counts.mean(), abs=allowed)
    v, mass = found.v["a"], found.density["a"] * np.diff(found.v["a"])[0]
    assert mass.sum() == pytest.approx(1 - found.rates["a"] * 3 * ms, abs=1e-3)
    for low, high in ((-80, -61), (-59, -55), (-55, -50)):
        samples = voltages.v[:, 5:]
        seen = np.mean((samples > low * mV) & (samples <= high * mV))
        assert mass[(v > low * mV) & (v <= high * mV)].sum() == pytest.approx(seen, abs=0.015)


def test_rates_are_bounded_and_rise_with_excitation():
    rng = np.random.default_rng(0)
    for _ in range(40):
        neuron = LIF(
            tau=10 ** rng.uniform(0.3, 2) * ms,
            current=rng.uniform(-1, 1.5),
            noise=rng.choice([0, 0.2]),
            refractory=rng.choice([0, 2]) * ms,
        )
        weights = 10 ** rng.uniform(-2.5, 0.3, 2) * [1, -1]
        rates = 10 ** rng.uniform(0, 3, 2) / np.abs(weights)
        tau_syn = rng.choice([0, 0, 3, 50], 2) * ms
        low, high = hertz([rates, rates * [1.5, 1]] * Hz, weights, neuron=neuron, tau_syn=tau_syn)
        assert 0 <= low <= 1.01 * high + 1e-3
        assert high <= 1.001 / max(float(neuron.refractory), 1e-4)


def test_the_result_has_the_shape_of_the_rates():
    assert hertz(np.full((2, 3), 2000) * Hz, 0.05).shape == (2, 3)
    assert hertz(np.full((4, 2), 2000) * Hz, [0.05, -0.01]).shape == (4,)


@pytest.mark.parametrize(
    ("changes", "error", "named"),
    [
        ({"input_rate": 1000}, DimensionMismatchError, "input_rate"),
        ({"input_rate": np.nan * Hz}, ValueError, "input_rate"),
        ({"weight": 1 * mV}, DimensionMismatchError, "weight"),
        ({"weight": [0.1, 0.2]}, ValueError, "input_rate"),
        ({"tau_syn": [1, 2] * ms}, ValueError, "tau_syn"),
        ({"dt": -1 * ms}, ValueError, "dt"),
        ({"refinement": 1000}, ValueError, "refinement"),
        ({"neuron": "lif"}, TypeError, "neuron"),
    ],
)
def test_bad_input_is_named(changes, error, named):
    with pytest.raises(error, match=named):
        bridge.jump_rate(**{"input_rate": 1 * kHz, "weight": 0.1} | changes)
