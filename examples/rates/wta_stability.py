"""Ozaki (2019), Figures 2.2, 2.3 and 2.6: where hard and soft winner-take-all are stable."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import ratenet

alpha, beta = np.meshgrid(np.linspace(0, 3, 601), np.linspace(0, 2, 401))
hard = ratenet.wta_stable(alpha, beta, 1, active=1)
soft = ratenet.wta_stable(alpha, beta, 1, active=2)
# An even split of alpha = alpha1 + alpha2 meets the further condition alpha1 - alpha2 < g.
lateral = ratenet.wta_stable(alpha / 2, beta, 1, alpha2=alpha / 2, active=2)

panels = [
    ("Figure 2.2", "α₁ / g", [(hard, "hard", "yellowgreen")]),
    ("Figure 2.3", "α₁ / g", [(hard, "hard", "yellowgreen"), (soft, "soft or hard", "gold")]),
    ("Figure 2.6", "(α₁ + α₂) / g", [(lateral, "soft, if\nα₁ - α₂ < g", "gold")]),
]
_, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
for ax, (title, label, regions) in zip(axes, panels, strict=True):
    for region, name, colour in regions:
        ax.contourf(alpha, beta, region, [0.5, 1.5], colors=colour)
        ax.plot([], [], "s", color=colour, label=name)
        print(f"{title}, {name.split(',')[0]}: up to alpha = {alpha[region].max():.2f}")
    ax.set(title=title, xlabel=label, ylabel="β₁β₂ / g²")
    ax.legend(loc="lower right")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/wta_stability.png", dpi=150)
