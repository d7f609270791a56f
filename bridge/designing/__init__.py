"""From the behaviour wanted to a spiking circuit."""

from bridge.designing.borders import MemoryMap, memory_map
from bridge.designing.designer import Design, design
from bridge.designing.limits import DesignError

__all__ = ["Design", "DesignError", "MemoryMap", "design", "memory_map"]
