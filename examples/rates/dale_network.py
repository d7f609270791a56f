"""Ahokainen (2021), Eq. 3.13: a random network under Dale's principle, and its two populations."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import ratenet

size = 200 if "--quick" in sys.argv else 1000
weights = ratenet.dale_weights(size, p=0.2, gain=0.1, balance=1.5, seed=0)
f = ratenet.sigmoid(maximum=50 * Hz, threshold=20 * Hz, width=10 * Hz)
kinds = np.where(np.arange(size) < 0.8 * size, "e", "i")

network = ratenet.wilson_cowan(weights, f, external=40 * Hz)
reduced = ratenet.wilson_cowan(
    ratenet.population_weights(weights, kinds), f, external=40 * Hz, labels=["e", "i"]
)
run = ratenet.integrate(network, 100 * ms)
point = ratenet.fixed_point(network, run.final)
print(point)
print(f"Mean excitatory rate: {point.state['r'][kinds == 'e'].mean()}")
print(f"Two populations:      {ratenet.fixed_point(reduced).state['r[e]']}")

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
left.plot(run.t / ms, run["r"][:, ::20] / Hz, color="0.8", lw=0.7)
ratenet.plot_trajectory(ratenet.integrate(reduced, 100 * ms), ax=left)
left.set_title("neurons (grey) and populations")
ratenet.plot_spectrum(point, ax=right)
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/dale_network.png", dpi=150)
