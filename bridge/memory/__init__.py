"""The colour-location working-memory task, on QIF mean fields and spiking networks."""

from bridge.memory.results import MemoryAccuracy, MemoryTrial
from bridge.memory.task import memory_accuracy, memory_parameters, memory_trial

__all__ = ["MemoryAccuracy", "MemoryTrial", "memory_accuracy", "memory_parameters", "memory_trial"]
