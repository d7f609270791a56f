"""Design a winner-take-all circuit from the behaviour wanted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz

from bridge.comparison.rows import standard_error
from bridge.comparison.steps import predict_steps, with_scaled_input
from bridge.designing.behaviours import ACTIVE_HZ, BEHAVIOURS, Behaviour, drives
from bridge.designing.confirmation import Trial, try_out
from bridge.designing.limits import ROLES, Limits
from bridge.designing.margin import margin_of
from bridge.designing.refusal import refusal
from bridge.designing.search import SEEDS, Draft, Request, feasible, realize, tune
from bridge.network.prediction import Prediction
from bridge.network.stimuli import varies
from ratenet import checks
from ratenet.display import Report, progress_bar
from spiking.circuits.circuit import Circuit
from spiking.circuits.wta import wta

_NEURON_OPTIONS = ("tau", "threshold", "rest", "reset", "refractory", "delay", "dt", "input_kind")
_DEFAULT_RANGE = (0.4, 0.7)
# A margin this wide ends the search: beyond it, extreme weights buy little.
_AMPLE_MARGIN = {"soft": 0.3, "hard": 0.25, "hysteresis": 0.08, "self-sustained": 0.25}
_TRIMS = 3
_MAX_TRIED = 5
_CONFIRMED_WITHIN = 0.04


@dataclass(frozen=True, eq=False, repr=False)
class Design(Report):
    """A circuit that shows a behaviour.

    Attributes
    ----------
    behaviour : str
    parameters : dict
        All arguments for `spiking.wta`, the input included.
    circuit : Circuit
    prediction : Prediction
        The state in which the winner fires at the rate that was asked for.
    margin : float
        By theory, any one of the three weights may change by this fraction before the behaviour
        is lost. The rate changes sooner.
    border : str
        That change, and what happens beyond it.
    confirmed : bool
        Whether Brian2 showed the behaviour; False if it was not asked.
    table : DataFrame
        The steps of input that define the behaviour, with the state expected at each and the
        winner's predicted and simulated rates.
    """

    behaviour: str
    parameters: dict[str, Any]
    circuit: Circuit
    prediction: Prediction
    margin: float
    border: str
    confirmed: bool
    table: pd.DataFrame

    def _headline(self) -> str:
        status = "confirmed in Brian2" if self.confirmed else "by theory alone"
        return f'Design for "{self.behaviour}", {status}; margin {self.margin:.0%} ({self.border})'

    def _table(self) -> pd.DataFrame:
        return self.table

    def _notes(self) -> list[str]:
        given, neuron = self.parameters, self.circuit.populations[0].neuron
        unit = checks.unit_label(given["alpha1"])
        return [
            *(
                f"{role} = {float(given[role]):.4g}{unit}, in-degree {given['indegree'][role]}"
                for role in ROLES
            ),
            f"alpha1 decays in {given['tau_syn']['alpha1']}; the other synapses are instantaneous",
            f"{given['size']} neurons a group: {neuron}",
        ]


def design(
    behaviour: str,
    *,
    winner_rate: Any,
    input_rate: Any,
    input_weight: Any,
    input_range: Any = None,
    max_size: int | None = None,
    max_fan_in: int | None = None,
    max_weight: Any = None,
    weight_bits: int | None = None,
    confirm: bool = True,
    seed: int | None = 0,
    progress: bool | None = None,
    **options: Any,
) -> Design:
    """Find a winner-take-all circuit that shows a behaviour.

    Theory finds the weights, the in-degrees and the decay time of self-excitation, and prefers
    wide margins. Brian2 then checks the circuit on four wirings, and the weights are trimmed if
    its rate is more than 4% off or a hysteresis switches in the wrong place.

    Parameters
    ----------
    behaviour : {"soft", "hard", "hysteresis", "self-sustained"}
    winner_rate : Quantity (hertz)
        Rate of the most strongly driven group under `input_rate`. For "self-sustained", the rate
        that it holds after the input has ended.
    input_rate, input_weight
        Constant input, as for `spiking.wta`; they set the number of excitatory groups.
    input_range : pair of Quantity (hertz), optional
        For "hysteresis": the input rates between which rest and activity both persist; 25% beyond
        them the circuit has switched. The default is 40% to 70% of `input_rate`. The design sets
        the neurons' `threshold` to place the upper end, unless you give one.
    max_size : int, optional
        Most neurons in a group.
    max_fan_in : int, optional
        Most synapses onto a neuron, its external input counted as one.
    max_weight : float or Quantity (volt), optional
        Largest recurrent weight.
    weight_bits : int, optional
        Recurrent weights are whole multiples of ``max_weight / (2**weight_bits - 1)``; without
        `max_weight`, of a step that the design chooses. The sign takes no bit.
    confirm : bool
        Whether to check the design in Brian2.
    seed : int, optional
        Seed of that check.
    progress : bool, optional
    **options
        `tau`, `threshold`, `rest`, `reset`, `refractory`, `delay`, `dt` or `input_kind`, as for
        `spiking.wta`.

    Returns
    -------
    Design

    Raises
    ------
    DesignError
        If no circuit is found. It names the limit or target that stands in the way.
    """
    checks.choice("behaviour", behaviour, BEHAVIOURS)
    for name in options:
        checks.choice("an option of design", name, _NEURON_OPTIONS)
    fixed = {"input_rate": input_rate, "input_weight": input_weight, **options}
    unweighted = wta(alpha1=0, beta1=0, beta2=0, **fixed)
    if varies(unweighted) or drives(unweighted).max() <= 0:
        raise ValueError(
            f"design needs constant, excitatory input, got input_rate={checks.shown(input_rate)} "
            f"and input_weight={checks.shown(input_weight)}. Give the input while it is on."
        )
    goal = _checked_behaviour(behaviour, input_range, unweighted)
    target = checks.scalar("winner_rate", winner_rate, Hz, above=ACTIVE_HZ * goal.remembers)
    counts = {"max_size": max_size, "max_fan_in": max_fan_in, "weight_bits": weight_bits}
    limits = Limits.checked(unweighted.inputs[0].weight, max_weight, **counts)
    request, seed = Request(goal, target, limits, fixed, unweighted), checks.seed(seed)

    faults = []
    for draft, parameters in _widest_first(request, progress):
        if not confirm:
            return _design(goal, parameters, None)
        parameters, trial = _trimmed(draft, parameters, seed, progress)
        if _passes(trial, target):
            return _design(goal, parameters, trial)
        faults.append(trial.fault or f"the winner fired at {trial.winner_hz:.0f} Hz")
        if len(faults) == _MAX_TRIED:
            break
    raise refusal(request, faults)


def _checked_behaviour(name: str, input_range: Any, circuit: Circuit) -> Behaviour:
    if name != "hysteresis":
        if input_range is not None:
            raise ValueError(f'input_range is for "hysteresis", not for {name!r}. Leave it out.')
        return Behaviour(name)
    if input_range is None:
        return Behaviour(name, *_DEFAULT_RANGE)
    strongest = circuit.inputs[int(drives(circuit).argmax())]
    ends = checks.array("input_range", input_range, Hz, above=0) / float(strongest.rate)
    if ends.shape != (2,) or ends[0] >= ends[1] or ends[0] > 1:
        raise ValueError(
            f"input_range is {checks.shown(input_range)}. Give (low, high), with low below high "
            f"and at most input_rate ({strongest.rate}), where the winner has to be active."
        )
    return Behaviour(name, *ends)


def _widest_first(
    request: Request, progress: bool | None
) -> Iterator[tuple[Draft, dict[str, Any]]]:
    """Yield designs with an ample margin as they are found, and then the rest by margin."""
    name = request.behaviour.name
    narrow = []
    with progress_bar(
        feasible(request), label="Searching", show=progress, total=len(SEEDS[name])
    ) as bar:
        for found in filter(None, bar):
            margin = margin_of(found[1], request.behaviour, up_to=_AMPLE_MARGIN[name]).size
            if margin == _AMPLE_MARGIN[name]:
                yield found
            else:
                narrow.append((margin, found))
    yield from (found for _, found in sorted(narrow, key=lambda entry: -entry[0]))


def _passes(trial: Trial, target: float) -> bool:
    return trial.fault is None and abs(trial.winner_hz / target - 1) <= _CONFIRMED_WITHIN


def _trimmed(
    draft: Draft, parameters: dict[str, Any], seed: int, progress: bool | None
) -> tuple[dict[str, Any], Trial]:
    """Simulate a design; while its rate or a fold is off, aim the theory off the other way."""
    wanted = draft.request
    aim = wanted.winner_hz
    trial = try_out(wta(**parameters), wanted.behaviour, seed, progress)
    for _ in range(_TRIMS):
        ratio = trial.winner_hz / wanted.winner_hz
        moved = draft.request.behaviour.corrected(trial.wrong_step) if trial.fault else None
        off_rate = 0.5 < ratio < 2 and abs(ratio - 1) > _CONFIRMED_WITHIN
        if not (moved or off_rate):
            break
        if moved:
            draft = replace(draft, request=replace(wanted, behaviour=moved))
        if off_rate:
            aim /= ratio
        tuned = tune(draft, aim)
        if not (retuned := tuned and realize(tuned, aim)):
            break
        parameters = retuned
        trial = try_out(wta(**parameters), wanted.behaviour, seed, progress)
    return parameters, trial


def _design(behaviour: Behaviour, parameters: dict[str, Any], trial: Trial | None) -> Design:
    circuit, steps = wta(**parameters), behaviour.steps
    predicted = list(predict_steps((with_scaled_input(circuit, s.level) for s in steps), "auto"))
    strongest = circuit.inputs[int(drives(circuit).argmax())]
    table = pd.DataFrame(
        {
            "input_hz": [step.level * float(strongest.rate) for step in steps],
            "expected": [step.expect for step in steps],
            "predicted_hz": [round(rates[:-1].max(), 6) for _, rates in predicted],
        }
    )
    if trial is not None:
        winners = trial.rates[:, :, :-1].max(axis=2)
        table["simulated_hz"] = winners.mean(axis=0)
        table["sem_hz"] = [standard_error(samples) for samples in winners.T]
    prediction = predicted[int(np.argmax([step.measured for step in steps]))][0]
    margin = margin_of(parameters, behaviour, up_to=0.9)
    return Design(
        behaviour.name, parameters, circuit, prediction, *margin, trial is not None, table
    )
