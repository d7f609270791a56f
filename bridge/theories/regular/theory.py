"""The F-F curve as the transfer function of a circuit's populations."""

from functools import cached_property
from typing import Any

import numba
import numpy as np
from brian2 import Hz
from numba.extending import register_jitable

from bridge.lowering import LoweredLIF
from bridge.theories.doubts import noise_left_out
from bridge.theories.lif import ClosedFormLIF, input_parameters
from bridge.theories.rate_models import RATE_BOUNDS
from bridge.theories.records import SteadyState, Transfer
from bridge.theories.regular.curves import current_to_rate, summation
from ratenet import NumericalFunction, RateModel
from ratenet.checks import Floats
from spiking.circuits.reason import Reason


class Regular(ClosedFormLIF):
    """The F-F curve of the combined input (Ozaki 2019, Eqs. 3.36 to 3.43)."""

    name = "regular"

    def rate_model(self) -> RateModel:
        """Return Eqs. 3.40 to 3.43, with weights in units of the gap from reset to threshold."""
        lif = self.circuit
        parameters, push = input_parameters(lif)
        total = " + ".join(name for name, _, _ in lif.input_terms())

        def value(unit: Any, push: Any, total: Any) -> Floats:
            return _rate(lif, np.asarray(unit, dtype=int), push, total)[0]

        def gradient(unit: Any, push: Any, total: Any) -> tuple[Floats, ...]:
            rate, by_push, by_total = _rate(lif, np.asarray(unit, dtype=int), push, total)
            return np.zeros_like(rate), by_push, by_total

        return RateModel(
            f"dr/dt = (-r + ff(i, recurrent + {push}, recurrent_rate + {total}))/tau : Hz",
            parameters=parameters,
            couplings={
                "recurrent": (lif.coupling(lif.weight / lif.gap[lif.target]), "r"),
                "recurrent_rate": (lif.coupling(1.0), "r"),
            },
            functions={
                "ff": NumericalFunction(value, gradient, arg_units=[1, Hz, Hz], return_unit=Hz)
            },
            labels=lif.names,
            bounds=RATE_BOUNDS,
            name="regular",
        )

    @cached_property
    def transfer(self) -> Transfer:
        """The F-F curve, and a smooth map with the same fixed points."""
        lif = self.circuit
        weights = lif.weight / lif.gap[lif.target]
        wiring = (lif.coupling(weights), lif.coupling(1.0))
        drive = (lif.scatter @ (weights * lif.external), lif.scatter @ lif.external)
        arrays = (*wiring, *drive, _bias(lif), lif.tau, lif.refractory)
        return Transfer(
            lambda rates: _transfer(np.array(rates, dtype=float), False, *arrays),
            lif.tau,
            lambda rates: _transfer(np.array(rates, dtype=float), True, *arrays),
        )

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Add populations that fluctuations drive."""
        return [*noise_left_out(self.name, self.circuit, state.rates), *super().doubts(state)]


@numba.njit(cache=True, error_model="numpy")
def _transfer(
    rates: Floats,
    smooth: bool,
    to_push: Floats,
    to_total: Floats,
    push: Floats,
    total: Floats,
    bias: Floats,
    tau: Floats,
    refractory: Floats,
) -> tuple[Floats, Floats]:
    """Return the F-F curve of each population, or its smooth stand-in, and the gain matrix."""
    n = len(rates)
    value, gain = np.empty(n), np.empty((n, n))
    for i in range(n):
        own_push, own_total = push[i], total[i]
        for j in range(n):
            own_push += to_push[i, j] * rates[j]
            own_total += to_total[i, j] * rates[j]
        excess, by_push, by_total = _excess(bias[i], tau[i], own_push, own_total)
        if smooth:
            # The F-F curve leaves 0 with infinite slope, but its inverse is tame. So compare the
            # current that a population gets with the current that its rate needs.
            needed, steepness = _needed_excess(rates[i], tau[i], refractory[i])
            value[i] = np.maximum(rates[i] + (excess - needed) / tau[i], 0)
            slope, direct = (value[i] > 0) / tau[i], (value[i] > 0) * (1 - steepness / tau[i])
        else:
            value[i], slope = current_to_rate(excess, 1.0, tau[i], refractory[i])
            direct = 0.0
        for j in range(n):
            gain[i, j] = slope * (by_push * to_push[i, j] + by_total * to_total[i, j])
        gain[i, i] += direct
    return value, gain


def _bias(lif: LoweredLIF) -> Floats:
    """Return how far each population lies above threshold without spike input, in gaps."""
    return (lif.rest + lif.current - lif.threshold) / lif.gap


@register_jitable
def _excess(bias: Any, tau: Any, push: Any, total: Any) -> tuple[Floats, Floats, Floats]:
    """Return the equivalent current above threshold, in gaps, and its two derivatives.

    `total` is the summed input rate, and `push` that sum with each spike weighted in gaps.
    """
    safe = np.maximum(total, 1e-100)
    peak, slope = summation(total, tau)
    # A spike cannot do more than make the neuron fire once.
    most = np.maximum(1.0, -bias)
    weight, free = np.minimum(push / safe, most), push / safe < most
    return bias + weight * peak, free * peak / safe, weight * (slope - free * peak / safe)


def _rate(lif: LoweredLIF, unit: Any, push: Any, total: Any) -> tuple[Floats, Floats, Floats]:
    excess, by_push, by_total = _excess(_bias(lif)[unit], lif.tau[unit], push, total)
    rate, slope = current_to_rate(excess, 1.0, lif.tau[unit], lif.refractory[unit])
    return rate, slope * by_push, slope * by_total


@register_jitable
def _needed_excess(rates: Floats, tau: Floats, refractory: Floats) -> tuple[Floats, Floats]:
    """Invert the f-I curve: return the current above threshold, in gaps, and its slope."""
    open_share = np.maximum(1 - rates * refractory, 1e-9)
    peak, slope = summation(rates / open_share, tau)
    return np.maximum(peak - 1, 0), slope / open_share**2
