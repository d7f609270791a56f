"""Ozaki (2019), Figures 3.11 and 3.12: the mean field's error and the PSI at 8,000 points."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
import spiking

QUICK = "--quick" in sys.argv
weights = np.linspace(0, 0.19, 3 if QUICK else 20)
inputs = [4750] * Hz if QUICK else np.linspace(0, 4750, 20) * Hz
table = bridge.sweep(
    spiking.wta,
    grid={"alpha1": weights, "beta1": weights, "input_rate": inputs},
    fixed={"beta2": 0.1, "input_weight": 0.05},
    duration=50 * ms if QUICK else 500 * ms,
    theories=["regular", "jump"],
    seed=0,
    out=None if QUICK else "runs/error_and_synchrony",
)
table["difference_hz"] = (table["predicted_hz"] - table["simulated_hz"]).abs()
stable = table.query("beta1_star*beta2_star > alpha1_star - 1 + 1e-9")
for theory, rows in stable.query("population == 'e1' and simulated_hz > 1").groupby("theory"):
    median, high = rows["error"].abs().quantile([0.5, 0.9])
    print(f"{theory}: median |error| {median:.1%}, 90th percentile {high:.1%}, {len(rows)} points")

figure, axes = plt.subplots(2, 2, figsize=(11, 8.5), layout="constrained")
plane = {"x": "alpha1_star", "y": "beta1_star"}
for ax, theory in zip(axes[0], ["regular", "jump"], strict=True):
    scale = {"reduce": "sum", "log": True, "limits": (10, 10_000)}
    bridge.plot_sweep(stable, **plane, value="difference_hz", theory=theory, **scale, ax=ax)
    ax.set_title(f'|"{theory}" - simulation|, summed over inputs')
bridge.plot_sweep(stable, **plane, value="psi", ax=axes[1, 0]).set_title("mean over inputs")
bridge.plot_error_against_synchrony(stable, error="difference_hz", ax=axes[1, 1])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/error_and_synchrony.png")
