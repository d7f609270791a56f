"""The asynchronous state under small perturbations: stability, linear response and spectrum."""

from bridge.response.network import (
    LinearResponse,
    PowerSpectrum,
    linear_response,
    power_spectrum,
    stability,
)
from bridge.response.nyquist import Stability

__all__ = [
    "LinearResponse",
    "PowerSpectrum",
    "Stability",
    "linear_response",
    "power_spectrum",
    "stability",
]
