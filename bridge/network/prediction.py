"""Predict a circuit's steady rates, and say how far to trust them."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz

from bridge.network import states
from bridge.network.choice import TheoryChoice, choose_theory, warn_of_approximations
from bridge.network.ladder import TOLERANCE, Request, checked_tolerance
from bridge.network.rates import Rates, with_error_bars
from bridge.network.regime import regime_of
from bridge.network.solver import same_rates
from bridge.network.stimuli import held_at
from bridge.network.trust import FAILURES, Verdict
from bridge.reading import as_circuit, as_reading
from bridge.theories.contract import Theory
from bridge.theories.records import SteadyState
from ratenet import RateModel, checks
from ratenet.checks import Floats
from ratenet.display import Report
from ratenet.errors import ConvergenceWarning, RunawayWarning
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Report):
    """A steady state of a circuit, according to one theory.

    Attributes
    ----------
    circuit : Circuit
    theory : str
        The theory that was used; never "auto".
    rates : dict of Quantity (hertz)
        NaN if the regime is "runaway" or "unconverged".
    uncertainty : dict of Quantity (hertz)
        Half the width of an interval around each rate that holds the simulated one nine times in
        ten. It has the theory's own error as the loop amplifies it, sampling noise, synchrony,
        and for a network the luck of its wiring. NaN for a user's theory that cannot be checked.
    regime : str
        "soft" or "hard" for a winner-take-all circuit and "stable" for others; "silent",
        "oscillating", "runaway" or "unconverged".
    reliable : bool
        Whether there are no `reasons`.
    reasons : tuple of Reason
        Why a simulation may differ, from theory alone. Each is a string with a ``.name``.
    states : list of Prediction
        Every stable state, found on first use. `state_index` says which one this is.
    """

    circuit: Circuit
    theory: str
    _verdict: Verdict
    _request: Request

    @property
    def _state(self) -> SteadyState:
        return self._verdict.state

    @cached_property
    def rates(self) -> dict[str, Any]:
        """The rate of each population."""
        return Rates(self.circuit, checks.with_unit(self._state.rates, Hz))

    @cached_property
    def uncertainty(self) -> dict[str, Any]:
        """Half the width of a 90% interval around each rate."""
        return Rates(self.circuit, checks.with_unit(self._verdict.errors.half_width, Hz))

    @cached_property
    def regime(self) -> str:
        """The name of what the circuit does."""
        outcome, lowered = self._verdict.outcome, self._verdict.theory.circuit
        return regime_of(lowered, self._state.rates) if outcome == "stable" else outcome

    @property
    def reasons(self) -> tuple[Reason, ...]:
        """Why the prediction is not to be trusted."""
        return self._verdict.reasons

    @property
    def reliable(self) -> bool:
        """Whether theory knows no reason to doubt the prediction."""
        return not self.reasons

    @cached_property
    def eigenvalues(self) -> Any:
        """The eigenvalues of the rate model in this state, in hertz; the slowest decay first."""
        return np.asarray(states.eigenvalues(self._verdict.theory, self._state)) * Hz

    @property
    def extras(self) -> dict[str, Any]:
        """What else the theory knows about this state, by name; one entry per population."""
        return self._state.extras

    @cached_property
    def states(self) -> list["Prediction"]:
        """Every stable state of the circuit."""
        theory = (self._verdict.origin or self._verdict).theory
        found = [
            self if self._is(state) else self._beside(theory, state)
            for state in states.find_all(theory, self._state)
        ]
        if self not in found:
            found.append(self)
            found.sort(key=lambda own: own._state.mean_field.sum() if theory.transfer.sample else 0)
        return [prediction for prediction in found if prediction._verdict.outcome == "stable"]

    @property
    def state_index(self) -> int | None:
        """Which of `states` the start reached; None if it reached no stable state."""
        return self.states.index(self) if self in self.states else None

    def _beside(self, theory: Theory, state: SteadyState) -> "Prediction":
        verdict = self._request.judged(theory, state, self._verdict.one_wiring)
        return Prediction(self.circuit, verdict.theory.name, verdict, self._request)

    def _is(self, state: SteadyState) -> bool:
        return same_rates(state.mean_field, self._state.mean_field, 1e-3)

    @property
    def table(self) -> pd.DataFrame:
        """The predicted rate of each population, and its uncertainty."""
        columns = {
            "predicted_hz": self._state.rates,
            "uncertainty_hz": self._verdict.errors.half_width,
        }
        return pd.DataFrame({"population": self.circuit.names, **columns})

    def _headline(self) -> str:
        trust = "reliable" if self.reliable else "not reliable"
        return f'Prediction by "{self.theory}": {self.regime}, {trust}'

    def _table(self) -> pd.DataFrame:
        return with_error_bars(self.table)

    def _notes(self) -> tuple[str, ...]:
        return self.reasons


def predict(
    circuit: Any,
    *,
    theory: TheoryChoice = "auto",
    tolerance: float | None = TOLERANCE,
    start: Any = None,
    at: Any = None,
) -> Prediction:
    """Predict the steady rates of a circuit.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    theory : str or Theory
        "jump", "volley", "efficacy", "sampled", "diffusion", "regular", "linear", "qif" or
        "master". The default, "auto", takes the quickest that meets the tolerance: for LIF neurons
        "jump", "volley" where fluctuations that they share matter, or "efficacy" with short-term
        plasticity; then "sampled", which covers all.
    tolerance : float or None
        The share of each rate of 1 Hz or more that its uncertainty may reach. "auto" and "sampled"
        work until it is met, if they can. With None, "auto" is the quickest theory that applies.
    start : Quantity (hertz) or mapping, optional
        The rates to start from, which decide among several stable states: one for all, one per
        population, or by name. By default, and where a mapping is silent, they are 0.
    at : Quantity (second), optional
        For input that varies in time: hold it at its value at this time.

    Returns
    -------
    Prediction

    Warns
    -----
    RunawayWarning, ConvergenceWarning
        If there is no steady state to report. The rates are then NaN.
    AssumptionWarning
        If the theory takes parameters of single neurons, or a listed wiring, on average.
    """
    tolerance, (read, listed) = checked_tolerance(tolerance), as_reading(circuit)

    def held() -> Circuit | None:
        return (found := listed()) and held_at(found, at)

    wiring = None if isinstance(circuit, Circuit) else held
    prediction = predict_quietly(
        held_at(read, at), theory, checked_start(read, start), tolerance, wiring
    )
    warn_of_approximations(prediction._verdict.limiting_theory)
    category = {"runaway": RunawayWarning, "unconverged": ConvergenceWarning}
    if (outcome := prediction._state.outcome) in category:
        message = f'{FAILURES[outcome]} (theory "{prediction.theory}"), so they are NaN.'
        warnings.warn(message, category[outcome], stacklevel=2)
    return prediction


def predict_quietly(
    circuit: Circuit,
    theory: TheoryChoice,
    start: Floats | None = None,
    tolerance: float | None = None,
    listed: Callable[[], Circuit | None] | None = None,
) -> Prediction:
    """Predict without a warning, for callers that show the regime and the reasons themselves."""
    request = Request(theory, tolerance)
    verdict = request.verdict(circuit, start, listed)
    return Prediction(circuit, verdict.theory.name, verdict, request)


def rate_model(circuit: Any, *, theory: TheoryChoice = "auto") -> RateModel:
    """Return the rate model of a circuit, for the analyses of `ratenet`.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    theory : str or Theory
        As for `predict`.

    Returns
    -------
    ratenet.RateModel
        It has one unit per population, and the rate as its state "r".
    """
    chosen = choose_theory(theory, as_circuit(circuit))
    warn_of_approximations(chosen)
    return chosen.rate_model()


def checked_start(circuit: Circuit, start: Any) -> Floats | None:
    """Return start rates as one SI float per population."""
    if start is None:
        return None
    if isinstance(start, Mapping):
        for name in start:
            checks.choice("a key of start", name, circuit.names)
        start = [start.get(name, 0) for name in circuit.names]
    rates = checks.array("start", start, Hz, minimum=0)
    if rates.shape not in ((), (len(circuit.names),)):
        raise ValueError(
            f"start has the shape {rates.shape}. Give one rate, or one for each of {circuit.names}."
        )
    return rates * np.ones(len(circuit.names))
