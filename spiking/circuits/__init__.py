"""Circuits as frozen data, and the functions that describe well-known ones."""

from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.lif import LIF, lif_equations
from spiking.circuits.links import Input, Projection
from spiking.circuits.matrix import lif_network
from spiking.circuits.neuron import CustomNeuron
from spiking.circuits.wta import wta

__all__ = [
    "LIF",
    "Circuit",
    "CustomNeuron",
    "Input",
    "Population",
    "Projection",
    "lif_equations",
    "lif_network",
    "wta",
]
