"""The rate of a LIF neuron under a constant current or regular spikes (Ozaki 2019, 3.1, 3.2).

All arguments broadcast against each other. `gap` is the distance from rest to threshold, and the
neuron is reset to rest. Currents (R I) and weights have the unit of `gap`.
"""

from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, ms, second
from numba.extending import register_jitable

from ratenet import checks
from ratenet.checks import Floats


class CombinedInput(NamedTuple):
    """The one source that stands for several: its rate (hertz) and its weight."""

    rate: Any
    weight: Any


def fi_curve(current: Any, *, tau: Any = 20 * ms, gap: Any = 1.0, refractory: Any = 0 * ms) -> Any:
    """Return the rate under a constant current (Ozaki 2019, Eq. 3.6).

    Parameters
    ----------
    current : float, array or Quantity (volt)
        R I, in the unit of `gap`.
    tau : Quantity (second)
        Membrane time constant.
    gap : float or Quantity (volt)
        Distance from rest to threshold.
    refractory : Quantity (second)

    Returns
    -------
    Quantity (hertz)
        0 where the current does not exceed `gap`.
    """
    drive, tau, gap, refractory = _checked(gap, current=current, tau=tau, refractory=refractory)
    return checks.with_unit(current_to_rate(drive - gap, gap, tau, refractory)[0], Hz)


