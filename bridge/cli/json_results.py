"""The results of ``ratebridge check`` as JSON. Numbers are in SI units, and NaN is null."""

import dataclasses
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from brian2 import ms

from bridge.cli.summary import Origin, Summary
from bridge.network.prediction import Prediction
from bridge.network.structure.report import Structure
from bridge.network.time_course import TimeCourse
from bridge.reading.script.experiment import Experiment
from ratenet.stimuli import Stimulus
from spiking.circuits.circuit import Population

if TYPE_CHECKING:
    from bridge.network.dynamics.rhythm import Rhythm

_VERSION = 1
_BIN = 50 * ms
# A longer array, as of a ring's synapses, is written as its count and its mean.
_LONGEST_LIST = 100_000


def json_text(summary: Summary) -> str:
    """Return all results."""
    circuit, prediction, effective = summary.circuit, summary.prediction, summary.effective
    results = {
        "version": _VERSION,
        "script": str(summary.script),
        "dt_s": circuit.dt,
        "populations": [_population(own, summary) for own in circuit.populations],
        "projections": circuit.projections,
        "inputs": circuit.inputs,
        "notes": circuit.notes,
        "effective_parameters": effective
        and {
            "matrix": effective.matrix,
            "input_hz": effective.input,
            "threshold_hz": effective.threshold,
        },
        "prediction": prediction and {"at_s": summary.at} | _prediction(prediction),
        "time_course": summary.course and _course(summary.course),
        "may_run_again": _may_run_again(summary),
        "experiment": summary.experiment and _experiment(summary.experiment, summary),
        "comparison": summary.comparison and summary.comparison.table,
        "compared_course": _compared(summary),
        "warnings": summary.warnings,
        "remarks": summary.remarks,
    }
    return json.dumps(_plain(results), indent=2, allow_nan=False)


def _population(population: Population, summary: Summary) -> dict[str, Any]:
    title = summary.titles[population.name]
    origin = summary.origins.get(population.name, Origin(title, None, ""))
    return {
        "name": population.name,
        "title": title,
        "size": population.size,
        "origin": origin.neurons,
        "line": origin.line,
        "model": type(population.neuron).__name__,
        "neuron": population.neuron,
    }


def _prediction(prediction: Prediction) -> dict[str, Any]:
    return {
        "theory": prediction.theory,
        "rates_hz": prediction.rates,
        "uncertainty_hz": prediction.uncertainty,
        "regime": prediction.regime,
        "reliable": prediction.reliable,
        "reasons": prediction.reasons,
        "chi": prediction.chi,
        "rhythm": prediction.rhythm and _rhythm(prediction.rhythm),
        "structure": prediction.structure and _structure(prediction.structure),
    }


def _course(course: TimeCourse) -> dict[str, Any]:
    return {
        "theory": course.theory,
        "t_s": _whole(course.t),
        "rates_hz": {name: _whole(trace) for name, trace in course.rates.items()},
        "uncertainty_hz": {name: _whole(band) for name, band in course.uncertainty.items()},
        "mean_rates_hz": course.mean_rates,
        "mean_uncertainty_hz": course.mean_uncertainty,
        "reliable": course.reliable,
        "reasons": course.reasons,
        "rhythm": course.rhythm and _rhythm(course.rhythm),
    }


def _rhythm(rhythm: "Rhythm") -> dict[str, Any]:
    times = {"period_s": rhythm.period, "dwell_s": rhythm.dwell}
    return {"kind": rhythm.kind, **times, "low_hz": rhythm.low, "high_hz": rhythm.high}


def _compared(summary: Summary) -> Any:
    comparison = summary.comparison
    if comparison is None or comparison.time_course is None:
        return None
    return comparison.course_table(min(_BIN, comparison.recordings[0].duration))


def _may_run_again(summary: Summary) -> bool:
    stop = summary.experiment.stop if summary.experiment else None
    return stop.may_run_again if stop else summary.is_first_of_several


def _experiment(experiment: Experiment, summary: Summary) -> dict[str, Any]:
    phases = [
        {"line": run.line, "clock_s": run.start, "duration_s": run.duration, "follows": run.follows}
        for run in experiment.phases
    ]
    for phase, found in zip(phases, summary.phases, strict=False):
        phase |= {"rates_hz": found.rates, "uncertainty_hz": found.uncertainty}
    stop = experiment.stop
    return {
        "phases": phases,
        "described_phase": experiment.phases.index(summary.phase),
        "stop": stop and {"line": stop.line, "file": str(stop.file), "cause": stop.cause},
        "notes": experiment.notes,
    }


def _whole(trace: Any) -> list[float]:
    """Return a trace as a list, which is written out however long it is."""
    return np.asarray(trace).tolist()


def _structure(found: Structure) -> dict[str, Any]:
    bump = found.bump and found.bump._asdict()
    return {"kind": found.kind, "bump": bump, "neutral": found.neutral, "units": found.table}


def _plain(value: Any) -> Any:
    """Return a value in the types of JSON."""
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if dataclasses.is_dataclass(value) and not isinstance(value, Stimulus):
        value = {item.name: getattr(value, item.name) for item in dataclasses.fields(value)}
    if isinstance(value, np.ndarray) and value.size > _LONGEST_LIST:
        return {"count": value.size, "mean": float(np.asarray(value).mean())}
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else repr(value)
