"""Ozaki's theory: all input to a neuron acts as one regular spike train."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.theories.regular.theory import Regular
else:
    load_on_first_use(__name__)

__all__ = ["Regular"]
