"""Plots that set theory beside simulation."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.plotting.budget import plot_error_budget, plot_remainder
    from bridge.plotting.comparison import plot_comparison, plot_ramp
    from bridge.plotting.density import plot_voltage_density
    from bridge.plotting.heat_maps import plot_sweep
    from bridge.plotting.hysteresis import plot_hysteresis_map
    from bridge.plotting.master import plot_fluctuations, plot_transfer
    from bridge.plotting.memory import plot_memory_accuracy, plot_memory_trial
    from bridge.plotting.neurons import plot_neuron_rates
    from bridge.plotting.prediction import plot_prediction
    from bridge.plotting.qif import plot_qif_comparison
    from bridge.plotting.response import plot_linear_response, plot_nyquist, plot_power_spectrum
    from bridge.plotting.synchrony import plot_error_against_synchrony
    from bridge.plotting.time_course import plot_time_course
else:
    load_on_first_use(__name__)

__all__ = [
    "plot_comparison",
    "plot_error_against_synchrony",
    "plot_error_budget",
    "plot_fluctuations",
    "plot_hysteresis_map",
    "plot_linear_response",
    "plot_memory_accuracy",
    "plot_memory_trial",
    "plot_neuron_rates",
    "plot_nyquist",
    "plot_power_spectrum",
    "plot_prediction",
    "plot_qif_comparison",
    "plot_ramp",
    "plot_remainder",
    "plot_sweep",
    "plot_time_course",
    "plot_transfer",
    "plot_voltage_density",
]
