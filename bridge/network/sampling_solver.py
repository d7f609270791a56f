"""Steady states of a transfer function that is known only through noisy rounds of a sample.

Short rounds follow the flow towards a state. Once they are close, the rounds grow longer, and all
of them together make one Newton step, which stops when its sampling error is small enough.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bridge.theories.records import Measurement, Sample, Solver, SteadyState, Transfer, failure
from bridge.theories.sampled.doubts import slow_variables
from ratenet.analysis.stability import is_real, spectrum
from ratenet.checks import Floats
from ratenet.display import ticking_bar

#: The sampling error that is aimed at by default, as a share of each rate.
PRECISION = 0.007
# In seconds: the shortest and the longest round, and the most that counts at that precision.
_SHORTEST, _LONGEST, _BUDGET = 0.1, 1.0, 7.0
_MOST_SEARCH_ROUNDS = 70
# So many time constants pass, and so many close rounds, before rounds count.
_SETTLING, _UNCOUNTED = 3.0, 2
_LONGEST_SETTLING = 12.0
# So many rounds are too few to show their scatter.
_FEW = 3
# A round is close if it asks for a smaller change than this share of each rate.
_CLOSE = 0.15
# In hertz: below this, changes are judged as if the rate were so high.
_SLOW = 1.0
_RUNAWAY_HZ = 2000.0
# Inhibition leads in the search, so that its path does not circle.
_INHIBITORY_PACE = 4.0


class Round(NamedTuple):
    """What was heard, what came of it, and for how many seconds."""

    heard: Floats
    found: Measurement
    duration: float


class SamplingSolver:
    """Solves r = phi(r) for a transfer function that has a `sample`.

    `solve` finds the states of its estimate, and `precision` is the sampling error to aim at.
    """

    def __init__(
        self, transfer: Transfer, solve: Callable[[Transfer], Solver], precision: float
    ) -> None:
        assert transfer.sample is not None
        self._transfer, self._sample, self._precision = transfer, transfer.sample, precision
        self._guide = solve(transfer.estimate) if transfer.estimate else None

    def reach(self, start: Floats) -> SteadyState:
        """Return the state that is reached from `start`."""
        if self._guide is not None:
            guess = self._guide.reach(start)
            if guess.outcome == "runaway":
                return guess
            return self._refined(guess) if guess.found else self._search(start, [])[0]
        state, sample = self._search(start, [])
        if not start.any() and not state.rates.any() and sample.onset.any():
            # The initial state kicks the network, which may then keep itself going.
            ignited = self._search(sample.onset, [state])[0]
            return ignited if ignited.found else state
        return state

    def find_all(self, known: Floats | None = None) -> list[SteadyState]:
        """Return the states that the estimate has, or else that a few starts lead to.

        That at the rates `known` is left out, which spares measuring it again.
        """
        size, states = len(self._transfer.tau), list[SteadyState]()
        old = [] if known is None else [SteadyState(known, "stable")]
        if self._guide is not None:
            guesses = [state for state in self._guide.find_all() if state.outcome != "saddle"]
            if old and guesses:
                del guesses[np.argmin([np.abs(own.rates - old[0].rates).max() for own in guesses])]
            found = (self._refined(guess) for guess in guesses)
        else:
            starts = [np.zeros(size), np.full(size, 100.0), *(60.0 * np.eye(size) + 1)]
            found = (self._search(start, [*old, *states])[0] for start in starts)
        for state in found:
            if state.found and not any(_are_close(state.rates, s.rates) for s in [*old, *states]):
                states.append(state)
        return sorted(states, key=lambda state: state.rates.sum())

    def _refined(self, guess: SteadyState) -> SteadyState:
        state = self._search(guess.rates, [], guess.gain)[0]
        keeps = state.found and state.outcome == "stable"
        return replace(state, outcome=guess.outcome) if keeps else state

    def _search(
        self, start: Floats, known: list[SteadyState], gain: Floats | None = None
    ) -> tuple[SteadyState, Sample]:
        with ticking_bar("Sampling neurons", None) as bar:

            def report(fraction: float) -> None:
                bar.update(max(min(fraction, 1) - bar.n, 0))

            sample = self._sample(start, max(effort_for(self._precision), 1))
            return _Search(self._transfer, sample, self._precision, gain).run(known, report), sample


@dataclass
class _Search:
    """The way of one sample to one state. `slopes` are its latest estimate of the Jacobian."""

    transfer: Transfer
    sample: Sample
    precision: float
    slopes: Floats | None

    def __post_init__(self) -> None:
        self._size, self._heard = len(self.transfer.tau), self.sample.heard.copy()
        self._sloped_at = self._heard.copy()
        self._close: list[Round] = []
        self._radius, self._last_move = 1.0, np.zeros(self._size)
        self._settling = min(_SETTLING * self.sample.slowest, _LONGEST_SETTLING)

    def run(self, known: list[SteadyState], report: Callable[[float], None]) -> SteadyState:
        """Return the state; or one of the `known`, as soon as the sample is close to it."""
        shortest = float(np.clip(self.sample.slowest / 2, _SHORTEST, 3 * _SHORTEST))
        duration, size, searched = shortest, self._size, 0
        while searched < _MOST_SEARCH_ROUNDS:
            found = self.sample.measure(self._heard, duration, steady=len(self._close) > 1)
            if not np.isfinite(found.output).all():
                break
            if min(self._heard[:size].max(), found.output[:size].max()) > self._runaway:
                return failure(self.transfer.tau, "runaway")
            self._update_slopes(found, duration)
            if not self._is_close(found):
                self._close.clear()
                self._heard = self._followed(found)
                duration, searched = max(duration / 2, shortest), searched + 1
                continue
            self._close.append(Round(self._heard, found, duration))
            counted = self._counted()
            state, error = self._estimate(counted or self._close[-1:])
            for other in known if len(self._close) > _UNCOUNTED else ():
                if _are_close(state[:size], other.rates):
                    return other
            excess = (error[:size] / (self.precision * self._scale(state))).max()
            spent = sum(own.duration for own in counted)
            budget = _BUDGET * effort_for(self.precision)
            report(max(spent / budget, excess**-2) if counted else 0.0)
            if counted and (excess <= 1 or spent >= budget):
                return self._state(counted)
            self._heard = self._bounded(
                self._heard + (1 if counted else 0.7) * (state - self._heard)
            )
            duration = min(2 * duration, _LONGEST)
        return failure(self.transfer.tau, "unconverged")

    @property
    def _runaway(self) -> float:
        return min(_RUNAWAY_HZ, 0.4 / self.sample.dt)

    def _scale(self, heard: Floats) -> Floats:
        """Return what errors are measured against; a minor population need not be as precise."""
        rates = np.maximum(heard[: self._size], 0)
        return np.maximum(np.sqrt(rates * np.maximum(rates, 0.1 * rates.max())), 2 * _SLOW)

    def _update_slopes(self, found: Measurement, duration: float) -> None:
        if found.slopes is not None:
            past = sum(own.duration for own in self._close) + duration
            share = (
                1.0 if self.slopes is None else duration / (past + duration / 2 * (not self._close))
            )
            old = found.slopes if self.slopes is None else self.slopes
            self.slopes = old + share * (found.slopes - old)
        elif self.transfer.estimate is None:
            self.slopes = np.zeros((len(self._heard), len(self._heard)))
        elif self.slopes is None or not _are_close(self._heard, self._sloped_at):
            self.slopes = self.transfer.estimate.with_slopes(self._heard)[1]
            self._sloped_at = self._heard

    @property
    def _amplifier(self) -> Floats:
        assert self.slopes is not None
        return _inverse(np.eye(len(self.slopes)) - self.slopes, self._heard, self._size)

    def _is_close(self, found: Measurement) -> bool:
        """Return whether both the residual and Newton's step are small, and lead to no saddle."""
        amplifier, size = self._amplifier, self._size
        residual = found.output - self._heard
        room = _CLOSE * (self._heard[:size] + _SLOW) * (2 if len(self._close) > 1 else 1)
        noise = np.sqrt(np.diag(found.noise))[:size]
        amplified = np.sqrt(np.abs(np.diag(amplifier @ found.noise @ amplifier.T)))[:size]
        # One noisy round must not undo many close ones.
        chance = 3 * amplified if len(self._close) > _UNCOUNTED else 2 * np.minimum(amplified, room)
        return bool(
            (np.abs(residual[:size]) <= 2 * room + 2 * noise).all()
            and (np.abs(amplifier @ residual)[:size] <= room + chance).all()
            and np.linalg.slogdet(amplifier)[0] > 0
        )

    def _followed(self, found: Measurement) -> Floats:
        """Return the end of an implicit Euler step along the flow, as long as is safe."""
        assert self.slopes is not None
        size, residual = self._size, found.output - self._heard
        inhibits = (self.slopes[:size] * np.where(self._heard < 0, -1, 1)).sum(axis=0) < 0
        lag = np.diag(np.where(inhibits, 1 / _INHIBITORY_PACE, 1.0))
        jacobian = self.slopes - np.eye(len(lag))
        modes = spectrum(np.linalg.solve(lag, jacobian))
        growth = modes.real[is_real(modes)].max(initial=0.0)
        step = min(4.0, 0.6 / growth) if growth > 0 else 4.0
        limit = self._radius * (self._heard[:size] + 2 * _SLOW)
        for _ in range(60):
            move = _inverse(lag / step - jacobian, self._heard, size) @ residual
            if ((move[:size] <= limit) & (move[:size] >= -0.6 * limit)).all():
                break
            step *= 0.7
        relative = move[:size] / (self._heard[:size] + 2 * _SLOW)
        self._radius = np.clip(
            self._radius * (0.6 if relative @ self._last_move < 0 else 1.3), 0.05, 1
        )
        self._last_move = relative
        return self._bounded(self._heard + move)

    def _bounded(self, heard: Floats) -> Floats:
        return np.concatenate([np.maximum(heard[: self._size], 0), heard[self._size :]])

    def _counted(self) -> list[Round]:
        """Return the close rounds that began after the trains and slow variables had settled."""
        began = np.cumsum([0, *(own.duration for own in self._close)])
        # The longer it takes, the more slowly the statistics of the trains may be settling.
        settled = max(
            np.searchsorted(began, self._settling),
            np.searchsorted(began, began[-1] / 4, "right") - 1,
        )
        return self._close[max(_UNCOUNTED, int(settled)) :]

    def _estimate(self, rounds: list[Round]) -> tuple[Floats, Floats]:
        """Return Newton's step from the mean of some rounds, and its standard error by chance."""
        shares = np.array([own.duration for own in rounds])
        shares, amplifier = shares / shares.sum(), self._amplifier
        heard = shares @ np.array([own.heard for own in rounds])
        output = shares @ np.array([own.found.output for own in rounds])
        noise = np.tensordot(shares**2, [own.found.noise for own in rounds], 1)
        variance = np.abs(np.diag(amplifier @ noise @ amplifier.T))
        if len(rounds) > _FEW:
            # Each round replays another record, which its neurons' own noise does not show.
            each = np.array(
                [own.heard + amplifier @ (own.found.output - own.heard) for own in rounds]
            )
            variance = np.maximum(
                variance, shares @ (each - shares @ each) ** 2 / (len(rounds) - 1)
            )
        return heard + amplifier @ (output - heard), np.sqrt(variance)

    def _state(self, counted: list[Round]) -> SteadyState:
        size, amplifier = self._size, self._amplifier
        state, error = self._estimate(counted)
        luck = np.average([own.found.luck for own in counted], 0, [own.duration for own in counted])
        variance = error**2 + np.maximum(np.diag(amplifier @ luck @ amplifier.T), 0)
        # What changes between the earlier and the later rounds, beyond chance, has not settled.
        rounds = counted if len(counted) > 1 else self._close[-2:]
        (early, early_error), (late, late_error) = map(
            self._estimate, (rounds[: len(rounds) // 2], rounds[len(rounds) // 2 :])
        )
        variance += np.maximum((late - early) ** 2 - early_error**2 - late_error**2, 0) / 4
        silent = ~np.any([own.found.output[:size] for own in counted], axis=0)
        rates = np.where(silent, 0.0, np.maximum(state[:size], 0))
        gain = self.sample.finish(rates)
        gain = self.slopes[:size, :size] if gain is None and self.slopes is not None else gain
        assert gain is not None
        return SteadyState(
            rates,
            "stable",
            spectrum((gain - np.eye(size)) / self.transfer.tau[:, None]),
            gain,
            doubts=tuple(slow_variables(self.sample.slowest)),
            error=np.sqrt(variance[:size]),
        )


def effort_for(precision: float) -> float:
    """Return the factor on both the time and the size of a sample."""
    return float(np.clip(round(PRECISION / precision, 1), 0.25, 4))


def _inverse(matrix: Floats, heard: Floats, size: int) -> Floats:
    """Invert a matrix over signals whose units differ by many orders of magnitude."""
    scale = np.concatenate([np.ones(size), np.where(heard[size:], np.abs(heard[size:]), 1.0)])
    return np.linalg.pinv(matrix * scale / scale[:, None]) / scale * scale[:, None]


def _are_close(first: Floats, second: Floats) -> bool:
    return bool((np.abs(first - second) <= _CLOSE * (np.maximum(first, second) + _SLOW)).all())
