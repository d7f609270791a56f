"""Ozaki (2019), Figure 3.11: each theory against the simulation as self-excitation grows."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
import spiking

QUICK = "--quick" in sys.argv
table = bridge.sweep(
    spiking.wta,
    grid={"alpha1": [0.04, 0.13] if QUICK else np.arange(15) / 100},
    fixed={"beta1": 0.07, "beta2": 0.1, "input_rate": 1200 * Hz, "input_weight": 0.05},
    duration=100 * ms if QUICK else 600 * ms,
    repeats=2 if QUICK else 32,
    theories=["regular", "diffusion", "jump", "volley"],
    seed=0,
).query("population == 'e1'")
print(table.pivot_table("error", "alpha1", "theory", sort=False).round(3))

figure, ax = plt.subplots(layout="constrained")
for theory, rows in table.groupby("theory", sort=False):
    ax.plot(10 * rows["alpha1"], rows["predicted_hz"], label=f'"{theory}"')
ax.errorbar(10 * rows["alpha1"], rows["simulated_hz"], rows["sem_hz"], fmt="ko", label="simulated")
ax.set(xlabel="α1*", ylabel="Excitatory rate (Hz)", ylim=(0, None))
ax.legend()
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/jump_rates.png")
