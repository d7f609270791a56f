"""The base of all descriptions: immutable, hashable, and compared by value."""

import dataclasses
import hashlib
from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
from brian2 import Quantity

from ratenet import checks


class Frozen:
    """Base of frozen dataclasses that hold quantities; declare them ``eq=False, repr=False``."""

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _set(self, field: str, value: Any) -> None:
        object.__setattr__(self, field, value)

    def _set_scalar(self, field: str, unit: Any = 1, **bounds: Any) -> float:
        """Check a field, store a read-only copy of it, and return it as an SI float."""
        number = checks.scalar(field, getattr(self, field), unit, **bounds)
        self._set(field, frozen_quantity(number, unit))
        return number

    def _set_values(self, field: str, unit: Any = 1, **bounds: Any) -> Any:
        """Do as `_set_scalar` for a field that may have a value for each neuron or synapse."""
        value = getattr(self, field)
        if not is_listed(value):
            return self._set_scalar(field, unit, **bounds)
        self._set(field, frozen_values(field, value, unit, **bounds))
        return plain(getattr(self, field))

    def _fields(self) -> tuple[dataclasses.Field[Any], ...]:
        return dataclasses.fields(self)  # type: ignore[arg-type]

    def _key(self) -> Hashable:
        return tuple(
            _hashable(getattr(self, field.name)) for field in self._fields() if field.compare
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Frozen) and type(other) is type(self) and self._key() == other._key()
        )

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        values = ((field, getattr(self, field.name)) for field in self._fields())
        shown = (f"{f.name}={v!r}" for f, v in values if _hashable(v) != _hashable(f.default))
        return f"{type(self).__name__}({', '.join(shown)})"


def frozen_quantity(values: Any, unit: Any) -> Any:
    """Return SI floats with their unit, read-only: ``x *= 2`` changes a quantity in place."""
    quantity = checks.with_unit(values, unit)
    if isinstance(quantity, np.ndarray):
        quantity.flags.writeable = False
    return quantity


def frozen_values(name: str, value: Any, unit: Any, **bounds: Any) -> Any:
    """Check one value or a flat list. An array of floats is not copied, but viewed read-only."""
    if isinstance(value, np.ndarray) and value.dtype == float and value.size > 1:
        numbers = np.asarray(value)
        extremes = checks.with_unit(np.array([numbers.min(), numbers.max()]), value)
        checks.array(name, extremes, unit, **bounds)
    else:
        numbers = checks.array(name, value, unit, **bounds)
    if numbers.size == 1:
        return frozen_quantity(numbers.item(), unit)
    if numbers.ndim != 1 or not numbers.size:
        raise ValueError(f"{name} has the shape {numbers.shape}. Give one value, or a flat list.")
    return frozen_quantity(numbers.view(), unit)


def frozen_initial(initial: Mapping[str, Any], units: Mapping[str, Any]) -> dict[str, Any]:
    """Check start values against the `units` of the variables that may have one."""
    return {
        name: frozen_values(
            f"initial[{name!r}]", value, units[checks.choice("a key of initial", name, units)]
        )
        for name, value in initial.items()
    }


def is_listed(value: Any) -> bool:
    """Return whether a value is a list or an array, and not a single number."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def plain(value: Any) -> Any:
    """Return a checked field as one SI float, or as an array of them."""
    return np.asarray(value) if is_listed(value) else float(value)


def _hashable(value: Any) -> Hashable:
    if isinstance(value, Quantity) and value.ndim == 0:
        return (float(value), value.dim) if float(value) else 0.0
    if isinstance(value, np.ndarray):
        content = hashlib.blake2b(np.ascontiguousarray(value).data).digest()
        return (content, checks.dimension_of(value))
    if isinstance(value, Mapping):
        return tuple((key, _hashable(value[key])) for key in sorted(value))
    if isinstance(value, list | tuple):
        return tuple(_hashable(item) for item in value)
    return value
