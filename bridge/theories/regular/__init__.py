"""Ozaki's theory: all input to a neuron acts as one regular spike train."""

from bridge.theories.regular.theory import Regular

__all__ = ["Regular"]
