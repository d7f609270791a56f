"""From a Circuit to its rate model and its predicted rates."""

from bridge.theories.course import TimeCourse, time_course
from bridge.theories.effective import (
    EffectiveParameters,
    effective_parameters,
    synaptic_weights,
    with_effective_matrix,
)
from bridge.theories.prediction import Prediction, predict, rate_model

__all__ = [
    "EffectiveParameters",
    "Prediction",
    "TimeCourse",
    "effective_parameters",
    "predict",
    "rate_model",
    "synaptic_weights",
    "time_course",
    "with_effective_matrix",
]
