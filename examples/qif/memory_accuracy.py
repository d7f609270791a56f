"""Suárez Segarra (2022), section 8 and Appendix B: decoding over cue times, phases and targets."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import bridge

QUICK = "--quick" in sys.argv
trials = {"phase": 60, "facilitation": 60, "clearance": 60, "frequency": 60, "hebbian": 40}
if QUICK:
    trials = {"phase": 4}
_, axes = plt.subplots(len(trials), 2, figsize=(14, 13), squeeze=False, layout="constrained")
for (model, count), pair in zip(trials.items(), axes, strict=True):
    for ax, size in zip(pair, [None] if QUICK else [None, 1000], strict=False):
        result = bridge.memory_accuracy(model, count, size=size, seed=0)
        print(result)
        kind = f"4 x {size} neurons" if size else "mean field"
        bridge.plot_memory_accuracy(result, ax=ax)
        ax.set_title(f'"{model}", {kind}: {result.accuracy:.0%} correct')
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/memory_accuracy.png", dpi=150)
