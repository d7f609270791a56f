"""Suárez Segarra (2022), Figures 11 to 13: stable orbits, and their multipliers, by frequency."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import Hz

import ratenet

QUICK = "--quick" in sys.argv
points = ratenet.fixed_points(ratenet.qif_mean_field())
_, axes = plt.subplots(3, figsize=(8, 11), layout="constrained")
panels = {"Figure 11": (1, 4, 7, 10, 13), "Figure 12": (15, 25, 36, 50, 80)}
for ax, (title, frequencies) in zip(axes, panels.items(), strict=False):
    for k, hertz in enumerate(frequencies[-1:] if QUICK else frequencies):
        model = ratenet.qif_mean_field(I=ratenet.pulse_train(1, hertz * Hz))
        stable = [orbit for orbit in ratenet.periodic_orbits(model) if orbit.stable]
        print(f"{hertz} Hz: stable orbits with mean rates", [str(o["r"].mean()) for o in stable])
        for orbit in stable:
            ratenet.plot_periodic_orbit(orbit, ax=ax, color=f"C{k}", label=f"{hertz} Hz")
    ratenet.plot_fixed_points(points, ax=ax).set_title(title)

span = [12, 13.2] * Hz if QUICK else [4, 13.2] * Hz
diagram = ratenet.continue_orbits(model, "frequency", span, max_step=0.3 if QUICK else 0.01)
print(diagram)
ratenet.plot_multipliers(diagram, ax=axes[2]).set_title("Figure 13")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/periodic_orbits.png", dpi=150)
