"""The second-order master equation, on measured transfer functions of any point neuron."""

from bridge.theories.master.theory import Master

__all__ = ["Master"]
