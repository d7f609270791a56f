"""Limits in place of 0/0 and 0*inf, for the singularities that parsing does not remove."""

from collections.abc import Callable

import numpy as np

from ratenet.checks import Floats

Function = Callable[[Floats], Floats]


def filled_values(function: Function, x: Floats, typical: Floats) -> Floats:
    """Return `function(x)`, with the mean of both sides where it is NaN, as ``sin(x)/x`` at 0."""
    values = function(x)
    missing = np.isnan(values)
    if not missing.any():
        return values
    # Unequal nudges, so that differences of two variables move as well.
    nudge = 1e-6 * (np.abs(x) + typical) * np.linspace(1, 2, x.shape[-1])
    return np.where(missing, (function(x + nudge) + function(x - nudge)) / 2, values)


def filled_slopes(jacobian: Floats, function: Function, x: Floats, typical: Floats) -> Floats:
    """Replace entries that are not finite, as that of ``sqrt(clip(x, 0, inf))``, by differences."""
    missing = ~np.isfinite(jacobian)
    if not missing.any():
        return jacobian
    missing &= np.isfinite(function(x))[..., None]
    for column in np.flatnonzero(missing.reshape(-1, x.shape[-1]).any(axis=0)):
        nudge = np.zeros_like(x)
        nudge[..., column] = 1e-5 * (np.abs(x[..., column]) + typical[column])
        slope = (function(x + nudge) - function(x - nudge)) / (2 * nudge[..., column, None])
        np.copyto(jacobian[..., column], slope, where=missing[..., column])
    return jacobian
