"""Braun, Exercise 4, sections 3 to 6: isoclines, flow, trajectories and stability."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import second

import ratenet

starts = np.random.default_rng(0).uniform(-0.2, 1.4, (2, 14))
initial = {"E1": starts[0], "E2": starts[1]}

_, axes = plt.subplots(2, 2, figsize=(12, 8), layout="constrained")
for row, rectified in zip(axes, (False, True), strict=True):
    for ax, w in zip(row, (1.5, 3), strict=True):
        model = ratenet.short_term_memory(w, rectified=rectified)
        title = f"w = {w}, {'rectified' if rectified else 'as printed'}"
        plane = ratenet.phase_plane(model, initial=initial)
        ratenet.plot_phase_plane(plane, ax=ax).set_title(title)

        print(title)
        ends = ratenet.integrate(model, 1 * second, initial=initial).final.vector
        for point in plane.fixed_points:
            arrivals = np.isclose(ends, point.state.vector, atol=1e-4).all(axis=1).sum()
            print(f"  {point.kind} at {point.state.text}: {arrivals} of 14 runs end here")
            print("    tau*Jacobian", np.round(point.jacobian * 0.01, 3).tolist())
            print("    eigenvalues", point.eigenvalues)
            print("    eigenvectors", np.round(point.eigenvectors.T, 3).tolist())
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/memory_phase_planes.png", dpi=150)
