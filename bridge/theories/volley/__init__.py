"""The jump theory for populations of finite size, whose neurons share fluctuations."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.theories.volley.theory import Volley
else:
    load_on_first_use(__name__)

__all__ = ["Volley"]
