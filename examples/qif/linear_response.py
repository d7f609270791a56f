"""Suárez Segarra (2022), Figures 9 and 10: the linear response, and its resonances."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, second

import ratenet

node, saddle, focus = ratenet.fixed_points(ratenet.qif_mean_field())
_, axes = plt.subplot_mosaic("ab;cd;ee", figsize=(11, 9), layout="constrained")
panels = {"a": (4, 1, 17), "b": (4, 1, 5), "c": (4, 0.5, 17), "d": (16, 1, 17)}
for panel, (hertz, amplitude, harmonics) in panels.items():
    model = ratenet.qif_mean_field(I=ratenet.pulse_train(amplitude, hertz * Hz))
    path = ratenet.integrate(model, 0.75 * second, initial=focus)
    linear = ratenet.linear_response(model, focus, harmonics=harmonics)
    ax = axes[panel]
    ax.plot(path.t / second, path["r"] / Hz, label="mean field")
    ax.plot(path.t / second, linear(path.t)["r"] / Hz, "r", lw=1, label="linear")
    title = f"Figure 9{panel}: {hertz} Hz, A = {amplitude}, {harmonics} harmonics"
    ax.set(xlabel="time (s)", ylabel="r (Hz)", title=title)
axes["b"].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

frequencies = np.linspace(1, 80, 400) * Hz
for point in (node, saddle, focus):
    response = ratenet.linear_response(model, point, frequencies, harmonics=10)
    ratenet.plot_linear_response(response, ax=axes["e"]).set_title("Figure 10")
print("The focus responds most at", frequencies[response.amplitude["r"].argmax()])
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/linear_response.png", dpi=150)
