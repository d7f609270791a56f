"""Suárez Segarra (2022), Figure 6: recall and clearance, in the mean field and 10,000 neurons."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms, second

import ratenet
import spiking

QUICK = "--quick" in sys.argv
size, duration = (100, 0.02 * second) if QUICK else (10_000, 1.25 * second)
frequencies = [16] if QUICK else [1.6, 4, 16, 80]
node, saddle, focus = ratenet.fixed_points(ratenet.qif_mean_field())
borders = []
for held in (ratenet.qif_mean_field(I=0), ratenet.qif_mean_field(I=-1)):
    borders += ratenet.manifolds(held, ratenet.fixed_points(held)[1], length=3).stable

_, axes = plt.subplots(len(frequencies), 3, figsize=(13, 11), squeeze=False, layout="constrained")
for hertz, (*traces, plane) in zip(frequencies, axes, strict=True):
    pulses = ratenet.pulse_train(1, hertz * Hz)
    for start, ax, colour in zip((node, focus), traces, ("C0", "C3"), strict=True):
        model = ratenet.qif_mean_field(I=pulses, initial=start)
        path = ratenet.integrate(model, duration, dt=0.25 * ms)
        circuit = spiking.qif(I=pulses, initial=start, size=size)
        run = spiking.qif_activity(circuit, duration, seed=0)["qif"]
        print(
            f"{hertz} Hz, from the {start.kind}: the second half has "
            f"{np.array_split(run['r'], 2)[1].mean() / Hz:.2f} Hz in the network, "
            f"{np.array_split(path['r'], 2)[1].mean() / Hz:.2f} Hz in the mean field"
        )
        ax.plot(run["t"] / second, run["r"] / Hz, color=colour, alpha=0.6, label=f"{size} neurons")
        ax.plot(path.t / second, path["r"] / Hz, "k", lw=0.7, label="mean field")
        ax.set(
            xlabel="time (s)",
            ylabel="r (Hz)",
            ylim=(0, 160),
            title=f"{hertz} Hz, from the {start.kind}",
        )
        plane.plot(path["r"] / Hz, path["v"], color=colour, lw=0.8)
    for border in borders:
        plane.plot(border["r"] / Hz, border["v"], ":", color="0.4")
    plane.set(xlabel="r (Hz)", ylabel="v", xlim=(0, 190), ylim=(-3.5, 2.5))
axes[0, 0].legend()
axes[0, 2].set_title("dotted: stable manifolds at I = 0 and -1")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/four_outcomes.png", dpi=150)
