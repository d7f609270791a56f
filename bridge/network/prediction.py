"""Predict a circuit's steady rates, and say how far to trust them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz

from bridge.network import states
from bridge.network.choice import THEORIES, TheoryChoice, choose_theory, warn_of_approximations
from bridge.network.rates import Rates
from bridge.network.regime import regime_of
from bridge.network.solver import same_rates
from bridge.network.stimuli import held_at
from bridge.network.trust import FAILURES, Verdict
from bridge.reading import as_circuit
from bridge.theories.doubts import is_active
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
    _automatic: bool = False

    @property
    def _state(self) -> SteadyState:
        return self._verdict.state

    @cached_property
    def rates(self) -> dict[str, Any]:
        """The rate of each population."""
        return Rates(self.circuit, checks.with_unit(self._state.rates, Hz))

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
            self if self._is(state) else _prediction(Verdict(theory, state), self._automatic)
            for state in states.find_all(theory)
        ]
        if self not in found:
            found.append(self)
        return [prediction for prediction in found if prediction._verdict.outcome == "stable"]

    @property
    def state_index(self) -> int | None:
        """Which of `states` the start reached; None if it reached no stable state."""
        return self.states.index(self) if self in self.states else None

    def _is(self, state: SteadyState) -> bool:
        return same_rates(state.mean_field, self._state.mean_field, 1e-3)

    @property
    def table(self) -> pd.DataFrame:
        """The predicted rate of each population."""
        return pd.DataFrame({"population": self.circuit.names, "predicted_hz": self._state.rates})

    def _headline(self) -> str:
        trust = "reliable" if self.reliable else "not reliable"
        return f'Prediction by "{self.theory}": {self.regime}, {trust}'

    def _table(self) -> pd.DataFrame:
        return self.table

    def _notes(self) -> tuple[str, ...]:
        return self.reasons


def predict(
    circuit: Any, *, theory: TheoryChoice = "auto", start: Any = None, at: Any = None
) -> Prediction:
    """Predict the steady rates of a circuit.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    theory : {"auto", "jump", "volley", "diffusion", "regular", "linear", "qif", "master"} or Theory
        "auto" is the best one that applies. For LIF neurons that is "jump", or "volley" where
        fluctuations that the neurons share change their rates or put "jump" in doubt.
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
    circuit = held_at(as_circuit(circuit), at)
    prediction = predict_quietly(circuit, theory, checked_start(circuit, start))
    warn_of_approximations(prediction._verdict.theory)
    category = {"runaway": RunawayWarning, "unconverged": ConvergenceWarning}
    if (outcome := prediction._state.outcome) in category:
        message = f'{FAILURES[outcome]} (theory "{prediction.theory}"), so they are NaN.'
        warnings.warn(message, category[outcome], stacklevel=2)
    return prediction


def predict_quietly(
    circuit: Circuit, theory: TheoryChoice, start: Floats | None = None
) -> Prediction:
    """Predict without a warning, for callers that show the regime and the reasons themselves."""
    chosen = choose_theory(theory, circuit)
    return _prediction(Verdict(chosen, states.reach(chosen, start)), theory == "auto")


def _prediction(verdict: Verdict, automatic: bool) -> Prediction:
    best = _averaged(verdict) if automatic else verdict
    return Prediction(best.theory.circuit.circuit, best.theory.name, best, automatic)


def _averaged(verdict: Verdict) -> Verdict:
    """Return the average over shared fluctuations, if it differs measurably or settles a doubt."""
    theory, state = verdict.theory, verdict.state
    better = next((other for other in THEORIES.values() if other.averages == theory.name), None)
    if better is None or not verdict.may_fire_together:
        return verdict
    averaging = better(theory.circuit, theory.solve)
    average = averaging.completed(state)
    changed = np.abs(average.rates - state.rates) > average.uncertainty
    differs = (changed & is_active(np.maximum(state.rates, average.rates))).any()
    averaged = Verdict(averaging, average, origin=verdict)
    return averaged if differs or averaged.together != verdict.together else verdict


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
