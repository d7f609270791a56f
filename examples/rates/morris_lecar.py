"""Morris and Lecar (1981), class I parameters: bifurcations in one and two parameters."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import mS, ms, mV, uA, uF

import ratenet

QUICK = "--quick" in sys.argv
model = ratenet.RateModel(
    """dv/dt = (I - gL*(v - EL) - gCa*m_inf*(v - ECa) - gK*w*(v - EK))/C : volt
       dw/dt = phi*(w_inf - w)*cosh((v - V3)/(2*V4)) : 1
       m_inf = (1 + tanh((v - V1)/V2))/2 : 1
       w_inf = (1 + tanh((v - V3)/V4))/2 : 1""",
    parameters={"I": 100 * uA, "C": 20 * uF, "phi": 0.067 / ms}
    | {"gL": 2 * mS, "gCa": 4 * mS, "gK": 8 * mS, "EL": -60 * mV, "ECa": 120 * mV, "EK": -84 * mV}
    | {"V1": -1.2 * mV, "V2": 18 * mV, "V3": 12 * mV, "V4": 17.4 * mV},
    bounds={"v": (-80 * mV, 50 * mV), "w": (0, 0.7)},
    name="Morris-Lecar",
)
currents = (-30 * uA, 150 * uA)
diagram = ratenet.continuation(model, "I", currents)
spans = {"I": currents, "V3": (0 * mV, 16 * mV)}
curves = ratenet.bifurcation_curves(model, spans, slices=2, starts=16 if QUICK else None)
firing = ratenet.limit_cycle(model)
border = ratenet.limit_cycle(model, ratenet.fixed_point(model, {"w": 0.4}), backward=True)
ghosts = ratenet.slow_points(model.with_parameters(I=41 * uA))
print(*diagram.bifurcations, *curves.points, firing, border, *ghosts, sep="\n")

_, axes = plt.subplots(1, 3, figsize=(15, 4), layout="constrained")
ratenet.plot_continuation(diagram, ax=axes[0])
ratenet.plot_bifurcation_curves(curves, ax=axes[1])
ratenet.plot_phase_plane(ratenet.phase_plane(model), ax=axes[2]).set_title("I = 100 µA")
for cycle in (firing, border):
    ratenet.plot_limit_cycle(cycle, ax=axes[2])
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/morris_lecar.png", dpi=150)
