"""Dynamical-systems analysis of any `RateModel`."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from ratenet.analysis.attraction import Basins, basins
    from ratenet.analysis.branches import Bifurcation, BifurcationDiagram, Branch
    from ratenet.analysis.contraction import hermitian_test
    from ratenet.analysis.cycles import LimitCycle, limit_cycle
    from ratenet.analysis.equilibria import FixedPoints, fixed_point, fixed_points
    from ratenet.analysis.input_output import InputOutputCurve, input_output_curve
    from ratenet.analysis.integration import Trajectory, integrate
    from ratenet.analysis.one_parameter import continuation
    from ratenet.analysis.planes import PhasePlane, phase_plane
    from ratenet.analysis.saddles import Manifolds, manifolds
    from ratenet.analysis.slowness import SlowPoint, slow_points
    from ratenet.analysis.stability import FixedPoint
    from ratenet.analysis.two_parameters import BifurcationCurves, Locus, bifurcation_curves
else:
    load_on_first_use(__name__)

__all__ = [
    "Basins",
    "Bifurcation",
    "BifurcationCurves",
    "BifurcationDiagram",
    "Branch",
    "FixedPoint",
    "FixedPoints",
    "InputOutputCurve",
    "LimitCycle",
    "Locus",
    "Manifolds",
    "PhasePlane",
    "SlowPoint",
    "Trajectory",
    "basins",
    "bifurcation_curves",
    "continuation",
    "fixed_point",
    "fixed_points",
    "hermitian_test",
    "input_output_curve",
    "integrate",
    "limit_cycle",
    "manifolds",
    "phase_plane",
    "slow_points",
]
