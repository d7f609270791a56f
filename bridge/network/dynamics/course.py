"""The course of an experiment: by the rate model, as far as trials of its neurons bear that out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from bridge.network.dynamics.paths import follow_model
from bridge.network.dynamics.protocol import Protocol, protocols_of
from bridge.network.dynamics.rhythm import Rhythm, rhythm_of
from bridge.network.dynamics.survey import Points, Survey
from bridge.network.dynamics.trials import LARGEST, Means, Record, Trials
from bridge.network.trust import FAILURES
from bridge.network.uncertainty import SLOW
from bridge.reading.script.experiment import Phase
from bridge.theories.sampled.doubts import sample_doubts
from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.reason import Reason

# The pilot's trials have about so many neurons together, and take at most so many neuron-steps,
# and so many steps. A later look at the most unusual part lasts so many seconds.
_NEURONS, _MOST_TRIALS, _WORK, _STEPS, _LOOK = 5000, 32, 2.5e8, 45_000, 0.6
# Holds in the first rounds of the survey, and in each of those that follow the model's own course.
_HOLDS, _FURTHER = (4, 9), (5, 5, 5)
# The model may miss the trials by these shares of the mean rate, in bins of so many seconds.
_BIN, _MISS, _FINE_BIN, _FINE_MISS = 0.05, 0.07, 0.005, 0.4
# Trials differ if they do so by this share of the mean rate, beyond their counting noise.
_DIFFERENT = 0.25
# One standard deviation of the trials' own error, as a share: their input is Poisson.
_TRIAL_ERROR = 0.03
_PAIRS = 4


class Course(NamedTuple):
    """Rates [tick, population] of one protocol, at ticks of so many seconds.

    Attributes
    ----------
    errors
        [tick, population, cause]: independent errors that last, each of one standard deviation.
    scatter
        One standard deviation of those that do not.
    traces
        By population, the means of its gates and slow variables, with units.
    """

    names: Sequence[str]
    tick: float
    rates: Floats
    errors: Floats
    scatter: Floats
    traces: dict[str, dict[str, Any]]
    reasons: list[Reason]
    rhythm: Rhythm | None = None


def courses_of(phases: Sequence[Phase], start: Floats | None, seed: int | None) -> list[Course]:
    """Return a course for each part of an experiment; with a `seed`, one trial of finite size."""
    found, ends = [], dict[int | None, Means]({None: {}})
    for protocol in protocols_of(phases):
        begin = _Begin(start if not found else None, ends[protocol.phases[0].follows])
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


class _Begin(NamedTuple):
    """The rates to start from, or the means that an earlier protocol has left."""

    rates: Floats | None
    means: Means

    def trials(self, protocol: Protocol, count: int, seed: int, most: float) -> Trials:
        """Return trials that are ready to run."""
        trials = Trials(protocol, count, seed, most)
        if self.rates is not None:
            trials.start_at(self.rates)
        trials.carry(self.means)
        return trials


def pilot_of(protocol: Protocol, ticks: float = np.inf, begin: Any = _Begin(None, {})) -> Trials:  # noqa: B008
    """Return a few trials that have run through as many `ticks` as is affordable."""
    count = int(np.clip(_NEURONS // protocol.circuit.size.sum(), 2, _MOST_TRIALS))
    pilot: Trials = begin.trials(protocol, count, 0, LARGEST)
    steps = np.clip(_WORK / (count * pilot.sizes.sum()), _STEPS / 4, _STEPS)
    affordable = steps / protocol.stride
    # A short rest is run too, which spares the later look.
    pilot.run(int(min(ticks, affordable if protocol.length > 1.3 * affordable else 2 * affordable)))
    return pilot


def _of_trial(protocol: Protocol, begin: _Begin, seed: int) -> Course:
    count = protocol.circuit.size.sum()
    checks.size(100 * count, f"noise=True with {count:,.0f} neurons", "Leave it out.")
    trial = begin.trials(protocol, 1, seed, np.inf)
    trial.run(protocol.length)
    course = _of_trials(trial)
    return course._replace(rates=_padded(trial.record.rates[..., 0], protocol.length))


def _of_model(protocol: Protocol, begin: _Begin) -> Course:
    pilot = pilot_of(protocol, begin=begin)
    seen = pilot.record
    own = _of_trials(pilot)
    if pilot.ran_away or own.rhythm or pilot.done * protocol.tick <= 2 * _BIN:
        pilot.run(protocol.length)
        return _of_trials(pilot)
    path = _surveyed(pilot, begin.rates)
    taken = np.isnan(path.rates[: len(seen.sent), :1, :1])
    rates = _filled(path.rates, own.rates[..., None])
    miss = _miss(rates[: len(seen.sent), :, 0], seen.rates, protocol.tick)
    if np.isnan(rates[..., 0]).any() or taken.mean() > 0.5:
        miss = None
    elif pilot.done < protocol.length and miss is not None:
        later = _later_miss(pilot, path, rates[..., 0])
        miss = None if later is None else np.maximum(miss, later)
        if miss is None:
            pilot = begin.trials(protocol, pilot.trials, 0, LARGEST)
    if miss is None:
        pilot.run(protocol.length)
        return _of_trials(pilot)
    errors = np.nan_to_num(rates[..., 1:] - rates[..., :1]) / np.sqrt(2 * _PAIRS)
    scatter = np.where(
        np.isnan(path.rates[..., 0]), own.scatter, np.minimum(miss, rates[..., 0] + 1)
    )
    if own.reasons:
        lasting = np.nan_to_num(own.errors)
        errors, scatter = (
            np.dstack([errors, lasting]),
            np.hypot(scatter, np.nanmean(own.scatter, 0)),
        )
    kept = [
        _filled(mine[..., :1], _padded(theirs.mean(axis=2, keepdims=True), protocol.length))[..., 0]
        for mine, theirs in zip(path.kept, seen.kept, strict=True)
    ]
    traces = _traces(pilot, kept)
    return Course(own.names, protocol.tick, rates[..., 0], errors, scatter, traces, own.reasons)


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
        rates = _binned(path.rates[..., 0], _BIN / protocol.tick)
        known = np.nanmax(seen.rates.mean(axis=2), axis=0)
        if last is not None and np.nanmax(np.abs(rates - last) / (last + known / 4 + SLOW)) < 0.15:
            break
        later = survey.points(path, ticks)
        again = points.at(survey.crowd.rng.integers(len(points.ticks), size=len(ticks) // 8))
        survey.explore(Points.joined([later, again]), holds)
        last = rates
    return follow_model(survey, seen, _PAIRS, start)


def _later_miss(pilot: Trials, path: Record, rates: Floats) -> Floats | None:
    """Return `_miss` where the model's rates are least like those that the pilot has seen."""
    tick, done = pilot.protocol.tick, pilot.done
    levels = np.log(np.nan_to_num(_binned(rates, _BIN / tick)) + SLOW)
    count = int(done * tick / _BIN)
    novelty = np.abs(levels[:, None] - levels[1:count]).max(axis=2).min(axis=1)
    first = max(round((count + novelty[count:].argmax()) * _BIN / tick - _LOOK / tick / 2), done)
    if np.isnan(path.rates[first, :, 0]).any():
        return np.zeros(rates.shape[1])
    pilot.skip_to(first, path)
    pilot.run(first + round(_LOOK / tick))
    window = slice(min(first + round(3 * _BIN / tick), pilot.done - 1), pilot.done)
    return None if pilot.ran_away else _miss(rates[window], pilot.record.rates[window], tick)


