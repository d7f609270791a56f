"""Checks at the border: quantities come in, SI floats go on, and results get their units back."""

import difflib
import itertools
import math
import numbers
import re
from collections.abc import Collection
from functools import cache
from typing import Any, TypeVar

import numpy as np
from brian2 import DimensionMismatchError, Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension, get_dimensions, get_unit
from numpy.typing import NDArray

from ratenet.errors import SizeLimitError

MAX_VALUES = 250_000_000  # 2 GB of floats

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Option = TypeVar("Option")


def dimension_of(value: Any) -> Dimension:
    """Return the dimension of a number, quantity, unit, stimulus or list of these."""
    if isinstance(value, Dimension):
        return value
    if isinstance(value, (list, tuple)):
        found = (dimension_of(item) for item in value)
        return next((dim for dim in found if dim is not DIMENSIONLESS), DIMENSIONLESS)
    dim = getattr(value, "dim", None)
    return dim if isinstance(dim, Dimension) else DIMENSIONLESS


def unit_label(unit: Any) -> str:
    """Return the symbol of the SI unit of `unit`'s dimension, or "" if it has none."""
    return _symbol(dimension_of(unit))


@cache
def _symbol(dim: Dimension) -> str:
    return "" if dim is DIMENSIONLESS else str(get_unit(dim))


def column_name(name: str, unit: Any) -> str:
    """Return the name of a table's column of SI values, as in ``rate_hz``."""
    symbol = unit_label(unit).replace("^", "").replace("/", " per ")
    suffix = re.sub(r"[^\w-]+", "_", symbol).strip("_").lower()
    return f"{name}_{suffix}" if suffix else name


def with_unit(values: Any, unit: Any) -> Any:
    """Give SI floats the dimension of `unit`. Dimensionless values stay plain."""
    dim = dimension_of(unit)
    if dim is DIMENSIONLESS:
        return (
            float(values)
            if isinstance(values, float) or np.ndim(values) == 0
            else np.asarray(values, dtype=float)
        )
    return Quantity(values, dim=dim)


def shown(value: Any) -> str:
    """Return `value` as an error message should quote it."""
    text = str(value) if isinstance(value, np.ndarray | np.generic) else repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def array(
    name: str,
    value: Any,
    unit: Any = 1,
    *,
    minimum: float | None = None,
    above: float | None = None,
    maximum: float | None = None,
    allow_inf: bool = False,
) -> Floats:
    """Check an argument of any shape and return it as SI floats.

    Parameters
    ----------
    name
        The argument's name, for the error message.
    value
        A number, quantity, array or nested list. A bare zero fits every unit, as in Brian2.
    unit
        Any unit, quantity or dimension with the required dimension.
    minimum, above, maximum
        Bounds in SI units; `above` excludes the bound itself.
    allow_inf
        Whether infinite values pass. NaN never does.
    """
    values = _strip_unit(name, value, dimension_of(unit))
    if values.size:
        _check_range(
            name, value, unit, values.min(), values.max(), minimum, above, maximum, allow_inf
        )
    return values


def scalar(
    name: str,
    value: Any,
    unit: Any = 1,
    *,
    minimum: float | None = None,
    above: float | None = None,
    maximum: float | None = None,
    allow_inf: bool = False,
) -> float:
    """Check a single value as `array` does, and return it as an SI float."""
    dim = dimension_of(unit)
    # A sweep checks a hundred values a point, so the two usual cases skip NumPy.
    if type(value) is float and (dim is DIMENSIONLESS or not value):
        number = value
    elif type(value) is Quantity and value.dim is dim and not value.ndim and value.dtype == float:
        number = float(value)
    elif (values := _strip_unit(name, value, dim)).size == 1:
        number = values.item()
    else:
        raise ValueError(f"{name} must be a single value, got {shown(value)}. Pass one value.")
    _check_range(name, value, unit, number, number, minimum, above, maximum, allow_inf)
    return number


def probability(name: str, value: Any) -> float:
    """Check a single probability."""
    return scalar(name, value, minimum=0, maximum=1)


