"""Predict the rates of a circuit, or of a whole experiment, over time."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import Hz, ms, second

from bridge.network.choice import TheoryChoice, applicable, checked_theory, name_of
from bridge.network.course_report import Doubt, TimeCourse, means_between
from bridge.network.phase_by_phase import follow_phases
from bridge.network.prediction import wiring_of
from bridge.network.rates import Rates
from bridge.network.start import checked_start
from bridge.network.stimuli import held_at, reads_the_clock
from bridge.network.structure.wiring import lists_synapses
from bridge.reading.reader import as_phase
from bridge.reading.script.experiment import Experiment, Phase
from ratenet import checks
from ratenet.checks import Floats
from ratenet.errors import RunawayWarning, UnsupportedError
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason

__all__ = ["TimeCourse", "time_course"]

# Numbers for each sample of a population: the few traces of a theory, and their working copies.
_PER_SAMPLE = 6
# The same for each millisecond of "sampled", with the copies of the model that give its band.
_PER_TICK = 300
#: The theories with which "auto" follows a circuit themselves. "sampled" takes all others.
_OWN_DYNAMICS = ("jump", "qif")


def time_course(
    circuit: Any,
    duration: Any = None,
    *,
    theory: TheoryChoice = "auto",
    start: Any = None,
    resolution: Any = 1 * ms,
    noise: bool = False,
    seed: int | None = None,
) -> TimeCourse:
    """Predict the rates of a circuit over time.

    Parameters
    ----------
    circuit : Circuit, brian2.Network or Experiment
        An experiment, from `read_script`, is followed through all its phases.
    duration : Quantity (second)
        Left out for an experiment.
    theory : str or Theory
        As for `predict`. "auto" follows the voltage densities of LIF neurons with static synapses,
        and the exact equations of QIF neurons. For all else, and for several phases, it takes
        "sampled": a rate model whose states include adaptation, thresholds, synaptic gates,
        depression and facilitation.
    start : Quantity (hertz) or mapping, optional
        The rates at time 0, as for `predict`. By default the circuit starts as its simulation does.
    resolution : Quantity (second)
        Time between samples.
    noise : bool
        Whether to return one trial, with the fluctuations that the populations' finite size causes.
    seed : int, optional
        Fixes that trial.

    Returns
    -------
    TimeCourse

    Raises
    ------
    SizeLimitError
        If the samples, or the time steps of "jump", "volley" and "sampled", would take more than
        2 GB.

    Warns
    -----
    AssumptionWarning
        If "jump" or "volley" cannot resolve a population's weak noise.
    RunawayWarning
        If the rates grow without bound. They are NaN from there on.
    """
    phases, notes = _phases(circuit, duration)
    first, seconds = phases[0].circuit, sum(float(phase.duration) for phase in phases)
    step = checks.scalar("resolution", resolution, second, above=0)
    checks.size(
        seconds / step * (2 + _PER_SAMPLE * len(first.names)),
        f"duration={checks.shown(seconds * second)} at resolution={checks.shown(resolution)}",
        "Shorten the duration, or take samples further apart with resolution.",
    )
    if not isinstance(noise, bool | np.bool_):
        raise TypeError(f"noise is {checks.shown(noise)}. Pass True or False; the sizes fix it.")
    times = np.linspace(0, seconds, max(round(seconds / step), 1) + 1)
    begin, seed = checked_start(first, start), checks.seed(seed)
    if not _is_sampled(phases, checked_theory("theory", theory), noise):
        return follow_phases(phases, theory, begin, times, notes)
    checks.size(
        1e3 * seconds * _PER_TICK * len(first.names),
        f"duration={checks.shown(seconds * second)} in steps of 1 ms",
        "Shorten the duration; bridge.predict gives the rates that it ends in.",
    )
    course = _sampled(phases, begin and begin.means, times, seed if noise else None, notes)
    if any(reason.name == "runaway" for reason in course.reasons):
        message = "the rates grow without bound, and are NaN from there on. Strengthen inhibition."
        warnings.warn(message, RunawayWarning, stacklevel=2)
    return course


def _phases(subject: Any, duration: Any) -> tuple[Sequence[Phase], list[Reason]]:
    """Return the phases, and what was approximated in reading them."""
    if isinstance(subject, Experiment):
        if duration is not None:
            shown = checks.shown(duration)
            raise ValueError(f"duration is {shown}, but an experiment has its own. Leave it out.")
        if not float(subject.duration):
            raise ValueError(f"{subject.script.name} runs for no time. Give its run a duration.")
        phases, notes = list(subject.phases), list(subject.notes)
        if subject.stop is not None and subject.stop.may_run_again:
            notes.append(Reason("incomplete", f"the script was read only up to {subject.stop}"))
    else:
        if duration is None and isinstance(subject, Phase):
            duration = subject.duration
        if duration is None:
            raise TypeError("duration is missing. Give it, as in time_course(circuit, 1*second).")
        seconds = checks.scalar("duration", duration, second, above=0)
        phases, notes = [as_phase(subject, seconds * second)], []
    return phases, [*notes, *(note for phase in phases for note in phase.circuit.notes)]  # type: ignore[list-item]


def _is_sampled(phases: Sequence[Phase], theory: TheoryChoice, noise: bool) -> bool:
    """Return whether the populations' own neurons are needed; raise if nothing can follow them."""
    name, circuits = name_of(theory), [held_at(p.circuit, p.start) for p in phases]
    best = {applicable(theory, circuit).name for circuit in circuits}
    refusal = None
    if name not in ("auto", "sampled") or "qif" in best:
        refusal = f'theory="{min(best)}" has none'
    elif any(_has_patterns(phase, own) for phase, own in zip(phases, circuits, strict=True)):
        refusal = "a ring, a sheet or stored patterns are followed in units, which have none"
    if refusal and noise:
        raise UnsupportedError(
            f"noise=True needs the populations' own neurons, but {refusal}. Leave it out, or "
            "simulate the network."
        )
    if refusal:
        return False
    is_plain = best <= {*_OWN_DYNAMICS} and len(phases) == 1
    return name == "sampled" or noise or not is_plain or reads_the_clock(phases[0].circuit)


