"""Predict a circuit's steady rates, and say how far to trust them."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Hz, ms, second

from bridge.network import states
from bridge.network.choice import TheoryChoice, checked_theory
from bridge.network.covariances import Covariances, covariances_of
from bridge.network.ladder import TOLERANCE, Request, checked_tolerance
from bridge.network.rates import PerNeuron, Rates, with_error_bars
from bridge.network.regime import regime_of
from bridge.network.solver import same_rates
from bridge.network.start import Start, checked_start
from bridge.network.stimuli import held_at
from bridge.network.structure.report import Structure
from bridge.network.structure.verdict import StructuredVerdict
from bridge.network.structure.wiring import Wiring
from bridge.network.trust import FAILURES, Verdict
from bridge.network.uncertainty import SLOW
from bridge.reading import as_reading
from bridge.reading.constants import calling_frame
from bridge.theories.contract import Theory
from bridge.theories.records import SteadyState
from bridge.theories.single.table import Firing, Table
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import Report
from ratenet.errors import AssumptionWarning, ConvergenceWarning, RunawayWarning, UnsupportedError
from ratenet.lazy import pd
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason

if TYPE_CHECKING:
    from bridge.network.dynamics.linear import Linearized
    from bridge.network.dynamics.rhythm import Rhythm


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
    neuron_rates : dict of Quantity (hertz)
        By population or group, the rate of each neuron in its order, found on first use. Random
        projections of a `Circuit` have the synapses that `spiking.build` draws with the seed 0.
    structure : Structure or None
        For rings, sheets, clusters and stored patterns: what was found, and this state's pattern.
    chi : dict of float
        Golomb's synchrony in bins of 2 ms, as `covariances` gives it; NaN where that cannot.
    regime : str
        "soft" or "hard" for a winner-take-all circuit and "stable" for others; "silent",
        "oscillating", "switching", "runaway" or "unconverged".
    rhythm : Rhythm or None
        For Up and Down states, population bursts and switching by noise: the `kind`, the `period`,
        the `dwell` times and the `low` and `high` rates. `rates` are then averages over time.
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
    _wiring: Wiring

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
    def neuron_rates(self) -> dict[str, Any]:
        """The rate of each neuron."""
        hearing = self._wiring.hearing
        rates = self._neurons[1].rates if self._state.found else np.full(hearing.size, np.nan)
        return PerNeuron(self.circuit, (rates[where] * Hz for where in hearing.where))

    @cached_property
    def structure(self) -> Structure | None:
        """The structure of the wiring, if the rates were solved on it."""
        verdict = self._verdict
        is_solved = isinstance(verdict, StructuredVerdict)
        return Structure(verdict.search, verdict.solution) if is_solved else None  # type: ignore[attr-defined]

    @cached_property
    def chi(self) -> dict[str, float]:
        """The synchrony of each population."""
        try:
            return self.covariances().chi
        except UnsupportedError:
            return dict.fromkeys([*self.circuit.names, *self.circuit.groups], np.nan)

    def covariances(self, bin_width: Any = 2 * ms) -> Covariances:
        """Return the covariances of spike counts between populations and between neurons.

        Parameters
        ----------
        bin_width : Quantity (second)

        Raises
        ------
        UnsupportedError
            If the state is not asynchronous, or the theory has no frequency response.
        """
        width = checks.scalar("bin_width", bin_width, second, minimum=float(self.circuit.dt))
        return covariances_of(self._verdict, width, self)

    @cached_property
    def _neurons(self) -> tuple[Table, Firing]:
        if isinstance(verdict := self._verdict, StructuredVerdict):
            assert verdict.solution.table
            assert verdict.solution.firing
            return verdict.solution.table, verdict.solution.firing
        return self._wiring.spread(self._state.rates, self._request.is_sampled)

    @cached_property
    def regime(self) -> str:
        """The name of what the circuit does."""
        outcome, lowered = self._verdict.outcome, self._verdict.theory.circuit
        if self.structure is not None and self._state.rates.max() > SLOW:
            return outcome
        return regime_of(lowered, self._state.rates) if outcome == "stable" else outcome

    @property
    def rhythm(self) -> Rhythm | None:
        """The slow rhythm, if there is one."""
        return self._verdict.rhythm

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
        """The eigenvalues of the rate model in this state, in hertz; the slowest decay first.

        They include those of slow variables, for which the neurons are measured on first use.
        """
        if self.structure is not None:
            return np.asarray(self._state.eigenvalues) * Hz
        if self._slow_model is not None:
            return self._slow_model.eigenvalues * Hz
        return np.asarray(states.eigenvalues(self._verdict.theory, self._state)) * Hz

    @cached_property
    def _slow_model(self) -> Linearized | None:
        """The model of "sampled" in this state, if the theory's own lacks slow variables."""
        theory = self._verdict.theory
        is_plain = getattr(theory, "guide", None) or theory.name not in ("sampled", "efficacy")
        if is_plain or not self._state.found:
            return None
        from bridge.network.dynamics.linear import Linearized
        from bridge.theories.crowd.crowd import has_slow_variables

        lacks = has_slow_variables(theory.circuit)
        return Linearized(self.circuit, self._state.mean_field) if lacks else None

    def __getstate__(self) -> dict[str, Any]:
        # It holds running neurons, and a prediction may be sent to another process.
        return {name: value for name, value in vars(self).items() if name != "_slow_model"}

    @property
    def extras(self) -> dict[str, Any]:
        """What else the theory knows about this state, by name; one entry per population."""
        return self._state.extras

    @cached_property
    def states(self) -> list[Prediction]:
        """Every stable state of the circuit."""
        theory = (self._verdict.origin or self._verdict).theory
        if isinstance(verdict := self._verdict, StructuredVerdict):
            others = verdict.search.others(verdict.solution)
            verdicts = (StructuredVerdict.on(own, verdict.search, theory) for own in others)
            stable = [replace(self, _verdict=own) for own in verdicts if own.outcome == "stable"]
            stable += [self] * (verdict.outcome == "stable")
            return sorted(stable, key=lambda own: own._state.rates.sum())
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

    def _beside(self, theory: Theory, state: SteadyState) -> Prediction:
        verdict = self._request.judged(theory, state, self._verdict.one_wiring)
        return replace(self, theory=verdict.theory.name, _verdict=verdict)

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
        return (*([self.structure.summary] if self.structure else []), *self.reasons)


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
        population, or by name. A name may have a rate for each of its neurons, such as a bump
        or another prediction's `neuron_rates`. By default, and where a mapping is silent, they
        are 0.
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
    first, held = checked_start(read, start), held_at(read, at)
    request = Request(checked_theory("theory", theory), tolerance)
    prediction = predicted(request, held, wiring_of(held, listed, at), first)
    for reason in prediction._verdict.approximations:
        warnings.warn(reason, AssumptionWarning, stacklevel=calling_frame()[1])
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
    first = None if start is None else Start(list(start))
    return predicted(Request(theory, tolerance), circuit, wiring_of(circuit, listed, None), first)


def wiring_of(circuit: Circuit, listed: Callable[[], Circuit | None] | None, at: Any) -> Wiring:
    """Return that of the network from which a circuit was read, held `at` a time; or its own."""
    actual = listed() if listed else None
    return Wiring(held_at(actual, at), circuit) if actual else Wiring(circuit)


def predicted(
    request: Request, circuit: Circuit, wiring: Wiring, start: Start | None
) -> Prediction:
    """Return the prediction for checked arguments."""
    verdict = request.verdict(circuit, wiring, start)
    return Prediction(circuit, verdict.theory.name, verdict, request, wiring)
