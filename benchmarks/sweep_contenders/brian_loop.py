"""One Brian2 network, compiled once, and restored for each point."""

import numpy as np
from brian2 import Hz, Network, NeuronGroup, SpikeMonitor, Synapses, ms, seed
from study import now, report, sample

seed(0)
neurons = NeuronGroup(
    200,
    "dv/dt = -v/(20*ms) : 1\nrate : Hz (shared, constant)",
    threshold="v > 1",
    reset="v = 0",
    method="exact",
)
neurons.v = "rand()"
excitatory = neurons[:100]
excitatory.run_regularly("v += 0.05*poisson(rate*dt)", when="synapses")
synapses = Synapses(neurons, neurons, "w : 1 (constant)", on_pre="v += w")
synapses.connect("i < 100 or j < 100", p=0.1)
role = (synapses.j[:] >= 100) + 2 * (synapses.i[:] >= 100)
spikes = SpikeMonitor(excitatory)
network = Network(neurons, excitatory, synapses, spikes)
network.store()


def simulate(alpha1, beta1, rate):
    network.restore()
    synapses.w = np.array([alpha1, beta1, -0.1])[role]
    neurons.rate = rate * Hz
    network.run(500 * ms, namespace={})
    return np.count_nonzero(spikes.t_[:] >= 0.1) / (100 * 0.4)


simulate(0.05, 0.1, 1000.0)
points, start = sample(), now()
report(start, [simulate(*point) for point in points])
