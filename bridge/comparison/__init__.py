"""Predictions beside simulations."""

from bridge.comparison.budget import ErrorBudget, error_budget
from bridge.comparison.compare import Comparison, compare
from bridge.comparison.ramps import Ramp, ramp

__all__ = ["Comparison", "ErrorBudget", "Ramp", "compare", "error_budget", "ramp"]
