"""Five models of the colour-location task: their couplings, inputs and readout.

Suárez Segarra (2022), section 8 and Appendix B. Times are seconds, and rates hertz.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, ms, second

from ratenet.qif_checks import DEFAULT_J
from ratenet.stimuli import Stimulus, pulse_gamma, pulse_train, ramp, step

POPULATIONS = ("blue", "green", "left", "right")

_PEAK = pulse_gamma() - 1
_BACKGROUND = 80 * Hz
_SAMPLE_ON, _SAMPLE_OFF = 0.2, 0.4
_REST, _ACTIVE = (5.7 * Hz, -2.8), (73 * Hz, -0.22)


class Trial(NamedTuple):
    """What a subject is shown and asked. Populations are indices into `POPULATIONS`."""

    cue: float
    target: int
    blue_on: int
    seed: int

    def pair(self, population: int) -> int:
        """Return 0 for blue and its location, and 1 for green and its location."""
        return population if population < 2 else int(population != self.blue_on)

    def phases(self) -> list[float]:
        """Return a random phase for each population, and one for the sample."""
        return np.random.default_rng(self.seed).uniform(0, 2 * math.pi, 5).tolist()


@dataclass(frozen=True)
class Protocol:
    """One trial as a QIF circuit's arguments, and when and how its answer is read.

    With `by_peak`, the answer is the population with the higher peak in `readout`. Otherwise it is
    the one that is still active. `plasticity` holds the parameters of the learning rule, if any.
    """

    coupling: list[list[Any]]
    currents: list[Stimulus]
    initial: tuple[Any, float]
    duration: float
    readout: tuple[float, float]
    by_peak: bool = False
    plasticity: Mapping[str, Any] = field(default_factory=dict)


class MemoryModel(NamedTuple):
    """How a model runs a trial, its default parameters, and its usual range of cue times."""

    protocol: Callable[[Trial, Mapping[str, Any]], Protocol]
    parameters: Mapping[str, Any]
    cues: tuple[float, float]


def _coupling(trial: Trial, p: Mapping[str, Any], bias: Any = 0.0) -> list[list[Any]]:
    """Return Figure 18's matrix, with `bias` added within pairs and taken off between them."""

    def entry(post: int, pre: int) -> Any:
        if post // 2 == pre // 2:
            return p["J_SE"] if post == pre else -p["J_I"]
        return p["J_E"] + (bias if trial.pair(post) == trial.pair(pre) else -bias)

    return [[entry(post, pre) for pre in range(4)] for post in range(4)]


def _during(stimulus: Stimulus, start: float, stop: float = math.inf) -> Stimulus:
    return stimulus.window(start * second, stop * second)


def _activation(amplitude: float) -> Stimulus:
    return step(amplitude, _SAMPLE_ON * second, _SAMPLE_OFF * second)


def _synchronized(trial: Trial) -> list[Stimulus]:
    """Return the inputs of section 8.2.1, whose rhythms are put in phase by pairs."""
    return [
        _during(pulse_train(1, _BACKGROUND, phase=phase), 0, _SAMPLE_OFF)
        + _activation(_PEAK)
        + _during(pulse_train(1, _BACKGROUND, phase=math.pi * trial.pair(k)), _SAMPLE_OFF)
        for k, phase in enumerate(trial.phases()[:4])
    ]


def _clearing_the_rival(
    trial: Trial,
    p: Mapping[str, Any],
    coupling: list[list[Any]],
    currents: list[Stimulus],
    initial: tuple[Any, float] = _REST,
) -> Protocol:
    """Ask by clearing the population that was not cued, whose partner should follow it."""
    beta = pulse_train(p["beta_amplitude"], p["beta_frequency"])
    currents[trial.target ^ 1] += _during(beta, trial.cue)
    end = trial.cue + 0.4
    return Protocol(coupling, currents, initial, end, (end - 0.1, end))


def _phase(trial: Trial, p: Mapping[str, Any]) -> Protocol:
    period, end = float(1 / _BACKGROUND), trial.cue + 0.15
    # The source sets the rates to zero here. Strong inhibition does that to neurons as well.
    silence = step(-50, end * second, (end + 0.05) * second)
    currents = [_during(current, 0, end) + silence for current in _synchronized(trial)]
    currents[trial.target] += step(
        p["cue_amplitude"], trial.cue * second, (trial.cue + 0.8 * period) * second
    )
    readout = (trial.cue, trial.cue + 2 * period)
    return Protocol(_coupling(trial, p), currents, _REST, end + 0.2, readout, by_peak=True)