def _has_patterns(phase: Phase, held: Circuit) -> bool:
    return lists_synapses(held) and wiring_of(held, phase._listed, phase.start).has_patterns


def _sampled(
    phases: Sequence[Phase],
    start: Floats | None,
    times: Floats,
    seed: int | None,
    notes: list[Reason],
) -> TimeCourse:
    from bridge.network.dynamics.course import courses_of

    courses = courses_of(phases, start, seed)
    whole = _with_all_populations([phase.circuit for phase in phases])
    lengths = np.concatenate([np.full(len(own.rates), own.tick) for own in courses])
    edges, half = np.append(0, np.cumsum(lengths)) * times[-1] / lengths.sum(), times[1] / 2

    def sampled(parts: Sequence[Floats], starts: Floats, stops: Floats) -> Floats:
        return means_between(edges, np.concatenate(parts), starts, stops)

    def spread(values: Floats, names: Sequence[str]) -> Floats:
        """Return [tick, population, ...] for all populations, and as many causes as any has."""
        causes = [max(own.errors.shape[2] for own in courses)] * (values.ndim - 2)
        found = np.zeros((len(values), len(whole.names), *causes))
        for k, name in enumerate(names):
            found[:, whole.names.index(name)].T[: len(values[:, k].T)] = values[:, k].T
        return found

    ends = np.cumsum([float(phase.duration) for phase in phases])
    fields = "rates", "errors", "scatter"
    parts = [[spread(getattr(own, name), own.names) for own in courses] for name in fields]
    rates, errors, scatter = (sampled(own, times - half, times + half) for own in parts)
    traces: dict[str, dict[str, Any]] = {}
    for name, rate in zip(whole.names, rates.T, strict=True):
        own = [course.traces.get(name, {}) for course in courses]
        traces[name] = {"r": rate * Hz}
        for key, example in {k: v for found in own for k, v in found.items()}.items():
            pairs = zip(own, courses, strict=True)
            values = [np.asarray(f.get(key, np.full(len(c.rates), np.nan))) for f, c in pairs]
            traces[name][key] = checks.with_unit(
                sampled(values, times - half, times + half), example
            )
    reasons = [*(reason for course in courses for reason in course.reasons), *notes]
    rhythm = next((course.rhythm for course in courses if course.rhythm), None)
    means = sampled(parts[0], np.append(0, ends[:-1]), ends)
    doubt, named = Doubt(errors, scatter, reasons, rhythm), Rates(whole, rates.T * Hz)
    return TimeCourse("sampled", times * second, named, traces, whole, ends, means, doubt)


def _with_all_populations(circuits: Sequence[Circuit]) -> Circuit:
    """Return the first circuit, or one with the populations of all if they have different ones."""
    if all(own.names == circuits[0].names for own in circuits):
        return circuits[0]
    populations = {p.name: p for circuit in circuits for p in circuit.populations}
    groups = {name: own for circuit in circuits for name, own in circuit.groups.items()}
    return replace(Circuit(list(populations.values())), groups=groups)
