"""Ozaki (2019), Figures 3.18 to 3.20: three competitors that excite each other."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
import ratenet
import spiking

QUICK = "--quick" in sys.argv
weights = np.linspace(0, 0.19, 2 if QUICK else 20)
duration = 40 * ms if QUICK else 1000 * ms
table = bridge.sweep(
    spiking.wta,
    grid={"alpha1": weights, "beta1": weights},
    fixed={
        "alpha2": 0.01,
        "beta2": 0.1,
        "input_rate": 5000 * Hz,
        "input_weight": [0.05, 0.04, 0.04],
    },
    duration=duration,
    transient=duration / 2,
    theories=["regular", "jump"],
    seed=0,
    out=None if QUICK else "runs/three_competitors",
)
rivals = table.query("population != 'inh'").groupby(["point", "theory"])
for kind in ("predicted", "simulated"):
    table[f"{kind}_share"] = table[f"{kind}_hz"] / rivals[f"{kind}_hz"].transform("sum")
agree = (table["regime"] == table["simulated_regime"]).groupby(table["theory"]).mean()
print("points with the simulated regime:", agree.round(2).to_dict())

figure, axes = plt.subplots(2, 4, figsize=(19, 8), layout="constrained")
plane = {"x": "alpha1_star", "y": "beta1_star"}
fine = np.linspace(0, 1.95, 200)
analytic = ratenet.wta_regime_map(fine, fine, alpha2=0.1, n=3)
ratenet.plot_regime_map(analytic, ax=axes[0, 0]).set_title(r"analytic regions, $\alpha_2^*$ = 0.1")
bridge.plot_sweep(table, **plane, value="simulated_regime", ax=axes[1, 0]).set_title("simulation")
panels = [("predicted", "regular"), ("predicted", "jump"), ("simulated", None)]
for (top, bottom), (kind, theory) in zip(axes.T[1:], panels, strict=True):
    shown = plane | {"theory": theory}
    bridge.plot_sweep(table, **shown, value=f"{kind}_hz", log=True, limits=(50, 2000), ax=top)
    bridge.plot_sweep(table, **shown, value=f"{kind}_share", limits=(1 / 3, 1), ax=bottom)
    name = f'"{theory}"' if theory else "simulation"
    top.set_title(f"{name}: rate of e1")
    bottom.set_title(f"{name}: share of e1")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/three_competitors.png")
