"""From the behaviour wanted to a spiking circuit."""

from bridge.designing.borders import HysteresisMap, hysteresis_map
from bridge.designing.designer import Design, design
from bridge.designing.limits import DesignError

__all__ = ["Design", "DesignError", "HysteresisMap", "design", "hysteresis_map"]
