"""Predict a circuit's steady rates, and say how far to trust them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, second

from bridge.reading import as_circuit
from bridge.theories.lif import lif_arrays, lif_objections
from bridge.theories.rates import Rates
from bridge.theories.regime import regime_of
from bridge.theories.steady import SteadyState, same_rates
from bridge.theories.table import THEORIES, choose_theory
from bridge.theories.theory import Theory
from bridge.trust import reasons as trust
from ratenet import RateModel, checks
from ratenet.checks import Floats
from ratenet.display import Report
from ratenet.errors import ConvergenceWarning, RunawayWarning
from ratenet.stimuli import Stimulus
from spiking.circuits.circuit import Circuit
from spiking.circuits.frozen import Frozen

_FAILURES = {
    "runaway": "runaway: excitation outweighs inhibition, and the rates grow without bound",
    "unconverged": "unconverged: no steady state was found from this start",
    "oscillating": "oscillating: the rates are those of an unstable steady state",
    "saddle": "saddle: the rates are those of an unstable steady state",
}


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
    reasons : tuple of str
        Why a simulation may differ, from theory alone. Each begins with its name and a colon.
    states : list of Prediction
        Every stable state, found on first use. `state_index` says which one this is.
    """

    circuit: Circuit
    theory: str
    _state: SteadyState
    _automatic: bool = False

    @cached_property
    def rates(self) -> dict[str, Any]:
        """The rate of each population."""
        return Rates(self.circuit, checks.with_unit(self._state.rates, Hz))

    @cached_property
    def regime(self) -> str:
        """The name of what the circuit does."""
        outcome = self._outcome
        return regime_of(self.circuit, self._state.rates) if outcome == "stable" else outcome

    @cached_property
    def reasons(self) -> tuple[str, ...]:
        """Why the prediction is not to be trusted."""
        state, theory = self._state, THEORIES[self.theory]
        found = [] if np.isnan(state.rates).any() else theory.doubts(self.circuit, state)
        if state.gain is not None and np.isfinite(state.rates).all():
            found = [*found, *self._general_doubts()]
        names = {reason.partition(":")[0] for reason in found}
        if self._outcome in _FAILURES and self._outcome not in names:
            found.insert(0, _FAILURES[self._outcome])
        if np.isnan(state.rates).any():
            return tuple(found)
        return (*found, *_dead_time_doubts(self.circuit, state.rates), *self.circuit.notes)

    def _general_doubts(self) -> list[str]:
        state = self._state
        assert state.gain is not None
        if lif_objections(self.circuit):
            return trust.fold(state.gain)
        lif = lif_arrays(self.circuit)
        found = [*trust.fold(state.gain), *trust.few_inputs(lif, state.rates)]
        if not THEORIES[self.theory].judges_volleys:
            # Firing neurons lie about evenly between reset and threshold.
            branching = trust.branching_ratios(lif, trust.is_active(state.rates) / lif.gap)
            found += trust.volleys(lif, branching)
        return found

    @cached_property
    def _outcome(self) -> str:
        """The state's outcome, where the spiking response overrules the rate model's lags."""
        outcome = self._state.outcome
        timed = any(float(p.delay) or float(p.tau_syn) for p in self.circuit.projections)
        if outcome == "oscillating" or (outcome == "stable" and timed):
            stability = THEORIES[self.theory].stability(self.circuit, self._state)
            if stability and (stability.oscillatory or stability.stable):
                return "oscillating" if stability.oscillatory else "stable"
        return outcome

    @property
    def reliable(self) -> bool:
        """Whether theory knows no reason to doubt the prediction."""
        return not self.reasons

    @cached_property
    def eigenvalues(self) -> Any:
        """The eigenvalues of the rate model in this state, in hertz; the slowest decay first."""
        return np.asarray(THEORIES[self.theory].eigenvalues(self.circuit, self._state)) * Hz

    @property
    def extras(self) -> dict[str, Any]:
        """What else the theory knows about this state, by name; one entry per population."""
        return self._state.extras

    @cached_property
    def states(self) -> list["Prediction"]:
        """Every stable state of the circuit."""
        theory = choose_theory("auto" if self._automatic else self.theory, self.circuit)
        found = [
            self if self._is(state) else _prediction(self.circuit, theory, state, self._automatic)
            for state in theory.find_all(self.circuit)
            if state.outcome != "saddle"
        ]
        if self not in found:
            found.append(self)
        return [prediction for prediction in found if prediction._outcome == "stable"]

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


