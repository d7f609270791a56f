"""Follow phases with a theory's own dynamics, or with the units of a structured network."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, second

import ratenet
from bridge.network.choice import TheoryChoice, choose_theory, warn_of_approximations
from bridge.network.course_report import Doubt, TimeCourse
from bridge.network.ladder import Request
from bridge.network.prediction import predicted, wiring_of
from bridge.network.rate_model import UnitModel, unit_model
from bridge.network.rates import Rates
from bridge.network.start import Start
from bridge.network.stimuli import held_at, shifted
from bridge.network.uncertainty import INTERVAL, SLOW
from bridge.reading.script.experiment import Phase
from bridge.theories.contract import Theory
from bridge.theories.jump import Jump
from ratenet import checks
from ratenet.checks import Floats
from ratenet.errors import UnsupportedError
from spiking.circuits.reason import Reason

# These concern a steady state, which a course need not be in.
_OF_A_STATE = ("saddle", "unconverged", "fold", "uncertain")
# In seconds: by how much a rate model with rough lags may be early or late.
_LAG_ERROR = 0.02


class _End(NamedTuple):
    """Where a phase ends: its rates, and the whole state if a rate model was integrated.

    Densities and the QIF equations are exact in time; other rate models have rough lags.
    """

    rates: Start | None
    state: Any = None
    is_exact: bool = False


def follow_phases(
    phases: Sequence[Phase],
    theory: TheoryChoice,
    start: Start | None,
    times: Floats,
    notes: list[Reason],
) -> TimeCourse:
    """Return the course at evenly spaced `times`. Each phase begins where its predecessor ends."""
    circuit, ends = phases[0].circuit, np.cumsum([float(phase.duration) for phase in phases])
    if any(phase.circuit.names != circuit.names or phase.silent for phase in phases):
        raise UnsupportedError(
            'populations come and go between the runs, which only theory="sampled" follows, and '
            "not for QIF neurons or a structured wiring. Pass each phase's circuit by itself."
        )
    if assigned := [name for phase in phases for own in phase.assigned.values() for name in own]:
        names = ", ".join(dict.fromkeys(assigned))
        text = f"the script sets {names} between runs, but only the rates carry over"
        notes = [*notes, Reason("state", text)]
    found: dict[int | None, _End] = {None: _End(start)}
    parts, moments = [], []
    for number, phase in enumerate(phases):
        if not (seconds := float(phase.duration)):
            found[number] = found[phase.follows]
            continue
        own = np.linspace(0, seconds, max(round(seconds / times[1]), 1) + 1)
        name, values, found[number] = _followed(phase, theory, found[phase.follows], own)
        parts.append(values)
        moments.append(own + ends[number] - seconds)
    values = parts[0] if len(parts) == 1 else _joined(parts, moments, times)
    traces = {
        n: {key: own[:, k] for key, own in values.items()} for k, n in enumerate(circuit.names)
    }
    judge = _SteadyStates(
        phases, theory, times, np.asarray(values["r"]), found[len(phases) - 1], notes
    )
    rates = Rates(circuit, values["r"].T)
    return TimeCourse(name, times * second, rates, traces, circuit, ends, None, judge)


def _followed(
    phase: Phase, theory: TheoryChoice, before: _End, times: Floats
) -> tuple[str, dict[str, Any], _End]:
    circuit = shifted(phase.circuit, phase.start)

    def listed() -> Any:
        actual = phase._listed()
        return actual and shifted(actual, phase.start)

    if units := unit_model(circuit, listed, theory, None):
        return units.theory, *_of_units(units, times, before.rates)
    chosen, means = choose_theory(theory, circuit), before.rates and before.rates.means
    warn_of_approximations(chosen)
    values, state = None, None
    if isinstance(chosen, Jump) and means is None:
        voltages = [phase._initial.get(name, {}).get("v") for name in circuit.names]
        values = chosen.time_course(times, None, voltages)
    if not (values := values or chosen.time_course(times, means)):
        values, state = _integrated(chosen, times, before.state or chosen.model_start(means))
    last = Start(list(np.asarray(values["r"])[-1]))
    return chosen.name, values, _End(last, state, state is None or chosen.follows_rate_model)


def _of_units(units: UnitModel, times: Floats, start: Start | None) -> tuple[dict[str, Any], _End]:
    geometry, where = units.geometry, units.geometry.hearing.where
    rates = start.in_row(where) if start else np.zeros(geometry.hearing.size)
    # The wiring's own unevenness, which the units lack, would upset an unstable uniform state.
    rates = geometry.averaged(rates) + 0.01 * np.random.default_rng(0).random(len(geometry.sizes))
    path = ratenet.integrate(
        units.model, times[-1] * second, initial={"r": rates * Hz}, dt=times[1] * second
    )
    rates = np.asarray(path["r"])
    last = Start([rates[-1, geometry.labels[own]] for own in where])
    return {"r": rates @ geometry.shares.T * Hz}, _End(last)


def _integrated(theory: Theory, times: Floats, initial: Any) -> tuple[dict[str, Any], Any]:
    model = theory.rate_model()
    path = ratenet.integrate(model, times[-1] * second, initial=initial, dt=times[1] * second)
    variables = {name: path[name].reshape(len(times), -1) for name in model.states}
    return theory.observed(variables), dict(path.final)


def _joined(parts: list[dict[str, Any]], moments: list[Floats], times: Floats) -> dict[str, Any]:
    at, found = np.concatenate(moments), {}
    for key in (key for key in parts[0] if all(key in part for part in parts)):
        columns = np.concatenate([np.asarray(part[key]) for part in parts]).T
        values = np.transpose([np.interp(times, at, own) for own in columns])
        found[key] = checks.with_unit(values, parts[0][key])
    return found


@dataclass(frozen=True, eq=False)
class _SteadyStates:
    """Judges a course by the steady states at its lowest rates, at its highest, and at its end."""

    phases: Sequence[Phase]
    theory: TheoryChoice
    times: Floats
    rates: Floats
    end: _End
    notes: list[Reason]

    def __call__(self) -> Doubt:
        rates, times = self.rates, self.times
        if not np.isfinite(rates).all():
            text = "the rates grow without bound, or the equations fail"
            return Doubt(np.nan * rates[..., None], np.nan * rates, [Reason("runaway", text)])
        starts = np.cumsum([0, *(float(phase.duration) for phase in self.phases)])[:-1]
        # The first response is no steady state.
        total, skipped = rates.sum(axis=1), len(times) // 5
        rest = total[skipped:]
        moments = {len(times) - 1, skipped + int(rest.argmin()), skipped + int(rest.argmax())}
        shares, reasons, seen = [], dict[str, Reason](), list[Any]()
        for k in sorted(moments, reverse=True):
            number = max(int(np.searchsorted(starts, times[k])) - 1, 0)
            phase = self.phases[number]
            at = phase.start + (times[k] - starts[number]) * second
            if (held := held_at(phase.circuit, at)) in seen:
                continue
            start = Start(list(rates[k])) if seen else self.end.rates
            seen.append(held)
            found = predicted(Request(self.theory), held, wiring_of(held, phase._listed, at), start)
            if (state := found._state).found:
                # What the prediction adds for shared fluctuations, the course lacks.
                lacking = np.abs(state.rates - state.mean_field)
                shares.append(
                    (found._verdict.errors.half_width + lacking) / np.maximum(state.rates, SLOW)
                )
            reasons |= {own.name: own for own in found.reasons if own.name not in _OF_A_STATE}
        share = np.max(shares, axis=0) if shares else np.nan
        errors = share * np.maximum(rates, np.minimum(SLOW, 10 * rates)) / INTERVAL
        lag = 0 if self.end.is_exact else round(_LAG_ERROR / times[1])
        earlier, later = (
            rates[np.clip(np.arange(len(times)) + k, 0, len(times) - 1)] for k in (-lag, lag)
        )
        return Doubt(
            errors[..., None], np.abs(later - earlier) / 2, [*reasons.values(), *self.notes]
        )
