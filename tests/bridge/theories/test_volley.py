"""The parts of the theory "volley", against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from brian2 import Hz, kHz, ms

from bridge.lowering import lower
from bridge.network import states
from bridge.network.choice import choose_theory
from bridge.theories.jump.chain.stepping import leak
from bridge.theories.jump.density import DensityRun
from bridge.theories.jump.discretization import jump_network
from bridge.theories.jump.layout import Layout
from bridge.theories.volley.runs import Runs
from spiking import LIF, Circuit, Input, Population, Projection

TAU = 0.02


def private_noise(source, inputs, weight, tau_syn):
    """Return the rate of a source, and the noise that it gives a silent target, over Poisson's."""
    link = Projection("a", "b", weight, indegree=10, tau_syn=tau_syn * ms)
    circuit = Circuit([Population("a", 100, source), Population("b", 100)], [link], inputs)
    state = states.reach(choose_theory("jump", circuit))
    return state.rates[0], Runs(lower(circuit), state.rates).independent(state.gain).trains.fano[0]


@pytest.mark.parametrize("tau_syn", [0, 4])
def test_periodic_trains_give_the_noise_of_a_sawtooth(tau_syn):
    rate, found = private_noise(LIF(current=1.6, noise=0.02), [], -0.001, tau_syn)
    # Periodic trains have their power at the harmonics of their rate; Poisson's is flat.
    omega, synapse = 2 * np.pi * rate * np.arange(1, 100_000), tau_syn / 1000
    variance = 2 * rate**2 * np.sum(1 / (1 + (omega * TAU) ** 2) / (1 + (omega * synapse) ** 2))
    assert found == pytest.approx(variance / (rate / (2 * (TAU + synapse))), abs=0.01)


@pytest.mark.parametrize(("weight", "tau_syn"), [(-0.001, 0), (0.001, 4)])
def test_a_neuron_that_relays_poisson_spikes_gives_their_noise(weight, tau_syn):
    # It is deaf for one step after each spike, which removes about 2 rate dt of the variance.
    assert private_noise(LIF(), [Input("a", 30 * Hz, 1.5)], weight, tau_syn)[1] == pytest.approx(
        1, abs=0.02
    )


def test_excitatory_jumps_keep_their_size():
    assert private_noise(LIF(current=1.6, noise=0.02), [], 0.001, 0)[1] == 1


@pytest.mark.parametrize("per_cell", [0.0, 0.004, 0.05, 0.6])
@pytest.mark.parametrize("at_top", [-3.3, 0.0, 2.7])
def test_the_leak_moves_the_mean_as_it_moves_a_point(at_top, per_cell):
    cells = np.arange(300)
    mass = np.exp(-(((cells - 140) / 20) ** 2) / 2)
    mass /= mass.sum()
    leak(mass, 10, at_top, per_cell, np.zeros((2, 602)))
    assert mass.sum() == pytest.approx(1, abs=1e-9)
    assert mass @ cells == pytest.approx(140 + at_top + (299 - 140) * per_cell, abs=0.02)


def test_a_run_goes_on_undisturbed_on_other_cohorts_and_cells():
    link = Projection("a", "a", -0.02, p=0.2, delay=2 * ms, tau_syn=3 * ms)
    cells = Population("a", 500, LIF(refractory=2 * ms))
    lif = lower(Circuit([cells], [link], [Input("a", 4 * kHz, 0.03)]))
    first, second = (
        DensityRun(Layout(lif, jump_network(lif, lif.dt, refinement=r), rate, lif.external))
        for r, rate in ((1.0, np.array([25.0])), (1.3, np.array([40.0])))
    )
    external = np.tile(lif.external, (200, 1))
    first.advance(external)
    second.take_over(first)
    rates = first.advance(external).drawn
    assert second.advance(external).drawn == pytest.approx(rates, abs=0.03 * rates.max())


def test_without_volleys_the_given_rates_come_back():
    link = Projection("a", "a", -0.01, indegree=100, delay=1 * ms, tau_syn=3 * ms)
    circuit = Circuit([Population("a", 10**6)], [link], [Input("a", 1 * kHz, 0.08)])
    state = states.reach(choose_theory("jump", circuit))
    state = replace(state, rates=1.05 * state.rates)
    found = choose_theory("volley", circuit).completed(state)
    assert found.rates == pytest.approx(state.rates, rel=0.003)
    assert found.extras["shift_error"] / Hz < 0.01 * state.rates
