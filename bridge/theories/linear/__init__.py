"""The threshold-linear theory, whose weights are the effective parameters."""

from bridge.theories.linear.theory import Linear

__all__ = ["Linear"]
