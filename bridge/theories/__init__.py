"""From a Circuit to its rate model and its predicted rates."""

from bridge.theories.course import TimeCourse, time_course
from bridge.theories.effective import (
    EffectiveParameters,
    effective_parameters,
    synaptic_weights,
    with_effective_matrix,
)
from bridge.theories.jump.neuron import VoltageDensity, jump_rate, voltage_density
from bridge.theories.master.equation import MasterEquation
from bridge.theories.master.theory import master_equation
from bridge.theories.prediction import Prediction, predict, rate_model

__all__ = [
    "EffectiveParameters",
    "MasterEquation",
    "Prediction",
    "TimeCourse",
    "VoltageDensity",
    "effective_parameters",
    "jump_rate",
    "master_equation",
    "predict",
    "rate_model",
    "synaptic_weights",
    "time_course",
    "voltage_density",
    "with_effective_matrix",
]
