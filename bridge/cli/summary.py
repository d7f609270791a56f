"""What ``ratebridge check`` found, before it becomes text, JSON or a page."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bridge.lowering import lower
from bridge.network.effective import effective_parameters
from bridge.network.prediction import Prediction
from bridge.theories.linear.effective import EffectiveParameters, effective_parameters_of
from spiking.circuits.circuit import Circuit

if TYPE_CHECKING:
    from bridge.comparison.compare import Comparison
    from bridge.network.time_course import TimeCourse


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


@dataclass
class Summary:
    """The results for one script.

    Attributes
    ----------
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
    origins: dict[str, Origin]
    at: Any = None
    prediction: Prediction | None = None
    course: TimeCourse | None = None
    comparison: Comparison | None = None
    is_first_of_several: bool = False
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failure: str = ""

    @property
    def answer(self) -> Answer | None:
        """The rates of the time course if there is one, and otherwise those of the state."""
        if course := self.course:
            means = {name: float(np.mean(trace)) for name, trace in course.rates.items()}
            unknown = dict.fromkeys(means, np.nan)
            return Answer(course.theory, "driven", means, unknown, tuple(self.circuit.notes))
        if (found := self.prediction) is None:
            return None
        rates, uncertainty = _floats(found.rates), _floats(found.uncertainty)
        return Answer(found.theory, found.regime, rates, uncertainty, found.reasons)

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
        if found is None or found.theory in ("sampled", "master") or found.structure:
            return None
        return [state for state in found.states if state is not found]


def _floats(rates: dict[str, Any]) -> dict[str, float]:
    return {name: float(rate) for name, rate in rates.items()}
