"""A model written once, as Brian2 equations, in the forms that simulation and analysis need."""

from ratenet.core.functions import NumericalFunction
from ratenet.core.layout import State
from ratenet.core.model import RateModel

__all__ = ["NumericalFunction", "RateModel", "State"]
