"""Plots that set theory beside simulation."""

from bridge.plotting.comparison import plot_comparison, plot_ramp

__all__ = ["plot_comparison", "plot_ramp"]
