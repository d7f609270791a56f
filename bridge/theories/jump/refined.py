"""Steady states of a costly transfer function, found with the help of a cheap estimate of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bridge.theories.steady import RateEquations, SteadyState, same_rates
from ratenet.checks import Floats

# The grid of a numerical transfer function leaves small steps in it.
_TOLERANCE, _ROUGHNESS = 1e-5, 1e-3
_MAX_STEPS = 60
_BROYDEN_STEPS = 8
# Where the flow is slower than this share of the rates, an error of the estimate could stop it.
_SLOW = 0.05
# Closer than this to the eigenvalue 1, the estimate's Jacobian cannot tell stable from unstable.
_NEAR_FOLD = 0.15


@dataclass(frozen=True)
class RefinedEquations:
    """``tau dr/dt = -r + output(r)``, where `estimate` is within some percent of it."""

    output: Callable[[Floats], Floats]
    estimate: RateEquations

    @cached_property
    def exact(self) -> RateEquations:
        """The equations themselves, with a Jacobian by differences."""
        return RateEquations(
            self._transfer,
            self.estimate.tau,
            tolerance=_TOLERANCE,
            roughness=_ROUGHNESS,
            max_steps=_MAX_STEPS,
        )

    def reach(self, start: Floats) -> SteadyState:
        """Return the state reached from `start`; the estimate leads unless its path is in doubt."""
        path: list[tuple[Floats, Floats]] = []

        def recorded(rates: Floats) -> tuple[Floats, Floats]:
            value, gain = self.estimate.transfer(rates)
            path.append((rates, value - rates))
            return value, gain

        guess = replace(self.estimate, transfer=recorded).reach(start)
        if guess.outcome == "runaway":
            return guess
        rates, flow = np.array(path).transpose(1, 0, 2)
        slow = np.abs(flow).max(axis=1) < _SLOW * rates.max(axis=1) + 0.1
        if guess.outcome != "unconverged" and _near(rates[slow], guess.rates):
            state = self._refine(guess)
            if state and state.outcome != "saddle":
                return state
        state = self.exact.reach(start, search=False)
        if state.outcome == "unconverged" and guess.outcome != "unconverged":
            return self._refine(guess) or state
        return state

    def find_all(self) -> list[SteadyState]:
        """Return the estimate's states, refined, and those that a few other starts lead to."""
        size = len(self.estimate.tau)
        guesses = self.estimate.find_all()
        refined = [self._refine(guess) for guess in guesses]
        lost = [guess.rates for guess, state in zip(guesses, refined, strict=True) if not state]
        starts = [np.zeros(size), *lost, *(300.0 * np.eye(size))]
        known = [state for state in refined if state]
        return self.exact.find_from(starts, known, newton=lost)

    def _refine(self, guess: SteadyState) -> SteadyState | None:
        """Return the state next to one of the estimate, by Broyden's method, or None."""
        assert guess.gain is not None
        rates, identity = guess.rates, np.eye(len(guess.rates))
        fragile = np.abs(1 - np.linalg.eigvals(guess.gain)).min() < _NEAR_FOLD
        value, gain = self._transfer(rates) if fragile else (self.output(rates), guess.gain)
        slope = gain
        for _ in range(_BROYDEN_STEPS):
            move = np.linalg.lstsq(identity - slope, value - rates)[0]
            if np.abs(move).max() < 10 * _TOLERANCE * (1 + rates.max()):
                # Low rates keep their relative accuracy if they come from the output.
                rates = np.where(value > 0, np.maximum(value + slope @ move, value / 2), 0.0)
                return self.exact.classify(rates, None if fragile else gain)
            moved = np.maximum(rates + move, 0)
            if not _near(moved[None], guess.rates) or same_rates(moved, rates, 0.0):
                break
            new_value, move = self.output(moved), moved - rates
            slope = slope + np.outer(new_value - value - slope @ move, move) / (move @ move)
            rates, value = moved, new_value
        return None

    def _transfer(self, rates: Floats) -> tuple[Floats, Floats]:
        value, steps = self.output(rates), 1e-3 * (rates + 1)
        moved = np.array([self.output(shifted) for shifted in rates + np.diag(steps)])
        return value, (moved - value).T / steps


def _near(points: Floats, rates: Floats) -> bool:
    return bool((np.abs(points - rates) <= 0.3 * rates.max() + 1).all())
