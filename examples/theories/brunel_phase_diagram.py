"""Brunel (2000), Figure 2: where the asynchronous state is stable, for a delay of 1.5 ms."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz

import bridge
import spiking

QUICK = "--quick" in sys.argv
gs = np.linspace(3, 8, 8 if QUICK else 41)
etas = np.linspace(0.85, 4, 8 if QUICK else 43)

found = [
    [bridge.stability(spiking.brunel(g=g, eta=eta), theory="diffusion") for g in gs] for eta in etas
]
frequency = np.array(
    [[s.frequency / Hz if s.oscillatory else np.nan for s in row] for row in found]
)
print(f"stable on {np.mean([[s.stable for s in row] for row in found]):.0%} of the plane")
print(f"oscillations from {np.nanmin(frequency):.0f} to {np.nanmax(frequency):.0f} Hz")

figure, ax = plt.subplots(layout="constrained")
mesh = ax.pcolormesh(gs, etas, frequency, norm="log")
figure.colorbar(mesh, label="frequency of the oscillation (Hz)")
ax.plot([5, 6, 4.5], [2, 4, 0.9], "rx", label="states of Figure 8")
ax.set(
    xlabel="relative inhibition g", ylabel="input / threshold rate", title="White: no oscillation"
)
ax.legend()
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/brunel_phase_diagram.png")
