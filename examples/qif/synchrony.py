"""Suárez Segarra (2022), section 4.2: clearance works by synchronizing the spikes."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import Hz, ms

import bridge
import ratenet
import spiking

QUICK = "--quick" in sys.argv
beta = ratenet.pulse_train(1, 16 * Hz).window(125 * ms)
circuit = spiking.qif(I=beta, initial=(73 * Hz, -0.22), size=300 if QUICK else 10_000)
comparison = bridge.compare(circuit, (100 if QUICK else 500) * ms, seed=0, repeats=1)
print(comparison)

_, axes = plt.subplots(3, figsize=(8, 7), sharex=True, layout="constrained")
for ax, variable in zip(axes, ("r", "v", "order_parameter"), strict=True):
    bridge.plot_qif_comparison(comparison, variable, ax=ax)
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/synchrony.png", dpi=150)