def ff_curve(
    rate: Any,
    weight: Any,
    *,
    tau: Any = 20 * ms,
    gap: Any = 1.0,
    refractory: Any = 0 * ms,
    ceiling: bool = False,
) -> Any:
    """Return the rate under regular input spikes (Ozaki 2019, Eqs. 3.19, 3.20, 3.24).

    Parameters
    ----------
    rate : Quantity (hertz)
        Rate of the input spikes.
    weight : float, array or Quantity (volt)
        Their weight. If it is not positive the neuron is silent; at or above `gap`, each input
        spike makes it fire.
    tau, gap, refractory
        As for `fi_curve`.
    ceiling : bool
        Round the number of input spikes per output spike up (Eq. 3.19). That is exact for one
        neuron; the smooth curve (Eq. 3.24) suits populations.

    Returns
    -------
    Quantity (hertz)
    """
    f, w, tau, gap, refractory = _checked(
        gap, rate=rate, weight=weight, tau=tau, refractory=refractory
    )
    excess = _excess(f, w, tau, gap)
    free = current_to_rate(excess, gap, tau, 0.0)[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = np.where(w >= gap, 1.0, f / free)
        if ceiling:
            needed = np.ceil(needed - 1e-12)
        result = np.where((f > 0) & np.isfinite(needed), f / (f * refractory + needed), 0.0)
    return checks.with_unit(result, Hz)


def ff_derivative(
    rate: Any, weight: Any, *, tau: Any = 20 * ms, gap: Any = 1.0, refractory: Any = 0 * ms
) -> Any:
    """Return the slope of the smooth `ff_curve` against the input rate (Ozaki 2019, Figure 3.4).

    It is dimensionless: 0 below the threshold rate, unbounded just above it, and without a
    refractory period it tends to ``weight/gap``. The parameters are those of `ff_curve`.
    """
    f, w, tau, gap, refractory = _checked(
        gap, rate=rate, weight=weight, tau=tau, refractory=refractory
    )
    slope = current_to_rate(_excess(f, w, tau, gap), gap, tau, refractory)[1]
    result = np.where(w >= gap, (1 + f * refractory) ** -2.0, slope * w * summation(f, tau)[1])
    return checks.with_unit(result, 1)


def ff_threshold(weight: Any, *, tau: Any = 20 * ms, gap: Any = 1.0) -> Any:
    """Return the input rate (hertz) above which the neuron fires (Ozaki 2019, Eq. 3.21).

    It is 0 for a weight at or above `gap`, and infinite for one that is not positive. The
    parameters are those of `ff_curve`.
    """
    w, tau, gap = _checked(gap, weight=weight, tau=tau)
    with np.errstate(divide="ignore"):
        result = -1 / (tau * np.log1p(-np.clip(w / gap, 0, 1)))
    return checks.with_unit(np.where(w > 0, result, np.inf), Hz)


def ff_linear(rate: Any, weight: Any, *, tau: Any = 20 * ms, gap: Any = 1.0) -> Any:
    """Return the rectified asymptote of `ff_curve` (hertz) for fast input (Ozaki 2019, Eq. 3.31).

    It assumes no refractory period. The parameters are those of `ff_curve`.
    """
    f, w, tau, gap = _checked(gap, rate=rate, weight=weight, tau=tau)
    share = np.minimum(w / gap, 1)
    return checks.with_unit(np.maximum(share * f + (share - 1) / (2 * tau), 0), Hz)


def equivalent_current(rate: Any, weight: Any, *, tau: Any = 20 * ms) -> Any:
    """Return the current R I that gives the same rate as regular spikes (Ozaki 2019, Eq. 3.28).

    It has the unit of `weight`, and is 0 without spikes. The parameters are those of `ff_curve`.
    """
    unit = checks.dimension_of(weight)
    f, w, tau, _ = _checked(checks.with_unit(1.0, unit), rate=rate, weight=weight, tau=tau)
    return checks.with_unit(w * summation(f, tau)[0], unit)


def combine_inputs(rates: Any, weights: Any, *, indegrees: Any = 1) -> CombinedInput:
    """Replace several sources by one (Ozaki 2019, Eqs. 3.33 to 3.35).

    Parameters
    ----------
    rates : Quantity (hertz)
    weights : array or Quantity (volt)
    indegrees : array
        Number of synapses from each source, N p. The last axis of all three runs over sources.

    Returns
    -------
    CombinedInput
        The summed rate and the rate-weighted mean weight, which is 0 without spikes.
    """
    unit = checks.dimension_of(weights)
    f, w, k = _broadcast(
        rates=np.atleast_1d(checks.array("rates", rates, Hz, minimum=0)),
        weights=checks.array("weights", weights, unit),
        indegrees=checks.array("indegrees", indegrees, minimum=0),
    )
    total = (k * f).sum(axis=-1)
    weight = (k * f * w).sum(axis=-1) / np.where(total > 0, total, 1)
    return CombinedInput(checks.with_unit(total, Hz), checks.with_unit(weight, unit))


@register_jitable
def current_to_rate(excess: Any, gap: Any, tau: Any, refractory: Any) -> tuple[Floats, Floats]:
    """Return the rate and its slope for a current `excess` above threshold; SI floats.

    Here `gap` is the distance from reset to threshold.
    """
    firing = excess > 0
    excess = np.maximum(excess, 1e-100)
    rate = firing / (refractory + tau * np.log1p(gap / excess))
    return rate, rate**2 * tau * gap / (excess * (excess + gap))


@register_jitable
def summation(rate: Any, tau: Any) -> tuple[Floats, Floats]:
    """Return the peak voltage per unit weight under regular spikes, and its slope; SI floats."""
    spacing = 1 / np.maximum(rate * tau, 1e-3)  # exp(-1000) is already 0
    peak = (rate > 0) / -np.expm1(-spacing)
    return peak, tau * np.exp(-spacing) * (spacing * peak) ** 2


def _excess(rate: Floats, weight: Floats, tau: Floats, gap: Floats) -> Floats:
    return weight * summation(rate, tau)[0] - gap


def _checked(gap: Any, **arguments: Any) -> tuple[Floats, ...]:
    """Return the arguments as SI arrays of one shape, with `gap` right after `tau`."""
    voltage = checks.dimension_of(gap)
    values = {}
    for name, value in arguments.items():
        if name == "tau":
            values["tau"] = checks.array("tau", value, second, above=0)
            values["gap"] = checks.array("gap", gap, voltage, above=0)
        elif name in ("rate", "refractory"):
            values[name] = checks.array(name, value, Hz if name == "rate" else second, minimum=0)
        else:
            values[name] = checks.array(name, value, voltage)
    return _broadcast(**values)


def _broadcast(**arrays: Floats) -> tuple[Floats, ...]:
    checks.broadcast_size(8, **arrays)
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in arrays.items() if a.ndim)
        raise ValueError(f"the shapes {shapes} do not broadcast. Make them match.") from None
