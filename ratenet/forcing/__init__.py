"""Analysis of any periodically forced `RateModel`."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from ratenet.forcing.cycle import unforced
    from ratenet.forcing.linear import LinearResponse, linear_response
    from ratenet.forcing.orbit_continuation import continue_orbits
    from ratenet.forcing.orbits import OrbitBifurcation, OrbitBranch, OrbitDiagram, PeriodicOrbit
    from ratenet.forcing.stroboscopic import periodic_orbit, periodic_orbits, stroboscopic_map
    from ratenet.forcing.switching import (
        SwitchingMap,
        recall_amplitudes,
        switching_bands,
        switching_map,
    )
else:
    load_on_first_use(__name__)

__all__ = [
    "LinearResponse",
    "OrbitBifurcation",
    "OrbitBranch",
    "OrbitDiagram",
    "PeriodicOrbit",
    "SwitchingMap",
    "continue_orbits",
    "linear_response",
    "periodic_orbit",
    "periodic_orbits",
    "recall_amplitudes",
    "stroboscopic_map",
    "switching_bands",
    "switching_map",
    "unforced",
]