def _facilitation(trial: Trial, p: Mapping[str, Any]) -> Protocol:
    long = (trial.cue + 1) * second
    bias = _during(ramp(p["facilitation"] * long, 0 * second, long), _SAMPLE_OFF)
    return _clearing_the_rival(trial, p, _coupling(trial, p, bias), _synchronized(trial))


def _clearance(trial: Trial, p: Mapping[str, Any]) -> Protocol:
    phase = trial.phases()[4]
    currents = [
        _during(pulse_train(1, _BACKGROUND, phase=phase + math.pi * trial.pair(k)), 0, 0.5)
        for k in range(4)
    ]
    return _clearing_the_rival(trial, p, _coupling(trial, p), currents, _ACTIVE)


def _frequency(trial: Trial, p: Mapping[str, Any]) -> Protocol:
    rhythms = [
        _during(pulse_train(1, p[name], phase=phase), _SAMPLE_OFF)
        for name, phase in zip(("blue_frequency", "green_frequency"), trial.phases(), strict=False)
    ]
    currents = [_activation(p["sample_amplitude"]) + rhythms[trial.pair(k)] for k in range(4)]
    return _clearing_the_rival(trial, p, _coupling(trial, p), currents)


def _hebbian(trial: Trial, p: Mapping[str, Any]) -> Protocol:
    *own, common = trial.phases()
    answered = trial.cue + 0.2
    beta = pulse_train(p["beta_amplitude"], p["beta_frequency"])
    # The sample fades: an abrupt end to its volleys would itself clear the populations.
    level = p["sample_amplitude"] * (1 - ramp(1, 0.33 * second, _SAMPLE_OFF * second))
    depth = p["gamma_amplitude"] * (1 - ramp(1, 0.2 * second, 0.27 * second))
    currents = []
    for k, phase in enumerate(own):
        gamma = pulse_train(1, p["gamma_frequency"], phase=common + math.pi * trial.pair(k))
        currents.append(
            pulse_train(1, _BACKGROUND, phase=phase)
            + _during(level + depth * gamma, 0.05)
            + _during(beta, answered, answered + 0.5)
        )
    currents[trial.target] += step(p["cue_amplitude"], trial.cue * second, answered * second)
    plasticity = {name: p[name] for name in _PLASTICITY}
    readout = (answered - 0.1, answered)
    return Protocol(
        _coupling(trial, p), currents, _REST, answered + 0.8, readout, False, plasticity
    )


_SOURCE = {"J_SE": DEFAULT_J, "J_E": 3.0, "J_I": 4.0}
_PLASTICITY = {
    "J_learned": 4.0,
    "burst_rate": 120 * Hz,
    "silent_rate": 20 * Hz,
    "tau_trace": 2 * ms,
    "tau_learn": 3 * ms,
    "tau_forget": 100 * ms,
}

MODELS = {
    "phase": MemoryModel(_phase, _SOURCE | {"cue_amplitude": 4 * _PEAK}, (_SAMPLE_OFF, 0.9)),
    "facilitation": MemoryModel(
        _facilitation,
        _SOURCE | {"facilitation": 1 / second, "beta_amplitude": 3.0, "beta_frequency": 25 * Hz},
        (_SAMPLE_OFF, 0.9),
    ),
    "clearance": MemoryModel(
        _clearance,
        {"J_SE": DEFAULT_J - 1, "J_E": 3.4, "J_I": 5.8}
        | {"beta_amplitude": 1.0, "beta_frequency": 14 * Hz},
        (0.5, 0.7),
    ),
    "frequency": MemoryModel(
        _frequency,
        _SOURCE
        | {"sample_amplitude": 4.0, "blue_frequency": 3 * Hz, "green_frequency": 100 * Hz}
        | {"beta_amplitude": 3.0, "beta_frequency": 28 * Hz},
        (_SAMPLE_OFF, 0.9),
    ),
    "hebbian": MemoryModel(
        _hebbian,
        {"J_SE": 19.0, "J_E": 1.0, "J_I": 3.0, "cue_amplitude": 20.0}
        | {"sample_amplitude": 8.0, "gamma_amplitude": 10.0, "gamma_frequency": 55 * Hz}
        | {"beta_amplitude": 4.0, "beta_frequency": 25 * Hz}
        | _PLASTICITY,
        (_SAMPLE_OFF, 1.4),
    ),
}
