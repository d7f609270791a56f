"""The diffusion theory: spike input acts as Gaussian noise."""

from bridge.theories.diffusion.theory import Diffusion

__all__ = ["Diffusion"]
