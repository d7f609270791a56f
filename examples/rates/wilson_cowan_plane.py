"""Ahokainen (2021), Figure 5.1: phase plane of the Wilson-Cowan pair with a refractory period."""

from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import Hz, ms

import ratenet

model = ratenet.wilson_cowan(
    [[6.5, -4], [0.8, -2]],
    ratenet.sigmoid(maximum=1 * Hz),
    external=[-1.5, 0] * Hz,
    tau=10 * ms,
    refractory=2 * ms,
    labels=["e", "i"],
)
print(ratenet.fixed_points(model))

box = {"r[e]": (0 * Hz, 1.1 * Hz), "r[i]": (0.2 * Hz, 0.6 * Hz)}
ratenet.plot_phase_plane(ratenet.phase_plane(model, bounds=box))
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/wilson_cowan_plane.png", dpi=150)
