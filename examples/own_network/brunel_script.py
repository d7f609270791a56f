"""Brunel (2000), Figure 8C: a plain Brian2 script of the asynchronous state, read and predicted."""

import sys
from pathlib import Path

from brian2 import Network, NeuronGroup, PoissonInput, Subgroup, Synapses, ms, mV, second, seed

import bridge

QUICK = "--quick" in sys.argv
seed(0)

N_E, N_I, epsilon = (800, 200, 0.1) if QUICK else (10_000, 2_500, 0.1)
tau, theta, V_r = 20 * ms, 20 * mV, 10 * mV
J, g, D = 0.1 * mV, 5, 1.5 * ms
C_ext = 1000
nu_ext = 2 * theta / (J * C_ext * tau)

cells = NeuronGroup(
    N_E + N_I,
    "dv/dt = -v/tau : volt (unless refractory)",
    threshold="v > theta",
    reset="v = V_r",
    refractory=2 * ms,
    method="exact",
)
cells.v = "theta*rand()"
exc, inh = Subgroup(cells, 0, N_E, name="exc"), Subgroup(cells, N_E, N_E + N_I, name="inh")
excitation = Synapses(exc, cells, on_pre="v += J", delay=D)
inhibition = Synapses(inh, cells, on_pre="v -= g*J", delay=D)
for synapses in (excitation, inhibition):
    synapses.connect(i="k for k in sample(N_pre, size=int(epsilon*N_pre))")
net = Network(cells, excitation, inhibition, PoissonInput(cells, "v", C_ext, nu_ext, J))

comparison = bridge.compare(net, 50 * ms if QUICK else 1 * second, seed=0)
print(comparison.circuit, comparison, sep="\n\n")

Path("figures").mkdir(exist_ok=True)
bridge.plot_comparison(comparison)[0].figure.savefig("figures/brunel_script.png")
