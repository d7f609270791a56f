"""Brian2 networks and simulations of circuits."""

from spiking.networks.builder import build, reseed
from spiking.networks.qif.activity import qif_activity
from spiking.networks.simulation import simulate, simulate_many

__all__ = ["build", "qif_activity", "reseed", "simulate", "simulate_many"]
