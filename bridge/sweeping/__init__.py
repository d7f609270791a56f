"""Parameter sweeps: many circuits, simulated and predicted, in one table."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.sweeping.folder import SweepFolderError, load_sweep
    from bridge.sweeping.study import sweep
else:
    load_on_first_use(__name__)

__all__ = ["SweepFolderError", "load_sweep", "sweep"]
