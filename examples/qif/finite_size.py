"""Suárez Segarra (2022), section 2.1: the network nears its mean field as it grows."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, second

import ratenet
import spiking

QUICK = "--quick" in sys.argv
sizes = np.array([100, 1000] if QUICK else [300, 1000, 3000, 10_000, 30_000, 100_000])
duration = (0.05 if QUICK else 1) * second
node, _, focus = ratenet.fixed_points(ratenet.qif_mean_field())

_, ax = plt.subplots(layout="constrained")
for name, state in (("resting", node), ("active", focus)):
    errors = []
    for size in sizes:
        run = spiking.qif_activity(spiking.qif(size=size, initial=state), duration, seed=0)["qif"]
        rate = run["r"][run["t"] > duration / 5].mean()
        errors.append(100 * abs(rate / state.state["r"] - 1))
        print(f"{name}, {size} neurons: {rate / Hz:.3f} Hz, off by {errors[-1]:.2f}%")
    ax.loglog(sizes, errors, "o-", label=name)
ax.loglog(sizes, 80 / np.sqrt(sizes), ":k", label="slope -1/2")
ax.set(xlabel="neurons", ylabel="error of the rate (%)")
ax.legend()
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/finite_size.png", dpi=150)
