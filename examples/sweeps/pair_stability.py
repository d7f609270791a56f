"""Ozaki (2019), Figure 3.7: where the E-I pair is stable, in theory and in simulation."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
import spiking

QUICK = "--quick" in sys.argv
weights = np.linspace(0, 0.19, 3 if QUICK else 20)
table = bridge.sweep(
    spiking.wta,
    grid={"alpha1": weights, "beta1": weights},
    fixed={"beta2": 0.1, "input_rate": 4750 * Hz, "input_weight": 0.05},
    duration=50 * ms if QUICK else 500 * ms,
    theories=["regular", "jump"],
    max_rate=np.inf * Hz,  # as in the source, unstable circuits run on until they saturate
    seed=0,
    out=None if QUICK else "runs/pair_stability",
)
excitatory = table.query("population == 'e1'")
print("median |error|:", excitatory["error"].abs().groupby(excitatory["theory"]).median().to_dict())

figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
plane = {"x": "alpha1_star", "y": "beta1_star", "log": True, "limits": (50, 5000)}
for ax, theory in zip(axes, ["regular", "jump"], strict=False):
    bridge.plot_sweep(table, **plane, value="predicted_hz", theory=theory, ax=ax)
    ax.set_title(f'"{theory}" (white: no steady state)')
bridge.plot_sweep(table, **plane, ax=axes[2]).set_title("simulation")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/pair_stability.png")