def count(name: str, value: Any, *, minimum: int = 1) -> int:
    """Check a whole number. Whole floats such as 1e4 pass."""
    if (
        isinstance(value, numbers.Integral)
        and not isinstance(value, bool)
        and int(value) >= minimum
    ):
        return int(value)
    number = scalar(name, value, minimum=minimum)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, got {shown(value)}. Round it first.")
    return int(number)


def choice(name: str, value: Option, options: Collection[Option]) -> Option:
    """Check that `value` is one of `options`."""
    if any(isinstance(value, type(option)) and value == option for option in options):
        return value
    close = difflib.get_close_matches(str(value), [str(option) for option in options], n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(repr(option) for option in options)
    raise ValueError(f"{name} must be one of {listed}, got {shown(value)}.{hint}")


def size(values: float, cause: str, remedy: str) -> None:
    """Refuse a call that would hold more than `MAX_VALUES` numbers, before it allocates them.

    Parameters
    ----------
    values
        How many numbers the call would hold at once, its work arrays included.
    cause
        The arguments that decide this, with their values, as in ``"duration=1. Ms at dt=1. ms"``.
    remedy
        A sentence that says what to change.
    """
    if not values <= MAX_VALUES:
        raise SizeLimitError(
            f"{cause} would hold {values:.3g} numbers ({8e-9 * values:.3g} GB), and the limit is "
            f"{MAX_VALUES:.3g} ({8e-9 * MAX_VALUES:.3g} GB). {remedy}"
        )


def broadcast_size(each: float, **arguments: Any) -> None:
    """Apply `size` to arrays that broadcast, with `each` numbers for every combination."""
    shapes = {name: np.shape(value) for name, value in arguments.items() if np.ndim(value)}
    # np.broadcast_shapes itself fails once the count overflows.
    axes = itertools.zip_longest(*(shape[::-1] for shape in shapes.values()), fillvalue=1)
    listed = ", ".join(f"{name} of shape {shape}" for name, shape in shapes.items())
    size(
        each * math.prod(float(max(lengths)) for lengths in axes),
        f"All combinations of {listed}",
        "Pass fewer values at a time.",
    )


def seed(value: Any) -> int:
    """Check a seed. None gives a fresh one, without touching any global random state."""
    if value is None:
        return int(np.random.default_rng().integers(2**32))
    return count("seed", value, minimum=0)


def _strip_unit(name: str, value: Any, dim: Dimension) -> Floats:
    if isinstance(value, list | tuple):
        items = [_strip_unit(name, item, dim) for item in value]
        if len({item.shape for item in items}) > 1:
            raise ValueError(f"{name} has rows of different lengths: {shown(value)}. Pad them.")
        return np.array(items, dtype=float)
    values = np.asarray(value)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be real numbers or a Brian2 quantity, got {shown(value)}.")
    given = get_dimensions(value) if hasattr(value, "dim") else DIMENSIONLESS
    if given is not dim and given != dim and (given is not DIMENSIONLESS or values.any()):
        if dim is DIMENSIONLESS:
            raise DimensionMismatchError(
                f"{name} must be a plain number, got {shown(value)}. Leave the unit out."
            )
        unit = get_unit(dim)
        raise DimensionMismatchError(
            f"{name} must have the dimension of {unit!r}, got {shown(value)}. "
            f"Give it a unit of that dimension, as in {name}=1*{unit!r}."
        )
    return values.astype(float)


def _check_range(
    name: str,
    value: Any,
    unit: Any,
    low: float,
    high: float,
    minimum: float | None,
    above: float | None,
    maximum: float | None,
    allow_inf: bool,
) -> None:
    if math.isnan(low) or not (allow_inf or (math.isfinite(low) and math.isfinite(high))):
        raise ValueError(
            f"{name} must be finite, got {shown(value)}. Replace the NaN or infinite value."
        )
    if minimum is not None and low < minimum:
        rule, bound, remedy = "at least", minimum, "Raise"
    elif above is not None and low <= above:
        rule, bound, remedy = "above", above, "Raise"
    elif maximum is not None and high > maximum:
        rule, bound, remedy = "at most", maximum, "Lower"
    else:
        return
    limit = f"{bound:g} {unit_label(unit)}".strip()
    raise ValueError(f"{name} must be {rule} {limit}, got {shown(value)}. {remedy} it.")
