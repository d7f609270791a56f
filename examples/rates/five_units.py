"""Ahokainen (2021), Table 5.1 and Figures 5.2, 5.3: two networks with the same fixed points."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms, second

import ratenet

W = [
    [-0.0829, -0.0029, 0.1351, 0.0774, -0.0966],
    [0.2379, -0.2140, 0.2123, 0.2141, -0.3315],
    [0.1369, 0.1456, -0.0858, 0.1542, 0.2402],
    [0.1721, -0.2237, -0.0644, 0.1274, 0.1631],
    [0.0096, -0.2021, -0.1910, 0.1389, -0.1448],
]
f = ratenet.tanh_sigmoid(maximum=50 * Hz, threshold=2 * Hz)
external, tau = [0.4, 1.0, -3.5, 0.7, 1.2] * Hz, 20 * ms
wilson_cowan = ratenet.wilson_cowan(W, f, external=external, tau=tau)
additive = ratenet.additive(W, f, external=external, tau=tau)

points = ratenet.fixed_points(wilson_cowan)
for point in points:
    print(point.kind, "at", np.round(point.state["r"] / Hz, 3), "Hz")
    print("  eigenvalues times tau:", np.round(point.eigenvalues * tau, 3))

starts = [
    ([30, 40, 45, 20, 10] * Hz, 0.2 * second),
    ([2.44, 6.002, 0.289, 7.15, 2.668] * Hz, 3 * second),
]
_, axes = plt.subplots(2, 2, figsize=(11, 6), sharey="row", layout="constrained")
for row, (rates, duration) in zip(axes, starts, strict=True):
    forms = [(wilson_cowan, {"r": rates}), (additive, {"I": f.inverse(rates)})]
    for ax, (model, initial) in zip(row, forms, strict=True):
        run = ratenet.integrate(model, duration, initial=initial, dt=1 * ms)
        ratenet.plot_trajectory(run, "r", ax=ax).set_title(model.name)
        if duration > 1 * second:
            print(model.name, "settles on a", ratenet.limit_cycle(model, run.final))
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/five_units.png", dpi=150)
