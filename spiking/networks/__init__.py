"""Brian2 networks and simulations of circuits."""

from spiking.networks.builder import build, reseed
from spiking.networks.simulation import simulate, simulate_many

__all__ = ["build", "reseed", "simulate", "simulate_many"]
