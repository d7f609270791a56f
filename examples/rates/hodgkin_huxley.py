"""Hodgkin and Huxley (1952): the Hopf points and firing cycle of a NeuronGroup, per cm² of axon."""

from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import BrianLogger, NeuronGroup, mS, mV, uA, uF

import ratenet

Cm, gNa, gK, gL = 1 * uF, 120 * mS, 36 * mS, 0.3 * mS
ENa, EK, EL = 115 * mV, -12 * mV, 10.599 * mV
neuron = NeuronGroup(
    1,
    """dv/dt = (I - gNa*m**3*h*(v - ENa) - gK*n**4*(v - EK) - gL*(v - EL))/Cm : volt
       dm/dt = (1 - m)/exprel((25*mV - v)/(10*mV))/ms - m*4*exp(-v/(18*mV))/ms : 1
       dh/dt = (1 - h)*0.07*exp(-v/(20*mV))/ms - h/(exp((30*mV - v)/(10*mV)) + 1)/ms : 1
       dn/dt = (1 - n)*0.1/exprel((10*mV - v)/(10*mV))/ms - n*0.125*exp(-v/(80*mV))/ms : 1
       I : amp""",
)
BrianLogger.suppress_name("unused_brian_object")  # the group is analysed, never run

box = {"v": (-20 * mV, 120 * mV), "m": (0, 1), "h": (0, 1), "n": (0, 1)}
model = ratenet.RateModel.from_group(neuron, bounds=box)
diagram = ratenet.continuation(model, "I", (0 * uA, 200 * uA))
cycle = ratenet.limit_cycle(model.with_parameters(I=10 * uA))
print(*diagram.bifurcations, cycle, sep="\n")

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ratenet.plot_continuation(diagram, "v", ax=left)
ratenet.plot_trajectory(cycle, "v", ax=right).set_title("one period at 10 µA")
Path("figures").mkdir(exist_ok=True)
plt.savefig("figures/hodgkin_huxley.png", dpi=150)
