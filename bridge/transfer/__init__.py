"""Transfer functions: the rate of a neuron as a function of its input."""

from bridge.transfer.measured.function import MeasuredTransfer, measure_transfer
from bridge.transfer.measured.template import FittedTransfer, fit_transfer
from bridge.transfer.regular import (
    combine_inputs,
    equivalent_current,
    ff_curve,
    ff_derivative,
    ff_linear,
    ff_threshold,
    fi_curve,
)
from bridge.transfer.siegert.functions import (
    siegert_cv,
    siegert_derivatives,
    siegert_rate,
    siegert_response,
)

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
