"""Ozaki (2019), Figure 2.10: soft, hard and unstable winner-take-all."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import second

import ratenet

_, axes = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
regimes = ratenet.wta_regime_map(np.linspace(0, 3, 301), np.linspace(0, 2, 201))
chart = ratenet.plot_regime_map(regimes, ax=axes[0, 0])

pulse = ratenet.constant(1).window(0.2 * second, 1.2 * second)
examples = [(0.8, 0.05), (1.8, 0.95), (2.25, 1.25)]
for number, (ax, (alpha1, beta)) in enumerate(zip(axes.flat[1:], examples, strict=True), 1):
    model = ratenet.wta(alpha1, beta, 1, inputs=[10 * pulse, 8 * pulse])
    regime = ratenet.wta_regime(alpha1, beta, 1)
    run = ratenet.integrate(model, (0.4 if regime == "exploding" else 1.6) * second)
    ratenet.plot_trajectory(run, ax=ax).set_title(f"({number}) {regime}")
    chart.text(alpha1, beta, str(number), ha="center", va="center", weight="bold")
    print(f"alpha1 {alpha1}, beta1*beta2 {beta}: {regime}, peaks {run['u'].max(axis=0).round(1)}")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/wta_regimes.png", dpi=150)
