"""Predict all runs of a script, for ``ratebridge check --whole``."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from brian2 import Hz

from bridge.cli.following import choices, follow, hold_if_needed
from bridge.cli.summary import PhaseRates, Summary, floats
from bridge.network.prediction import Prediction, predict
from bridge.network.stimuli import varies
from bridge.network.time_course import TimeCourse
from bridge.reading.script.experiment import Experiment, Phase
from bridge.reading.script.whole import read_script
from ratenet.display import progress_bar
from ratenet.errors import UnsupportedError


def of_all_runs(options: argparse.Namespace) -> Iterator[Summary]:
    """Yield the summary as soon as there are circuits, and then fill it in."""
    experiment = read_script(
        options.script, arguments=options.passed_on, strict=not options.no_strict, bins=options.bins
    )
    longest = max(experiment.phases, key=lambda phase: float(phase.duration))
    summary = Summary(options.script, longest.circuit, experiment=experiment, phase=longest)
    summary.at = _middle(longest) if varies(longest.circuit) else None
    yield summary
    obstacle = follow(summary, experiment, None, options)
    if course := summary.course:
        summary.phases = _means(course)
        # A state that an earlier phase has switched on must be the one that is described.
        last = summary.phases[experiment.phases.index(longest)].rates
        hold_if_needed(summary, longest, options, start=_start(last, longest))
    else:
        _hold_each(summary, experiment, options)
        summary.remarks.append(
            "Each phase has the steady state that follows from the one before, with input that "
            f"varies held at the phase's middle. There is no time course, as {obstacle}"
        )
    if options.simulate is not None:
        from bridge.comparison.compare import compare_experiment

        if course is None:
            raise UnsupportedError(
                "--whole --simulate compares time courses, and there is none. Leave out --whole "
                "to simulate the first run."
            )
        summary.comparison = compare_experiment(experiment, [course], [options.seed])


def _means(course: TimeCourse) -> list[PhaseRates]:
    tables = (rows.set_index("population") for _, rows in course.phases.groupby("phase"))
    return [PhaseRates(own["mean_hz"].to_dict(), own["uncertainty_hz"].to_dict()) for own in tables]


def _hold_each(summary: Summary, experiment: Experiment, options: argparse.Namespace) -> None:
    states: list[Prediction] = []
    for phase in progress_bar(experiment.phases, label="Predicting", unit="phase"):
        start = None if phase.follows is None else _start(states[phase.follows].rates, phase)
        states.append(predict(phase, at=_middle(phase), start=start, **choices(options)))
    for phase, state in zip(experiment.phases, states, strict=True):
        silent = dict.fromkeys(phase.silent, 0.0)
        rates, uncertainty = floats(state.rates) | silent, floats(state.uncertainty) | silent
        summary.phases.append(PhaseRates(rates, uncertainty, state))
    summary.prediction = states[experiment.phases.index(summary.phase)]


def _start(rates: dict[str, Any], phase: Phase) -> Any:
    return np.maximum(np.nan_to_num([float(rates[name]) for name in phase.circuit.names]), 0) * Hz


def _middle(phase: Phase) -> Any:
    return phase.start + phase.duration / 2
