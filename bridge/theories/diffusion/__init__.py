"""The diffusion theory: spike input acts as Gaussian noise."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.theories.diffusion.theory import Diffusion
else:
    load_on_first_use(__name__)

__all__ = ["Diffusion"]
