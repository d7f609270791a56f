"""The names in a stimulus's formula, bound for NumPy or for Brian2."""

from typing import Any

import numpy as np
from brian2 import TimedArray, second
from brian2.units.fundamentalunits import DIMENSIONLESS, get_unit

from ratenet import checks
from ratenet.checks import Floats

NUMPY_FUNCTIONS = {
    "sin": np.sin,
    "floor": np.floor,
    "clip": np.clip,
    "int": lambda flags: np.asarray(flags, dtype=float),
    "pi": np.pi,
}


class Symbols:
    """Names the constants of a formula, and collects them as SI floats for NumPy."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.namespace: dict[str, Any] = {}

    def number(self, value: float, unit: Any = 1) -> str:
        """Return the name of a constant."""
        return self._add(value)

    def seconds(self, value: float) -> str:
        """Return the name of a constant time."""
        return self.number(value, second)

    def table(self, values: Floats, dt: float, unit: Any) -> str:
        """Return the name of a function that gives ``values[k]`` at ``k*dt``."""
        last = len(values) - 1
        return self._add(lambda t: values[np.clip(np.rint(t / dt), 0, last).astype(np.intp)])

    def _add(self, value: Any) -> str:
        name = f"{self.prefix}_{len(self.namespace)}"
        self.namespace[name] = value
        return name


class BrianSymbols(Symbols):
    """Collects the constants of a formula as quantities and TimedArrays."""

    def number(self, value: float, unit: Any = 1) -> str:
        """Return the name of a quantity."""
        return self._add(checks.with_unit(value, unit))

    def table(self, values: Floats, dt: float, unit: Any) -> str:
        """Return the name of a TimedArray."""
        return self._add(TimedArray(checks.with_unit(values.copy(), unit), dt * second))


def literal(value: float, unit: Any) -> str:
    """Return an SI float and its unit as Python source."""
    dim = checks.dimension_of(unit)
    return f"{value:.15g}" if dim is DIMENSIONLESS else f"{value:.15g}*{get_unit(dim)!r}"
