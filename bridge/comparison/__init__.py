"""Predictions beside simulations."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.comparison.budget import ErrorBudget, error_budget
    from bridge.comparison.compare import Comparison, compare
    from bridge.comparison.ramps import Ramp, ramp
else:
    load_on_first_use(__name__)

__all__ = ["Comparison", "ErrorBudget", "Ramp", "compare", "error_budget", "ramp"]
