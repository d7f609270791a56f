"""Turn spike times into seconds, without the rounding errors of single precision."""

from typing import Any

import numpy as np
from brian2 import second

from ratenet import checks
from ratenet.checks import Floats

_USUAL_UNITS = (1.0, 1e-3, 1e-6)
_USUAL_STEP = 1e-4


def in_seconds(times: Any) -> Floats:
    """Return times with a unit of Brian2 or of Neo in seconds."""
    if hasattr(times, "rescale"):
        return restored(times.magnitude, float(times.units.rescale("s").magnitude))
    seconds = checks.array("times", times, second)
    return restored(np.asarray(times) if isinstance(times, np.ndarray) else seconds)


def restored(values: Any, unit: float = 1.0) -> Floats:
    """Return `values` times `unit` seconds; those rounded to float32 become short decimals again.

    In float32, 0.005 s is 0.0049999999 s and falls into the bin before. Multiplying by a unit
    changes the type to float64 and keeps the error, so the values are examined too.
    """
    seconds = np.asarray(values, dtype=float) * unit
    if np.asarray(values).dtype == np.float32:
        return _shortest_decimals(seconds, unit)
    for stored_in in _USUAL_UNITS:
        # The first few values spare most data the full test.
        if _fit_float32(seconds.ravel()[:8] / stored_in) and _fit_float32(seconds / stored_in):
            # Values that leave the last bits empty, as whole numbers do, were not rounded.
            rounded = ((seconds / stored_in).astype(np.float32).view(np.uint32) & 0b1111).any()
            return _shortest_decimals(seconds, stored_in) if rounded else seconds
    return seconds


def _fit_float32(values: Floats) -> bool:
    with np.errstate(over="ignore"):
        return bool(np.allclose(values.astype(np.float32), values, rtol=1e-15, atol=0))


def _shortest_decimals(seconds: Floats, unit: float) -> Floats:
    spacing = np.spacing(np.abs(seconds / unit).astype(np.float32)).astype(float) * unit
    # A product of two float32 is off by up to a whole spacing, but the next step must stay apart.
    error = np.clip(_USUAL_STEP / 2, spacing / 2, spacing)
    result = seconds
    for digits in range(9, -1, -1):
        short = np.round(seconds, digits)
        result = np.where(np.abs(short - seconds) < error, short, result)
    return result
