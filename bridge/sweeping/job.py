"""The work of a sweep on one chunk of points: build, simulate, predict, and reduce to rows."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from brian2 import second

from bridge.comparison.rows import comparison_row, simulated_columns, standard_error
from bridge.comparison.runs import wiring_seeds
from bridge.lowering import lower
from bridge.network.choice import TheoryChoice, name_of
from bridge.network.prediction import predict_quietly
from bridge.network.regime import regime_of
from bridge.network.stimuli import varies
from bridge.network.time_course import time_course
from bridge.sweeping.description import label
from bridge.sweeping.tables import RESULTS, STARRED
from bridge.theories.linear.effective import effective_parameters_of, wta_layout
from ratenet import checks
from ratenet.errors import ConvergenceError, UnsupportedError
from spiking.circuits.circuit import Circuit
from spiking.measures.recording import Recording
from spiking.networks.builder import check_size
from spiking.networks.simulation import run_in_batches

_NOT_SIMULATED = dict.fromkeys(("simulated_hz", "sem_hz", "psi", "psi_floor", "chi"), np.nan)


class Point(NamedTuple):
    """One point of a sweep, with the arguments that vary."""

    number: int
    seed: int
    arguments: Mapping[str, Any]


class _Run(NamedTuple):
    """What is kept of a recording: its regime, and the measures of each population."""

    regime: str
    measures: list[dict[str, float]]


@dataclass(frozen=True)
class Job:
    """What all points of a sweep share. Times and rates are SI floats.

    Without a `duration`, nothing is simulated.
    """

    function: Callable[..., Circuit]
    fixed: Mapping[str, Any]
    theories: tuple[TheoryChoice, ...]
    repeats: int
    duration: float | None
    transient: float | None
    max_rate: float | None
    max_neurons: float
    max_synapses: float
    tolerance: float | None = None

    def circuit(self, number: int, arguments: Mapping[str, Any]) -> Circuit:
        """Return the checked circuit of a point."""
        # `rate *= 2` in the function would change a quantity in place, for all later points.
        given = {**self.fixed, **arguments}
        own = {name: v.copy() if isinstance(v, np.ndarray) else v for name, v in given.items()}
        try:
            circuit = self.function(**own)
            if not isinstance(circuit, Circuit):
                raise TypeError(
                    f"function must return a Circuit, got {checks.shown(circuit)}. "
                    "Return spiking.wta(...), spiking.Circuit(...) or bridge.read(network)."
                )
            if self.duration is not None:
                checks.scalar("duration", self.duration * second, second, minimum=float(circuit.dt))
                check_size(circuit, self.max_neurons, self.max_synapses)
        except Exception as error:
            shown = ", ".join(f"{name}={label(value)}" for name, value in arguments.items())
            error.add_note(f"This happened at point {number} of the sweep: {shown}.")
            raise
        return circuit

    def run(self, points: Sequence[Point], report: Callable[[float], None]) -> pa.Table:
        """Return the rows of some points. `report` receives the fraction that is simulated."""
        circuits = [self.circuit(point.number, point.arguments) for point in points]
        simulated = self._simulate(circuits, points, report)
        rows = [
            row | {"point": point.number, "seed": point.seed}
            for point, circuit, runs in zip(points, circuits, simulated, strict=True)
            for row in self._rows(circuit, runs)
        ]
        return pa.Table.from_pylist(rows, schema=RESULTS)

    def _simulate(
        self, circuits: list[Circuit], points: Sequence[Point], report: Callable[[float], None]
    ) -> list[list[_Run]]:
        runs: list[list[_Run]] = [[] for _ in circuits]
        if self.duration is None or self.transient is None:
            return runs
        repeated = [circuit for circuit in circuits for _ in range(self.repeats)]
        seeds = [seed for point in points for seed in wiring_seeds(point.seed, self.repeats)]
        for index, recording in run_in_batches(
            repeated, seeds, self.duration, self.transient, self.max_rate, report
        ):
            runs[index // self.repeats].append(_measured(repeated[index], recording))
            del recording  # It would keep its batch's spikes in memory during the next batch.
        return runs

    def _rows(self, circuit: Circuit, runs: list[_Run]) -> Iterator[dict[str, Any]]:
        shared = {"simulated_regime": _usual_regime(runs)} | _starred(circuit)
        pooled = [_pooled([run.measures[k] for run in runs]) for k in range(len(circuit.names))]
        seen = set()
        for asked in self.theories or ("none",):
            theory, rates, verdict = self._predict(circuit, asked)
            widths = verdict.pop("uncertainty_hz", {})
            if theory not in seen:
                seen.add(theory)
                for name, rate, measures in zip(circuit.names, rates, pooled, strict=True):
                    width = {"uncertainty_hz": float(widths.get(name, np.nan))}
                    yield comparison_row(name, theory, rate, measures) | verdict | width | shared

    def _predict(
        self, circuit: Circuit, theory: TheoryChoice
    ) -> tuple[str, list[float], dict[str, Any]]:
        """Return the theory that was used, its rates, and its regime and reliability."""
        unknown = [np.nan] * len(circuit.names)
        if not self.theories:
            return name_of(theory), unknown, {}
        try:
            if varies(circuit):
                return self._predict_driven(circuit, theory)
            found = predict_quietly(circuit, theory, None, self.tolerance)
            reasons = dict.fromkeys(reason.name for reason in found.reasons)
        except (UnsupportedError, ConvergenceError) as error:
            failure = "unsupported" if isinstance(error, UnsupportedError) else "unconverged"
            return name_of(theory), unknown, _verdict(failure, [failure])
        verdict = _verdict(found.regime, reasons) | {"uncertainty_hz": found.uncertainty}
        return found.theory, list(map(float, found.rates.values())), verdict

    def _predict_driven(
        self, circuit: Circuit, theory: TheoryChoice
    ) -> tuple[str, list[float], dict[str, Any]]:
        if self.duration is None or self.transient is None:
            raise ValueError("duration is None, but the input varies in time. Give a duration.")
        course = time_course(circuit, self.duration * second, theory=theory)
        steady = np.asarray(course.t) >= self.transient - 1e-12
        rates = [float(np.asarray(rate)[steady].mean()) for rate in course.rates.values()]
        return course.theory, rates, {"regime": "driven"}


def _verdict(regime: str, reasons: Any) -> dict[str, Any]:
    return {"regime": regime, "reliable": not reasons, "reasons": ", ".join(reasons)}


def _measured(circuit: Circuit, recording: Recording) -> _Run:
    measures = [simulated_columns([recording], name) for name in circuit.names]
    rates = np.array([measure["simulated_hz"] for measure in measures])
    return _Run("runaway" if recording.runaway else regime_of(lower(circuit), rates), measures)


def _pooled(measures: list[dict[str, float]]) -> dict[str, float]:
    """Combine one population's measures over wirings, as `compare` does."""
    if len(measures) < 2:
        return measures[0] if measures else _NOT_SIMULATED
    rates = [measure["simulated_hz"] for measure in measures]
    pooled = {"simulated_hz": float(np.mean(rates)), "sem_hz": standard_error(rates)}
    for key in ("psi", "psi_floor", "chi"):
        known = [measure[key] for measure in measures if not np.isnan(measure[key])]
        pooled[key] = sum(known) / len(known) if known else np.nan
    return pooled


def _usual_regime(runs: list[_Run]) -> str | None:
    regimes = Counter(run.regime for run in runs)
    return "runaway" if regimes["runaway"] else max(regimes, key=regimes.__getitem__, default=None)


def _starred(circuit: Circuit) -> dict[str, float]:
    """Return the effective parameters that all groups of a winner-take-all circuit share."""
    if wta_layout(lowered := lower(circuit)) is None:
        return {}
    effective = effective_parameters_of(lowered)
    values = {column: getattr(effective, role) for role, column in STARRED.items()}
    # Rounding makes equal values compare equal, so that they can serve as a plot's axes.
    return {column: round(v, 12) for column, v in values.items() if isinstance(v, float)}
