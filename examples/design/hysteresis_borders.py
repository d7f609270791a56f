"""Ozaki (2019), Figure 2.11 with spikes: where slow excitation gives hysteresis and persistence."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
import spiking

points, steps, dwell = (2, 2, 5 * ms) if "--quick" in sys.argv else (9, 10, 500 * ms)
WIRING = {"size": 100, "indegree": 50}


def circuit(alpha1, beta1, input_weight):
    weights = bridge.synaptic_weights(alpha1=alpha1, beta1=beta1, beta2=4, **WIRING)
    return spiking.wta(
        **weights,
        **WIRING,
        input_rate=3000 * Hz,
        input_weight=input_weight,
        tau_syn={"alpha1": 20 * ms},
    )


figure, axes = plt.subplots(1, 2, figsize=(11, 5.2), layout="constrained")
for ax, input_weight in zip(axes, ([0.02], [0.02, 0.018, 0.016]), strict=True):
    memory = bridge.hysteresis_map(
        circuit,
        grid={"alpha1": np.linspace(0.3, 2.3, points), "beta1": np.linspace(0.1, 1.3, points)},
        fixed={"input_weight": input_weight},
        steps=steps,
        dwell=dwell,
        seed=0,
    )
    print(repr(memory).splitlines()[0])
    bridge.plot_hysteresis_map(memory, ax=ax)
    ax.set(title=f"{len(input_weight)} excitatory group(s), β2* = 4", xlabel="α1*", ylabel="β1*")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/hysteresis_borders.png")
