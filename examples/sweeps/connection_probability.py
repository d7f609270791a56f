"""Ozaki (2019), Figures 3.13 and 3.14: synchrony and error as connections grow denser."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
import spiking


def pair(p, a, b, input_rate):
    """Return the E-I pair with alpha1* = a, beta1* = b and beta2* = 1, whatever p is."""
    k = 100 * p
    return spiking.wta(
        alpha1=a / k, beta1=b / k, beta2=1 / k, p=p, input_rate=input_rate, input_weight=0.05
    )


QUICK = "--quick" in sys.argv
starred = [0.5, 1.0] if QUICK else np.arange(20) / 10
inputs = [5000] * Hz if QUICK else np.linspace(250, 5000, 20) * Hz
table = bridge.sweep(
    pair,
    points=[
        {"p": p, "a": a, "b": b, "input_rate": rate}
        for p in (0.1, 0.5, 0.9)
        for a in starred
        for b in starred
        for rate in inputs
        if b > a - 1 + 1e-9  # the source leaves the unstable corner blank
    ],
    duration=40 * ms if QUICK else 500 * ms,
    theories=["regular", "jump"],
    seed=0,
    out=None if QUICK else "runs/connection_probability",
)
table["difference_hz"] = (table["predicted_hz"] - table["simulated_hz"]).abs()
strongest = table.query("input_rate_hz == 5000")
psi = strongest.query("population == 'e1' and theory == 'jump'")
print(psi.groupby("p")["psi"].agg(["mean", "std"]))

figure, axes = plt.subplots(3, 4, figsize=(17, 10.5), layout="constrained")
plane = {"x": "alpha1_star", "y": "beta1_star"}
for column, (p, rows) in zip(axes.T, table.groupby("p"), strict=False):
    bridge.plot_sweep(strongest.query("p == @p"), **plane, value="psi", limits=(0, 1), ax=column[0])
    column[0].set_title(f"p = {p}, input 5000 Hz")
    for ax, theory in zip(column[1:], ["regular", "jump"], strict=True):
        scale = {"reduce": "sum", "log": True, "limits": (10, 10_000)}
        bridge.plot_sweep(rows, **plane, value="difference_hz", theory=theory, **scale, ax=ax)
        ax.set_title(f'|"{theory}" - simulation|, summed over inputs')
overview = axes[0, 3]
overview.plot(psi["p"], psi["psi"], ".", alpha=0.3, label="points")
overview.plot(psi.groupby("p")["psi"].mean(), "k", label="mean")
overview.axhline(psi["psi_floor"].median(), color="red", label="chance level")
overview.set(xlabel="p", ylabel="PSI", ylim=(0, 1))
overview.legend()
for ax, theory in zip(axes[1:, 3], ["regular", "jump"], strict=True):
    bridge.plot_error_against_synchrony(table, error="difference_hz", theory=theory, ax=ax)
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/connection_probability.png")
