"""Ozaki (2019), Figure 2.11: hysteresis and self-sustained activity in the E-I pair."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import ratenet

figure = plt.figure(figsize=(15, 11), layout="constrained")
axes = figure.subplot_mosaic("MaA;MbB;.cC;.dD")
regimes = ratenet.wta_regime_map(
    np.linspace(0, 2.5, 251), np.linspace(0, 3, 301), thresholds=(1, 2)
)
ratenet.plot_regime_map(regimes, ax=axes["M"])

box = {"u": (-0.3, 6)}
examples = {"a": (0.6, 1.5), "b": (1.3, 1.5), "c": (1.85, 1.4), "d": (1.8, 0.5)}
for name, (alpha1, beta1) in examples.items():
    model = ratenet.wta(alpha1, beta1, 1, inputs=0.8, T1=1, T2=2)
    memory = ratenet.wta_memory(alpha1, beta1, 1, T1=1, T2=2)
    curve = ratenet.input_output_curve(model, "I[e1]", (0, 2))
    print(f"({name}) {memory.behaviour}, bistable from {memory.low:.3g} to {memory.high:.3g}")
    print(curve)

    axes["M"].text(alpha1, beta1, name, ha="center", va="center", weight="bold")
    ratenet.plot_phase_plane(ratenet.phase_plane(model, bounds=box), ax=axes[name])
    ratenet.plot_input_output(curve, ax=axes[name.upper()])
    axes[name].set_title(f"({name}) {memory.behaviour}")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/wta_memory_regimes.png", dpi=150)
