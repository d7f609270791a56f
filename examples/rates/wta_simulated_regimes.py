"""Ozaki (2019), Figures 2.4 and 2.5: simulated explosion, oscillation and winner's share."""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms, second

import ratenet

QUICK = "--quick" in sys.argv
warnings.simplefilter("ignore", ratenet.RunawayWarning)  # part of this plane is meant to explode

pulse = ratenet.constant(1).window(0.5 * second, 1.5 * second)
model = ratenet.wta(0, 0, 1, inputs=[10 * pulse, 8 * pulse], tau=10 * ms)
alpha, beta = np.meshgrid(*[np.linspace(0, 2.8, 8 if QUICK else 29)] * 2)
weights = {"alpha1": alpha, "beta1": beta}
run = ratenet.integrate(model, 1.5 * second, parameters=weights, dt=2 * ms, rtol=1e-6)

late = run["u"][:, :, run.t > 1.4 * second]
first, second_unit = late[..., 0].mean(axis=-1), late[..., 1].mean(axis=-1)
falls = -np.nansum(np.minimum(np.diff(run["u[e1]"][:, :, run.t > 1 * second]), 0), axis=-1)
stable = np.isin(ratenet.wta_regime(alpha, beta, 1), ["soft", "hard"])
print(f"Of {stable.sum()} stable points, {run.runaway[stable].sum()} ran away;")
print(f"of {(~stable).sum()} others, {run.runaway[~stable].sum()} did.")

panels = {
    "log₁₀ of the winner's activity": np.log10(np.nan_to_num(first, nan=1e10).clip(1, 1e10)),
    "log₁₀ of its summed falls": np.log10(falls.clip(1, 1e10)),
    "its share of the activity": first / (first + second_unit),
}
_, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
for ax, (label, values) in zip(axes, panels.items(), strict=True):
    plt.colorbar(ax.pcolormesh(alpha, beta, values), label=label)
    ax.plot([1, 1, 2, 2], [2.8, 0, 1, 2.8], "tab:red", label="stability borders")
    ax.plot(np.linspace(2, 2.8), np.linspace(2, 2.8) ** 2 / 4, "--", color="tab:red", label="α₁²/4")
    ax.set(xlabel="α₁", ylabel="β₁β₂")
axes[0].legend(loc="upper left", fontsize="small")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/wta_simulated_regimes.png", dpi=150)
