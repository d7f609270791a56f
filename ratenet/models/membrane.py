"""The passive membrane as a low-pass filter."""

from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, second

from ratenet import checks


class MembraneResponse(NamedTuple):
    """The voltage's amplitude per unit of current, and its phase in radians (negative: a lag)."""

    gain: Any
    phase: Any


def membrane_response(frequency: Any, tau: Any, resistance: Any = 1) -> MembraneResponse:
    """Return the steady response to a sinusoidal current (Ahokainen 2021, Eq. 2.2).

    The gain has the unit of `resistance`. All arguments broadcast.
    """
    cycles = checks.array("frequency", frequency, Hz, minimum=0)
    seconds = checks.array("tau", tau, second, above=0)
    dim = checks.dimension_of(resistance)
    ohms = checks.array("resistance", resistance, dim, above=0)
    checks.broadcast_size(4, frequency=cycles, tau=seconds, resistance=ohms)
    lag = 2 * np.pi * cycles * seconds
    gain = ohms / np.hypot(1, lag)
    return MembraneResponse(checks.with_unit(gain, dim), -np.arctan(lag))
