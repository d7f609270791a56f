"""What ``ratebridge check`` found, before it becomes text, JSON or a page."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bridge.lowering import lower
from bridge.network.effective import effective_parameters
from bridge.network.prediction import Prediction
from bridge.theories.linear.effective import EffectiveParameters, effective_parameters_of
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.reason import Reason

if TYPE_CHECKING:
    from bridge.comparison.compare import Comparison
    from bridge.network.dynamics.rhythm import Rhythm
    from bridge.network.time_course import TimeCourse
    from bridge.reading.script.experiment import Experiment, Phase


class Origin(NamedTuple):
    """Which neurons of which Brian2 group a population holds, and the line that made the group."""

    neurons: str
    line: int | None
    place: str


class Answer(NamedTuple):
    """The rates to state first, in hertz by population: those of a state, or means over time."""

    theory: str
    regime: str
    rates: dict[str, float]
    uncertainty: dict[str, float]
    reasons: tuple[str, ...]
    rhythm: Rhythm | None = None


class PhaseRates(NamedTuple):
    """The mean rates in a phase, in hertz, and the steady state if they are those of one."""

    rates: dict[str, float]
    uncertainty: dict[str, float]
    state: Prediction | None = None


@dataclass
class Summary:
    """The results for one script.

    Attributes
    ----------
    circuit
        That of the first run, or that of `phase`, the longest of the `experiment`.
    prediction, at
        A steady state, and the time at which varying input was held for it. Beside a `course`,
        it is found only for the outputs that need a working point.
    remarks, warnings
        What the command has to say about its own work, and the warnings of the library.
    failure
        Why there is no prediction, or no comparison.
    """

    script: Path
    circuit: Circuit
    origins: dict[str, Origin] = field(default_factory=dict)
    experiment: Experiment | None = None
    phase: Phase | None = None
    phases: list[PhaseRates] = field(default_factory=list)
    at: Any = None
    prediction: Prediction | None = None
    course: TimeCourse | None = None
    comparison: Comparison | None = None
    is_first_of_several: bool = False
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failure: str = ""

    @cached_property
    def circuits(self) -> list[Circuit]:
        """The circuit of each phase. Separate networks have different populations."""
        return (
            [own.circuit for own in self.experiment.phases] if self.experiment else [self.circuit]
        )

    @cached_property
    def populations(self) -> dict[str, Population]:
        """The populations of all phases."""
        return {own.name: own for circuit in self.circuits for own in circuit.populations}

    @cached_property
    def titles(self) -> dict[str, str]:
        """What to print for each population, and for other names that Brian2 has made up."""
        return {name: own for circuit in self.circuits for name, own in circuit._titles().items()}

    @property
    def is_over_time(self) -> bool:
        """Whether the answer holds means over time."""
        return bool(self.course or self.phases)

    @property
    def answer(self) -> Answer | None:
        """The rates of the time course if there is one, and otherwise those of the state."""
        if course := self.course:
            means, widths = floats(course.mean_rates), floats(course.mean_uncertainty)
            return Answer(course.theory, "driven", means, widths, course.reasons, course.rhythm)
        if self.phases:
            return self._over_phases()
        if (found := self.prediction) is None:
            return None
        rates, uncertainty = floats(found.rates), floats(found.uncertainty)
        return Answer(found.theory, found.regime, rates, uncertainty, found.reasons, found.rhythm)

    def _over_phases(self) -> Answer:
        """Return the means over the steady states of all phases that have a population."""
        assert self.experiment is not None
        seconds = [float(phase.duration) for phase in self.experiment.phases]

        def mean(values: list[dict[str, float]], name: str) -> float:
            pairs = [
                (own[name], time) for own, time in zip(values, seconds, strict=True) if name in own
            ]
            return sum(value * time for value, time in pairs) / sum(time for _, time in pairs)

        states = [own.state for own in self.phases if own.state]
        notes, stop = list(self.experiment.notes), self.experiment.stop
        if stop and stop.may_run_again:
            notes.append(Reason("incomplete", f"the script was read only up to {stop}"))
        return Answer(
            '" and "'.join(dict.fromkeys(state.theory for state in states)),
            "driven",
            {name: mean([own.rates for own in self.phases], name) for name in self.populations},
            {
                name: mean([own.uncertainty for own in self.phases], name)
                for name in self.populations
            },
            tuple(dict.fromkeys([*(text for state in states for text in state.reasons), *notes])),
        )

    @cached_property
    def effective(self) -> EffectiveParameters | None:
        """The effective weights of LIF neurons, or else the local gains in the predicted state."""
        found = effective_parameters_of(lower(self.circuit))
        if found is None and self.prediction and self.prediction._state.gain is not None:
            return effective_parameters(self.prediction)
        return found

    @cached_property
    def other_states(self) -> list[Prediction] | None:
        """The further stable states; None where a search would cost many times the prediction."""
        found = self.prediction
        if (
            found is None
            or found.theory in ("sampled", "master")
            or found.structure
            or found.rhythm
        ):
            return None
        return [state for state in found.states if state is not found]


def floats(rates: dict[str, Any]) -> dict[str, float]:
    """Return rates as numbers of hertz."""
    return {name: float(rate) for name, rate in rates.items()}
