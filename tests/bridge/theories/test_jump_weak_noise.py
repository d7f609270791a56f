"""The layer under threshold that weak noise leaves, against Siegert's formula and plain Brian2."""

import brian2
import mpmath
import numpy as np
import pytest
from brian2 import Hz, TimedArray, kHz, ms, mV, second

import bridge
from ratenet.errors import AssumptionWarning
from spiking import LIF, Circuit, Input, Population, Projection

pytestmark = pytest.mark.filterwarnings("error::ratenet.errors.AssumptionWarning")

TAU, REFRACTORY = 0.02, 0.002
# The mean overshoot of a Gaussian walk, in standard deviations of a step (Siegmund 1979).
OVERSHOOT = float(-mpmath.zeta(0.5) / mpmath.sqrt(2 * mpmath.pi))


def siegert(mean, noise, dt=0.0, tau_syn=0.0):
    """Return the rate in hertz, with the threshold raised for a time step or a fast synapse.

    The integral is that of Brunel (2000, Eq. 21) after a Laplace transform. The shift for a synapse
    is that of Fourcaud and Brunel (2002).
    """
    shift = noise * (OVERSHOOT * np.sqrt(dt / TAU) + 1.0326 * np.sqrt(tau_syn / TAU))
    top, bottom = (1 + shift - mean) / noise, -mean / noise

    def integrand(s):
        u = mpmath.exp(s)
        return mpmath.exp(-u * u) * (mpmath.exp(2 * top * u) - mpmath.exp(2 * bottom * u))

    return 1 / (REFRACTORY + TAU * float(mpmath.quad(integrand, [-40, -20, -10, -5, -2, 0, 1, 3])))


def alone(mean, noise=0.0, inputs=(), projections=(), dt=1e-4, size=1000):
    neuron = LIF(tau=TAU * second, current=mean, noise=noise, refractory=REFRACTORY * second)
    return Circuit([Population("a", size, neuron)], projections, inputs, dt=dt * second)


def reliable_rate(circuit, theory="jump"):
    found = bridge.predict(circuit, theory=theory)
    assert found.reasons == ()
    return found.rates["a"] / Hz


def names(circuit, theory="jump"):
    return {reason.partition(":")[0] for reason in bridge.predict(circuit, theory=theory).reasons}


@pytest.mark.parametrize("seed", range(40))
def test_white_noise_of_any_strength_gives_siegerts_rate(seed):
    rng = np.random.default_rng(seed)
    noise, dt = 10 ** rng.uniform(-6, 0), 10 ** rng.uniform(-7, -4)
    mean = 1 - noise * rng.uniform(-4, 2)
    # Equal cells stay in use up to an error of about 2%.
    assert reliable_rate(alone(mean, noise, dt=dt)) == pytest.approx(
        siegert(mean, noise, dt), rel=0.02
    )


@pytest.mark.parametrize("dt", [0, 1e-4])
@pytest.mark.parametrize("distance", [-1, 0, 1, 2, 3, 4])
@pytest.mark.parametrize("noise", [3e-3, 1e-5])
def test_the_transfer_function_holds_far_into_the_tail(noise, distance, dt):
    neuron = alone(mean := 1 - distance * noise, noise).populations[0].neuron
    found = bridge.jump_rate(0 * Hz, 0.1, neuron=neuron, dt=dt * second) / Hz
    assert found == pytest.approx(siegert(mean, noise, dt), rel=0.01)


@pytest.mark.parametrize(("mean", "noise", "simulated"), [(14.6, 0.2, 1.35), (14.8, 0.1, 1.33)])
def test_two_rates_of_plain_brian(mean, noise, simulated):
    cell = LIF(
        tau=10 * ms, threshold=15 * mV, refractory=2 * ms, current=mean * mV, noise=noise * mV
    )
    found = reliable_rate(Circuit([Population("a", 300, cell)]), "auto")
    assert found == pytest.approx(simulated, rel=0.05)


@pytest.mark.parametrize("distance", [-1, 0, 1, 2])
@pytest.mark.parametrize("tau_syn", [0, 1e-4])
def test_many_tiny_jumps_are_weak_noise(distance, tau_syn):
    # Excitation and inhibition cancel in the mean and in the skew.
    inputs = [Input("a", 250 * kHz, w, tau_syn=tau_syn * second) for w in (5e-5, -5e-5)]
    noise, dt = 5e-5 * np.sqrt(TAU * 5e5), 1e-6
    found = reliable_rate(alone(mean := 1 - distance * noise, inputs=inputs, dt=dt))
    expected = siegert(mean, noise, 0 if tau_syn else dt, tau_syn)
    # The shift is of first order; the second is about 2 distance^2 tau_syn / tau.
    assert found == pytest.approx(expected, rel=0.01 + 8 * tau_syn / TAU)


def test_the_rate_is_continuous_where_the_grid_changes():
    noises = np.geomspace(0.03, 0.07, 30)
    ratios = [reliable_rate(alone(1 - 2 * s, s)) / siegert(1 - 2 * s, s, 1e-4) for s in noises]
    assert np.abs(np.diff(ratios)).max() < 0.003


