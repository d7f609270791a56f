"""Calls that would need too much memory are refused before they take it."""

import numpy as np
import pytest
from brian2 import Hz, kHz, ms, second

import bridge
from ratenet.errors import SizeLimitError
from spiking import LIF, Circuit, Input, Population, Projection


def circuit(delay=0 * ms, **neuron):
    links = [Projection("a", "a", -0.01, indegree=20, delay=delay)]
    return Circuit([Population("a", 100, LIF(**neuron))], links, [Input("a", 2 * kHz, 0.05)])


@pytest.mark.parametrize("duration", [1e6, 1e30])
@pytest.mark.parametrize("theory", ["auto", "jump", "volley", "diffusion", "regular", "linear"])
def test_too_many_samples(theory, duration):
    with pytest.raises(SizeLimitError, match=r"duration=.* resolution="):
        bridge.time_course(circuit(), duration * second, theory=theory)


@pytest.mark.parametrize("theory", ["jump", "volley"])
def test_few_samples_of_too_many_steps(theory):
    with pytest.raises(SizeLimitError, match=r"duration=.* steps"):
        bridge.time_course(circuit(), 1e6 * second, theory=theory, resolution=1e4 * second)


@pytest.mark.parametrize("name", ["delay", "refractory"])
def test_too_long_a_history(name):
    with pytest.raises(SizeLimitError, match=name):
        bridge.time_course(circuit(**{name: 1e6 * second}), 10 * ms)


def test_too_many_frequencies():
    with pytest.raises(SizeLimitError, match="frequencies"):
        bridge.linear_response(circuit(), np.linspace(1, 100, 10**7) * Hz, theory="jump")


def test_too_deep_a_density():
    with pytest.raises(SizeLimitError, match="under threshold"):
        bridge.voltage_density(circuit(current=-1e9))


def test_too_wide_an_input():
    with pytest.raises(SizeLimitError, match="input of one time step"):
        bridge.jump_rate(1e22 * Hz, 0.05)


def test_too_fine_a_grid():
    neuron, weights = LIF(current=0.999999, noise=1e-6), [1e-9, -0.5]
    with pytest.raises(SizeLimitError, match="refinement"):
        bridge.jump_rate([1, 1] * Hz, weights, neuron=neuron, tau_syn=[5, 0] * ms, refinement=16)
