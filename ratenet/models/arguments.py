"""Checks on the arguments that the built-in models share."""

from typing import Any

from brian2 import DimensionMismatchError, second
from brian2.units.fundamentalunits import Dimension
from scipy import sparse

from ratenet import checks
from ratenet.core import inputs
from ratenet.core.validation import unit_code


def time_constant(name: str, value: Any) -> Any:
    """Check a positive time, shared or one for each unit."""
    return checks.with_unit(checks.array(name, value, second, above=0), second)


def external_input(name: str, value: Any, dim: Dimension) -> Any:
    """Check an input that is constant or varies in time, and give a bare zero its unit."""
    checked = inputs.as_value(name, value, dim)
    if isinstance(checked, inputs.Varying):
        return value
    return checks.with_unit(checks.array(name, checked), dim)


def coupling(name: str, weights: Any, source: str, dim: Dimension) -> tuple[Any, ...]:
    """Return a coupling whose weights have the dimension `dim`; sparse ones are in SI units."""
    if sparse.issparse(weights):
        return weights, source, checks.with_unit(1.0, dim)
    try:
        return checks.with_unit(checks.array(name, weights, dim), dim), source
    except DimensionMismatchError:
        raise DimensionMismatchError(
            f"{name} must have the unit {unit_code(dim)}, which turns a rate into an input, got "
            f"{unit_code(checks.dimension_of(weights))}. Change it, or the activation's units."
        ) from None
