"""Ozaki (2019), Figures 2.8 and 2.9: phase portrait, phase plane and hysteresis of the E-I pair."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import ratenet

# The source's caption has alpha1 = 0.75, for which there is only one fixed point.
model = ratenet.wta(1.5, 1, 1, inputs=0.8, T1=1, T2=1, tau=10 * ms)
print(ratenet.wta_memory(1.5, 1, 1, T1=1, T2=1))
print(ratenet.continuation(model, "I[e1]", (0, 2)))

_, (portrait, plane, curve) = plt.subplots(1, 3, figsize=(15, 4), layout="constrained")
u = np.linspace(0, 3, 301)
inhibition_at_rest = {"u[e1]": u, "u[inh]": np.maximum(u - 1, 0)}
for drive, colour in [(0, "tab:blue"), (0.8, "tab:green"), (1.2, "tab:red")]:
    slope = model.with_parameters({"I[e1]": drive}).derivative(inhibition_at_rest)["u"][:, 0]
    portrait.plot(u, slope * 10 * ms, colour, label=f"input {drive}")
portrait.axhline(0, color="black", ls="--", lw=1)
portrait.set(xlabel="u[e1]", ylabel="τ du[e1]/dt")
portrait.legend()

ratenet.plot_phase_plane(ratenet.phase_plane(model, bounds={"u": (-0.2, 2.5)}), ax=plane)
ratenet.plot_input_output(ratenet.input_output_curve(model, "I[e1]", (0, 2)), ax=curve)
curve.axvline(0.8, color="tab:red", ls=":")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/wta_hysteresis.png", dpi=150)
