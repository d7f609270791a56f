"""Describe arguments and circuits as JSON, so that a stored sweep can be told from another."""

import dataclasses
import hashlib
import json
import math
import re
from collections.abc import Mapping
from dataclasses import MISSING
from functools import cache
from typing import Any

import numpy as np
from brian2 import DimensionMismatchError, Quantity, TimedArray

from ratenet import checks
from spiking.circuits.frozen import Frozen

_LISTED_VALUES = 100
_MANY_VALUES = 10_000

_PACKAGES = ("ratenet", "spiking", "bridge")
# Format 1 stores these fields even at their defaults, which a factory or a check computes.
# Stored sweeps depend on this table, and on the names of classes and fields: add nothing to it.
_KEPT = {
    "Circuit": {"dt"},
    "Population": {"neuron"},
    "LIF": {"tau", "reset"},
    "QIF": {"tau"},
    "CustomNeuron": {"parameters", "initial"},
    "ConductanceLIF": {
        *("C", "g_L", "E_L", "E_e", "E_i", "V_T", "V_reset"),
        *("tau_e", "tau_i", "refractory", "current"),
    },
    "AdEx": {"Delta_T", "a", "b", "tau_w"},
}


def describe(value: Any) -> Any:
    """Return JSON data that is equal for equal values, in any process and on any platform."""
    if value is None or isinstance(value, str | int):
        return value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Quantity):
        return {"value": describe(np.asarray(value)), "unit": checks.unit_label(value)}
    if isinstance(value, bytes):
        return {"sha256": hashlib.sha256(value).hexdigest()}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.size > _MANY_VALUES:
        return {"shape": list(value.shape), "float32": describe(value.astype("<f4").tobytes())}
    if isinstance(value, np.ndarray | np.generic):
        return describe(value.tolist())
    if isinstance(value, float):
        # Rounding hides the last bits, in which 0.3 and 3*0.1, or two math libraries, differ.
        return float(f"{value:.12g}") if math.isfinite(value) else str(value)
    if isinstance(value, list | tuple | range):
        items = [describe(item) for item in value]
        return items if len(items) <= _LISTED_VALUES else {"sha256": digest(items)}
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(describe, value), key=str)
    if isinstance(value, TimedArray):
        values = checks.with_unit(value.values, value)
        return {"TimedArray": describe(values), "dt_s": describe(value.dt)}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {type(value).__name__: _given_fields(value)}
    return label(value)


def label(value: Any) -> str:
    """Return a value as text, without the memory addresses that differ from run to run."""
    if isinstance(value, TimedArray):
        return f"TimedArray {digest(describe(value))[:8]}"
    if isinstance(value, Frozen) and type(value).__repr__ is Frozen.__repr__:
        value = _call_text(value)
    text = value if isinstance(value, str) else getattr(value, "__name__", None) or repr(value)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def digest(description: Any) -> str:
    """Return the SHA-256 of JSON data."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def _call_text(instance: Frozen) -> str:
    """Return the ``repr`` of a description, with only the fields that identify it."""
    values = ((name, getattr(instance, name)) for name in _given_fields(instance))
    shown = (f"{k}={label(v) if isinstance(v, Frozen) else repr(v)}" for k, v in values)
    return f"{type(instance).__name__}({', '.join(shown)})"


def _given_fields(instance: Any) -> dict[str, Any]:
    """Leave out defaults, so that a field that a later release adds changes nothing."""
    given = {}
    kind: type = type(instance)
    for field in (field for field in dataclasses.fields(instance) if field.compare):
        if (value := getattr(instance, field.name)) is None and field.default is None:
            continue
        described = _field_value(value)
        if _is_kept(kind, field.name):
            is_default = field.default is not MISSING and described == describe(field.default)
        else:
            is_default = _holds_default(instance, field, described)
        if not is_default:
            given[field.name] = described
    return given


def _field_value(value: Any) -> Any:
    is_zero = isinstance(value, Quantity) and value.ndim == 0 and not float(value)
    return describe(0.0 if is_zero else value)


@cache
def _is_kept(kind: type, name: str) -> bool:
    """Return whether a field counts even if it holds a computed default, as a user's fields do."""
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in _PACKAGES]
    if not any(name in vars(base).get("__dataclass_fields__", ()) for base in ours):
        return True
    return any(name in _KEPT.get(base.__name__, ()) for base in ours)


def _holds_default(instance: Any, field: dataclasses.Field[Any], described: Any) -> bool:
    """Return whether leaving out the argument gives this value, once the class has checked it."""
    if not field.init:
        return True
    default = field.default if field.default_factory is MISSING else field.default_factory()
    if default is not None or described is None:
        return default is not MISSING and described == _field_value(default)
    try:  # None may stand for a value that follows from the other fields
        without = dataclasses.replace(instance, **{field.name: None})
    except (TypeError, ValueError, DimensionMismatchError):
        return False
    return bool(described == _field_value(getattr(without, field.name)))
