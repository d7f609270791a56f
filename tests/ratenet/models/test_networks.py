import brian2 as b2
import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, Mohm, ms, mV, nA, second
from numpy.testing import assert_allclose
from scipy import sparse

import ratenet

W = np.array([[0.5, -1.0, 0.2], [0.8, -0.3, 0.0], [0.1, 0.4, -0.6]])
F = ratenet.sigmoid(maximum=40 * Hz, threshold=5 * Hz, width=8 * Hz)
PULSE = ratenet.constant(10 * Hz).window(2 * ms, 6 * ms)
DRIVE = [PULSE, 3 * Hz, ratenet.sine(4 * Hz, 60 * Hz)]
MODELS = {
    "additive": lambda: ratenet.additive(W, F, external=DRIVE, tau=[5, 10, 20] * ms),
    "wilson-cowan": lambda: ratenet.wilson_cowan(sparse.csr_array(W), F, external=DRIVE),
    "refractory": lambda: ratenet.wilson_cowan(W, F, external=DRIVE, refractory=5 * ms),
    "two variables": lambda: ratenet.current_and_rate(W, F, external=DRIVE, tau_s=4 * ms),
    "plastic": lambda: ratenet.tsodyks_markram(W, F, U=0.3, tau_d=50 * ms, tau_f=0.2 * second),
    "shunting": lambda: ratenet.shunting(
        90 * abs(W) * Hz, 50 * abs(W.T) * Hz, ratenet.sigmoid(), lowest=-0.3, external=DRIVE
    ),
    "memory": lambda: ratenet.short_term_memory(external=PULSE / (5 * Hz) + 2),
    "rectified memory": lambda: ratenet.short_term_memory(
        external=PULSE / (5 * Hz) + 2, rectified=True
    ),
    "wta": lambda: ratenet.wta(1.2, 1, 0.8, alpha2=0.1, inputs=DRIVE, T1=1 * Hz, T2=0.5 * Hz),
}


def f(x):
    return 40 / (1 + np.exp(-(x - 5) / 8))


def brian_error(model, dt):
    group = model.to_brian(dt=dt)
    b2.Network(group).run(10 * ms)
    final = ratenet.integrate(model, 10 * ms).final
    errors = [np.asarray(getattr(group, name)[:] - value) for name, value in final.items()]
    return np.max(
        np.abs(errors).max(axis=1) / np.abs(final.vector.reshape(len(final), -1)).max(axis=1)
    )


@pytest.mark.parametrize("name", MODELS)
def test_brian_agrees_with_the_compiled_form_to_first_order(name):
    # Brian2 holds couplings over a step, so its error is of the order dt/tau = 0.2%.
    assert brian_error(MODELS[name](), 0.02 * ms) < 4e-3


@pytest.mark.compiled
@pytest.mark.slow
def test_brian_agrees_in_compiled_code():
    assert brian_error(MODELS["wta"](), 0.02 * ms) < 4e-3


def test_a_model_runs_inside_a_spiking_network():
    rates = ratenet.wilson_cowan(
        [[0]], ratenet.threshold_linear(unit=Hz), external=500 * Hz
    ).to_brian()
    rates.r = 500 * Hz
    counter = b2.NeuronGroup(1, "dv/dt = r : 1\nr : Hz (linked)", threshold="v > 1", reset="v -= 1")
    counter.r = b2.linked_var(rates, "r")
    spikes = b2.SpikeMonitor(counter)
    b2.Network(rates, counter, spikes).run(21 * ms)
    assert spikes.num_spikes == 10


def test_right_hand_sides_are_the_published_ones():
    r, current, x, u = np.random.default_rng(0).uniform(0.1, 0.9, (4, 3))
    options, state = {"external": 2 * Hz}, {"r": r * Hz, "I": current * Hz, "x": x, "u": u}
    expected = [
        (ratenet.additive(W, F, **options), [-current + W @ f(current) + 2]),
        (ratenet.wilson_cowan(W, F, **options), [-r + f(W @ r + 2)]),
        (ratenet.wilson_cowan(W, F, refractory=0.1 * second), [-r + (1 - 0.1 * r) * f(W @ r)]),
        (ratenet.current_and_rate(W, F, tau_r=20 * ms), [-current + W @ r, (f(current) - r) / 2]),
        (
            ratenet.tsodyks_markram(W, F, U=0.2, tau_d=0.1 * second, tau_f=1 * second),
            [
                -current + W @ (u * x * f(current)),
                (10 * (1 - x) - u * x * f(current)) / 100,
                (0.2 - u + 0.2 * (1 - u) * f(current)) / 100,
            ],
        ),
        (ratenet.tsodyks_markram(W, F, U=0.2), [-current + W @ (0.2 * f(current))]),
    ]
    for model, slopes in expected:
        start = model.start({name: state[name] for name in model.states})
        assert_allclose(model.kernel.rhs(0.0, start) / 100, np.concatenate(slopes))


