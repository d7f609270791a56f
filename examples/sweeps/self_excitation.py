"""Ozaki (2019), Figure 3.10: rate against input, as self-excitation grows."""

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
    grid={
        "alpha1": [0.05, 0.15] if QUICK else [0.0, 0.05, 0.1, 0.13, 0.15, 0.17],
        "input_rate": np.linspace(0, 4750, 3 if QUICK else 20) * Hz,
    },
    fixed={"beta1": 0.1, "beta2": 0.1, "input_weight": 0.05},
    duration=50 * ms if QUICK else 500 * ms,
    theories=["regular", "jump"],
    repeats=2 if QUICK else 8,
    seed=0,
    out=None if QUICK else "runs/self_excitation",
).query("population == 'e1'")
print(table.pivot_table("error", "alpha1", "theory", aggfunc=lambda error: error.abs().median()))

figure, axes = plt.subplots(
    1 if QUICK else 2, 2 if QUICK else 3, figsize=(12, 7), layout="constrained"
)
for ax, (alpha1, rows) in zip(axes.flat, table.groupby("alpha1"), strict=True):
    for theory, own in rows.groupby("theory", sort=False):
        ax.plot("input_rate_hz", "predicted_hz", data=own, label=f'"{theory}"')
    ax.errorbar("input_rate_hz", "simulated_hz", "sem_hz", data=own, fmt="k.", label="simulation")
    ax.set(title=rf"$\alpha_1$ = {alpha1}", xlabel="Input rate (Hz)", ylabel="Rate of e1 (Hz)")
axes.flat[0].legend()
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/self_excitation.png")
