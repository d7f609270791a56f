"""Predicted rates beside simulated ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from brian2 import ms, second

from bridge.comparison.budget import ErrorBudget, error_budget
from bridge.comparison.courses import BIN, binned, rms_error
from bridge.comparison.rows import comparison_row, simulated_columns
from bridge.lowering import lower
from bridge.network.prediction import Prediction
from bridge.network.rates import with_error_bars
from bridge.network.time_course import TimeCourse
from bridge.theories.linear.effective import wta_layout
from ratenet import checks
from ratenet.display import Report
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason
from spiking.measures.recording import Recording


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Report):
    """Predicted against simulated rates.

    Attributes
    ----------
    circuit : Circuit
        For an experiment, that of its first phase.
    recordings : tuple of Recording
        One per wiring or trial.
    predictions : dict of Prediction
        By theory, for constant input.
    courses : dict of TimeCourse
        By theory, for input that varies in time. The table then holds means over time.
    time_course : TimeCourse or None
        The first of `courses`; see also `course_table`.
    table : DataFrame
        A row per theory and population: `predicted_hz`; `simulated_hz` with its standard error
        `sem_hz` over wirings (over blocks of time if there is one run); `error`, which is
        (predicted - simulated) / simulated; `psi` with its chance level `psi_floor`; `chi`; and
        the predicted `regime`, `reliable` and `uncertainty_hz`. QIF circuits also have the size
        of their order parameter as `kuramoto_predicted` and `kuramoto_simulated`. The printed
        table adds each prediction's `chi`. A time course has its `rms_error`: the root mean
        square difference over the whole run, in bins of 50 ms, as a share of the mean rate.
    budget : ErrorBudget
        For constant input; see `error_budget`.
    """

    circuit: Circuit
    recordings: tuple[Recording, ...]
    predictions: dict[str, Prediction]
    courses: dict[str, TimeCourse]
    _listed: Circuit | None = None
    #: The elapsed seconds at which the later phases of an experiment begin.
    _changes: tuple[float, ...] = ()

    @property
    def time_course(self) -> TimeCourse | None:
        """The predicted time course; None for constant input."""
        return next(iter(self.courses.values()), None)

    def course_table(self, bin_width: Any = 50 * ms) -> pd.DataFrame:
        """Return the predicted and the simulated rates over time.

        Parameters
        ----------
        bin_width : Quantity (second)
            A last bin that does not fit is left out.

        Returns
        -------
        DataFrame
            A row per population and bin: its centre `t_s`, `population`, and the means
            `predicted_hz` and `simulated_hz`. The prediction is that of the first theory, and is
            its steady rate if the input is constant.
        """
        width, parts = checks.scalar("bin_width", bin_width, second, above=0), []
        for name in self.recordings[0].spikes:
            if course := self.time_course:
                t, rate = course.t, course.rates[name]
            else:
                t, rate = [0.0], [float(next(iter(self.predictions.values())).rates[name])]
            centres, predicted, simulated = binned(t, rate, self.recordings, name, width)
            rates = {"predicted_hz": predicted, "simulated_hz": simulated}
            parts.append(pd.DataFrame({"t_s": centres, "population": name, **rates}))
        return pd.concat(parts, ignore_index=True)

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
            | {"rms_error": rms_error(course.t, course.rates[name], self.recordings, name)}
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
            shares = [f"{share:.1%}" for share in self.table["rms_error"]]
            return self.table.assign(rms_error=shares).drop(columns=["reliable", "sem_hz"])
        table = with_error_bars(self.table)
        chi = [self.predictions[row.theory].chi[row.population] for row in table.itertuples()]
        if not np.isnan(chi).all():
            table.insert(table.columns.get_loc("chi") + 1, "chi_predicted", chi)
        return table

    def _notes(self) -> list[str]:
        notes = [f"{p.theory}: {note}" for p in self.predictions.values() for note in p._notes()]
        notes += self.circuit.notes if self.courses else ()
        if self.courses:
            notes.append(f"rms_error is in bins of {BIN * 1e3:g} ms, as a share of the mean rate")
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
