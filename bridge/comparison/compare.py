"""Set the predicted rates of a circuit beside its simulation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bridge.comparison.budget import ErrorBudget, error_budget
from bridge.comparison.own_network import run_own_network
from bridge.comparison.recorded import recorded_runs
from bridge.comparison.rows import comparison_row, simulated_columns
from bridge.comparison.runs import simulate_wirings
from bridge.lowering import lower
from bridge.network.choice import TheoryChoice, applicable
from bridge.network.ladder import TOLERANCE, checked_tolerance
from bridge.network.prediction import Prediction, predict_quietly
from bridge.network.rates import with_error_bars
from bridge.network.stimuli import refuse_timed_neurons, varies
from bridge.network.time_course import TimeCourse, time_course
from bridge.reading import as_circuit
from bridge.reading.inventory import is_network
from bridge.reading.reader import Reading, read_network
from bridge.theories.linear.effective import wta_layout
from ratenet.display import Report
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason
from spiking.measures.recording import Recording

# The budget keeps a network's wiring up to this size. Beyond it, one wiring is much like another.
_MOST_LISTED = 2e6


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Report):
    """Predicted against simulated rates.

    Attributes
    ----------
    circuit : Circuit
    recordings : tuple of Recording
        One per wiring or trial.
    predictions : dict of Prediction
        By theory, for constant input.
    courses : dict of TimeCourse
        By theory, for input that varies in time. The table then holds means over time.
    table : DataFrame
        A row per theory and population: `predicted_hz`; `simulated_hz` with its standard error
        `sem_hz` over wirings (over blocks of time if there is one run); `error`, which is
        (predicted - simulated) / simulated; `psi` with its chance level `psi_floor`; `chi`; and
        the predicted `regime`, `reliable` and `uncertainty_hz`. QIF circuits also have the size
        of their order parameter as `kuramoto_predicted` and `kuramoto_simulated`. The printed
        table adds each prediction's `chi`.
    budget : ErrorBudget
        For constant input; see `error_budget`.
    """

    circuit: Circuit
    recordings: tuple[Recording, ...]
    predictions: dict[str, Prediction]
    courses: dict[str, TimeCourse]
    _listed: Circuit | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        """The comparison, a row per theory and population."""
        recorded = self.recordings[0].spikes
        simulated = {name: simulated_columns(self.recordings, name) for name in recorded}
        rows = [
            comparison_row(name, theory, float(prediction.rates[name]), columns)
            | {"regime": prediction.regime, "reliable": prediction.reliable}
            | {"uncertainty_hz": float(prediction.uncertainty[name])}
            | self._kuramoto(name, prediction)
            for theory, prediction in self.predictions.items()
            for name, columns in simulated.items()
        ]
        rows += [
            comparison_row(name, theory, self._steady_mean(course.t, course.rates[name]), columns)
            | {"regime": "driven", "reliable": None}
            | self._kuramoto(name, course)
            for theory, course in self.courses.items()
            for name, columns in simulated.items()
        ]
        return pd.DataFrame(rows)

    @cached_property
    def budget(self) -> ErrorBudget:
        """Where the error of the classic prediction comes from."""
        return error_budget(self)

    def _steady_mean(self, times: Any, values: Any) -> float:
        steady = np.asarray(times) >= float(self.recordings[0].transient) - 1e-12
        return float(np.asarray(values)[steady].mean()) if steady.any() else np.nan

    def _kuramoto(self, name: str, theory: Prediction | TimeCourse) -> dict[str, float]:
        key, traces = "order_parameter", [run.traces.get(name, {}) for run in self.recordings]
        if key not in traces[0]:
            return {}
        predicted = np.nan
        if isinstance(theory, TimeCourse) and key in theory.traces[name]:
            predicted = self._steady_mean(theory.t, np.abs(theory.traces[name][key]))
        elif isinstance(theory, Prediction) and key in theory.extras:
            predicted = abs(theory.extras[key][self.circuit.names.index(name)])
        simulated = np.mean([self._steady_mean(run["t"], np.abs(run[key])) for run in traces])
        return {"kuramoto_predicted": predicted, "kuramoto_simulated": float(simulated)}

    def _headline(self) -> str:
        runs = f"{len(self.recordings)} run{'s' * (len(self.recordings) > 1)}"
        return f"Theory against {runs} of {self.recordings[0].duration}"

    def _table(self) -> pd.DataFrame:
        if not self.predictions:
            return self.table
        table = with_error_bars(self.table)
        chi = [self.predictions[row.theory].chi[row.population] for row in table.itertuples()]
        if not np.isnan(chi).all():
            table.insert(table.columns.get_loc("chi") + 1, "chi_predicted", chi)
        return table

    def _notes(self) -> list[str]:
        notes = [f"{p.theory}: {note}" for p in self.predictions.values() for note in p._notes()]
        notes += self.circuit.notes if self.courses else ()
        if stopped := sum(bool(recording.runaway) for recording in self.recordings):
            notes.append(
                Reason("runaway", f"{stopped} of the runs were stopped, so the rates are NaN")
            )
        elif len(winners := self._winners()) > 1:
            text = f"{', '.join(winners)} each led in some runs, and the mean rates mix them"
            notes.append(Reason("different winners", f"{text}; see .recordings"))
        return notes

    def _winners(self) -> list[str]:
        """Return the groups that have at least twice the rate of all rivals in some run."""
        layout = wta_layout(lower(self.circuit))
        names = [self.circuit.names[k] for k in layout.excitatory] if layout else []
        names = [name for name in names if name in self.recordings[0].spikes]
        return [
            name
            for name in names
            if any(
                all(run.rates[name] > 2 * run.rates[rival] for rival in names if rival != name)
                for run in self.recordings
            )
        ]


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
    circuit : Circuit or brian2.Network
        A network is itself run, from its present state with its clock set back to 0. Afterwards
        it is as it was, and its monitors have recorded nothing.
    duration : Quantity (second)
        Length of each run.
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
    read_options : mapping, optional
        For a network, options of `read`, such as ``{"strict": False}``.

    Returns
    -------
    Comparison
        Print it, take its ``.table``, or draw it with `plot_comparison`.
    """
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
    refuse_timed_neurons(circuit)
    theories, tolerance = checked_theories(theory, circuit), checked_tolerance(tolerance)
    options = {"transient": transient, "progress": progress, **limits}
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


