"""Ozaki's winner-take-all circuit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import ms

from ratenet import checks
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.lif import LIF
from spiking.circuits.links import INPUT_KINDS, Input, Projection, checked_rates

INHIBITORY = "inh"
_ROLES = ("alpha1", "alpha2", "beta1", "beta2")
_DEFAULT_SIZE = 100
_DEFAULT_P = 0.1


def wta(
    *,
    alpha1: Any,
    beta1: Any,
    beta2: Any,
    input_rate: Any,
    input_weight: Any,
    alpha2: Any = 0.0,
    size: Any = _DEFAULT_SIZE,
    p: Any = None,
    indegree: Any = None,
    delay: Any = 0 * ms,
    tau_syn: Any = 0 * ms,
    input_kind: str = "poisson",
    tau: Any = 20 * ms,
    threshold: Any = 1.0,
    rest: Any = 0.0,
    reset: Any = None,
    refractory: Any = 0 * ms,
    dt: Any = 0.1 * ms,
) -> Circuit:
    """Describe LIF groups that compete through shared inhibition (Ozaki 2019, section 3.3).

    There is one excitatory group per input, named "e1", "e2", ..., and the inhibitory group
    "inh". A single input gives the E-I pair. Weights have the unit of `threshold`.

    Parameters
    ----------
    alpha1, alpha2 : float or Quantity (volt)
        Synaptic weight within an excitatory group, and between different ones.
    beta1, beta2 : float or Quantity (volt)
        Weight onto the inhibitory group, and the size of the inhibition that it returns.
    input_rate : Quantity (hertz), TimedArray or Stimulus
        Rate of the external spikes that each excitatory neuron receives: one for all groups,
        one per group, or a TimedArray with a column per group.
    input_weight : float or Quantity (volt)
        Their weight, for all groups or per group.
    size : int, sequence or mapping
        Neurons per group: one number, one per group with "inh" last, or by name.
    p : float or mapping, optional
        Probability that a pair of neurons is connected, 0.1 by default.
    indegree : int or mapping, optional
        A fixed number of synapses per neuron and projection, instead of `p`.
    delay : Quantity (second) or mapping
        Delay of the recurrent synapses.
    tau_syn : Quantity (second) or mapping
        Decay time of exponential synapses; 0 is instantaneous. A weight is the total voltage
        that a spike delivers, so the effective parameters do not depend on it.
    input_kind : {"poisson", "regular"}
    tau, threshold, rest, reset, refractory
        As for `LIF`.
    dt : Quantity (second)
        Time step.

    Returns
    -------
    Circuit

    Notes
    -----
    A mapping for `p`, `indegree`, `delay` or `tau_syn` has the keys "alpha1", "alpha2", "beta1"
    and "beta2", or pairs such as ``("e1", "inh")`` for single projections. `tau_syn` also takes
    "input". What a mapping leaves out keeps its default.

    Examples
    --------
    >>> wta(alpha1=0.08, beta1=0.1, beta2=0.05, input_rate=5000*Hz, input_weight=[0.05, 0.04])
    """
    neuron = LIF(tau=tau, threshold=threshold, rest=rest, reset=reset, refractory=refractory)
    unit = checks.dimension_of(neuron.threshold)
    checks.choice("input_kind", input_kind, INPUT_KINDS)
    weights = {
        role: _magnitude(role, weight, unit)
        for role, weight in zip(_ROLES, (alpha1, alpha2, beta1, beta2), strict=True)
    }
    weights["beta2"] *= -1
    drives = _drives(input_rate, input_weight, unit)
    excitatory = [f"e{k + 1}" for k in range(len(drives))]
    roles = {(a, b): "alpha1" if a == b else "alpha2" for b in excitatory for a in excitatory}
    roles |= {(name, INHIBITORY): "beta1" for name in excitatory}
    roles |= {(INHIBITORY, name): "beta2" for name in excitatory}

    keys = [*_ROLES, *roles]
    for name, option in (("p", p), ("indegree", indegree), ("delay", delay), ("tau_syn", tau_syn)):
        for key in option if isinstance(option, Mapping) else ():
            checks.choice(f"a key of {name}", key, [*keys, "input"] if name == "tau_syn" else keys)
    projections = [
        Projection(
            *pair,
            checks.with_unit(weights[role], unit),
            **_wiring(_pick(p, pair, role), _pick(indegree, pair, role)),
            delay=_pick(delay, pair, role, 0),
            tau_syn=_pick(tau_syn, pair, role, 0),
        )
        for pair, role in roles.items()
        if role != "alpha2" or weights[role]
    ]
    inputs = [
        Input(name, rate, weight, kind=input_kind, tau_syn=_pick(tau_syn, None, "input", 0))
        for name, (rate, weight) in zip(excitatory, drives, strict=True)
    ]
    sizes = _sizes(size, [*excitatory, INHIBITORY])
    return Circuit(
        [Population(name, number, neuron) for name, number in sizes.items()],
        [projection for projection in projections if projection.weight],
        inputs,
        dt=dt,
    )


def _magnitude(name: str, weight: Any, unit: Any) -> float:
    number = checks.scalar(name, weight, unit)
    if number < 0:
        raise ValueError(
            f"{name} must be at least 0, got {weight}. Give the size of the weight: "
            "the circuit makes beta2 inhibitory and the others excitatory."
        )
    return number


def _drives(input_rate: Any, input_weight: Any, unit: Any) -> list[tuple[Any, Any]]:
    """Return the rate and the weight of each excitatory group's input."""
    rates = checked_rates("input_rate", input_rate)
    weights = np.atleast_1d(checks.array("input_weight", input_weight, unit))
    groups = max(len(rates), len(weights))
    if weights.ndim > 1 or not groups or not {len(rates), len(weights)} <= {1, groups}:
        raise ValueError(
            f"input_rate has {len(rates)} value(s) and input_weight has the shape {weights.shape}. "
            "Give each one value, or a flat list with one value per excitatory group."
        )
    return [
        (rates[k % len(rates)], checks.with_unit(weights[k % len(weights)], unit))
        for k in range(groups)
    ]


def _sizes(size: Any, names: list[str]) -> dict[str, Any]:
    if isinstance(size, Mapping):
        for key in size:
            checks.choice("a key of size", key, names)
        return {name: size.get(name, _DEFAULT_SIZE) for name in names}
    if np.ndim(size) == 0:
        return dict.fromkeys(names, size)
    if len(size) != len(names):
        raise ValueError(
            f"size has {len(size)} values, {checks.shown(size)}, for the groups {names}. "
            "Give one value, or one per group."
        )
    return dict(zip(names, size, strict=True))


def _pick(option: Any, pair: tuple[str, str] | None, role: str, default: Any = None) -> Any:
    if isinstance(option, Mapping):
        return option.get(pair, option.get(role, default))
    return option


def _wiring(p: Any, indegree: Any) -> dict[str, Any]:
    if indegree is None:
        return {"p": _DEFAULT_P if p is None else p}
    return {"p": p, "indegree": checks.count("indegree", indegree, minimum=0)}
