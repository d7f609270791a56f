"""A model written once, as Brian2 equations, in the forms that simulation and analysis need."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from ratenet.core.functions import NumericalFunction
    from ratenet.core.layout import State
    from ratenet.core.model import RateModel
else:
    load_on_first_use(__name__)

__all__ = ["NumericalFunction", "RateModel", "State"]
