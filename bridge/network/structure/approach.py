"""The way from one start to one state of all neurons.

The theory makes a table where the rates are, the units choose the state on it, and the neurons
refine that. This is repeated until the rates stand still. The fluctuations that neurons share enter
as a factor on the power of each family's input.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bridge.network.solver import hardly_turns
from bridge.network.structure.geometry import Geometry
from bridge.network.structure.linear import Linearization
from bridge.network.structure.neurons import Neurons
from bridge.network.structure.reduction import SLANT, Reduction
from bridge.network.structure.units import Units
from bridge.network.uncertainty import SLOW, amplified
from bridge.theories.records import Outcome
from bridge.theories.single.table import Firing, Table, Tabulator
from ratenet.checks import Floats
from ratenet.display import progress_bar

# After the second of these, all rounds are steady; and after the third, no saddle is left.
_MOST_ROUNDS, _LATE, _LAST_KICK = 20, 5, 13
# Shares of a rate: within which a state is the same, stands still, and keeps its linearization.
_CLOSE, _STILL, _KEPT = 0.15, 0.015, 0.06
# Linear response ends where shared input moves a rate by its mean.
_LINEAR_SWING = 1.0
# In hertz: a rough table is not trusted beyond this.
_FIRST_TOP = 400.0
# A pattern of single neurons with a higher gain than this surely grows.
_GROWS = 1.05


@dataclass(frozen=True, eq=False)
class Solution:
    """A state of all neurons, or a named failure without one.

    `linear` was taken at nearly these rates. `finest` is the largest real gain of a pattern over
    single neurons, and `is_pinned` says whether a bump was held in its place.
    """

    outcome: Outcome
    firing: Firing | None = None
    table: Table | None = None
    ratio: Floats = field(default_factory=lambda: np.ones(0))
    linear: Linearization | None = None
    finest: float = 0.0
    is_pinned: bool = False
    from_rest: bool = False

    def means(self, geometry: Geometry) -> Floats:
        """Return the rate of each unit; NaN after a failure."""
        if self.firing is None:
            return np.full(len(geometry.sizes), np.nan)
        return geometry.averaged(self.firing.rates)


@dataclass
class Approach:
    """Begins on a rough `table`. If `uniform`, all units of a family keep one rate."""

    units: Units
    tabulator: Tabulator
    start: Floats
    table: Table
    ratio: Floats
    uniform: bool
    precision: float
    independent: bool

    def __post_init__(self) -> None:
        self._geometry, self._hearing = self.units.geometry, self.units.hearing
        self._origin = self._geometry.averaged(self.start)
        self._firing = self._first_firing()
        self._linear: Linearization | None = None
        self._steady = self._updates = 0

    def run(self, known: Sequence[Solution]) -> Solution:
        """Return the state; or one of the `known`, as soon as the rates are close to it."""
        rounds = range(_MOST_ROUNDS + self.tabulator.rounds[1] // 2)
        for number in progress_bar(rounds, label="Solving for every neuron"):
            self.table = self.tabulator.refined(self._firing, steady=self._steady > 0)
            # Next to an instability, only long rounds tell a move from noise.
            late = number >= _LATE
            change = self._solve(from_start=self.uniform or not (self._steady or late))
            self._steady = self._steady + 1 if change < _CLOSE or late else 0
            if number and self.units.runs_away(self._firing.rates):
                return Solution("runaway")
            means = self._geometry.averaged(self._firing.rates)
            for other in known if number else ():
                if self.units.are_one(means, other.means(self._geometry)):
                    return other
            if self._needs_linearization():
                change = max(change, self._share_fluctuations() / 2)
                self._steady = self._steady if change < _CLOSE else int(late)
            if not self._is_done(change):
                continue
            gain, pattern = self._strongest_pattern()
            if gain <= 1 or number > _LAST_KICK:
                state = self._firing, self.table, self.ratio, self._linear
                pinned = self._neurons(self._firing.rates).pinned is not None
                return Solution("stable", *state, gain, pinned, not self.start.any())
            self._leave_along(pattern)
        return Solution("unconverged")

    def _first_firing(self) -> Firing:
        """Return where to make the first table: at a start that was given, or where rest leads."""
        geometry, origin, reduction = self._geometry, self._origin, self._reduction(self.start)
        if self.start.any():
            rates = self.start + (self.units.caught_up(reduction, origin) - origin)[geometry.labels]
        elif (state := self.units.settled(reduction, origin, self.uniform)).found:
            rates = np.minimum(state.rates, _FIRST_TOP)[geometry.labels]
        else:
            rates = self.start + SLOW
        # The neurons' own output shows how they differ, but a rough table not how fast they are.
        firing = Neurons(self._hearing, self.table, self.ratio).firing(rates)
        return firing._replace(
            rates=self._with_means(firing.rates + 0.01, geometry.averaged(rates))
        )

    def _solve(self, *, from_start: bool) -> float:
        """Solve on the present table, and return by what share the rates have changed."""
        before = self._firing
        guess = self._guess() if from_start else before.rates
        solved = (neurons := self._neurons(guess)).solve(guess)
        self._firing = solved or neurons.firing(guess)
        return self._change_since(before) if solved else np.inf

    def _guess(self) -> Floats:
        """Return the rates, moved to the state that the units reach from their start.

        The units are rough, so another state of theirs counts only if it is nearer to the start.
        """
        rates, origin = self._firing.rates, self._origin
        state = self.units.settled(self._reduction(rates), origin, self.uniform)
        means = self._geometry.averaged(rates)
        is_other = not (self.uniform or self.units.are_one(state.rates, means))
        if not state.found or (
            is_other and abs(state.rates - origin).sum() > abs(means - origin).sum()
        ):
            return rates
        return self._with_means(rates + 0.1, state.rates)

    def _needs_linearization(self) -> bool:
        if self._steady <= min(self.tabulator.rounds[0], 1):
            return False
        return self._linear is None or self._change_since(self._linear.firing) > _KEPT

    def _share_fluctuations(self) -> float:
        """Move the ratios towards the share of the power that the network leaves, or adds."""
        self._linear = self.units.linearized(self.table, self._firing, self.ratio)
        self._updates += 1
        wanted, family = np.ones(len(self.ratio)), self._geometry.family
        if not self.independent and (sharing := self._linear.fast_sharing) is not None:
            weights = self._geometry.sizes * (np.abs(sharing.noise_gain) + 1e-300)
            wanted, swing = (
                np.bincount(family, weights * own) / np.bincount(family, weights)
                for own in (sharing.ratio, sharing.swing)
            )
            wanted = wanted if swing.max() < _LINEAR_SWING else np.minimum(wanted, 1)
        self.ratio = self.ratio * (wanted / self.ratio) ** min(1.5 / self._updates, 1)
        # With less noise the start may lead elsewhere.
        return self._solve(from_start=self._updates == 1)

    def _is_done(self, change: float) -> bool:
        (fewest, most), hearing, firing = self.tabulator.rounds, self._hearing, self._firing
        if self._linear is None or self._steady <= fewest:
            return False
        noise = amplified(self._geometry.averaged(self.table.noise(firing)), self._linear.gain)
        noise = hearing.averaged(noise[:, self._geometry.labels], hearing.family)
        means = hearing.averaged(firing.rates, hearing.family)
        scale = np.maximum(np.sqrt(means * np.maximum(means, 0.1 * means.max())), 2 * SLOW)
        error = (np.linalg.norm(noise, axis=0) / scale).max()
        if self._steady > most:
            return bool(change <= _CLOSE + 3 * error)
        return bool(error <= self.precision and change <= _STILL + 3 * error)

    def _strongest_pattern(self) -> tuple[float, Floats]:
        """Return the largest real gain of a pattern, among the units or else among the neurons."""
        if self.uniform or self._linear is None:
            return 0.0, self.start
        values, vectors = np.linalg.eig(self._linear.gain)
        gains = np.where(hardly_turns(values - 1, SLANT), values.real, 0.0)
        pattern = vectors[:, gains.argmax()].real
        # The search itself leaves along a mode that moves all rates one way, if it can.
        if gains.max() > 1 and pattern.min() < 0 < pattern.max():
            return gains.max(), pattern[self._geometry.labels]
        neurons = self._neurons(self._firing.rates)
        gain, pattern = neurons.strongest_mode(self._firing)
        return gain if gain > _GROWS and neurons.pinned is None else min(gain, 1), pattern

    def _leave_along(self, pattern: Floats) -> None:
        rates = self._firing.rates
        kicked = np.maximum(rates + 0.5 * rates.max() * pattern / pattern[abs(pattern).argmax()], 0)
        self._firing, self._steady = self._neurons(kicked).solve(kicked) or self._firing, 1

    def _change_since(self, before: Firing) -> float:
        """Return the largest relative change of a family's rate, or half that of its profile."""
        family, sizes = self._geometry.family, self._geometry.sizes
        a, b = (self._geometry.averaged(own.rates) for own in (before, self._firing))
        whole, parts, scale = (
            np.bincount(family, sizes * own) for own in (a - b, abs(a - b), np.maximum(a, b) + SLOW)
        )
        return float((np.maximum(np.abs(whole), parts / 2) / scale).max())

    def _neurons(self, guess: Floats) -> Neurons:
        if not self.uniform:
            return self.units.neurons(self.table, self.ratio, guess)
        held = self._geometry.labels, self._geometry.averaged(guess)
        return Neurons(self._hearing, self.table, self.ratio, held)

    def _reduction(self, rates: Floats) -> Reduction:
        return Reduction(self._geometry, self.units.symmetry, self.table, self.ratio, rates)

    def _with_means(self, rates: Floats, means: Floats) -> Floats:
        return rates * (means / self._geometry.averaged(rates))[self._geometry.labels]
