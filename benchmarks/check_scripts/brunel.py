"""3,000 LIF neurons with delta synapses, delays and Poisson input, for 2 s (after Brunel 2000)."""

from brian2 import Hz, NeuronGroup, PoissonInput, SpikeMonitor, Synapses, ms, mV, run, second

N_E, N_I = 2400, 600
tau, theta, V_r = 20 * ms, 20 * mV, 10 * mV
J, g, delay = 0.1 * mV, 6, 1.5 * ms

neurons = NeuronGroup(
    N_E + N_I,
    "dv/dt = -v/tau : volt (unless refractory)",
    threshold="v > theta",
    reset="v = V_r",
    refractory=2 * ms,
    method="exact",
)
neurons.v = "rand() * theta"
excitatory = Synapses(neurons[:N_E], neurons, on_pre="v += J", delay=delay)
excitatory.connect(p=0.1)
inhibitory = Synapses(neurons[N_E:], neurons, on_pre="v -= g*J", delay=delay)
inhibitory.connect(p=0.1)
drive = PoissonInput(neurons, "v", N=1000, rate=12 * Hz, weight=J)
spikes = SpikeMonitor(neurons)

run(2 * second)
print(f"{spikes.num_spikes / len(neurons) / 2:.1f} Hz")
