"""Brunel and Hakim (1999), Figure 1: an inhibitory network that is flagged as oscillating."""

import sys
from pathlib import Path

from brian2 import Network, NeuronGroup, Synapses, ms, mV, seed

import bridge

QUICK = "--quick" in sys.argv
seed(0)

N, C = (1500 if QUICK else 5000), 1000
tau, theta, V_r = 20 * ms, 20 * mV, 10 * mV
J, delta = 0.1 * mV, 2 * ms
mu_ext, sigma_ext = 25 * mV, 1 * mV

cells = NeuronGroup(
    N,
    "dV/dt = (mu_ext - V)/tau + sigma_ext*xi/sqrt(tau) : volt",
    threshold="V > theta",
    reset="V = V_r",
    method="euler",
    name="interneurons",
)
cells.V = "V_r + (theta - V_r)*rand()"
inhibition = Synapses(cells, cells, on_pre="V -= J", delay=delta)
inhibition.connect(p=C / N)
net = Network(cells, inhibition)

comparison = bridge.compare(net, 50 * ms if QUICK else 300 * ms, seed=0)
print(comparison)

Path("figures").mkdir(exist_ok=True)
bridge.plot_comparison(comparison, bin_width=1 * ms)[0].figure.savefig("figures/brunel_hakim.png")
