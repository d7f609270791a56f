"""The exact mean field of all-to-all QIF populations."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.theories.qif.theory import ExactQIF
else:
    load_on_first_use(__name__)

__all__ = ["ExactQIF"]
