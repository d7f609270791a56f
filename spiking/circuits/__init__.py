"""Circuits as frozen data, and the functions that describe well-known ones."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from spiking.circuits.brunel import brunel
    from spiking.circuits.circuit import Circuit, Population
    from spiking.circuits.conductance import (
        AdEx,
        ConductanceLIF,
        adex_equations,
        conductance_equations,
    )
    from spiking.circuits.conductance_networks import adex_network, conductance_network
    from spiking.circuits.custom import CustomNeuron
    from spiking.circuits.lif import LIF, lif_equations
    from spiking.circuits.links import Input, Projection
    from spiking.circuits.matrix import lif_network
    from spiking.circuits.microcircuit import microcircuit
    from spiking.circuits.neuron import Neuron, Template
    from spiking.circuits.qif import QIF
    from spiking.circuits.qif_networks import qif
    from spiking.circuits.receptor import Receptor
    from spiking.circuits.structured import clusters, ring
    from spiking.circuits.synapse import Synapse
    from spiking.circuits.wta import wta
else:
    load_on_first_use(__name__)

__all__ = [
    "LIF",
    "QIF",
    "AdEx",
    "Circuit",
    "ConductanceLIF",
    "CustomNeuron",
    "Input",
    "Neuron",
    "Population",
    "Projection",
    "Receptor",
    "Synapse",
    "Template",
    "adex_equations",
    "adex_network",
    "brunel",
    "clusters",
    "conductance_equations",
    "conductance_network",
    "lif_equations",
    "lif_network",
    "microcircuit",
    "qif",
    "ring",
    "wta",
]
