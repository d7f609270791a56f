"""Predictions beside simulations."""

from bridge.comparison.compare import Comparison, compare
from bridge.comparison.ramps import Ramp, ramp

__all__ = ["Comparison", "Ramp", "compare", "ramp"]
