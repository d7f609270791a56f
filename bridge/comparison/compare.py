"""Set the predicted rates of a circuit beside its simulation."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import second

from bridge.comparison.own_network import run_own_network
from bridge.comparison.recorded import recorded_runs
from bridge.comparison.result import Comparison
from bridge.comparison.runs import simulate_wirings, wiring_seeds
from bridge.comparison.whole_script import joined, lasting_populations, simulate_script
from bridge.network.choice import TheoryChoice, applicable
from bridge.network.ladder import TOLERANCE, checked_tolerance
from bridge.network.prediction import Prediction, predict_quietly
from bridge.network.stimuli import varies
from bridge.network.time_course import TimeCourse, time_course
from bridge.reading import as_circuit
from bridge.reading.inventory import is_network
from bridge.reading.reader import Reading, read_network
from bridge.reading.script.experiment import Experiment
from ratenet.wording import listing
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason
from spiking.measures.recording import Recording, checked_transient
from spiking.networks.runner import warn_of_runaway

__all__ = ["Comparison", "checked_theories", "compare", "compare_experiment", "comparison_of"]

# The budget keeps a network's wiring up to this size. Beyond it, one wiring is much like another.
_MOST_LISTED = 2e6


def compare(
    circuit: Any,
    duration: Any = None,
    *,
    spikes: Any = None,
    seed: int | None = None,
    theory: TheoryChoice | Sequence[TheoryChoice] = "auto",
    tolerance: float | None = TOLERANCE,
    repeats: int | None = None,
    transient: Any = None,
    progress: bool | None = None,
    read_options: Mapping[str, Any] | None = None,
    **limits: Any,
) -> Comparison:
    """Simulate a circuit, and set its rates and synchrony beside the prediction.

    Parameters
    ----------
    circuit : Circuit, brian2.Network or Experiment
        A network is itself run, from its present state with its clock set back to 0. Afterwards
        it is as it was, and its monitors have recorded nothing. The script of an experiment is
        executed again with its runs simulated, and is stopped before it changes a file.
    duration : Quantity (second)
        Length of each run. An experiment has its own.
    spikes : optional
        Recorded spikes to use instead of a simulation: anything that `spiking.as_recording`
        takes, or a list of Recordings as trials. They may cover only some populations.
    seed : int, optional
    theory : str or sequence of str
        One or more of the theories of `predict`.
    tolerance : float or None
        As for `predict`.
    repeats : int, optional
        Number of wirings: by default 8, or fewer for circuits of more than 2,500 neurons. A
        network keeps its wiring, so its repeats differ only in their noise; the default is 1.
    transient, progress, **limits
        As for `spiking.simulate`; the limits are `max_rate`, `max_neurons` and `max_synapses`.
        An experiment has no transient by default.
    read_options : mapping, optional
        For a network, options of `read`, such as ``{"strict": False}``.

    Returns
    -------
    Comparison
        Print it, take its ``.table``, or draw it with `plot_comparison`. For input that varies
        and for an experiment, ``.course_table()`` has the two time courses.
    """
    options = {"progress": progress, **limits}
    if isinstance(circuit, Experiment):
        others = {"duration": duration, "spikes": spikes, "read_options": read_options}
        if given := [name for name, value in others.items() if value is not None]:
            raise TypeError(f"{given} is given, but an experiment has its own. Leave it out.")
        checked_tolerance(tolerance)
        transient = checked_transient(transient or 0 * second, float(circuit.duration)) * second
        seeds, _ = (
            wiring_seeds(seed, 1 if repeats is None else repeats),
            lasting_populations(circuit),
        )
        courses = [time_course(circuit, theory=own) for own in _distinct(theory)]
        return compare_experiment(circuit, courses, seeds, transient, **options)
    if duration is None and spikes is None:
        raise TypeError("compare needs a duration to simulate, as in 1*second, or recorded spikes.")
    reading = circuit if isinstance(circuit, Reading) else None
    if is_network(circuit):
        reading = read_network(circuit, **(read_options or {}))
    elif read_options:
        raise ValueError(
            f"read_options is {read_options}, but circuit is no network. Leave it out."
        )
    circuit = reading.circuit if reading else as_circuit(circuit)
    tolerance, options["transient"] = checked_tolerance(tolerance), transient
    theories: Sequence[TheoryChoice | TimeCourse]
    if varies(circuit) and duration is not None:
        # Whatever no theory can follow in time is refused before the simulation.
        theories = [time_course(reading or circuit, duration, theory=t) for t in _distinct(theory)]
    else:
        theories = _distinct(theory) if varies(circuit) else checked_theories(theory, circuit)
    if spikes is not None:
        if repeats is not None or limits:
            given = ["repeats"] * (repeats is not None) + list(limits)
            raise TypeError(f"{given} belong to a simulation, but spikes is given. Leave them out.")
        recordings = recorded_runs(spikes, circuit, reading, duration, transient)
    elif reading:
        recordings = run_own_network(reading, duration, repeats, seed, **options)
    else:
        recordings = simulate_wirings(circuit, duration, repeats, seed, **options)
    return comparison_of(circuit, recordings, theories, tolerance, reading and reading.listed)


def compare_experiment(
    experiment: Experiment,
    courses: Sequence[TimeCourse],
    seeds: Sequence[int | None],
    transient: Any = 0 * second,
    **options: Any,
) -> Comparison:
    """Simulate an experiment once for each seed, and set that beside its predicted courses."""
    names, first = lasting_populations(experiment), experiment.phases[0].circuit
    recordings = [
        joined(simulate_script(experiment, s, **options), names, transient) for s in seeds
    ]
    warn_of_runaway(recordings)
    notes = list(experiment.notes)
    if left := sorted({n for phase in experiment.phases for n in phase.circuit.names} - {*names}):
        notes.append(Reason("left out", f"not all phases have {listing(left)} at one size"))
    changes = np.cumsum([float(phase.duration) for phase in experiment.phases[:-1]])
    by_theory = {course.theory: course for course in courses}
    return Comparison(
        first.replace(notes=notes), tuple(recordings), {}, by_theory, None, (*changes,)
    )


def _distinct(theory: TheoryChoice | Sequence[TheoryChoice]) -> list[TheoryChoice]:
    names: list[Any] = list(theory) if isinstance(theory, list | tuple) else [theory]
    if not names:
        raise ValueError('theory is empty. Name at least one, or leave it out for "auto".')
    return [name for k, name in enumerate(names) if name not in names[:k]]


def checked_theories(
    theory: TheoryChoice | Sequence[TheoryChoice], circuit: Circuit
) -> list[TheoryChoice]:
    """Return the distinct theories that were asked for, once each is known to apply."""
    for name in (names := _distinct(theory)):
        applicable(name, circuit)
    return names


def comparison_of(
    circuit: Circuit,
    recordings: Sequence[Recording],
    theories: Sequence[Any],
    tolerance: float | None = None,
    listed: Callable[[], Circuit | None] | None = None,
) -> Comparison:
    """Return the comparison of finished runs with checked theories, or with their results."""
    if varies(circuit):
        choices = (t._request.theory if isinstance(t, Prediction) else t for t in theories)
        courses = (
            t
            if isinstance(t, TimeCourse)
            else time_course(circuit, recordings[0].duration, theory=t)
            for t in choices
        )
        return Comparison(circuit, tuple(recordings), {}, {c.theory: c for c in courses})
    predictions = [
        t if isinstance(t, Prediction) else predict_quietly(circuit, t, None, tolerance, listed)
        for t in theories
    ]
    wiring = listed() if listed and circuit.synapse_count <= _MOST_LISTED else None
    return Comparison(circuit, tuple(recordings), {p.theory: p for p in predictions}, {}, wiring)
