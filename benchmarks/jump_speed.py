"""A "jump" prediction of the E-I pair against one reused 500 ms Brian2 run.

The baseline is the network in plain Brian2 with compiled code. It is built and run once, and then
timed over `restore` and `run`. A prediction
is timed from the Circuit to `rates`, and again on to `reliable`; nothing is kept between calls. The
circuits are six points of Ozaki's plane, and each time is the best of 3 in CPU time.
"""

import time

import numpy as np
from brian2 import Hz, Network, NeuronGroup, SpikeMonitor, Synapses, ms

import bridge
import spiking

POINTS = [
    (0.05, 0.10, 4750),
    (0.05, 0.10, 1000),
    (0.05, 0.02, 3000),
    (0.10, 0.05, 3000),
    (0.15, 0.18, 3000),
    (0.13, 0.05, 3000),
]


def best_time(work):
    work()
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def plain_network(alpha1, beta1, rate):
    model = "dv/dt = -v/(20*ms) : 1\ncount : 1 (constant)"
    neurons = NeuronGroup(200, model, threshold="v > 1", reset="v = 0", method="exact", name="lif")
    neurons.v, neurons.count[:100] = "rand()", rate * 1e-4
    neurons.run_regularly("v += 0.05*poisson(count)", when="synapses", name="drive")
    synapses = Synapses(neurons, neurons, "w : 1", on_pre="v += w", name="recurrent")
    synapses.connect("i < 100 or j < 100", p=0.1)
    synapses.w = np.where(synapses.i[:] >= 100, -0.1, np.where(synapses.j[:] < 100, alpha1, beta1))
    return Network(neurons, synapses, SpikeMonitor(neurons, name="spikes"))


def reused_run(network):
    network.store()

    def run():
        network.restore()
        network.run(500 * ms, namespace={})

    return best_time(run)


def measure(alpha1, beta1, rate):
    circuit = spiking.wta(
        alpha1=alpha1, beta1=beta1, beta2=0.1, input_rate=rate * Hz, input_weight=0.05
    )
    return [
        reused_run(plain_network(alpha1, beta1, rate)),
        best_time(lambda: bridge.predict(circuit, theory="jump").rates),
        best_time(lambda: bridge.predict(circuit, theory="jump").reliable),
        best_time(lambda: bridge.predict(circuit).reliable),
    ]


times = np.array([measure(*point) for point in POINTS])
labels = ["plain Brian2, reused", '"jump" rates', '"jump" with reliable']
for label, own in zip([*labels, '"auto" with reliable'], times.T, strict=True):
    ratios = times[:, 0] / own
    print(
        f"{label:22} {1e3 * np.median(own):6.1f} ms  {np.median(ratios):5.1f} times as fast "
        f"(from {ratios.min():.1f} to {ratios.max():.1f})"
    )
