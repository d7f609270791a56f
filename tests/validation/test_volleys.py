"""The theory "volley" on networks with delays that fire in volleys, against plain Brian2."""

from dataclasses import replace

import numpy as np
import pytest
from brian2 import kHz, ms, mV

from bridge.network import states
from bridge.network.choice import choose_theory
from spiking import LIF, Circuit, Input, Population, Projection

from .references import rhythms

# The mean rates, and their standard deviations over wirings.
SIMULATED = {
    "exponential": ([26.23, 22.96], [0.14, 0.04]),
    "instantaneous": ([70.27, 41.33], [2.48, 1.16]),
    "two rhythms": ([40.12, 25.77, 2.07], [0.2, 0.16, 0.1]),
}


def circuit(name):
    net = rhythms.NETWORKS[name]
    names, (fast, slow) = "abc"[: len(net["size"])], net["decay"] or (0, 0)
    populations, projections, inputs = [], [], []
    for k, own in enumerate(names):
        times = {key: net[key][k] * ms for key in ("tau", "refractory")}
        neuron = LIF(threshold=20 * mV, reset=net["reset"][k] * mV, **times)
        populations.append(Population(own, net["size"][k], neuron))
        inputs.append(Input(own, net["input"][k] * kHz, net["jump"] * mV, tau_syn=fast * ms))
        weight, decay = (net["brake"], slow) if k else (net["jump"], fast)
        projections += [
            Projection(own, target, weight * mV, p=p, delay=delay * ms, tau_syn=decay * ms)
            for target, p, delay in zip(names, net["p"][k], net["delay"][k], strict=True)
        ]
    return Circuit(populations, projections, inputs)


def independent(name):
    return states.reach(choose_theory("jump", circuit(name)))


@pytest.mark.parametrize("name", SIMULATED)
def test_the_rates_lie_within_their_errors(name):
    mean, sd = np.array(SIMULATED[name])
    found = choose_theory("volley", circuit(name)).completed(independent(name))
    error, active = np.asarray(found.extras["shift_error"]), mean > 0.1 * mean.max()
    assert (abs(found.rates - mean) < 2 * np.hypot(error, sd / np.sqrt(rhythms.WIRINGS)))[
        active
    ].all()
    assert abs(found.rates / mean - 1)[active].max() < 0.08 + 3 * (sd / mean).max() / np.sqrt(
        rhythms.WIRINGS
    )
    coexisting = any("how the network starts" in doubt for doubt in found.doubts)
    assert coexisting == (name == "two rhythms")
    # Unless the start decides, the errors are narrow enough to rule out independent neurons.
    assert coexisting or (abs(found.origin - mean) > 3 * error)[active].any()


def test_strong_volleys_forget_the_rates_of_independent_neurons():
    theory, state = choose_theory("volley", circuit("exponential")), independent("exponential")
    found = theory.completed(replace(state, rates=1.2 * state.rates))
    assert found.rates == pytest.approx(SIMULATED["exponential"][0], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", SIMULATED)
def test_the_script_gives_these_rates(name):
    mean, sd = np.array(SIMULATED[name])
    allowed = 4 * sd * np.sqrt(2 / rhythms.WIRINGS)
    assert (abs(rhythms.rates(name).mean(axis=0) - mean) < allowed).all()
