"""200 circuits in one C++ standalone program, compiled once, and run with each batch's values."""

import tempfile

import numpy as np
from brian2 import Hz, NeuronGroup, SpikeMonitor, Synapses, device, ms, run, seed, set_device
from study import now, report, sample

BATCH = 200
N = 100 * BATCH

set_device("cpp_standalone", build_on_run=False)
seed(0)
model = {"threshold": "v > 1", "reset": "v = 0", "method": "exact"}
leak = "dv/dt = -v/(20*ms) : 1\n"
parameters = "rate : Hz (constant)\nalpha1 : 1 (constant)\nbeta1 : 1 (constant)"
exc, inh = NeuronGroup(N, leak + parameters, **model), NeuronGroup(N, leak, **model)
exc.v, inh.v = "rand()", "rand()"
exc.run_regularly("v += 0.05*poisson(rate*dt)", when="synapses")
recurrent = Synapses(exc, exc, on_pre="v_post += alpha1_pre")
forward = Synapses(exc, inh, on_pre="v_post += beta1_pre")
feedback = Synapses(inh, exc, on_pre="v_post -= 0.1")
for synapses in (recurrent, forward, feedback):
    synapses.connect(j="k for k in sample(100*(i//100), 100*(i//100) + 100, p=0.1)")
spikes = SpikeMonitor(exc)
run(500 * ms)


def simulate(batch):
    alpha1, beta1, rate = np.repeat(batch, 100, axis=0).T.copy()
    device.run(run_args={exc.alpha1: alpha1, exc.beta1: beta1, exc.rate: rate * Hz})
    return np.bincount(spikes.i[:][spikes.t_[:] >= 0.1] // 100, minlength=BATCH) / (100 * 0.4)


with tempfile.TemporaryDirectory() as directory:
    device.build(directory=directory, run=False)
    batches, start = sample().reshape(-1, BATCH, 3), now()
    report(start, np.concatenate([simulate(batch) for batch in batches]))
