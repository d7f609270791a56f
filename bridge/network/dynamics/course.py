"""The course of an experiment: by the rate model, as far as trials of its neurons bear that out."""

from collections.abc import Sequence

import numpy as np

from bridge.network.dynamics.averaging import (
    BIN,
    Course,
    filled,
    in_bins,
    named_traces,
    of_trials,
    padded,
)
from bridge.network.dynamics.checking import best_copy, trials_needed, whole_miss
from bridge.network.dynamics.paths import follow_model
from bridge.network.dynamics.pilot import Begin, pilot_of
from bridge.network.dynamics.protocol import Protocol, protocols_of, without_empty
from bridge.network.dynamics.survey import Points, Survey
from bridge.network.dynamics.trials import LARGEST, Means, Record, Trials
from bridge.network.uncertainty import SLOW
from bridge.reading.script.experiment import Phase
from bridge.theories.sampled.doubts import sample_doubts
from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.reason import Reason

# Holds in the first rounds of the survey, and in each of those that follow the model's own course.
_HOLDS, _FURTHER = (4, 9), (5, 5, 5)
# Pairs of copies of the model, with opposite errors, give its band.
_PAIRS = 6


def courses_of(phases: Sequence[Phase], start: Floats | None, seed: int | None) -> list[Course]:
    """Return a course for each part of an experiment; with a `seed`, one trial of finite size."""
    found: list[Course] = []
    ends: dict[int | None, Means] = {None: {}}
    for protocol in protocols_of(without_empty(phases)):
        begin = Begin(start if not found else None, ends[protocol.phases[0].follows])
        course = _of_model(protocol, begin) if seed is None else _of_trial(protocol, begin, seed)
        awake = protocol.awake[protocol.phase_at]
        found.append(
            course._replace(
                rates=course.rates * awake,
                errors=course.errors * awake[..., None],
                scatter=course.scatter * awake,
                reasons=[*course.reasons, *sample_doubts(protocol.circuit), *_regular(protocol)],
            )
        )
        for stretch in protocol.stretches:
            pairs, at = course.traces.items(), stretch.ticks.stop - 1
            ends[stretch.number] = {
                n: {k: float(v[at]) for k, v in own.items()} for n, own in pairs
            }
    return found


def _of_trial(protocol: Protocol, begin: Begin, seed: int) -> Course:
    count = protocol.circuit.size.sum()
    checks.size(100 * count, f"noise=True with {count:,.0f} neurons", "Leave it out.")
    trial = begin.trials(protocol, 1, seed, np.inf)
    trial.run(protocol.length)
    course = of_trials(trial)
    return course._replace(rates=padded(trial.record.rates[..., 0], protocol.length))


def _of_model(protocol: Protocol, begin: Begin) -> Course:
    pilot = pilot_of(protocol, begin=begin)
    seen, own = pilot.record, of_trials(pilot)
    if not (pilot.ran_away or own.rhythm or pilot.done * protocol.tick <= 2 * BIN):
        path = _surveyed(pilot, begin.rates)
        if (miss := whole_miss(pilot, path, own.rates)) is not None:
            return _of_path(pilot, seen, own, path, miss)
        count = trials_needed(pilot, seen)
        if count > 1.5 * pilot.trials or pilot.done > len(seen.sent):
            pilot = begin.trials(protocol, count, 0, LARGEST)
    pilot.run(protocol.length)
    return of_trials(pilot)


def _of_path(pilot: Trials, seen: Record, own: Course, path: Record, miss: Floats) -> Course:
    """Return the model's course, drawn towards the trials, whose `own` course fills its onsets."""
    weights = best_copy(path.rates, seen.rates, own.tick)

    def mixed(copies: Floats) -> Floats:
        return copies[..., 0] + np.nan_to_num(copies - copies[..., :1]) @ weights

    rates = np.maximum(filled(mixed(path.rates), own.rates), 0)
    errors = np.nan_to_num(path.rates[..., 1:] - path.rates[..., :1]) / np.sqrt(2 * _PAIRS)
    scatter = np.where(np.isnan(path.rates[..., 0]), own.scatter, miss * rates)
    if own.reasons:
        errors = np.dstack([errors, np.nan_to_num(own.errors)])
        scatter = np.hypot(scatter, np.nanmean(own.scatter, axis=0))
    kept = [
        filled(mixed(mine), padded(theirs.mean(axis=2), len(mine)))
        for mine, theirs in zip(path.kept, seen.kept, strict=True)
    ]
    return own._replace(
        rates=rates, errors=errors, scatter=scatter, traces=named_traces(pilot, kept)
    )


def _surveyed(pilot: Trials, start: Floats | None) -> Record:
    """Measure around the pilot, and then around the model's own course until that holds still."""
    protocol, seen = pilot.protocol, pilot.record
    survey, ticks = Survey(protocol, pilot), np.arange(protocol.length)
    points = survey.points(seen, ticks[: pilot.done])
    for holds in _HOLDS:
        survey.explore(points, holds)
    last = None
    for holds in _FURTHER if pilot.done < protocol.length else ():
        path = follow_model(survey, seen, 0, start)
        rates = in_bins(path.rates[..., 0], BIN / protocol.tick)
        known = np.nanmax(seen.rates.mean(axis=2), axis=0)
        if last is not None and np.nanmax(np.abs(rates - last) / (last + known / 4 + SLOW)) < 0.15:
            break
        later = survey.points(path, ticks)
        again = points.at(survey.crowd.rng.integers(len(points.ticks), size=len(ticks) // 8))
        survey.explore(Points.joined([later, again]), holds)
        last = rates
    return follow_model(survey, seen, _PAIRS, start)


def _regular(protocol: Protocol) -> list[Reason]:
    text = "evenly spaced input counts as a steady current"
    return [Reason("regular input", text)] * bool(protocol.circuit.regular.any())
