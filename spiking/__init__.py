"""Circuit descriptions, Brian2 builders and spike measures."""

from spiking import circuits, measures, networks, plotting
from spiking.circuits import *
from spiking.measures import *
from spiking.networks import *
from spiking.plotting import *

__all__: list[str] = []
__all__ += circuits.__all__
__all__ += measures.__all__
__all__ += networks.__all__
__all__ += plotting.__all__
