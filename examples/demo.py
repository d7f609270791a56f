"""Ozaki (2019), Figure 3.15: soft and hard winner-take-all circuits beside their mean field."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
import spiking

QUICK = "--quick" in sys.argv
duration, repeats = (40 * ms, 2) if QUICK else (500 * ms, 8)
theories = ["regular", "auto"]

figure, panels = plt.subplot_mosaic(
    [["soft raster", "hard raster", "sweep"], ["soft rates", "hard rates", "error"]],
    figsize=(14, 6.5),
    layout="constrained",
)

for name, alpha1 in (("soft", 0.08), ("hard", 0.12)):
    circuit = spiking.wta(
        alpha1=alpha1, beta1=0.1, beta2=0.05, input_rate=5000 * Hz, input_weight=[0.05, 0.04]
    )
    print(f"\n== The {name} circuit\n{bridge.effective_parameters(circuit)}\n", flush=True)
    comparison = bridge.compare(circuit, duration, theory=theories, repeats=repeats, seed=0)
    print(comparison)
    raster, _ = bridge.plot_comparison(
        comparison, ax=[panels[f"{name} raster"], panels[f"{name} rates"]]
    )
    raster.set_title(
        f"{name} winner-take-all, α1* = {bridge.effective_parameters(circuit).alpha1:.1f}"
    )

print("\n== The E-I pair as its self-excitation grows", flush=True)
table = bridge.sweep(
    spiking.wta,
    grid={"alpha1": np.linspace(0, 0.14, 2 if QUICK else 8)},
    fixed={"beta1": 0.05, "beta2": 0.1, "input_rate": 3000 * Hz, "input_weight": 0.05},
    duration=duration,
    theories=theories,
    repeats=repeats,
    seed=0,
).query("population == 'e1'")
columns = [
    "alpha1",
    "theory",
    "predicted_hz",
    "simulated_hz",
    "sem_hz",
    "error",
    "psi",
    "psi_floor",
]
print(table[columns].to_string(index=False, float_format="{:.3g}".format))

# The table names what "auto" chose at each point; the figure shows its choices as one curve.
table = table.assign(theory=table["theory"].where(table["theory"] == "regular", "auto"))
rates = panels["sweep"]
for theory, rows in table.groupby("theory", sort=False):
    rates.plot(rows["alpha1"], rows["predicted_hz"], label=f'"{theory}"')
rates.errorbar(rows["alpha1"], rows["simulated_hz"], rows["sem_hz"], fmt="ko", label="simulated")
rates.set(title="E-I pair", xlabel="synaptic weight α1", ylabel="excitatory rate (Hz)")
rates.legend()
bridge.plot_error_against_synchrony(table, ax=panels["error"])

Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/demo.png", dpi=110)
print("\nSaved figures/demo.png")
