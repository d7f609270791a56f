"""Suárez Segarra (2022), Figures 23, 26 and 27: asking for blue by clearing green."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import second

import bridge

QUICK = "--quick" in sys.argv
rows = [
    ("Figure 23", "facilitation", 0.65),
    ("Figure 26", "clearance", 0.55),
    ("Figure 26", "clearance", 0.56),
    ("Figure 27", "frequency", 0.65),
]
_, axes = plt.subplots(4, 2, figsize=(14, 11), layout="constrained")
for (figure, model, cue), pair in zip(rows, axes, strict=True):
    for ax, size in zip(pair, [None] if QUICK else [None, 5000], strict=False):
        trial = bridge.memory_trial(model, cue * second, size=size, seed=0)
        kind = f"4 x {size} neurons" if size else "mean field"
        print(kind, trial)
        bridge.plot_memory_trial(trial, ax=ax)
        ax.set_title(f'{figure}: "{model}", cue at {cue} s, {kind}')
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/memory_clearing.png", dpi=150)
