"""Plots of spikes."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from spiking.plotting.spikes import plot_psi, plot_raster, plot_rates
else:
    load_on_first_use(__name__)

__all__ = ["plot_psi", "plot_raster", "plot_rates"]
