"""Suárez Segarra (2022), Figures 4, 5 and 8: the saddle's manifolds between the two folds."""

from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import Hz

import ratenet

view = {"r": (0 * Hz, 160 * Hz), "v": (-4, 4)}
_, axes = plt.subplots(3, figsize=(8, 11), layout="constrained")
panels = {"Figure 4": (-11.48, -11.4, -11.2), "Figure 5": (-8, -7, -6.3)}
for ax, (title, etas) in zip(axes, panels.items(), strict=False):
    for eta in etas:
        model = ratenet.qif_mean_field(eta=eta)
        points = ratenet.fixed_points(model)
        print(f"eta = {eta}: saddle at {points[1].state['r']}")
        ratenet.plot_manifolds(ratenet.manifolds(model, points[1], bounds=view), ax=ax)
        ratenet.plot_fixed_points(points, ax=ax)
    ax.set_title(f"{title}: eta = {', '.join(map(str, etas))}")

plane = ratenet.phase_plane(ratenet.qif_mean_field(eta=-10), bounds=view)
ratenet.plot_phase_plane(plane, ax=axes[2]).set_title("Figure 8: eta = -10")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/manifolds.png", dpi=150)
