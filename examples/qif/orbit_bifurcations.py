"""Suárez Segarra (2022), Figure 14: folds and period doublings of the forced orbits."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import Hz

import ratenet

QUICK = "--quick" in sys.argv
_, axes = plt.subplots(2, 2, figsize=(13, 8), layout="constrained")
for ax, amplitude in zip(axes.flat, [1] if QUICK else [0.1, 0.5, 1], strict=False):
    model = ratenet.qif_mean_field(I=ratenet.pulse_train(amplitude, 16 * Hz))
    diagram = ratenet.continue_orbits(model, "frequency", [30 if QUICK else 1, 80] * Hz)
    print(f"A = {amplitude}: {diagram}")
    ratenet.plot_orbit_diagram(diagram, "r", ax=ax).set(title=f"A = {amplitude}", xscale="log")

diagram = ratenet.continue_orbits(model, "amplitude", (0, 2))
print(f"16 Hz: {diagram}")
ratenet.plot_orbit_diagram(diagram, "r", ax=axes[1, 1]).set_title("16 Hz")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/orbit_bifurcations.png", dpi=150)
