"""The theory "jump": LIF neurons as Markov chains of their voltages, with Brian2's time step."""

from bridge.theories.jump.theory import Jump

__all__ = ["Jump"]
