"""Suárez Segarra (2022), Figures 19 and 21: binding by phase works for half of the cue times."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import Hz, ms, second

import bridge

QUICK = "--quick" in sys.argv
period = 1 / (80 * Hz)
_, axes = plt.subplot_mosaic("mmm;sss;123;456", figsize=(13, 11), layout="constrained")

for panel, size in zip("ms", [None] if QUICK else [None, 5000], strict=False):
    trial = bridge.memory_trial("phase", 0.4 * second + (20 + 1 / 3) * period, size=size, seed=0)
    kind = f"4 x {size} neurons" if size else "mean field"
    print(kind, trial)
    bridge.plot_memory_trial(trial, ax=axes[panel]).set_title(f"Figure 19: {kind}")

for sixths in range(1, 7):
    trial = bridge.memory_trial("phase", 0.4 * second + (20 + sixths / 6) * period, seed=0)
    print(trial)
    ax = bridge.plot_memory_trial(trial, ax=axes[str(sixths)])
    ax.set(xlim=(trial.cue - 20 * ms, trial.cue + 40 * ms) / second, ylim=(50, 210))
    ax.set_title(f"Figure 21: {sixths}/6 of a cycle, answer {trial.answer}")
    ax.get_legend().remove()
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/memory_phase.png", dpi=150)
