"""Siegert's formula and Brunel's fixed point, beside NNMT.

Siegert: 100,000 random points with mu from -10 to 40 mV and sigma from 0.5 to 10 mV, for Brunel's
neuron. Fixed point: his three states. Our side is the public call with its unit checks, and for the
fixed point `predict` on a ready circuit; NNMT's side is its array function. Each time is the best
of five after a warm-up call. The results of both sides are compared first.
"""

import timeit
import warnings

import numpy as np
from brian2 import Hz, ms, mV, volt
from nnmt.lif import delta

import bridge
import spiking

NEURON = {"V_0_rel": 0.01, "V_th_rel": 0.02, "tau_m": 0.02, "tau_r": 0.002}


def compare(label, ours, theirs):
    found, expected = np.ravel(ours()), np.ravel(theirs())
    counted = expected > 1e-100
    difference = np.abs(found[counted] / expected[counted] - 1).max()
    own, other = (min(timeit.repeat(call, number=1, repeat=5)) for call in (ours, theirs))
    print(
        f"{label}: {own * 1e3:.2f} ms, NNMT {other * 1e3:.1f} ms, {other / own:.0f} times as fast "
        f"(largest relative difference {difference:.0e})"
    )


def siegert():
    rng = np.random.default_rng(0)
    mu, sigma = rng.uniform(-0.01, 0.04, 100_000), rng.uniform(0.0005, 0.01, 100_000)
    arguments = mu * volt, sigma * volt
    neuron = {"threshold": 20 * mV, "reset": 10 * mV, "refractory": 2 * ms}
    compare(
        "Siegert on 100,000 points",
        lambda: np.asarray(bridge.siegert_rate(*arguments, **neuron)),
        lambda: delta._firing_rates_for_given_input(mu, sigma, **NEURON),
    )


def fixed_point(g, eta):
    circuit = spiking.brunel(g=g, eta=eta)
    network = {
        "J": 1e-4 * np.array([[1, -g], [1, -g]]),
        "K": np.array([[1000, 250], [1000, 250]]),
        "J_ext": np.full((2, 1), 1e-4),
        "K_ext": np.full((2, 1), 1000),
        "nu_ext": np.array([10.0 * eta]),
    }
    compare(
        f"Brunel's fixed point, g={g}, eta={eta}",
        lambda: [rate / Hz for rate in bridge.predict(circuit, theory="diffusion").rates.values()],
        lambda: delta._firing_rates(**network, **NEURON),
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="nnmt")
    siegert()
    for state in [(5, 2), (6, 4), (4.5, 0.9)]:
        fixed_point(*state)
