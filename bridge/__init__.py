"""From a spiking circuit to its rate model, and how far the two agree.

`predict` gives the rates of a circuit or of your own Brian2 network, `compare` and `sweep` set them
beside simulations, and `design` finds the circuit for a behaviour.
"""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.comparison import Comparison, ErrorBudget, Ramp, compare, error_budget, ramp
    from bridge.designing import Design, DesignError, HysteresisMap, design, hysteresis_map
    from bridge.memory import (
        MemoryAccuracy,
        MemoryTrial,
        memory_accuracy,
        memory_parameters,
        memory_trial,
    )
    from bridge.network.effective import effective_parameters
    from bridge.network.master_equation import MasterEquation, master_equation
    from bridge.network.nyquist import Stability
    from bridge.network.prediction import Prediction, predict
    from bridge.network.rate_model import rate_model
    from bridge.network.response import (
        LinearResponse,
        PowerSpectrum,
        linear_response,
        power_spectrum,
        stability,
    )
    from bridge.network.time_course import TimeCourse, time_course
    from bridge.network.voltage_density import VoltageDensity, voltage_density
    from bridge.plotting import (
        plot_comparison,
        plot_error_against_synchrony,
        plot_error_budget,
        plot_fluctuations,
        plot_hysteresis_map,
        plot_linear_response,
        plot_memory_accuracy,
        plot_memory_trial,
        plot_neuron_rates,
        plot_nyquist,
        plot_power_spectrum,
        plot_prediction,
        plot_qif_comparison,
        plot_ramp,
        plot_remainder,
        plot_sweep,
        plot_time_course,
        plot_transfer,
        plot_voltage_density,
    )
    from bridge.reading import read
    from bridge.reading.script.execution import ScriptError
    from bridge.reading.script.experiment import Experiment, Phase
    from bridge.reading.script.whole import read_script
    from bridge.sweeping import SweepFolderError, load_sweep, sweep
    from bridge.theories.contract import Theory
    from bridge.theories.diffusion.siegert.functions import (
        siegert_cv,
        siegert_derivatives,
        siegert_rate,
        siegert_response,
    )
    from bridge.theories.jump.neuron import jump_rate
    from bridge.theories.linear.effective import (
        EffectiveParameters,
        synaptic_weights,
        with_effective_matrix,
    )
    from bridge.theories.master.measured.function import MeasuredTransfer, measure_transfer
    from bridge.theories.master.measured.template import FittedTransfer, fit_transfer
    from bridge.theories.regular.curves import (
        combine_inputs,
        equivalent_current,
        ff_curve,
        ff_derivative,
        ff_linear,
        ff_threshold,
        fi_curve,
    )
    from spiking.circuits.reason import Reason
else:
    load_on_first_use(__name__)

__all__ = [
    "Comparison",
    "Design",
    "DesignError",
    "EffectiveParameters",
    "ErrorBudget",
    "Experiment",
    "FittedTransfer",
    "HysteresisMap",
    "LinearResponse",
    "MasterEquation",
    "MeasuredTransfer",
    "MemoryAccuracy",
    "MemoryTrial",
    "Phase",
    "PowerSpectrum",
    "Prediction",
    "Ramp",
    "Reason",
    "ScriptError",
    "Stability",
    "SweepFolderError",
    "Theory",
    "TimeCourse",
    "VoltageDensity",
    "combine_inputs",
    "compare",
    "design",
    "effective_parameters",
    "equivalent_current",
    "error_budget",
    "ff_curve",
    "ff_derivative",
    "ff_linear",
    "ff_threshold",
    "fi_curve",
    "fit_transfer",
    "hysteresis_map",
    "jump_rate",
    "linear_response",
    "load_sweep",
    "master_equation",
    "measure_transfer",
    "memory_accuracy",
    "memory_parameters",
    "memory_trial",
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
    "power_spectrum",
    "predict",
    "ramp",
    "rate_model",
    "read",
    "read_script",
    "siegert_cv",
    "siegert_derivatives",
    "siegert_rate",
    "siegert_response",
    "stability",
    "sweep",
    "synaptic_weights",
    "time_course",
    "voltage_density",
    "with_effective_matrix",
]
