"""Ahokainen (2021), open question of chapter 6: how the basins of the two networks differ.

If r(t) solves the Wilson-Cowan system, then I = W r + external solves the additive one. For an
invertible W and one time constant, that map carries each basin exactly onto its counterpart. The
basins differ only when the two are started at the same rates, I = f^-1(r), as in the source.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import ratenet

QUICK = "--quick" in sys.argv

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

rates = np.random.default_rng(0).uniform(0, 50, (300 if QUICK else 4000, 5)) * Hz
reference = ratenet.basins(wilson_cowan, initial={"r": rates})
same_rates = ratenet.basins(additive, initial={"I": f.inverse(rates)})
same_input = ratenet.basins(additive, initial={"I": rates @ np.transpose(W) + external})
print(reference, same_rates, sep="\n")
for name, other in [("rates", same_rates), ("input", same_input)]:
    print(
        f"Same {name}: {np.mean(other.labels != reference.labels):.1%} of the starts change basin"
    )

# A slice through the saddle that separates the fixed point's basin from the cycle's.
saddle = next(point for point in ratenet.fixed_points(wilson_cowan) if point.kind == "saddle")
x, y = np.meshgrid(*[np.linspace(0.1, 49.9, 12 if QUICK else 81)] * 2)
grid = np.tile(np.maximum(saddle.state["r"] / Hz, 1), (*x.shape, 1))
grid[..., 0], grid[..., 2] = x, y
resting = [
    ratenet.basins(wilson_cowan, initial={"r": grid * Hz}).labels == 0,
    ratenet.basins(additive, initial={"I": f.inverse(grid * Hz)}).labels == 0,
]

_, ax = plt.subplots(figsize=(7.5, 4.5), layout="constrained")
outcome = resting[0] + 2 * resting[1]
mesh = ax.pcolormesh(x, y, outcome, cmap=plt.get_cmap("viridis", 4), vmin=-0.5, vmax=3.5)
bar = plt.colorbar(mesh, label="reaches the fixed point, not the cycle")
bar.set_ticks(range(4), labels=["neither", "Wilson-Cowan only", "additive only", "both"])
ax.set(xlabel="initial r[0] (Hz)", ylabel="initial r[2] (Hz)")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/basin_comparison.png", dpi=150)
