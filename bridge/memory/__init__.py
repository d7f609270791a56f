"""The colour-location working-memory task, on QIF mean fields and spiking networks."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.memory.results import MemoryAccuracy, MemoryTrial
    from bridge.memory.task import memory_accuracy, memory_parameters, memory_trial
else:
    load_on_first_use(__name__)

__all__ = ["MemoryAccuracy", "MemoryTrial", "memory_accuracy", "memory_parameters", "memory_trial"]
