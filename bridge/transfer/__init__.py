"""Transfer functions: the rate of a neuron as a function of its input."""

from bridge.transfer.measured import MeasuredTransfer, measure_transfer
from bridge.transfer.regular import (
    combine_inputs,
    equivalent_current,
    ff_curve,
    ff_derivative,
    ff_linear,
    ff_threshold,
    fi_curve,
)
from bridge.transfer.siegert import siegert_cv, siegert_derivatives, siegert_rate, siegert_response
from bridge.transfer.template import FittedTransfer, fit_transfer

__all__ = [
    "FittedTransfer",
    "MeasuredTransfer",
    "combine_inputs",
    "equivalent_current",
    "ff_curve",
    "ff_derivative",
    "ff_linear",
    "ff_threshold",
    "fi_curve",
    "fit_transfer",
    "measure_transfer",
    "siegert_cv",
    "siegert_derivatives",
    "siegert_rate",
    "siegert_response",
]
