"""A plain Brian2 sheet with a spot of input: each neuron's rate, and the covariances of pairs."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, ms, second, seed, um

import bridge
import spiking

QUICK = "--quick" in sys.argv
seed(0)

side, tau, width = 20 if QUICK else 32, 20 * ms, 120 * um
cells = NeuronGroup(
    side**2,
    """dv/dt = (drive - v + I)/tau + 3*mV*xi/sqrt(tau) : volt (unless refractory)
       dI/dt = -I/(5*ms) : volt
       drive : volt (constant)
       x : meter (constant)
       y : meter (constant)""",
    threshold="v > 20*mV",
    reset="v = 10*mV",
    refractory=2 * ms,
    method="euler",
    name="cells",
)
cells.x, cells.y = "(i % side)*1000*um/side", "(i // side)*1000*um/side"
cells.drive = "24*mV + 10*mV*exp(-((x - 400*um)**2 + (y - 600*um)**2)/(2*width**2))"
cells.v = "20*mV*rand()"
inhibition = Synapses(cells, cells, on_pre="I -= 3*mV", delay=0.5 * ms)
inhibition.connect("i != j", p="0.6*exp(-((x_pre - x_post)**2 + (y_pre - y_post)**2)/(2*width**2))")
net = Network(cells, inhibition)

prediction = bridge.predict(net)
bin_width, patch = 50 * ms, (np.arange(4)[:, None] * side + np.arange(4)).ravel() + side**2 // 2
covariances = prediction.covariances(bin_width)
print(prediction, prediction.structure, covariances, sep="\n\n")

monitor, duration = SpikeMonitor(cells), 200 * ms if QUICK else 60 * second
net.add(monitor)
net.run(duration, report=None if QUICK else "text")
print(f"Simulated chi: {spiking.chi(monitor, bin_width=bin_width):.3g}")

figure, (left, right) = plt.subplots(
    1, 2, figsize=(12, 4), width_ratios=(2, 1), layout="constrained"
)
bridge.plot_neuron_rates(prediction, {"cells": monitor}, ax=left)

edges = np.arange(round(duration / bin_width) + 1) * float(bin_width)
counts = [np.histogram(monitor.t_[monitor.i == k], edges)[0] for k in patch]
pairs = np.triu_indices(len(patch), 1)
right.scatter(covariances.between(cells=patch)[pairs], np.cov(counts)[pairs], s=12)
right.axline((0, 0), slope=1, color="k", linewidth=0.7)
right.set(xlabel="predicted covariance of counts", ylabel="simulated", title="Pairs of neighbours")

Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/sheet.png")
