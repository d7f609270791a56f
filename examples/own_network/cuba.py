"""Brette et al. (2007), Benchmark 2: the current-based network (CUBA) against its prediction."""

import sys
from pathlib import Path

from brian2 import Network, NeuronGroup, Synapses, ms, mV, second, seed

import bridge

QUICK = "--quick" in sys.argv
seed(0)

tau_m, tau_e, tau_i = 20 * ms, 5 * ms, 10 * ms
E_L, V_t, V_r = -49 * mV, -50 * mV, -60 * mV
# Quantal conductances of 0.27 and 4.5 nS, times the driving force at -60 mV, over a leak of 10 nS.
w_e, w_i = 1.62 * mV, -9 * mV

cells = NeuronGroup(
    4000,
    """dv/dt = (E_L - v + I_e + I_i)/tau_m : volt (unless refractory)
       dI_e/dt = -I_e/tau_e : volt
       dI_i/dt = -I_i/tau_i : volt""",
    threshold="v > V_t",
    reset="v = V_r",
    refractory=5 * ms,
    method="exact",
    name="cells",
)
cells.v = "V_r + (V_t - V_r)*rand()"
excitation = Synapses(cells[:3200], cells, on_pre="I_e += w_e")
inhibition = Synapses(cells[3200:], cells, on_pre="I_i += w_i")
excitation.connect(p=0.02)
inhibition.connect(p=0.02)
net = Network(cells, excitation, inhibition)

comparison = bridge.compare(net, 100 * ms if QUICK else 4 * second, seed=0)
print(comparison.circuit, comparison, sep="\n\n")

Path("figures").mkdir(exist_ok=True)
bridge.plot_comparison(comparison, bin_width=20 * ms)[0].figure.savefig("figures/cuba.png")
