"""A plot for each result, and the interactive explorer. pyplot loads on first use."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from ratenet.plotting.diagrams import (
        plot_bifurcation_curves,
        plot_continuation,
        plot_input_output,
        plot_regime_map,
    )
    from ratenet.plotting.dynamics import plot_spectrum, plot_trajectory
    from ratenet.plotting.explorer import Explorer, explore
    from ratenet.plotting.forcing import (
        plot_linear_response,
        plot_multipliers,
        plot_orbit_diagram,
        plot_periodic_orbit,
        plot_stimulus,
        plot_switching_map,
    )
    from ratenet.plotting.state_space import (
        plot_basins,
        plot_fixed_points,
        plot_limit_cycle,
        plot_manifolds,
        plot_phase_plane,
    )
else:
    load_on_first_use(__name__)

__all__ = [
    "Explorer",
    "explore",
    "plot_basins",
    "plot_bifurcation_curves",
    "plot_continuation",
    "plot_fixed_points",
    "plot_input_output",
    "plot_limit_cycle",
    "plot_linear_response",
    "plot_manifolds",
    "plot_multipliers",
    "plot_orbit_diagram",
    "plot_periodic_orbit",
    "plot_phase_plane",
    "plot_regime_map",
    "plot_spectrum",
    "plot_stimulus",
    "plot_switching_map",
    "plot_trajectory",
]
