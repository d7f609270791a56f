import numpy as np
import pytest
from brian2 import Hz, second
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import lambertw

from bridge.lowering import lower
from bridge.network.nyquist import assess
from bridge.network.working_point import WorkingPoint
from bridge.theories.records import Response
from spiking import Circuit, Population, Projection

TAU = 0.01


def low_pass_network(gains, delay=0.0, delay_sd=0.0):
    """The working point of tau dr/dt = -r + gains @ r(t - delay)."""
    gains = np.atleast_2d(gains)
    names = [f"p{k}" for k in range(len(gains))]
    timing = {"delay": delay * second, "delay_sd": delay_sd * second}
    circuit = Circuit(
        [Population(name, 10) for name in names],
        [Projection(a, b, 0.1, indegree=1, **timing) for b in names for a in names],
    )
    response = Response(lambda f: gains.ravel() / (1 + 2j * np.pi * f[:, None] * TAU))
    return WorkingPoint(lower(circuit), np.ones(len(names)), response)


def exact_modes(gains, delay):
    """All roots that can grow, by Lambert's W."""
    values = np.linalg.eigvals(np.atleast_2d(gains))
    if not delay:
        return (values - 1) / TAU
    argument = values[:, None] * delay / TAU * np.exp(delay / TAU)
    return (lambertw(argument, np.arange(-60, 61)) / delay - 1 / TAU).ravel()


@given(st.integers(1, 5), st.integers(0, 10**6), st.sampled_from([0, 0.001, 0.004, 0.03]))
def test_counts_the_growing_modes_of_delay_equations(size, seed, delay):
    gains = np.random.default_rng(seed).normal(-0.5, 2, (size, size))
    modes = exact_modes(gains, delay)
    assume(np.abs(modes.real).min() > 1e-3)
    assert assess(low_pass_network(gains, delay)).growing_modes == (modes.real > 0).sum()


@pytest.mark.parametrize("delay", [0.001, 0.005])
@pytest.mark.parametrize("strength", [0.999, 1.001])
def test_finds_the_hopf_point_of_delayed_inhibition(delay, strength):
    omega = brentq(lambda w: w * delay + np.arctan(w * TAU) - np.pi, 1, np.pi / delay)
    found = assess(low_pass_network(-strength * np.hypot(1, omega * TAU), delay))
    assert found.stable == (strength < 1)
    assert found.oscillatory == (strength > 1)
    assert found.gain == pytest.approx(strength, abs=1e-4)
    assert found.frequency / Hz == pytest.approx(omega / (2 * np.pi), rel=1e-3)
    assert found.margin < 1.1e-3


def test_a_drift_is_not_called_an_oscillation():
    found = assess(low_pass_network([[1.5, 0], [0, 1.5]], 0.001))
    assert (found.growing_modes, found.oscillatory) == (2, False)
    assert found.static_gain == pytest.approx(1.5)
    assert "drift" in repr(found)


def test_spread_delays_are_averaged():
    delays = np.random.default_rng(0).gamma(4, 0.0005, 400_000)
    loop = low_pass_network(1.0, 0.002, 0.001).loop(np.array([150.0]))[0, 0, 0]
    expected = np.exp(-2j * np.pi * 150 * delays).mean()
    assert loop * (1 + 2j * np.pi * 150 * TAU) == pytest.approx(expected, abs=4 / np.sqrt(400_000))
