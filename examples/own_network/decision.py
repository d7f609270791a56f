"""The decision network of Wang (2002): its stable states, and the phase plane of a choice."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import Hz, ms, mV, nF, nS

import bridge
import ratenet
from spiking import Circuit, CustomNeuron, Input, Population, Projection, Synapse

QUICK = "--quick" in sys.argv

MEMBRANE = """
dv/dt = (g_L*(-70*mV - v) - ampa*v + gaba*(-70*mV - v)
         - nmda*v/(1 + exp(-0.062*v/mV)/3.57))/C : volt (unless refractory)
dampa/dt = -ampa/(2*ms) : siemens
dgaba/dt = -gaba/(5*ms) : siemens
nmda : siemens"""
NMDA = Synapse(
    """ds/dt = -s/(100*ms) + x*(1 - s)/(2*ms) : 1 (clock-driven)
       dx/dt = -x/(2*ms) : 1 (clock-driven)
       nmda_post = weight*s : siemens (summed)""",
    on_pre="x += 1",
    method="euler",
)


def cell(capacitance, leak, pause):
    spike = {"threshold": "v > -50*mV", "reset": "v = -55*mV", "refractory": pause}
    values = {"parameters": {"C": capacitance, "g_L": leak}, "initial": {"v": -55 * mV}}
    return CustomNeuron(MEMBRANE, method="euler", **spike, **values)


pyramidal, strong = cell(0.5 * nF, 25 * nS, 2 * ms), 1.7
weak = 1 - 0.15 * (strong - 1) / 0.85
sizes = {"A": 240, "B": 240, "others": 1120}
populations = [Population(name, size, pyramidal) for name, size in sizes.items()]
populations.append(Population("inh", 400, cell(0.2 * nF, 20 * nS, 1 * ms)))
projections, inputs = [], []
for target in [*sizes, "inh"]:
    outside, ampa, nmda, gaba = (
        (1.62, 0.04, 0.13, 1) if target == "inh" else (2.1, 0.05, 0.165, 1.3)
    )
    inputs.append(Input(target, 2400 * Hz, outside * nS, variable="ampa"))
    projections.append(Projection("inh", target, gaba * nS, p=1, delay=0.5 * ms, variable="gaba"))
    for source in sizes:
        factor = 1 if target not in "AB" else strong if source == target else weak
        wiring = {"source": source, "target": target, "p": 1, "delay": 0.5 * ms}
        projections.append(Projection(weight=factor * ampa * nS, variable="ampa", **wiring))
        projections.append(Projection(weight=factor * nmda * nS, synapse=NMDA, **wiring))
circuit = Circuit(populations, projections, inputs, dt=(0.5 if QUICK else 0.1) * ms)

model = bridge.rate_model(circuit)
points = ratenet.fixed_points(model)
for point in points:
    print(f"{point.kind:>12}: {point.state['r']}")

figure, axes = plt.subplots(1, 2, figsize=(13, 4.6), layout="constrained")
stimuli = {"No stimulus": (0, 0), "Moving dots that favour A": (45, 35)}
for ax, (title, (to_a, to_b)) in list(zip(axes, stimuli.items(), strict=True))[QUICK:]:
    shown = {"input_rate[A]": (2400 + to_a) * Hz, "input_rate[B]": (2400 + to_b) * Hz}
    plane = ratenet.phase_plane(
        model.with_parameters(shown),
        variables=("s[A]", "s[B]"),
        bounds={"s": (0, 0.9)},
        at=points[len(points) // 2],
        initial={"s_A": 0.14, "s_B": 0.14},
        settle=True,
    )
    ratenet.plot_phase_plane(plane, ax=ax)
    ax.set(title=title, xlabel="NMDA gate of A", ylabel="NMDA gate of B")

Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/decision.png")