def predict(circuit: Any, *, theory: str = "auto", start: Any = None, at: Any = None) -> Prediction:
    """Predict the steady rates of a circuit.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    theory : {"auto", "jump", "volley", "diffusion", "regular", "linear", "qif", "master"}
        "auto" is the best one that applies. For LIF neurons that is "jump", or "volley" where
        fluctuations that the neurons share change their rates.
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
    """
    circuit = held_at(as_circuit(circuit), at)
    prediction = predict_quietly(circuit, theory, checked_start(circuit, start))
    category = {"runaway": RunawayWarning, "unconverged": ConvergenceWarning}
    if (outcome := prediction._state.outcome) in category:
        message = f'{_FAILURES[outcome]} (theory "{prediction.theory}"), so they are NaN.'
        warnings.warn(message, category[outcome], stacklevel=2)
    return prediction


def predict_quietly(circuit: Circuit, theory: str, start: Floats | None = None) -> Prediction:
    """Predict without a warning, for callers that show the regime themselves."""
    chosen = choose_theory(theory, circuit)
    state = chosen.settle(circuit) if start is None else chosen.reach(circuit, start)
    return _prediction(circuit, chosen, state, theory == "auto")


def _prediction(
    circuit: Circuit, theory: Theory, state: SteadyState, automatic: bool
) -> Prediction:
    """Return a state as a prediction; for "auto", by the theory's successor if that differs."""
    name = theory.successor(circuit, state) if automatic else None
    if name and (better := THEORIES[name].improve(circuit, state)):
        return Prediction(circuit, name, better, automatic)
    return Prediction(circuit, theory.name, state, automatic)


def rate_model(circuit: Any, *, theory: str = "auto") -> RateModel:
    """Return the rate model of a circuit, for the analyses of `ratenet`.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    theory : str
        As for `predict`.

    Returns
    -------
    ratenet.RateModel
        It has one unit per population, and the rate as its state "r".
    """
    circuit = as_circuit(circuit)
    return choose_theory(theory, circuit).rate_model(circuit)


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


def varies(circuit: Circuit) -> bool:
    """Return whether anything in a circuit changes with time."""
    parts = (*circuit.inputs, *circuit.projections, *(p.neuron for p in circuit.populations))
    return any(_stimuli(part) for part in parts)


def held_at(circuit: Circuit, at: Any) -> Circuit:
    """Return the circuit with each stimulus replaced by its value at the time `at`."""
    if not varies(circuit):
        return circuit
    if at is None:
        raise ValueError(
            "circuit has input that varies in time, so it has no one steady state. "
            "Give the time to hold it at, as in at=1*second, or use bridge.time_course."
        )
    time = checks.with_unit(checks.scalar("at", at, second, minimum=0), second)

    def held(part: Any) -> Any:
        return part.replace(**{name: value(time) for name, value in _stimuli(part).items()})

    return circuit.replace(
        populations=[p.replace(neuron=held(p.neuron)) for p in circuit.populations],
        projections=[held(projection) for projection in circuit.projections],
        inputs=[held(source) for source in circuit.inputs],
    )


def _dead_time_doubts(circuit: Circuit, rates: Floats) -> list[str]:
    shares = rates * [float(getattr(p.neuron, "dead_time", 0)) for p in circuit.populations]
    return [
        f"dead time: {name} cannot fire for {share:.0%} of the time, which the theory leaves out"
        for name, share in zip(circuit.names, shares, strict=True)
        if share > 0.25
    ]


def _stimuli(part: Frozen) -> dict[str, Stimulus]:
    return {name: value for name, value in vars(part).items() if isinstance(value, Stimulus)}
