"""The named ways in which a calculation can fail or deserve doubt."""

__all__ = [
    "AssumptionWarning",
    "ConvergenceError",
    "ConvergenceWarning",
    "RunawayWarning",
    "SizeLimitError",
    "UnsupportedError",
]


class ConvergenceError(RuntimeError):
    """A solver did not reach its tolerance, and there is no result to return."""


class SizeLimitError(ValueError):
    """A job is larger than a stated limit. The message names the limit and what to change."""


class UnsupportedError(ValueError):
    """A model has a feature that the requested method cannot handle. The message names it."""


class ConvergenceWarning(RuntimeWarning):
    """A solver did not reach its tolerance. The affected values are NaN or left out."""


class RunawayWarning(RuntimeWarning):
    """Activity grew without bound. The affected values are NaN."""


class AssumptionWarning(RuntimeWarning):
    """A theory or measure was used outside its assumptions."""
