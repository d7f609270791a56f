"""Ozaki (2019), Figures 3.2 to 3.5: the F-F curve under regular and Poisson input."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
from spiking import LIF, Circuit, Input, Population, simulate_many

duration = 10 * ms if "--quick" in sys.argv else 3000 * ms


def simulated(rates, weight, kind, tau=20 * ms):
    cell = Population("cell", 10, LIF(tau=tau))
    # A short step keeps the jitter of regular input from blurring the stairs.
    dt = 0.02 * ms if kind == "regular" else 0.1 * ms
    circuits = [
        Circuit([cell], inputs=[Input("cell", rate, weight, kind=kind)], dt=dt) for rate in rates
    ]
    return [
        run.rates["cell"] / Hz for run in simulate_many(circuits, duration, seeds=range(len(rates)))
    ]


figure, ((steps, smooth), (slope, poisson)) = plt.subplots(
    2, 2, figsize=(10, 7), layout="constrained"
)

fine, coarse = np.linspace(0, 300, 1000) * Hz, np.arange(10, 300, 15) * Hz
for k, tau in enumerate([10, 20, 100] * ms):
    curve = bridge.ff_curve(fine, 0.4, tau=tau, ceiling=True)
    steps.plot(fine, curve, f"C{k}", label=f"τ = {tau / ms:g} ms")
    steps.plot(coarse, simulated(coarse, 0.4, "regular", tau), f"C{k}.")
steps.set(title="3.2: regular input, w = 0.4; dots are simulated")

fine = np.linspace(0, 5000, 2000) * Hz
for k, tau in enumerate([20, 100] * ms):
    label = f"τ = {tau / ms:g} ms"
    smooth.plot(fine, bridge.ff_curve(fine, 0.05, tau=tau, ceiling=True), f"C{k}", label=label)
    smooth.plot(fine, bridge.ff_curve(fine, 0.05, tau=tau), "k:")
    slope.plot(fine, bridge.ff_derivative(fine, 0.05, tau=tau), f"C{k}", label=label)
smooth.set(title="3.3: w = 0.05; dotted without the ceiling")
slope.axhline(0.05, color="k", linestyle=":", label="w / Δv")
slope.set(title="3.4: the slope", ylim=(0, 0.2))

coarse = np.arange(200, 3001, 100) * Hz
poisson.plot(fine, bridge.ff_curve(fine, 0.05), label="F-F curve")
poisson.plot(coarse, simulated(coarse, 0.05, "poisson"), "k.", label="simulated")
poisson.set(title="3.5: Poisson input, w = 0.05", xlim=(0, 3000), ylim=(0, 140))

for ax in figure.axes:
    ax.set(xlabel="input rate (Hz)", ylabel="slope (Hz/Hz)" if ax is slope else "output rate (Hz)")
    ax.legend()
print(f"At weight 0.05, firing begins at {bridge.ff_threshold(0.05) / Hz:.1f} Hz")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/ff_curves.png")