def checked_theories(
    theory: TheoryChoice | Sequence[TheoryChoice], circuit: Circuit
) -> list[TheoryChoice]:
    """Return the distinct theories that were asked for, once each is known to apply."""
    names: list[Any] = list(theory) if isinstance(theory, list | tuple) else [theory]
    if not names:
        raise ValueError('theory is empty. Name at least one, or leave it out for "auto".')
    for name in names:
        applicable(name, circuit)
    return list(dict.fromkeys(names))


def comparison_of(
    circuit: Circuit,
    recordings: Sequence[Recording],
    theories: Sequence[TheoryChoice | Prediction],
    tolerance: float | None = None,
    listed: Callable[[], Circuit | None] | None = None,
) -> Comparison:
    """Return the comparison of finished runs with checked theories, or with their predictions."""
    if varies(circuit):
        choices = (t._request.theory if isinstance(t, Prediction) else t for t in theories)
        courses = (time_course(circuit, recordings[0].duration, theory=t) for t in choices)
        return Comparison(circuit, tuple(recordings), {}, {c.theory: c for c in courses})
    predictions = [
        t if isinstance(t, Prediction) else predict_quietly(circuit, t, None, tolerance, listed)
        for t in theories
    ]
    wiring = listed() if listed and circuit.synapse_count <= _MOST_LISTED else None
    return Comparison(circuit, tuple(recordings), {p.theory: p for p in predictions}, {}, wiring)
