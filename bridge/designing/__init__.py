"""From the behaviour wanted to a spiking circuit."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.designing.borders import HysteresisMap, hysteresis_map
    from bridge.designing.designer import Design, design
    from bridge.designing.limits import DesignError
else:
    load_on_first_use(__name__)

__all__ = ["Design", "DesignError", "HysteresisMap", "design", "hysteresis_map"]
