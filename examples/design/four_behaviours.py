"""Circuits for a chip with 4-bit weights and a fan-in of 64, one for each behaviour."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, TimedArray, ms

import bridge
import spiking

QUICK = "--quick" in sys.argv
dwell = 5 * ms if QUICK else 600 * ms
inputs = TimedArray([0, 2750, 5000, 2750, 0] * Hz, dt=dwell)
behaviours = ["hard"] if QUICK else ["soft", "hard", "hysteresis", "self-sustained"]

figure, axes = plt.subplots(1 + len(behaviours), sharex=True, figsize=(8, 9), layout="constrained")
axes[0].stairs(inputs.values, np.arange(6) * dwell / ms, color="k")
axes[0].set(ylabel="input (Hz)")
for ax, behaviour in zip(axes[1:], behaviours, strict=True):
    design = bridge.design(
        behaviour,
        winner_rate=120 * Hz,
        input_rate=5000 * Hz,
        input_weight=[0.05, 0.04],
        max_size=128,
        max_fan_in=64,
        weight_bits=4,
        confirm=not QUICK,
    )
    print(design, end="\n\n")
    circuit = spiking.wta(**design.parameters | {"input_rate": inputs})
    spiking.plot_rates(spiking.simulate(circuit, 5 * dwell, seed=1), bin_width=20 * ms, ax=ax)
    ax.axhline(120, color="k", linestyle=":")
    ax.set(title=behaviour, xlabel="")
axes[-1].set(xlabel="time (ms)")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/four_behaviours.png")
