"""Braun, Exercise 4, section 4: the steady states against w, and their basins at w = 3."""

from pathlib import Path

import matplotlib.pyplot as plt

import ratenet

_, axes = plt.subplots(2, 2, figsize=(12, 8), layout="constrained")
for (left, right), rectified in zip(axes, (False, True), strict=True):
    model = ratenet.short_term_memory(3, rectified=rectified)
    diagram = ratenet.continuation(model, "w", (1, 4))
    print(diagram)
    ratenet.plot_continuation(diagram, "E1", ax=left).set_title(
        "rectified" if rectified else "as printed"
    )

    saddle = next(point for point in ratenet.fixed_points(model) if point.kind == "saddle")
    ratenet.plot_basins(ratenet.basins(model), ax=right)
    ratenet.plot_manifolds(ratenet.manifolds(model, saddle), ax=right)
    right.set(xlim=(-0.2, 1.4), ylim=(-0.2, 1.4), title="w = 3")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/memory_bifurcation.png", dpi=150)
