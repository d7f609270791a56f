"""From a spiking circuit to its rate model, and how far the two agree."""

from bridge import (
    comparison,
    designing,
    memory,
    plotting,
    reading,
    response,
    sweeping,
    theories,
    transfer,
    trust,
)
from bridge.comparison import *
from bridge.designing import *
from bridge.memory import *
from bridge.plotting import *
from bridge.reading import *
from bridge.response import *
from bridge.sweeping import *
from bridge.theories import *
from bridge.transfer import *
from bridge.trust import *

__all__: list[str] = []
__all__ += comparison.__all__
__all__ += designing.__all__
__all__ += memory.__all__
__all__ += plotting.__all__
__all__ += reading.__all__
__all__ += response.__all__
__all__ += sweeping.__all__
__all__ += theories.__all__
__all__ += transfer.__all__
__all__ += trust.__all__