def test_rare_large_jumps_do_not_hide_the_layer():
    brian2.seed(0)
    group = brian2.NeuronGroup(
        2000,
        "dv/dt = (0.995 - v)/(20*ms) + 0.003*xi/sqrt(20*ms) : 1 (unless refractory)",
        threshold="v > 1",
        reset="v = 0",
        refractory=2 * ms,
        method="euler",
    )
    group.run_regularly("v -= 0.3*poisson(3*Hz*dt)", when="synapses")
    spikes = brian2.SpikeMonitor(group)
    brian2.Network(group, spikes).run(1.4 * second)
    count = np.count_nonzero(spikes.t >= 400 * ms)
    found = reliable_rate(alone(0.995, 0.003, [Input("a", 3 * Hz, -0.3)]))
    assert found == pytest.approx(count / 2000, rel=4 / np.sqrt(count))


@pytest.mark.parametrize("theory", ["jump", "volley"])
def test_a_recurrent_network_solves_siegerts_equation(theory):
    mean, noise, weight, indegree = 0.995, 0.005, -2e-5, 2000

    def residual(rate):
        flux = TAU * indegree * float(rate)
        return siegert(mean + weight * flux, np.sqrt(noise**2 + weight**2 * flux), 1e-4) - rate

    links = [Projection("a", "a", weight, indegree=indegree)]
    found = reliable_rate(alone(mean, noise, projections=links, size=100_000), theory)
    assert found == pytest.approx(float(mpmath.findroot(residual, (2, 4), tol=1e-8)), rel=0.02)


def test_the_time_course_resolves_a_layer_that_lasts_for_part_of_the_run():
    # With a step this fine, the densities take longer ones, which must not shift the mean.
    rate = TimedArray([0, 490] * kHz, dt=400 * ms)
    course = bridge.time_course(alone(0, inputs=[Input("a", rate, 1e-4)], dt=1e-6), 800 * ms)
    assert course.rates["a"][100:400].max() < 1e-6 * Hz
    expected = siegert(0.98, np.sqrt(0.98e-4), 2e-5)
    assert course.rates["a"][700:].mean() / Hz == pytest.approx(expected, rel=0.05)


def test_the_frequency_response_is_that_of_the_diffusion_theory():
    circuit = alone(0.997, 0.003, [Input("a", 100 * Hz, 1e-4)], dt=2e-5)
    frequencies = [0.01, 3, 8, 30] * Hz
    for call, part in ((bridge.linear_response, "gains"), (bridge.power_spectrum, "power")):
        jump, diffusion = (
            np.asarray(getattr(call(circuit, frequencies, theory=theory), part)["a"])
            for theory in ("jump", "diffusion")
        )
        assert jump == pytest.approx(diffusion, rel=0.05)


def test_the_density_lies_around_the_mean():
    found = bridge.voltage_density(alone(0.97, 0.01))
    v, mass = found.v["a"], found.density["a"] * np.diff(found.v["a"])[0]
    assert found.rates["a"] / Hz == pytest.approx(siegert(0.97, 0.01, 1e-4), rel=0.01)
    assert mass[v > 0.94].sum() == pytest.approx(1, abs=0.01)


def test_a_spread_much_wider_than_the_noise_is_resolved_for_the_rate_alone():
    circuit = alone(0.5, inputs=[Input("a", 250 * kHz, 1e-4, spread=0.1)])
    z = np.arange(-0.5, 3.5, 0.2) + 0.1
    # A jump leaks for one step before the threshold sees it.
    means = 0.5 + 0.5 * (1 + 0.1 * z) * 0.005 / np.expm1(0.005)
    rates = [siegert(mean, np.sqrt(1e-4 * (mean - 0.5)), 1e-4) for mean in means]
    expected = 0.2 * np.exp(-(z**2) / 2) @ rates / np.sqrt(2 * np.pi)
    assert bridge.predict(circuit, theory="jump").rates["a"] / Hz == pytest.approx(
        expected, rel=0.01
    )
    assert "unresolved" not in names(circuit)
    for call in (bridge.voltage_density, bridge.linear_response):
        with pytest.warns(AssumptionWarning, match="unresolved: .* more cohorts"):
            call(circuit)


@pytest.mark.parametrize("mean", [0.8962, 0.8938, 0.8924])
def test_the_tail_of_a_slow_current_is_unresolved(mean):
    circuit = alone(mean, inputs=[Input("a", 5 * kHz, 1e-3, tau_syn=50 * ms)])
    assert names(circuit) - {"uncertain"} == {"unresolved"}
    with pytest.warns(AssumptionWarning, match="unresolved: .* more level"):
        bridge.jump_rate(5 * kHz, 1e-3, neuron=circuit.populations[0].neuron, tau_syn=50 * ms)


def test_noise_too_weak_for_the_densities_in_time_is_unresolved():
    circuit = alone(1 - 1e-5, 1e-5)
    for theory in ("jump", "volley"):
        with pytest.warns(AssumptionWarning, match="unresolved: .* too weak"):
            bridge.time_course(circuit, 10 * ms, theory=theory)
