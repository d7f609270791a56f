"""Ozaki (2019), Figures 3.16 and 3.17: stability and the winner's share with two competitors."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
import spiking

QUICK = "--quick" in sys.argv
weights = np.linspace(0, 0.19, 2 if QUICK else 20)
duration = 40 * ms if QUICK else 1000 * ms
table = bridge.sweep(
    spiking.wta,
    # Figure 3.16 has the beta2 of Figure 3.15, and Figure 3.17 has beta2* = 1.
    grid={"beta2": [0.05, 0.1], "alpha1": weights, "beta1": weights},
    fixed={"input_rate": 5000 * Hz, "input_weight": [0.05, 0.04]},
    duration=duration,
    transient=duration / 2,
    theories=["regular", "jump"],
    seed=0,
    out=None if QUICK else "runs/two_competitors",
)
rivals = table.query("population != 'inh'").groupby(["point", "theory"])
for kind in ("predicted", "simulated"):
    table[f"{kind}_share"] = table[f"{kind}_hz"] / rivals[f"{kind}_hz"].transform("sum")
agree = (table["regime"] == table["simulated_regime"]).groupby(table["theory"]).mean()
print("points with the simulated regime:", agree.round(2).to_dict())

figure, axes = plt.subplots(2, 3, figsize=(14, 8), layout="constrained")
panels = [("predicted", "regular"), ("predicted", "jump"), ("simulated", None)]
for (top, bottom), (kind, theory) in zip(axes.T, panels, strict=True):
    plane = {"x": "alpha1_star", "y": "beta1_star", "theory": theory}
    scale = {"log": True, "limits": (50, 2000)}
    bridge.plot_sweep(table.query("beta2 == 0.05"), **plane, value=f"{kind}_hz", **scale, ax=top)
    share = {"value": f"{kind}_share", "limits": (0.5, 1)}
    bridge.plot_sweep(table.query("beta2 == 0.1"), **plane, **share, ax=bottom)
    name = f'"{theory}"' if theory else "simulation"
    top.set_title(rf"{name}: rate of e1, $\beta_2^*$ = 0.5")
    bottom.set_title(rf"{name}: share of e1, $\beta_2^*$ = 1")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/two_competitors.png")
