"""The efficacy of a synapse under renewal trains of any rate and regularity.

It covers those of Tsodyks and Markram (1997) in any spelling, and all others whose variables relax
on their own between spikes. The averages are over a fixed set of intervals.
"""

import ast
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy
from scipy.special import gammaincinv

from bridge.theories.terms import ONE, InseparableError, SplitSynapse, evaluated, is_fixed_builtin
from ratenet.checks import Floats
from spiking.circuits.code import assignments, parsed
from spiking.circuits.frozen import is_listed, plain
from spiking.circuits.links import Projection

_RATES, _SQUARED_CVS = np.geomspace(0.05, 1000, 18), np.array([0.02, 0.3, 0.8, 1.5])
_TRAINS, _SPIKES = 24, 160


def is_short_term(projection: Projection) -> bool:
    """Return whether a synapse only scales each spike, by a state that follows its own spikes."""
    try:
        split = SplitSynapse(projection, 0.0)
    except InseparableError:
        return False
    if len(split.terms) != 1 or np.ndim(split.terms[0].weight):
        return False
    term, model = split.terms[0], parsed("\n".join(split.equations))
    temporary = {name for name, *_ in assignments("\n".join(split.statements))}
    others = split.names - {*model.names, *split.values, *temporary}
    moving = [own for own in model.values() if own.type != "parameter"]
    return (
        (term.variable, term.summed, term.felt) == (None, False, ONE)
        and all(map(is_fixed_builtin, others))
        and not any(is_listed(split.values.get(name)) for name in split.names - model.names)
        and not model.parameter_names & temporary
        and not any(is_listed(split.values.get(name)) for name in model.parameter_names)
        and all("event-driven" in own.flags for own in moving)
    )


class EfficacyTable:
    """What the spikes of a short-term synapse deliver to a membrane with the time constant `tau`.

    Attributes
    ----------
    factor : float
        The constant part of the efficacy, which the table leaves out.
    slowest : float
        The longest time constant of the synapse, in seconds.
    """

    def __init__(self, projection: Projection, tau: float) -> None:
        split = SplitSynapse(projection, 0.0)
        self.factor = float(split.terms[0].weight) / (float(projection.weight) or 1.0)
        values = {k: v if callable(v) else np.mean(plain(v)) for k, v in split.values.items()}
        intervals = _intervals()[:, None] / _RATES[:, None, None]
        marks, self.slowest = _marks(split, values, intervals)
        mean = marks.mean(axis=(0, 3))
        noise = _variance(marks, intervals, tau) / _variance(1 + 0 * marks, intervals, tau)
        tables = np.stack([mean, noise / np.maximum(mean**2, 1e-300)], axis=2)
        self._spline = scipy.interpolate.CubicSpline(np.log(_RATES), tables)

    def __call__(self, rates: Floats, squared_cv: float) -> Any:
        """Return the mean efficacy, and the voltage variance over that of spikes with that mean."""
        tables = self._spline(np.log(np.clip(rates, _RATES[0], _RATES[-1])))
        shares = [np.interp(squared_cv, _SQUARED_CVS, row) for row in np.eye(len(_SQUARED_CVS))]
        return np.einsum("c,rck->kr", shares, tables)


efficacy_table = lru_cache(maxsize=256)(EfficacyTable)


@cache
def _intervals() -> Floats:
    """Return [spike, regularity, train]: gamma intervals with the mean 1, at even quantiles."""
    order = np.random.default_rng(0).random((_SPIKES, 1, _TRAINS)).argsort(axis=0)
    shapes = 1 / _SQUARED_CVS[:, None]
    found = gammaincinv(shapes, (order + 0.5) / _SPIKES)
    return found / found.mean(axis=0)


def _marks(split: SplitSynapse, values: dict[str, Any], intervals: Floats) -> tuple[Floats, float]:
    """Return the efficacy of the spike after each interval, and the slowest time constant."""
    model, term, relaxing = parsed("\n".join(split.equations)), split.terms[0], {}
    for name in model.diff_eq_names:
        at_zero, at_one = (evaluated(model[name].expr.code, values | {name: x}) for x in (0.0, 1.0))
        relaxing[name] = at_zero / (at_zero - at_one), at_zero - at_one
        values.setdefault(name, 0.0)
    steps = [(n, ast.unparse(value)) for n, value, _ in assignments("\n".join(split.statements))]
    steps.insert(term.place, ("", term.sent))
    marks = np.empty(intervals.shape)
    # The first pass forgets the start.
    for spike in [*range(_SPIKES)] * 2:
        for name, (level, speed) in relaxing.items():
            values[name] = level + (values[name] - level) * np.exp(-speed * intervals[spike])
        for name, code in steps:
            values[name] = evaluated(code, values)
        marks[spike] = values[""]
    return marks, max((1 / speed for _, speed in relaxing.values()), default=0.0)


def _variance(marks: Floats, intervals: Floats, tau: float) -> Floats:
    """Return the variance in time of a voltage that jumps by the marks, and decays with `tau`."""
    decays, voltage, squares = np.exp(-intervals / tau), np.zeros(marks.shape[1:]), 0.0
    for turn, spike in enumerate([*range(_SPIKES)] * 2):
        squares += (turn >= _SPIKES) * voltage**2 * tau / 2 * (1 - decays[spike] ** 2)
        voltage = voltage * decays[spike] + marks[spike]
    duration = intervals.sum(axis=0)
    return (squares / duration - (tau * marks.sum(axis=0) / duration) ** 2).mean(axis=2)
