"""Set the predicted rates of a circuit beside its simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bridge.comparison.rows import comparison_row, simulated_columns
from bridge.comparison.runs import simulate_wirings
from bridge.reading import as_circuit
from bridge.theories.course import TimeCourse, time_course
from bridge.theories.effective import wta_layout
from bridge.theories.prediction import Prediction, predict_quietly, varies
from bridge.theories.table import choose_theory
from ratenet.display import Report
from spiking.circuits.circuit import Circuit
from spiking.measures.recording import Recording


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Report):
    """Predicted against simulated rates.

    Attributes
    ----------
    circuit : Circuit
    recordings : tuple of Recording
        One per wiring.
    predictions : dict of Prediction
        By theory, for constant input.
    courses : dict of TimeCourse
        By theory, for input that varies in time. The table then holds means over time.
    table : DataFrame
        A row per theory and population: `predicted_hz`; `simulated_hz` with its standard error
        `sem_hz` over wirings (over blocks of time if there is one run); `error`, which is
        (predicted - simulated) / simulated; `psi` with its chance level `psi_floor`; `chi`; and
        the predicted `regime` and `reliable`.
    """

    circuit: Circuit
    recordings: tuple[Recording, ...]
    predictions: dict[str, Prediction]
    courses: dict[str, TimeCourse]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The comparison, a row per theory and population."""
        simulated = {name: simulated_columns(self.recordings, name) for name in self.circuit.names}
        rows = [
            comparison_row(name, theory, float(prediction.rates[name]), columns)
            | {"regime": prediction.regime, "reliable": prediction.reliable}
            for theory, prediction in self.predictions.items()
            for name, columns in simulated.items()
        ]
        rows += [
            comparison_row(name, theory, self._mean_rate(course, name), columns)
            | {"regime": "driven", "reliable": None}
            for theory, course in self.courses.items()
            for name, columns in simulated.items()
        ]
        return pd.DataFrame(rows)

    def _mean_rate(self, course: TimeCourse, name: str) -> float:
        times = np.asarray(course.t)
        steady = times >= float(self.recordings[0].transient) - 1e-12
        return float(np.asarray(course.rates[name])[steady].mean())

    def _headline(self) -> str:
        runs = f"{len(self.recordings)} run{'s' * (len(self.recordings) > 1)}"
        return f"Theory against {runs} of {self.recordings[0].duration}"

    def _table(self) -> pd.DataFrame:
        return self.table

    def _notes(self) -> list[str]:
        notes = [f"{p.theory}: {reason}" for p in self.predictions.values() for reason in p.reasons]
        if stopped := sum(bool(recording.runaway) for recording in self.recordings):
            notes.append(f"runaway: {stopped} of the runs were stopped, so the rates are NaN")
        elif len(winners := self._winners()) > 1:
            notes.append(
                f"different winners: {', '.join(winners)} each led in some runs, and the mean "
                "rates mix them; see .recordings"
            )
        return notes

    def _winners(self) -> list[str]:
        """Return the groups that have at least twice the rate of all rivals in some run."""
        layout = wta_layout(self.circuit)
        names = [self.circuit.names[k] for k in layout.excitatory] if layout else []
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
    duration: Any,
    *,
    seed: int | None = None,
    theory: str | Sequence[str] = "auto",
    repeats: int | None = None,
    transient: Any = None,
    progress: bool | None = None,
    **limits: Any,
) -> Comparison:
    """Simulate a circuit, and set its rates and synchrony beside the prediction.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    duration : Quantity (second)
        Length of each run.
    seed : int, optional
    theory : str or sequence of str
        One or more of the theories of `predict`.
    repeats : int, optional
        Number of wirings: by default 8, or fewer for circuits of more than 2,500 neurons.
    transient, progress, **limits
        As for `spiking.simulate`; the limits are `max_rate`, `max_neurons` and `max_synapses`.

    Returns
    -------
    Comparison
        Print it, take its ``.table``, or draw it with `plot_comparison`.
    """
    circuit = as_circuit(circuit)
    theories = checked_theories(theory, circuit)
    recordings = simulate_wirings(
        circuit, duration, repeats, seed, transient=transient, progress=progress, **limits
    )
    return comparison_of(circuit, recordings, theories)


def checked_theories(theory: str | Sequence[str], circuit: Circuit) -> list[str]:
    """Return the distinct theories that were asked for, with "auto" resolved."""
    names = list(theory) if isinstance(theory, list | tuple) else [theory]
    if not names:
        raise ValueError('theory is empty. Name at least one, or leave it out for "auto".')
    return list(dict.fromkeys(choose_theory(name, circuit).name for name in names))


def comparison_of(
    circuit: Circuit, recordings: Sequence[Recording], theories: Sequence[str]
) -> Comparison:
    """Return the comparison of finished runs with checked theories."""
    if varies(circuit):
        courses = {t: time_course(circuit, recordings[0].duration, theory=t) for t in theories}
        return Comparison(circuit, tuple(recordings), {}, courses)
    predictions = {theory: predict_quietly(circuit, theory) for theory in theories}
    return Comparison(circuit, tuple(recordings), predictions, {})
