"""Suárez Segarra (2022), sections 4 and 7: recall and clearance over frequency and amplitude."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz

import ratenet

QUICK = "--quick" in sys.argv
frequencies = np.geomspace(0.2, 80, 20 if QUICK else 200) * Hz
amplitudes = np.linspace(0, 2, 10 if QUICK else 100)
pulses = ratenet.pulse_train(1, 16 * Hz)

_, axes = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
for ax, build in zip(axes, (ratenet.qif_mean_field, ratenet.qif_heuristic), strict=True):
    model = build(I=pulses)
    A1, A2 = ratenet.recall_amplitudes(model)
    print(f"{model.name}: A1 = {A1:.6f}, A2 = {A2:.6f}. At A = 1:")
    print(ratenet.switching_bands(model, [0.2, 80] * Hz, points=100 if QUICK else 2000))
    ratenet.plot_switching_map(ratenet.switching_map(model, frequencies, amplitudes), ax=ax)
    ax.hlines([A1, A2], 0.2, 80, color="k", ls=":")
    ax.set_title(f"{model.name}; dotted: A1 and A2")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/switching_map.png", dpi=150)
