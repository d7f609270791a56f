"""Ozaki (2019), Figure 3.6: two Poisson sources act as their combination."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
from spiking import Circuit, Input, Population, simulate_many

trials, duration = (30, 50 * ms) if "--quick" in sys.argv else (1000, 5000 * ms)
rng = np.random.default_rng(0)
rates = rng.uniform(0, 5000, (trials, 2)) * Hz
weights = rng.uniform([0, -0.2], 0.2, (trials, 2))
combined = bridge.combine_inputs(rates, weights)


def output(rates, weights):
    circuits = [
        Circuit(
            [Population("cell", 1)],
            inputs=[Input("cell", *pair) for pair in zip(f, w, strict=True)],
        )
        for f, w in zip(rates, weights, strict=True)
    ]
    return [
        run.rates["cell"] / Hz for run in simulate_many(circuits, duration, seeds=range(trials))
    ]


two, one = output(rates, weights), output(combined.rate[:, None], combined.weight[:, None])
print(f"Correlation over {trials} trials: {np.corrcoef(two, one)[0, 1]:.4f}")

figure, ax = plt.subplots(layout="constrained")
ax.plot(two, one, ".", markersize=3)
ax.axline((0, 0), slope=1, color="k", linewidth=1)
ax.set(xlabel="rate with two sources (Hz)", ylabel="rate with their combination (Hz)")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/combined_inputs.png")
