"""Suárez Segarra (2022), Figures 2 and 3: fixed points against eta, and the bistable region."""

from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import ms

import ratenet

model = ratenet.qif_mean_field(eta=-10, delta=2, J=15 * 2**0.5, tau=20 * ms)
print(ratenet.fixed_points(model))
diagram = ratenet.continuation(model, "eta", (-16, 0))
print(diagram, "\nClosed form:", ratenet.qif_folds(), sep="")
curves = ratenet.bifurcation_curves(model, {"eta": (-16, 0), "J": (0, 35)})
print(curves, "\nClosed form:", ratenet.qif_cusp(), sep="")

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ratenet.plot_continuation(diagram, "r", ax=left).set_title("Figure 2")
ratenet.plot_bifurcation_curves(curves, ax=right).set_title("Figure 3")
for name, place in {
    "low activity": (-12, 10),
    "bistable": (-13, 27),
    "high activity": (-5, 28),
}.items():
    right.annotate(name, place)
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/fixed_points.png", dpi=150)
