"""Steady states of a costly transfer function, found with the help of a cheap estimate of it."""

from dataclasses import replace

import numpy as np

from bridge.network.solver import RateSolver, same_rates
from bridge.theories.records import SteadyState, Transfer
from ratenet.checks import Floats

_MAX_STEPS = 60
_BROYDEN_STEPS = 8
# Where the flow is slower than this share of the rates, an error of the estimate could stop it.
_SLOW = 0.05
# Closer than this to the eigenvalue 1, the estimate's Jacobian cannot tell stable from unstable.
_NEAR_FOLD = 0.15


class GuidedSolver:
    """Solves r = phi(r) for a transfer function that has an `estimate`."""

    def __init__(self, transfer: Transfer) -> None:
        assert transfer.estimate is not None
        self._transfer, self._estimate = transfer, transfer.estimate
        self._output = transfer.output or (lambda rates: transfer.with_slopes(rates)[0])
        self._direct = RateSolver(transfer, _MAX_STEPS)

    def reach(self, start: Floats) -> SteadyState:
        """Return the state reached from `start`; the estimate leads unless its path is in doubt."""
        path: list[tuple[Floats, Floats]] = []

        def recorded(rates: Floats) -> tuple[Floats, Floats]:
            value, gain = self._estimate.with_slopes(rates)
            path.append((rates, value - rates))
            return value, gain

        guess = RateSolver(replace(self._estimate, with_slopes=recorded)).reach(start)
        if guess.outcome == "runaway":
            return guess
        rates, flow = np.array(path).transpose(1, 0, 2)
        slow = np.abs(flow).max(axis=1) < _SLOW * rates.max(axis=1) + 0.1
        if guess.outcome != "unconverged" and _near(rates[slow], guess.rates):
            state = self._corrected(guess)
            if state and state.outcome != "saddle":
                return state
        state = self._direct.reach(start, search=False)
        if state.outcome == "unconverged" and guess.outcome != "unconverged":
            return self._corrected(guess) or state
        return state

    def find_all(self, known: Floats | None = None) -> list[SteadyState]:
        """Return the estimate's states, corrected, and those that a few other starts lead to."""
        size = len(self._estimate.tau)
        guesses = RateSolver(self._estimate).find_all(known)
        found = [self._corrected(guess) for guess in guesses]
        lost = [guess.rates for guess, state in zip(guesses, found, strict=True) if not state]
        starts = [np.zeros(size), *lost, *(300.0 * np.eye(size))]
        return self._direct.find_from(starts, [state for state in found if state], newton=lost)

    def _corrected(self, guess: SteadyState) -> SteadyState | None:
        """Return the state next to one of the estimate, by Broyden's method, or None."""
        assert guess.gain is not None
        rates, identity = guess.rates, np.eye(len(guess.rates))
        fragile = np.abs(1 - np.linalg.eigvals(guess.gain)).min() < _NEAR_FOLD
        value, gain = (
            self._transfer.with_slopes(rates) if fragile else (self._output(rates), guess.gain)
        )
        slope = gain
        for _ in range(_BROYDEN_STEPS):
            move = np.linalg.lstsq(identity - slope, value - rates)[0]
            if np.abs(move).max() < 10 * self._transfer.tolerance * (1 + rates.max()):
                # Low rates keep their relative accuracy if they come from the output.
                rates = np.where(value > 0, np.maximum(value + slope @ move, value / 2), 0.0)
                return self._direct.classify(rates, None if fragile else gain)
            moved = np.maximum(rates + move, 0)
            if not _near(moved[None], guess.rates) or same_rates(moved, rates, 0.0):
                break
            new_value, move = self._output(moved), moved - rates
            slope = slope + np.outer(new_value - value - slope @ move, move) / (move @ move)
            rates, value = moved, new_value
        return None


def _near(points: Floats, rates: Floats) -> bool:
    return bool((np.abs(points - rates) <= 0.3 * rates.max() + 1).all())