def test_shunting_network_normalises_its_input():
    # Grossberg's on-centre off-surround law: a = (B I_k - D Σ_others I)/(A + Σ I).
    drive, none = np.array([10, 30, 60]), np.zeros((3, 3))
    model = ratenet.shunting(
        none, none, "x", inhibitory_activation=ratenet.sigmoid(), decay=25 * Hz, ceiling=2,
        lowest=-0.5, external=drive * Hz, external_inhibition=(100 - drive) * Hz,
    )  # fmt: skip
    (point,) = ratenet.fixed_points(model)
    assert_allclose(point.state["a"], (2 * drive - 0.5 * (100 - drive)) / 125)


def test_default_box_follows_the_parameters():
    model = ratenet.additive(W, F).with_parameters(external=5000 * Hz, maximum=900 * Hz)
    (point,) = ratenet.fixed_points(model)
    assert_allclose(point.state["I"] / Hz, 5000 + 900 * W.sum(axis=1))


@pytest.mark.parametrize(
    ("activation", "exact"),
    [
        (F, f),
        (
            ratenet.tanh_sigmoid(maximum=50 * Hz, threshold=2 * Hz),
            lambda x: 25 * (np.tanh(x - 2) + 1),
        ),
        (ratenet.threshold_linear(gain=2, threshold=0.2 * Hz), lambda x: 2 * (x - 0.2)),
        (ratenet.softplus(width=2 * Hz), lambda x: 2 * np.log(1 + np.exp(x / 2))),
        (ratenet.naka_rushton(maximum=9 * Hz, width=2 * Hz), lambda x: 9 * x**2 / (4 + x**2)),
        (
            ratenet.Activation("k*x**3/Hz**2", parameters={"k": 2}, input_unit=Hz),
            lambda x: 2 * x**3,
        ),
    ],
)
def test_activation_derivative_and_inverse(activation, exact):
    x = np.array([0.5, 1, 4])
    assert_allclose(activation(x * Hz) / Hz, exact(x))
    assert_allclose(activation.derivative(x * Hz), exact(x + 1e-20j).imag * 1e20)
    assert_allclose(activation.inverse(exact(x) * Hz) / Hz, x)


def test_membrane_response_matches_a_driven_membrane():
    model = ratenet.RateModel(
        "dv/dt = (100*Mohm*I - v)/(10*ms) : volt", parameters={"I": ratenet.sine(1 * nA, 30 * Hz)}
    )
    run, (gain, phase) = (
        ratenet.integrate(model, 0.3 * second),
        ratenet.membrane_response(30 * Hz, 10 * ms, 100 * Mohm),
    )
    steady = gain * nA * np.sin(2 * np.pi * 30 * Hz * run.t + phase)
    assert_allclose((run["v"] / mV)[-100:], (steady / mV)[-100:], atol=1e-4)


def test_dale_weights():
    weights = ratenet.dale_weights(400, p=0.25, gain=2, balance=1.5, seed=1)
    excitation, inhibition = weights[:, :320], weights[:, 320:]
    assert excitation.min() == 0 == inhibition.max()
    assert not weights.diagonal().any()
    # Four standard errors, for 40,000 connections of which 8,000 inhibit.
    assert np.mean(weights != 0) == pytest.approx(0.25, abs=0.005)
    assert np.sqrt(np.mean(excitation[excitation > 0] ** 2)) == pytest.approx(0.2, rel=0.016)
    assert -inhibition.sum() / excitation.sum() == pytest.approx(1.5, rel=0.06)
    again = ratenet.dale_weights(400, p=0.25, gain=2, balance=1.5, seed=1, sparse=True)
    assert_allclose(again.toarray(), weights)


def test_populations_of_equal_neurons_reduce_exactly():
    kinds = np.array([0, 1, 0, 2, 1, 0])
    full = (W / np.bincount(kinds))[np.ix_(kinds, kinds)]
    assert_allclose(ratenet.population_weights(full, kinds), W)
    assert_allclose(ratenet.population_weights(sparse.csr_array(full), list("eieaie")), W)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: ratenet.additive(W, F, tau=-1 * ms), ValueError, "tau must be above"),
        (lambda: ratenet.additive(W, F, external=1 * mV), DimensionMismatchError, "external"),
        (lambda: ratenet.additive(W * mV, F), DimensionMismatchError, "weights must have the unit"),
        (lambda: ratenet.additive(W, np.tanh), TypeError, "expression in x"),
        (lambda: ratenet.additive(W, "tanh(y)"), ValueError, "Unknown name 'y'"),
        (lambda: ratenet.shunting(W * Hz, W * Hz, "x"), ValueError, "excitation"),
        (lambda: ratenet.tsodyks_markram(W, F, U=2), ValueError, "U must be at most"),
        (lambda: F.inverse(41 * Hz), ValueError, "rate must be"),
        (lambda: ratenet.dale_weights(5, p=2), ValueError, "p must be at most"),
        (lambda: ratenet.population_weights(W, [0, 1]), ValueError, "one label"),
        (lambda: ratenet.wta(-1, 1, 1, inputs=1), ValueError, "alpha1"),
    ],
)
def test_bad_arguments(call, error, words):
    with pytest.raises(error, match=words):
        call()
