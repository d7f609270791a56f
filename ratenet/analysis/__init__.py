"""Dynamical-systems analysis of any `RateModel`."""

from ratenet.analysis.branches import Bifurcation, BifurcationDiagram, Branch
from ratenet.analysis.equilibria import FixedPoints, fixed_point, fixed_points
from ratenet.analysis.integration import Trajectory, integrate
from ratenet.analysis.one_parameter import continuation
from ratenet.analysis.stability import FixedPoint

__all__ = [
    "Bifurcation",
    "BifurcationDiagram",
    "Branch",
    "FixedPoint",
    "FixedPoints",
    "Trajectory",
    "continuation",
    "fixed_point",
    "fixed_points",
    "integrate",
]
