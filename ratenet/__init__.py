"""Rate equations, stimuli and dynamical-systems analysis."""

from ratenet import analysis, core, errors, forcing, models, plotting, stimuli
from ratenet.analysis import *
from ratenet.core import *
from ratenet.errors import *
from ratenet.forcing import *
from ratenet.models import *
from ratenet.plotting import *
from ratenet.stimuli import *

__all__: list[str] = []
__all__ += analysis.__all__
__all__ += core.__all__
__all__ += errors.__all__
__all__ += forcing.__all__
__all__ += models.__all__
__all__ += plotting.__all__
__all__ += stimuli.__all__
