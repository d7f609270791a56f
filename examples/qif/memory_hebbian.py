"""Beyond Suárez Segarra (2022), section 8.3: pairs learned from the sample, and cleared by beta."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import second

import bridge

QUICK = "--quick" in sys.argv
_, axes = plt.subplots(3, figsize=(10, 9), sharex=True, layout="constrained")
for ax, size in zip(axes, [None] if QUICK else [None, 2000], strict=False):
    trial = bridge.memory_trial("hebbian", 0.8 * second, target="green", size=size, seed=0)
    kind = f"4 x {size} neurons" if size else "mean field"
    print(kind, trial)
    bridge.plot_memory_trial(trial, ax=ax).set_title(kind)

for (post, pre), weight in trial.weights.items():
    if pre in ("blue", "green"):
        axes[2].plot(trial.t / second, weight, label=f"{pre} to {post}")
axes[2].set(xlabel="time (s)", ylabel="learned weight", title=kind)
axes[2].legend()
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/memory_hebbian.png", dpi=150)
