"""A course from trials: their mean, its error, and how they differ from each other."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from bridge.network.dynamics.rhythm import Rhythm, rhythm_of
from bridge.network.dynamics.trials import Trials
from bridge.network.trust import FAILURES
from bridge.network.uncertainty import SLOW
from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.reason import Reason

#: In seconds: courses are compared in bins of this width.
BIN = 0.05
# Trials differ if they do so by this share of the mean rate, beyond their counting noise.
_DIFFERENT = 0.25
# One standard deviation of the trials' own error, as a share: their input is Poisson.
_TRIAL_ERROR = 0.03
# In seconds: a rhythm is looked for from so long after the last change of the input.
_SETTLING = 0.4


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


def of_trials(trials: Trials) -> Course:
    """Return their mean; or the first alone, if they have a rhythm that the mean would blur."""
    protocol, record, count = trials.protocol, trials.record, trials.trials
    tick, rates, reasons = protocol.tick, record.rates, []
    mean = np.maximum(rates.mean(axis=(0, 2)), SLOW)
    binned, width = in_bins(rates, BIN / tick), min(BIN, len(rates) * tick)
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
    # The window holds some 500 spikes.
    widths = np.minimum(200 / (shown.shape[2] * trials.sizes * mean), 0.008) / tick
    smooth = [
        scipy.ndimage.gaussian_filter1d(shown[:, k].mean(axis=1), w) for k, w in enumerate(widths)
    ]
    course = np.transpose(smooth)
    places = np.minimum(np.arange(len(rates)) * len(binned) // len(rates), len(binned) - 1)
    variance = scipy.ndimage.uniform_filter1d(variance, 3, axis=0).clip(0)[places]
    apart = (rates - rates.mean(axis=2, keepdims=True)) / np.sqrt(max(count * (count - 1), 1))
    apart = scipy.ndimage.uniform_filter1d(apart, max(round(10 * BIN / tick), 1), axis=0)
    errors = np.dstack([_TRIAL_ERROR * course, apart * (np.sqrt(count) if reasons else 1)])
    kept = [own[..., : shown.shape[2]].mean(axis=2) for own in record.kept]
    course, errors, scatter, *kept = (
        padded(own, protocol.length)
        for own in (course, errors, np.sqrt(variance / (1 if reasons else count)), *kept)
    )
    return Course(
        protocol.circuit.names,
        tick,
        course,
        errors,
        scatter,
        named_traces(trials, kept),
        reasons,
        rhythm,
    )


def _rhythm(trials: Trials) -> Rhythm | None:
    """Return that of the longest time with steady input, if that is long enough to tell."""
    protocol, done = trials.protocol, trials.done
    given = [protocol.external, protocol.phase_at[:, None], *(own.course for own in protocol.dials)]
    changes = np.flatnonzero(np.diff(np.hstack(given)[:done], axis=0).any(axis=1))
    edges = np.concatenate([[0], changes, [done]])
    first, last = edges[np.diff(edges).argmax() :][:2]
    first += round(_SETTLING / protocol.tick)
    if trials.ran_away or (last - first) * protocol.tick < 1:
        return None
    tires = trials.crowd.slowest > 0
    rates = trials.record.rates[first:last]
    found = rhythm_of(protocol.circuit.circuit, rates, trials.sizes, protocol.tick, tires=tires)
    # A single change in each trial is a transient, or a decision.
    return found if found is not None and found.changes > 2 * trials.trials else None


def named_traces(trials: Trials, kept: list[Floats]) -> dict[str, dict[str, Any]]:
    """Return each population's [tick, variable] by name, with units."""
    found: dict[str, dict[str, Any]] = {name: {} for name in trials.protocol.circuit.names}
    for own, anatomy, values in zip(found.values(), trials.crowd.anatomies, kept, strict=True):
        variables = [*((n, anatomy.dims[n]) for n in anatomy.gates), *(s[:2] for s in anatomy.slow)]
        for (name, dim), column in zip(variables, values.T, strict=True):
            free = (
                n for n in (name, *(f"{name}_{k}" for k in range(2, 99))) if n not in {*own, "r"}
            )
            own[next(free)] = checks.with_unit(column, dim)
    return found


def in_bins(values: Floats, ticks: float) -> Floats:
    """Return the means of so many ticks along the first axis."""
    width = min(max(round(ticks), 1), len(values))
    return values[: len(values) // width * width].reshape(-1, width, *values.shape[1:]).mean(axis=1)


def padded(values: Floats, length: int) -> Floats:
    """Return `values` with NaN for the ticks that they lack."""
    missing = np.full((length - len(values), *values.shape[1:]), np.nan)
    return np.concatenate([values, missing])


def filled(values: Floats, others: Floats) -> Floats:
    """Return `values`, with `others` in the place of NaN."""
    return np.where(np.isnan(values), others, values)
