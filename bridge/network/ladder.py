"""Climb from the quickest theory to the one that meets a tolerance."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from brian2 import Hz

from bridge.lowering import lower
from bridge.network import states
from bridge.network.choice import THEORIES, TheoryChoice, applicable, approximations
from bridge.network.excitability import may_be_upset, may_have_slipped
from bridge.network.start import Start
from bridge.network.structure.verdict import StructuredVerdict
from bridge.network.structure.wiring import Wiring
from bridge.network.trust import Verdict
from bridge.network.uncertainty import INTERVAL, SLOW, relative
from bridge.theories.contract import Theory
from bridge.theories.doubts import is_active
from bridge.theories.efficacy import Efficacy
from bridge.theories.jump import Jump
from bridge.theories.records import SteadyState
from bridge.theories.sampled import Sampled
from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit

TOLERANCE = 0.05
# Sampling aims at a standard error of this share of the tolerance, or of `_LOOSE` without one.
_SAMPLING_SHARE, _LOOSE = 1 / 7, 0.1
# A shift by shared fluctuations below this share of a rate does not change the theory's name.
_NEGLIGIBLE = 0.005


@dataclass(frozen=True)
class Request:
    """A choice of theory, and the share of each rate that its uncertainty may reach."""

    theory: TheoryChoice
    tolerance: float | None = None

    @property
    def sees_structure(self) -> bool:
        """Whether the theory has tables for single neurons."""
        return self.theory in ("auto", Jump, Jump.name, Sampled, Sampled.name)

    @property
    def is_sampled(self) -> bool:
        """Whether "sampled" was asked for."""
        return self.theory in (Sampled, Sampled.name)

    def verdict(self, circuit: Circuit, wiring: Wiring, start: Start | None) -> Verdict:
        """Return the verdict on the state that `start` leads to.

        If the circuit was read from a network, `wiring` has its actual synapses.
        """
        kind = applicable(self.theory, circuit)
        means = start and start.means
        found: Verdict | None = None
        if self.sees_structure and wiring.is_structured:
            solved = self._of_neurons(wiring, start)
            found = solved if solved.structure_matters else None
        by_trials = self.tolerance is not None and (self.theory == "auto" or self.is_sampled)
        by_trials = (
            by_trials and not (found and wiring.has_patterns) and not Sampled.objections(circuit)
        )
        if found is None:
            found = self._of_populations(kind, circuit, wiring, means)
            if by_trials and may_be_upset(found):
                from bridge.network.dynamics.unrest import with_unrest

                found = with_unrest(found, wiring.circuit, means)
        if by_trials and means is not None and may_have_slipped(found, means):
            from bridge.network.dynamics.unrest import held_from

            found = held_from(found, wiring.circuit, means)
        return found

    def _of_neurons(self, wiring: Wiring, start: Start | None) -> StructuredVerdict:
        hearing = wiring.hearing
        rates = np.zeros(hearing.size) if start is None else start.in_row(hearing.where)

        def solved(sampled: bool, rates: Floats) -> StructuredVerdict:
            search = wiring.search(sampled, self._precision)
            theory = THEORIES[search.tabulator.name](hearing.circuit, states.solve)
            return StructuredVerdict.on(search.reach(rates), search, theory)

        quick = solved(self.is_sampled, rates)
        if self.theory != "auto" or self.tolerance is None or quick.theory.name == Sampled.name:
            return quick
        firing = quick.solution.firing
        if firing is None or quick.outcome != "stable":
            return quick
        errors = quick.errors
        wide = relative(errors.half_width, quick.state.rates) > self.tolerance
        if not (
            quick.theory_doubts
            or (wide & (INTERVAL * errors.theory > 0.7 * errors.half_width)).any()
        ):
            return quick
        found = solved(True, firing.rates)
        return found if found.state.found else quick

    def _of_populations(
        self, kind: type[Theory], circuit: Circuit, wiring: Wiring, start: Floats | None
    ) -> Verdict:
        climbs = self.theory == "auto" and self.tolerance is not None
        climbs = climbs and not Sampled.objections(circuit)
        first, quick = self._made(THEORIES[kind.averages] if kind.averages else kind, circuit), None
        if kind is not Sampled and not (climbs and (first.is_rough or approximations(first))):
            quick = self.judged(first, states.reach(first, start), wiring.is_actual)
            if not (climbs and self._falls_short(quick)):
                return quick
        sampled = self._made(Sampled, wiring.circuit)
        found = self.judged(sampled, states.reach(sampled, start), wiring.is_actual)
        return found if found.state.found or quick is None else quick

    def judged(self, theory: Theory, state: SteadyState, one_wiring: bool) -> Verdict:
        """Return the verdict on a state, with shared fluctuations where the request allows it."""
        verdict = Verdict(theory, state, one_wiring=one_wiring)
        averaging = next((own for own in THEORIES.values() if own.averages == theory.name), None)
        if isinstance(theory, Efficacy):
            return _with_shared_fluctuations(verdict, theory, None)
        if isinstance(theory, Sampled):
            volley = THEORIES["volley"](theory.circuit, theory.solve) if theory.guide else None
            return _with_shared_fluctuations(verdict, theory, volley)
        if averaging is None or self.theory not in ("auto", averaging, averaging.name):
            return verdict
        if averaging.objections(theory.circuit.circuit):
            return verdict
        better = averaging(theory.circuit, theory.solve)
        shifted = _with_shared_fluctuations(verdict, better, better)
        return shifted if self.theory != "auto" or _is_better(shifted, verdict) else verdict

    @property
    def _precision(self) -> float:
        return _SAMPLING_SHARE * (self.tolerance or _LOOSE)

    def _made(self, kind: type[Theory], circuit: Circuit) -> Theory:
        return kind(lower(circuit), partial(states.solve, precision=self._precision))

    def _falls_short(self, verdict: Verdict) -> bool:
        """Return whether sampling would remove a doubt, or much of too large an uncertainty."""
        assert self.tolerance is not None
        state, errors = verdict.state, verdict.errors
        if not state.found:
            return state.outcome == "unconverged"
        whole = Sampled(verdict.theory.circuit, verdict.theory.solve).sees_whole_wiring
        removable = INTERVAL * np.hypot(errors.theory, errors.wiring * whole)
        wide = ~(relative(errors.half_width, state.rates) <= self.tolerance)
        remaining = relative(
            INTERVAL * np.hypot(errors.synchrony, errors.wiring * (not whole)), state.rates
        )
        helps = ~(removable < errors.half_width * 0.7) | (remaining < 0.9 * self.tolerance)
        if not verdict.is_average:
            helps |= relative(removable, state.rates) > self.tolerance
        doubts = (verdict.origin or verdict).theory_doubts
        return bool((wide & helps).any() or (doubts and verdict.outcome == "stable"))


def _with_shared_fluctuations(verdict: Verdict, theory: Theory, volley: Theory | None) -> Verdict:
    """Return the verdict of `theory` on the mean rates, given one on independent neurons."""
    state = verdict.state
    if not state.found:
        return replace(verdict, theory=theory)
    if volley is not None and verdict.may_fire_together:
        return replace(verdict, theory=theory, state=volley.completed(state), origin=verdict)
    rates, error = state.rates, verdict.errors.synchrony
    # Next to an oscillation, linear response grows without the bound that the real one has.
    resonant = any(reason.name == "near oscillation" for reason in verdict.together)
    if verdict.sharing is not None and not resonant:
        shift, error = verdict.sharing.shift, error if verdict.together else verdict.sharing.error
        # A rate on the tail of its input falls exponentially, and never below 0.
        before = np.maximum(rates, 1e-9)
        rates = np.where(shift < 0, rates * np.exp(np.minimum(shift, 0) / before), rates + shift)
    sampling = np.zeros(len(rates)) if state.error is None else state.error
    extras = {"independent_rate": state.rates, "sampling_error": sampling, "shift_error": error}
    shifted = replace(
        state,
        rates=rates,
        extras={name: checks.with_unit(values, Hz) for name, values in extras.items()},
        origin=state.rates,
        uncertainty=_NEGLIGIBLE * np.maximum(rates, SLOW),
    )
    return replace(verdict, theory=theory, state=shifted, origin=verdict)


def _is_better(shifted: Verdict, verdict: Verdict) -> bool:
    """Return whether shared fluctuations change a rate measurably, or settle a doubt."""
    before, after = verdict.state.rates, shifted.state.rates
    if not verdict.state.found:
        return False
    matters = is_active(np.maximum(before, after)) | (after >= SLOW)
    if ((np.abs(after - before) > shifted.state.uncertainty) & matters).any():
        return True
    if not shifted.is_average:
        return False
    widest = [relative(own.errors.half_width, own.state.rates).max() for own in (shifted, verdict)]
    return shifted.together != verdict.together or widest[1] > max(widest[0], TOLERANCE)


def checked_tolerance(tolerance: float | None) -> float | None:
    """Check the share of a rate that its uncertainty may reach."""
    if tolerance is None:
        return None
    return checks.scalar("tolerance", tolerance, above=0, maximum=1)
