"""Describe arguments and circuits as JSON, so that a stored sweep can be told from another."""

import dataclasses
import hashlib
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Quantity, TimedArray

from ratenet import checks

_LISTED_VALUES = 100
_MANY_VALUES = 10_000


def describe(value: Any) -> Any:
    """Return JSON data that is equal for equal values, in any process and on any platform."""
    if isinstance(value, Quantity):
        return {"value": describe(np.asarray(value)), "unit": checks.unit_label(value)}
    if isinstance(value, bytes):
        return {"sha256": hashlib.sha256(value).hexdigest()}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.size > _MANY_VALUES:
        return {"shape": list(value.shape), "float32": describe(value.astype("<f4").tobytes())}
    if isinstance(value, np.ndarray | np.generic):
        return describe(value.tolist())
    if value is None or isinstance(value, str | int):
        return value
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
    text = value if isinstance(value, str) else getattr(value, "__name__", None) or repr(value)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def digest(description: Any) -> str:
    """Return the SHA-256 of JSON data."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def _given_fields(instance: Any) -> dict[str, Any]:
    """Leave out defaults, so that a field that a later release adds changes nothing."""
    given = {}
    for field in (field for field in dataclasses.fields(instance) if field.compare):
        value = getattr(instance, field.name)
        if isinstance(value, Quantity) and value.ndim == 0 and not float(value):
            value = 0.0
        described = describe(value)
        if field.default is dataclasses.MISSING or described != describe(field.default):
            given[field.name] = described
    return given
