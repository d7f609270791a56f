"""4,000 LIF neurons with exponential currents, for 1 s, with the numbers of Brian2's CUBA."""

from brian2 import NeuronGroup, SpikeMonitor, Synapses, ms, mV, run, second

tau, tau_e, tau_i = 20 * ms, 5 * ms, 10 * ms
rest, theta, V_r = -49 * mV, -50 * mV, -60 * mV

neurons = NeuronGroup(
    4000,
    """dv/dt = (rest - v + I_e + I_i)/tau : volt (unless refractory)
       dI_e/dt = -I_e/tau_e : volt
       dI_i/dt = -I_i/tau_i : volt""",
    threshold="v > theta",
    reset="v = V_r",
    refractory=5 * ms,
    method="exact",
)
neurons.v = "V_r + rand() * (theta - V_r)"
excitatory = Synapses(neurons, neurons, on_pre="I_e += 1.62*mV")
excitatory.connect("i < 3200", p=0.02)
inhibitory = Synapses(neurons, neurons, on_pre="I_i -= 9*mV")
inhibitory.connect("i >= 3200", p=0.02)
spikes = SpikeMonitor(neurons)

run(1 * second)
print(f"{spikes.num_spikes / len(neurons):.1f} Hz")
