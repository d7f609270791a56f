"""The threshold-linear theory, whose weights are the effective parameters."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.theories.linear.theory import Linear
else:
    load_on_first_use(__name__)

__all__ = ["Linear"]
