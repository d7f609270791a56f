"""The theory "jump": LIF neurons as Markov chains of their voltages, with Brian2's time step."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.theories.jump.theory import Jump
else:
    load_on_first_use(__name__)

__all__ = ["Jump"]
