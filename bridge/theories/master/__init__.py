"""The second-order master equation, on measured transfer functions of any point neuron."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.theories.master.theory import Master
else:
    load_on_first_use(__name__)

__all__ = ["Master"]
