"""Predict all runs of a script, for ``ratebridge check --whole``."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from bridge.cli.summary import PhaseRates, Summary, floats
from bridge.network.prediction import Prediction, predict_quietly
from bridge.network.stimuli import held_at, varies
from bridge.reading.script.experiment import Experiment, Phase
from bridge.reading.script.whole import read_script
from ratenet.display import progress_bar
from spiking.circuits.circuit import Circuit


def of_all_runs(options: argparse.Namespace) -> Iterator[Summary]:
    """Yield the summary as soon as there are circuits, and then fill it in."""
    experiment = read_script(
        options.script, arguments=options.passed_on, strict=not options.no_strict, bins=options.bins
    )
    longest = max(experiment.phases, key=lambda phase: float(phase.duration))
    summary = Summary(options.script, longest.circuit, experiment=experiment, phase=longest)
    summary.at = _middle(longest) if varies(longest.circuit) else None
    yield summary
    _hold_each(summary, experiment, options)
    summary.remarks.append(
        "Each phase has the steady state that follows from the one before, with any input that "
        "varies held at the phase's middle. The way there is left out."
    )


def _hold_each(summary: Summary, experiment: Experiment, options: argparse.Namespace) -> None:
    states: list[Prediction] = []
    for phase in progress_bar(experiment.phases, label="Predicting", unit="phase"):
        before = None if phase.follows is None else states[phase.follows]
        start = before and np.nan_to_num(list(floats(before.rates).values()))
        states.append(_state(phase, start, options))
    for phase, state in zip(experiment.phases, states, strict=True):
        silent = dict.fromkeys(phase.silent, 0.0)
        rates, uncertainty = floats(state.rates) | silent, floats(state.uncertainty) | silent
        summary.phases.append(PhaseRates(rates, uncertainty, state))
    summary.prediction = states[experiment.phases.index(summary.phase)]


def _state(phase: Phase, start: Any, options: argparse.Namespace) -> Prediction:
    def listed() -> Circuit | None:
        return (found := phase._listed()) and held_at(found, _middle(phase))

    held = held_at(phase.circuit, _middle(phase))
    return predict_quietly(held, options.theory, start, options.tolerance, listed)


def _middle(phase: Phase) -> Any:
    return phase.start + phase.duration / 2
