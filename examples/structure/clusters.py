"""Eight clusters, of which any one can stay active: the states, and each neuron's rate in one."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms, second

import bridge
import spiking

QUICK = "--quick" in sys.argv

shape = {"count": 4, "size": 500, "indegree": 100} if QUICK else {"count": 8}
circuit = spiking.clusters(**shape)
cued = 40 * Hz * np.repeat(np.arange(shape["count"]) == 2, circuit["exc"].size // shape["count"])
active = bridge.predict(circuit, start={"exc": cued}, tolerance=None)
print(active, active.structure, sep="\n\n")
for state in () if QUICK else active.states:
    print(f"{float(state.rates['exc']):.1f} Hz with {state.structure.active or 'none'} active")

duration = 100 * ms if QUICK else 6 * second
run = spiking.simulate(
    spiking.clusters(cue=2, cue_duration=300 * ms, **shape),
    duration,
    transient=duration / 6,
    seed=0,
)

figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
bridge.plot_neuron_rates(active, run, kind="ring", populations="exc", ax=axes[0])
bridge.plot_neuron_rates(active, run, kind="scatter", ax=axes[1])
bridge.plot_neuron_rates(active, run, kind="distribution", ax=axes[2])

Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/clusters.png")
