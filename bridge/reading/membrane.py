"""Recognize integrate-and-fire neurons with current synapses, by their mathematics."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from bridge.reading.algebra import Polynomial, collapsed, mean_of, number, state
from bridge.reading.dynamics import Dynamics
from bridge.reading.integration import received_area


@dataclass(frozen=True)
class Membrane:
    """``dv/dt = quadratic v**2 + linear v + drive + currents + noise``, with a threshold and reset.

    The currents are linear filters of the incoming spikes. Each number is in SI units, and is
    one for all neurons or an array.

    Attributes
    ----------
    drive
        A constant or a signal.
    diffusion
        The variance that noise adds to v per second.
    gains
        For each variable, the total change of v that follows from adding 1 to it.
    sign
        v is the variable `name` times this: -1 if that falls to its threshold.
    """

    dynamics: Dynamics
    name: str
    quadratic: Any
    linear: Any
    drive: Polynomial
    diffusion: Any
    threshold: Any
    reset: Any
    gains: dict[str, Any]
    sign: float

    def charge(self, name: str) -> Any:
        """Return the change of v that a jump of 1 in a variable causes, with the group's steps."""
        if name == self.name:
            return self.gains[name]
        dynamics = self.dynamics
        steps = -dynamics.drift[name].coefficient(state(name)) * dynamics.group.clock.dt_
        return self.gains[name] * received_area(dynamics.method, steps)

    def synaptic_time(self, jumps: Mapping[str, float], members: Any) -> tuple[float, bool]:
        """Return the decay time of the current that a spike causes, and whether that is exact.

        Any other kernel is replaced by the exponential with the same charge that gives a leaky
        membrane the same variance, ``charge**2 tau_m**2 / (2 (tau_m + tau_syn))`` a spike.
        """
        drift, names = self.dynamics.drift, list(self.gains)
        matrix = np.array(
            [[mean_of(drift[a].coefficient(state(b)), members) for b in names] for a in names]
        )
        rates, jump = -np.diag(matrix), np.array([jumps.get(name, 0.0) for name in names])
        hit = np.flatnonzero(jump)
        if list(hit) == [0]:
            return 0.0, True
        feeds_others = (matrix + np.diag(rates))[1:, hit].any()
        if hit[0] and not feeds_others and np.ptp(rates[hit]) == 0:
            # `spiking.build` moves a time constant slightly off an equal one of the membrane.
            rate = rates[0] if np.isclose(rates[hit[0]], rates[0], rtol=1e-6) else rates[hit[0]]
            return float(1 / rate), True
        leak = rates[0] if not np.any(self.quadratic) else rates[1:].min()
        matrix[0, 0] = -leak
        variance = solve_continuous_lyapunov(matrix, -np.outer(jump, jump))[0, 0]
        area = np.linalg.solve(matrix, jump)[0]
        return max(float(area**2 / (2 * variance) - 1 / leak), 0.0), False


def membrane_of(dynamics: Dynamics) -> Membrane | None:
    """Return a group as a leaky or quadratic integrate-and-fire neuron; None if it is neither."""
    test = dynamics.threshold.sole_atom
    if test is None or test.kind != "opaque" or not test.detail.startswith("greater"):
        return None
    (excess,) = test.arguments
    if len(excess.states) != 1 or dynamics.refractory is None:
        return None
    (name,) = excess.states
    v = state(name)
    if excess.terms.keys() - {()} != {(v,)}:
        return None
    sign = collapsed(np.sign(excess.coefficient(v)))
    if np.ndim(sign):
        return None
    change = dynamics.reset.get(name, number(0.0))
    if name not in dynamics.drift or change.terms.keys() - {()} != {(v,)}:
        return None
    gains = _gains(dynamics, name)
    if not gains or gains.keys() & dynamics.reset != {name} or dynamics.read_by_synapses:
        return None

    drift = dynamics.drift[name]
    quadratic, linear = sign * drift.coefficient(v, v), drift.coefficient(v)
    if (raised := dynamics.raised_by_synapses) and (np.any(quadratic) or raised - gains.keys()):
        return None
    if dynamics.noises and np.any(quadratic):
        return None
    threshold = -excess.constant / excess.coefficient(v)
    leaky = not np.any(quadratic) and np.all(linear < 0)
    # A QIF neuron is often reset to -v, which is near -threshold.
    kept = change.coefficient(v) + 1
    reset = change.constant + kept * threshold
    fits = not np.any(kept) if leaky else np.all(quadratic > 0) and np.all(kept <= 0)
    if not fits or np.any(sign * (threshold - reset) <= 0):
        return None
    rest = drift.without((v, v), *((state(other),) for other in gains))
    for other in gains.keys() - {name}:
        rest += number(dynamics.drift[other].constant * gains[other])
    parts = _drive_and_noise(dynamics, name, rest, linear if leaky else 0.0)
    if parts is None:
        return None
    drive, gains = parts[0] * number(sign), {x: sign * gain for x, gain in gains.items()}
    levels = sign * threshold, sign * reset
    return Membrane(dynamics, name, quadratic, linear, drive, parts[1], *levels, gains, sign)


def _gains(dynamics: Dynamics, name: str) -> dict[str, Any] | None:
    """Return the gains, the membrane's first; None unless all else is a chain of linear filters."""
    drift, pending, inputs = dynamics.drift, [name], {}
    while pending:
        if (variable := pending.pop()) not in drift:
            return None
        inputs[variable] = drift[variable].states - {variable}
        pending += sorted(inputs[variable] - inputs.keys())
        if variable != name:
            linear = {(), *((state(other),) for other in drift[variable].states)}
            decays = np.all(drift[variable].coefficient(state(variable)) < 0)
            if drift[variable].terms.keys() - linear or not decays or name in inputs[variable]:
                return None
    gains: dict[str, Any] = {name: 1.0}
    while ready := [
        variable
        for variable in sorted(inputs.keys() - gains.keys())
        if all(user in gains for user, used in inputs.items() if variable in used)
    ]:
        for variable in ready:
            x = state(variable)
            passed_on = sum(gain * drift[user].coefficient(x) for user, gain in gains.items())
            gains[variable] = passed_on / -drift[variable].coefficient(x)
    return gains if len(gains) == len(inputs) else None


def _drive_and_noise(
    dynamics: Dynamics, name: str, rest: Polynomial, linear: Any
) -> tuple[Polynomial, Any] | None:
    """Split the terms without state variables; None if they are not a signal plus noise."""
    diffusion = 0.0
    for atom in rest.atoms:
        if atom.kind in ("white", "normal"):
            held_for = atom.detail if atom.kind == "normal" else 1.0
            diffusion = diffusion + rest.coefficient(atom) ** 2 * held_for
            rest = rest.without((atom,))
    for variable, kick, runner in dynamics.kicks:
        if variable != name:
            return None
        interval = runner.clock.dt_
        # A kick's variance is all that is left of white noise after the leak of one step.
        lasting = np.expm1(2 * linear * interval) / (2 * linear) if np.any(linear) else interval
        for atom in kick.atoms:
            if atom.kind == "normal":
                diffusion = diffusion + kick.coefficient(atom) ** 2 / lasting
                kick = kick.without((atom,))
        rest += kick * number(1 / interval)
    return (rest, diffusion) if rest.is_signal else None
