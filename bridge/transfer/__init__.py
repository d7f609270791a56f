"""Transfer functions: the rate of a neuron as a function of its input."""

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

__all__ = [
    "combine_inputs",
    "equivalent_current",
    "ff_curve",
    "ff_derivative",
    "ff_linear",
    "ff_threshold",
    "fi_curve",
    "siegert_cv",
    "siegert_derivatives",
    "siegert_rate",
    "siegert_response",
]
