"""Readable units on axes, which stay the same when several plots share them."""

import weakref
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Hz, Quantity

from ratenet import checks

if TYPE_CHECKING:
    from matplotlib.axis import Axis

_CHOSEN: "weakref.WeakKeyDictionary[Axis, Any]" = weakref.WeakKeyDictionary()


def readable_unit(values: Any) -> Any:
    """Return a unit in which `values` are of moderate size, such as mV; 1 for plain numbers."""
    dim = checks.dimension_of(values)
    if dim.is_dimensionless or dim == Hz.dim:
        return 1 if dim.is_dimensionless else Hz
    sizes = np.abs(np.asarray(values, dtype=float))
    return Quantity(sizes[np.isfinite(sizes)].max(initial=0) or 1, dim=dim).get_best_unit()


def unit_text(name: str, unit: Any) -> str:
    """Return a label such as ``v (mV)``."""
    return f"{name} ({unit})" if hasattr(unit, "dim") else name


def label_axis(axis: "Axis", name: str, values: Any) -> float:
    """Label an axis for `values`, and return the SI size of its unit, by which to divide them."""
    unit: Any = _CHOSEN.get(axis)
    fresh = unit is None or not axis.get_label_text()
    if fresh or checks.dimension_of(unit) != checks.dimension_of(values):
        unit = _CHOSEN[axis] = readable_unit(values)
    axis.set_label_text(unit_text(name, unit))
    return float(unit)
