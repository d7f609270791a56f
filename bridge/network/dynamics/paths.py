"""Integrate the rate model through a protocol, together with copies that have its likely errors."""

import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from brian2 import second

import ratenet
from bridge.network.dynamics.model import Assembly
from bridge.network.dynamics.survey import Survey
from bridge.network.dynamics.trials import Record
from bridge.theories.crowd.crowd import pooled
from bridge.theories.crowd.surface import drive_of
from ratenet import NumericalFunction, RateModel
from ratenet.checks import Floats
from spiking.circuits.frozen import plain

#: In seconds: after a new start, the neurons' own first response stands in for the model.
ONSET = 0.06
# Input that is steady for less than this is integrated as one that changes, in steps up to this.
_STEADY, _CHANGING_STEP = 0.02, 3e-3
# One standard deviation of what the model gets wrong: the rate as a share, the lags as a share, and
# the drive by itself and where all noise is recurrent, and so not quite Poisson.
_GAIN_ERROR, _LAG_ERROR, _DRIVE_ERROR, _RECURRENT_ERROR = 0.015, 0.3, 0.02, 0.1
# A model that needs more steps than this for a second oscillates too fast to be followed.
_MOST_STEPS = 4000


def follow_model(survey: Survey, pilot: Record, pairs: int, start: Floats | None) -> Record:
    """Return the model's course as a first trial, and then so many `pairs` with opposite errors.

    It starts from the state of the `pilot`. With `start`, that had these rates at the time 0.
    """
    protocol, size, copies = survey.protocol, len(survey.tables), 1 + 2 * pairs
    rng = np.random.default_rng(0)

    def errors(*shape: int) -> Floats:
        drawn = rng.standard_normal((pairs, *shape))
        drawn /= np.sqrt((drawn**2).mean(axis=0)) if pairs else 1
        return np.concatenate([np.zeros((1, *shape)), drawn, -drawn])

    inputs = _Inputs(survey)
    assembly = Assembly(survey, copies, errors(size, 64), inputs.function)
    model = assembly.model()
    family = np.array([survey.tables.index(table) for table in survey.tables])
    # Alike populations have alike errors, and all err together in part.
    gain, bias, lags = (((errors(size)[:, family] + errors(1)) / 2**0.5).ravel() for _ in range(3))
    drive = _DRIVE_ERROR + _RECURRENT_ERROR * _recurrent_share(survey, pilot)
    changes = {"gain": 1 + _GAIN_ERROR * gain, "bias": bias * np.tile(drive, copies)}
    changes |= {
        k: model.parameters[k] * np.exp(_LAG_ERROR * lags) for k in ("tau_quiet", "tau_busy")
    }
    model = model.with_parameters(changes)
    states = np.full((protocol.length + 1, len(model.states), copies * size), np.nan)
    ends: dict[int | None, Floats] = {}
    for phase, stretch in enumerate(protocol.stretches):
        first, last = stretch.ticks.start, stretch.ticks.stop
        if phase:
            parameters, couplings = assembly.weights(phase)
            model = model.with_parameters(parameters | {k: own[0] for k, own in couplings.items()})
        is_new = not phase or stretch.follows is None or stretch.assigned
        if is_new and first < len(pilot.sent):
            rates = None if phase else start
            onset = 0 if rates is not None else round(ONSET / protocol.tick)
            first = min(first + onset, last, len(pilot.sent))
            state = _taken_over(assembly, model, pilot, max(first - 1, 0), rates)
            ends.setdefault(None, _taken_over(assembly, model, pilot, 0, None))
        else:
            state = ends[stretch.follows].copy()
            _assign(assembly, model, state, stretch.assigned)
        states[first] = state
        for low, high, step in inputs.pieces(first, last):
            if np.isfinite(states[low]).all():
                states[low : high + 1] = integrated(
                    model, states[low], low, high, protocol.tick, step
                )
        ends[stretch.number] = states[last].copy()
    return record_of(assembly, model, (states[1:] + states[:-1]) / 2)


def integrated(
    model: RateModel, state: Floats, first: int, last: int, tick: float, step: float | None = None
) -> Floats:
    """Return [tick, variable, unit] from one tick to another; NaN after a failure."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        path = ratenet.integrate(
            model,
            (last - first) * tick * second,
            initial=model.kernel.layout.unpack(state.ravel()),
            dt=tick * second,
            start=first * tick * second,
            rtol=1e-3,
            max_step=step and step * second,
            max_steps=round(_MOST_STEPS * (1 + (last - first) * tick)),
            progress=False,
        )
    return path.vectors[: last - first + 1].reshape(-1, *state.shape)


def record_of(assembly: Assembly, model: RateModel, states: Floats) -> Record:
    """Return states [tick, variable, unit] as a record whose trials are the copies."""
    survey, v, size = assembly.survey, assembly.variables, len(assembly.survey.tables)
    flat = states.reshape(len(states), -1)

    def values(name: str) -> Floats:
        """Return [tick, population, copy]."""
        own = model.kernel.evaluate(name, 0.0, flat) if name not in model.states else None
        own = states[:, model.states.index(name)] if own is None else own
        return own.reshape(len(states), -1, size).swapaxes(1, 2)

    sent, sizes = np.ones((2, len(states), len(survey.crowd.routes.signals), assembly.copies))
    sent[:, :size] = np.maximum(values("r"), 0)
    for column, name in enumerate(v.signals.names):
        means, own_sizes = values(f"sent_{name}"), values(f"size_{name}")
        for k, (chart, columns) in enumerate(zip(survey.charts, v.signals.own, strict=True)):
            if column in columns:
                signal = chart.signals[columns.index(column)]
                sent[:, signal], sizes[:, signal] = means[:, k], own_sizes[:, k]
    kept = [
        np.reshape(
            [values(n)[:, k] for n in _kept(assembly, k)], (-1, len(states), assembly.copies)
        )
        for k in range(size)
    ]
    return Record(sent, sizes, [own.swapaxes(0, 1) for own in kept])


def state_of(assembly: Assembly, model: RateModel, rates: Floats, kept: list[Floats]) -> Floats:
    """Return [variable, unit] for the rates of all units, and each population's kept variables."""
    size = len(kept)
    state = np.zeros((len(model.states), len(rates)))
    state[model.states.index("r")], state[model.states.index("drive")] = rates, drive_of(rates)
    for k, values in enumerate(kept):
        for name, value in zip(_kept(assembly, k), values, strict=True):
            state[model.states.index(name), k::size] = value
    for column in assembly.delays:
        name = assembly.variables.places.names[column]
        couplings = (own for own in model.couplings if own.endswith(name) and "noise_" not in own)
        arriving = sum(model.kernel.evaluate(own, 0.0, state.ravel()) for own in couplings)
        state[[model.states.index(f"{stage}_{name}") for stage in ("halfway", "late")]] = arriving
    return state


