"""Find, by theory, the weights of a WTA circuit that shows a behaviour at a given rate."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from brian2 import ms

from bridge.comparison.steps import with_scaled_input
from bridge.designing.behaviours import (
    ACTIVE_HZ,
    THEORY,
    Behaviour,
    drives,
    fault,
    predicted_rates,
    winner_rate,
)
from bridge.designing.limits import ROLES, Limits, Synapse
from bridge.network.prediction import predict_quietly
from ratenet import checks
from spiking.circuits.circuit import Circuit
from spiking.circuits.wta import wta

#: The (alpha1*, beta2*) from which to search, the most typical first. Memory needs beta2* > 1:
#: the inhibitory threshold then clamps the active rate (Ozaki 2019, Eq. 2.126).
_SEEDS = {
    "soft": itertools.product((0.5, 0.7, 0.3, 0.85, 0.1), (1.0, 0.4)),
    "hard": itertools.product((1.4, 1.2, 1.7, 1.05, 0.8, 0.5), (1.0, 2.0, 0.5)),
    "hysteresis": itertools.product((1.3,), (2.0, 1.0, 4.0, 0.5)),
    "self-sustained": itertools.product((1.7, 2.2, 1.4, 3.0, 1.2, 4.5), (4.0, 2.5, 7.0)),
}
SEEDS = {name: tuple(seeds) for name, seeds in _SEEDS.items()}

# The folds of a hysteresis are put this far outside its range, so that both states hold inside.
_FOLD_OFFSET = 0.12
_PRECISION = 0.003
_MAX_ROUNDS = 8
_RATE_TOLERANCE = 0.04
_RANGES = {"alpha1": (0.3, 8.0), "beta1": (0.003, 20.0), "gap": (1e-3, 1e3)}


@dataclass(frozen=True)
class Request:
    """What `design` was asked for. `fixed` holds the arguments that go to `wta` unchanged."""

    behaviour: Behaviour
    winner_hz: float
    limits: Limits
    fixed: Mapping[str, Any]
    unweighted: Circuit

    @property
    def gap(self) -> float:
        """The distance from reset to threshold that `fixed` gives."""
        neuron: Any = self.unweighted.populations[0].neuron
        return float(neuron.threshold) - float(neuron.reset)

    @property
    def sets_threshold(self) -> bool:
        """Whether the design chooses the threshold, which alone decides where rest ends."""
        return self.behaviour.name == "hysteresis" and "threshold" not in self.fixed


@dataclass(frozen=True)
class Draft:
    """Effective weights, the distance from reset to threshold, and the decay of self-excitation."""

    request: Request
    alpha1: float
    beta1: float
    beta2: float
    gap: float
    tau_exc: float
    excitation_share: float

    @property
    def synapses(self) -> dict[str, Synapse]:
        """The synapses that have exactly these effective weights."""
        totals = {role: getattr(self, role) * self.gap for role in ROLES}
        groups = len(self.request.unweighted.inputs)
        allowed = self.request.limits.indegrees(groups, self.excitation_share, max(totals.values()))
        return {role: Synapse(max(k, 0), totals[role] / max(k, 1)) for role, k in allowed.items()}

    def parameters(self, synapses: Mapping[str, Synapse]) -> dict[str, Any]:
        """Return the arguments for `wta`."""
        neuron: Any = self.request.unweighted.populations[0].neuron
        unit = neuron.threshold
        chosen = {role: checks.with_unit(synapses[role].weight, unit) for role in ROLES} | {
            "size": self.request.limits.size,
            "indegree": {role: synapses[role].indegree for role in ROLES},
            "tau_syn": {"alpha1": self.tau_exc * 1000 * ms},
        }
        if self.request.sets_threshold:
            chosen["threshold"] = checks.with_unit(float(neuron.reset) + self.gap, unit)
        return chosen | dict(self.request.fixed)

    @property
    def circuit(self) -> Circuit:
        """The circuit before its weights are rounded."""
        return wta(**self.parameters(self.synapses))


def feasible(request: Request) -> Iterator[tuple[Draft, dict[str, Any]] | None]:
    """Yield for each seed its tuned draft with the arguments for `wta`, or None."""
    for guess in drafts(request):
        draft = tune(guess, request.winner_hz)
        parameters = draft and realize(draft, request.winner_hz)
        yield (draft, parameters) if draft and parameters else None


def drafts(request: Request) -> Iterator[Draft]:
    """Yield a first guess for each seed."""
    neuron: Any = request.unweighted.populations[0].neuron
    gap, tau = request.gap, float(neuron.tau)
    drive = drives(request.unweighted).max()
    if request.sets_threshold:
        # Noise ends the rest once the mean input is about three quarters of the gap.
        gap = drive * request.behaviour.high * tau / 0.75
    for alpha1, beta2 in SEEDS[request.behaviour.name]:
        beta1 = 1 / (tau * request.winner_hz) if request.behaviour.remembers else 1.0
        # Excitation that is slower than the inhibition keeps the active state from oscillating,
        # and averages the input over time, so that the stronger one wins.
        tau_exc = tau * (max(1.0, alpha1 - 0.5) if request.behaviour.remembers else 0.5)
        yield Draft(request, alpha1, beta1, beta2, gap, tau_exc, alpha1 / (alpha1 + beta2))


def tune(draft: Draft, target_hz: float) -> Draft | None:
    """Return the draft with the winner at `target_hz`, and any folds in place; None if it fails."""
    behaviour = draft.request.behaviour
    level = next(step.level for step in behaviour.steps if step.measured)
    knobs: dict[str, Callable[[Draft], bool]] = {
        "beta1": lambda d: not _held_rate(d, level, target_hz) < target_hz
    }
    if behaviour.name == "hysteresis":
        low, high = behaviour.low * (1 - _FOLD_OFFSET), behaviour.high * (1 + _FOLD_OFFSET)
        knobs["alpha1"] = lambda d: _held_rate(d, low, target_hz) < ACTIVE_HZ
        if draft.request.sets_threshold:
            knobs = {"gap": lambda d: not _held_rate(d, high, 0.0) < ACTIVE_HZ} | knobs
    for _ in range(_MAX_ROUNDS):
        before = draft
        for name, too_low in knobs.items():
            if (turned := _turn(draft, name, too_low)) is None:
                return None
            draft = turned
        moved = max(abs(math.log(getattr(draft, name) / getattr(before, name))) for name in knobs)
        if len(knobs) == 1 or moved < 2 * _PRECISION:
            break
    return draft


def realize(draft: Draft, target_hz: float) -> dict[str, Any] | None:
    """Return arguments for `wta` that keep the limits and, in theory, meet the request."""
    wanted, limits, steps = draft.synapses, draft.request.limits, draft.request.behaviour.steps
    if not all(synapse.indegree for synapse in wanted.values()):
        return None
    largest = max(synapse.weight for synapse in wanted.values())
    options = [limits.nearest(wanted[role], largest, 3) for role in ROLES]
    level = next(step.level for step in steps if step.measured)
    trials = []
    for rank, choice in enumerate(itertools.product(*options)):
        parameters = draft.parameters(dict(zip(ROLES, choice, strict=True)))
        rate = _rate_from(wta(**parameters), level, target_hz * draft.request.behaviour.remembers)
        if (miss := abs(rate / target_hz - 1)) < _RATE_TOLERANCE:
            trials.append((round(miss, 2), rank, parameters))
    for *_, parameters in sorted(trials):
        circuit = wta(**parameters)
        rates = list(predicted_rates(circuit, steps))
        on_target = abs(winner_rate(steps, rates) / target_hz - 1) < _RATE_TOLERANCE
        if on_target and fault(circuit, steps, rates) is None:
            return parameters
    return None


def _held_rate(draft: Draft, level: float, start_hz: float) -> float:
    return _rate_from(draft.circuit, level, start_hz * draft.request.behaviour.remembers)


def _rate_from(circuit: Circuit, level: float, start_hz: float) -> float:
    """Return the winner's rate when the most strongly driven group starts at `start_hz`."""
    start = np.zeros(len(circuit.names))
    start[drives(circuit).argmax()] = start_hz
    rates = predict_quietly(with_scaled_input(circuit, level), THEORY, start).rates
    return float(np.max([float(rate) for rate in rates.values()][:-1]))


def _turn(draft: Draft, name: str, too_low: Callable[[Draft], bool]) -> Draft | None:
    """Move one value to where `too_low` changes: widen a bracket around it, then bisect."""
    scale = draft.request.gap if name == "gap" else 1.0
    least, most = (scale * bound for bound in _RANGES[name])

    def at(value: float) -> Draft:
        return replace(draft, **{name: value})  # type: ignore[arg-type]

    near = getattr(draft, name)
    rising, reach = too_low(draft), 4 * _PRECISION
    while True:
        far = min(max(near * math.exp(reach if rising else -reach), least), most)
        if too_low(at(far)) != rising:
            break
        if far in (least, most):
            return None
        near, reach = far, 3 * reach
    while abs(math.log(far / near)) > _PRECISION:
        middle = math.sqrt(near * far)
        near, far = (middle, far) if too_low(at(middle)) == rising else (near, middle)
    return at(math.sqrt(near * far))
