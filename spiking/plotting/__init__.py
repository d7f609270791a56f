"""Plots of spikes."""

from spiking.plotting.spikes import plot_psi, plot_raster, plot_rates

__all__ = ["plot_psi", "plot_raster", "plot_rates"]