def _kept(assembly: Assembly, population: int) -> list[str]:
    v = assembly.variables
    return [own.names[column] for own in (v.gates, v.slow) for column in own.own[population]]


def _taken_over(
    assembly: Assembly, model: RateModel, pilot: Record, tick: int, rates: Floats | None
) -> Floats:
    recent = slice(max(tick + 1 - round(0.015 / assembly.survey.protocol.tick), 0), tick + 1)
    rates = pilot.rates[recent].mean(axis=(0, 2)) if rates is None else rates
    kept = [own[tick].mean(axis=1) for own in pilot.kept]
    return state_of(assembly, model, np.tile(rates, assembly.copies), kept)


def _assign(assembly: Assembly, model: RateModel, state: Floats, assigned: Any) -> None:
    survey = assembly.survey
    for k, (name, anatomy) in enumerate(
        zip(survey.protocol.circuit.names, survey.crowd.anatomies, strict=True)
    ):
        own = [*anatomy.gates, *(slow.name for slow in anatomy.slow if slow.sender is None)]
        for variable, column in zip(own, _kept(assembly, k), strict=False):
            if variable in assigned.get(name, ()):
                values = np.atleast_1d(plain(assigned[name][variable]))
                row = state[model.states.index(column), k :: len(survey.tables)]
                row[:] = row * np.isnan(values).mean() + np.nan_to_num(values).mean()


def _recurrent_share(survey: Survey, pilot: Record) -> Floats:
    """Return, by population, the share of its noise that comes from the network, at most."""
    crowd, protocol = survey.crowd, survey.protocol
    sent, inner = np.abs(pilot.sent * pilot.sizes).mean(axis=(0, 2)), crowd.signals >= 0
    heard = np.where(inner, sent[crowd.signals.clip(0)], protocol.circuit.external[crowd.links])
    found = []
    for k, anatomy in enumerate(crowd.anatomies):
        onto = pooled(crowd.channels, k, anatomy.places) * (heard * survey.loudness)[:, None]
        found.append((onto[inner].sum(axis=0) / (onto.sum(axis=0) + 1e-300)).max(initial=0))
    return np.array(found)


class _Inputs:
    """The rates of the inputs and the dials [tick, term, population], as a function of time."""

    def __init__(self, survey: Survey) -> None:
        protocol, size = survey.protocol, len(survey.tables)
        rates = np.pad(protocol.external, ((0, 0), (0, 1)))
        columns = [rates[:, links] for *_, links in protocol.lowered[0].input_terms()]
        for n in range(max(own.course.shape[1] for own in protocol.dials)):
            courses = (own.course for own in protocol.dials)
            none = np.zeros(protocol.length)
            columns.append(np.transpose([c[:, n] if n < c.shape[1] else none for c in courses]))
        self._table, self._tick, self._size = np.stack(columns, axis=1), protocol.tick, size
        self.function = NumericalFunction(
            self._value, lambda *_: (0.0, 0.0, 0.0), arg_units=[1, 1, second], return_unit=1
        )

    def _value(self, unit: Any, term: Any, time: Any) -> Floats:
        place = min(max(time.flat[0] / self._tick - 0.5, 0), len(self._table) - 1)
        now = self._table[int(place) : int(place) + 2, int(term.flat[0])]
        return (now[0] + place % 1 * (now[-1] - now[0]))[unit % self._size]

    def pieces(self, first: int, last: int) -> Iterator[tuple[int, int, float | None]]:
        """Yield ranges of ticks, each with the longest step that misses no change in it."""
        changes = np.flatnonzero(np.diff(self._table[first:last], axis=0).any(axis=(1, 2))) + first
        bounds = np.concatenate([[first - 2], changes, [last]])
        gaps = np.flatnonzero(np.diff(bounds) * self._tick > _STEADY)
        steady = {int(bounds[k] + 2): int(bounds[k + 1]) for k in gaps}
        for low, high in pairwise(sorted({first, last, *steady, *steady.values()})):
            yield low, high, None if low in steady else _CHANGING_STEP