def _miss(rates: Floats, trials: Floats, tick: float) -> Floats | None:
    """Return by how many hertz the model misses the trials beyond their noise; None if too many."""
    scale, found = np.maximum(trials.mean(axis=(0, 2)), SLOW), None
    for width, limit in ((_FINE_BIN, _FINE_MISS), (_BIN, _MISS)):
        model, own = _binned(rates, width / tick), _binned(trials, width / tick)
        noise = own.var(axis=2, ddof=1).mean(axis=0) / own.shape[2]
        excess = ((model - own.mean(axis=2)) ** 2).mean(axis=0) - noise
        if not (excess - noise * np.sqrt(8 / len(own)) < (limit * scale) ** 2).all():
            return None
        found = np.sqrt(np.maximum(excess, 0))
    return found


def _of_trials(trials: Trials) -> Course:
    """Return their mean; or the first alone, if they differ by more than counting noise."""
    protocol, record, count = trials.protocol, trials.record, trials.trials
    tick, rates, reasons = protocol.tick, record.rates, []
    mean = np.maximum(rates.mean(axis=(0, 2)), SLOW)
    binned, width = _binned(rates, _BIN / tick), min(_BIN, len(rates) * tick)
    variance = binned.var(axis=2, ddof=1) if count > 1 else np.zeros(binned.shape[:2])
    excess = variance.mean(axis=0) - 2 * mean / (trials.sizes * width)
    rhythm, shown = _rhythm(trials), rates
    if trials.ran_away:
        reasons.append(FAILURES["runaway"])
    elif rhythm is not None:
        reasons.append(Reason(rhythm.reason.name, f"{rhythm}; the timing differs from run to run"))
        shown = rates[..., :1]
    elif (differ := excess > (_DIFFERENT * mean) ** 2).any():
        names = ", ".join(np.array(protocol.circuit.names)[differ])
        text = f"the course of {names} differs much from run to run; noise=True shows single runs"
        reasons.append(Reason("large fluctuations", text))
    # The window holds about a hundred spikes.
    widths = np.minimum(30 / (shown.shape[2] * trials.sizes * mean), 0.008) / tick
    smooth = [
        scipy.ndimage.gaussian_filter1d(shown[:, k].mean(axis=1), w) for k, w in enumerate(widths)
    ]
    course = np.transpose(smooth)
    places = np.minimum(np.arange(len(rates)) * len(binned) // len(rates), len(binned) - 1)
    variance = scipy.ndimage.uniform_filter1d(variance, 3, axis=0).clip(0)[places]
    apart = (rates - rates.mean(axis=2, keepdims=True)) / np.sqrt(max(count * (count - 1), 1))
    apart = scipy.ndimage.uniform_filter1d(apart, max(round(10 * _BIN / tick), 1), axis=0)
    errors = np.dstack([_TRIAL_ERROR * course, apart * (np.sqrt(count) if reasons else 1)])
    kept = [own[..., : shown.shape[2]].mean(axis=2) for own in record.kept]
    course, errors, scatter, *kept = (
        _padded(own, protocol.length)
        for own in (course, errors, np.sqrt(variance / (1 if reasons else count)), *kept)
    )
    return Course(
        protocol.circuit.names,
        tick,
        course,
        errors,
        scatter,
        _traces(trials, kept),
        reasons,
        rhythm,
    )


def _rhythm(trials: Trials) -> Rhythm | None:
    """Return that of the longest time with steady input, if that is long enough to tell."""
    protocol, done = trials.protocol, trials.done
    given = [protocol.external, protocol.phase_at[:, None], *(own.course for own in protocol.dials)]
    changes = np.flatnonzero(np.diff(np.hstack(given)[:done], axis=0).any(axis=1))
    edges = np.concatenate([[0], changes, [done]])
    first, last = edges[np.diff(edges).argmax() :][:2] + [round(0.4 / protocol.tick), 0]
    if trials.ran_away or (last - first) * protocol.tick < 1:
        return None
    tires = any(anatomy.slow for anatomy in trials.crowd.anatomies)
    rates = trials.record.rates[first:last]
    found = rhythm_of(protocol.circuit.circuit, rates, trials.sizes, protocol.tick, tires=tires)
    # A single change in each trial is a transient, or a decision.
    return found if found is not None and found.changes > 2 * trials.trials else None


def _regular(protocol: Protocol) -> list[Reason]:
    text = "evenly spaced input counts as a steady current"
    return [Reason("regular input", text)] * bool(protocol.circuit.regular.any())


def _traces(trials: Trials, kept: list[Floats]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {name: {} for name in trials.protocol.circuit.names}
    for own, anatomy, values in zip(found.values(), trials.crowd.anatomies, kept, strict=True):
        variables = [*((n, anatomy.dims[n]) for n in anatomy.gates), *(s[:2] for s in anatomy.slow)]
        for (name, dim), column in zip(variables, values.T, strict=True):
            free = (
                n for n in (name, *(f"{name}_{k}" for k in range(2, 99))) if n not in {*own, "r"}
            )
            own[next(free)] = checks.with_unit(column, dim)
    return found


def _binned(values: Floats, ticks: float) -> Floats:
    width = min(max(round(ticks), 1), len(values))
    return values[: len(values) // width * width].reshape(-1, width, *values.shape[1:]).mean(axis=1)


def _filled(values: Floats, others: Floats) -> Floats:
    return np.where(np.isnan(values), others, values)


def _padded(values: Floats, length: int) -> Floats:
    missing = np.full((length - len(values), *values.shape[1:]), np.nan)
    return np.concatenate([values, missing])
