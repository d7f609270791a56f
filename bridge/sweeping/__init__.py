"""Parameter sweeps: many circuits, simulated and predicted, in one table."""

from bridge.sweeping.folder import SweepFolderError, load_sweep
from bridge.sweeping.study import sweep

__all__ = ["SweepFolderError", "load_sweep", "sweep"]
