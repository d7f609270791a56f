"""Find the states of a structured network.

The units choose the state, the neurons refine it, and the theory makes a new table there. That is
repeated until the rates stand still. The fluctuations that neurons share enter as a factor on the
power of each family's input.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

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

_MOST_ROUNDS, _FROM_START = 20, 5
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


class Search:
    """The states of the neurons in a `geometry`, on the tables of one theory.

    The rates are found to the share `precision`, and under `independent` input if that is asked.
    """

    def __init__(
        self, geometry: Geometry, tabulator: Tabulator, precision: float, independent: bool
    ) -> None:
        self.units, self._independent = Units(geometry), independent
        self.symmetry = self.units.symmetry
        self.geometry, self.hearing, self.tabulator = geometry, geometry.hearing, tabulator
        self._precision, self._found, self._pooled_count = precision, list[Solution](), 0

    @cached_property
    def uniform(self) -> Solution:
        """The state in which all units of a family have one rate, whether it is stable or not."""
        return self.reach(np.zeros(self.hearing.size), uniform=True)

    def reach(
        self, start: Floats, *, uniform: bool = False, known: Sequence[Solution] = ()
    ) -> Solution:
        """Return the state that some rates of all neurons lead to; or the one without a pattern.

        One of the `known` is returned as soon as the search comes close to it.
        """
        (table, ratio), steady, updates = self._rough(), 0, 0
        origin, linear = self.geometry.averaged(start), None
        firing = self._first_firing(table, ratio, start, uniform)
        rounds = range(_MOST_ROUNDS + self.tabulator.rounds[1] // 2)
        for number in progress_bar(rounds, label="Solving for every neuron"):
            table, before = self.tabulator.refined(firing, steady=steady > 0), firing
            guess = before.rates
            if uniform or (not steady and number < _FROM_START):
                guess = self._guess(table, ratio, origin, before.rates, uniform)
            neurons = self._neurons(table, ratio, guess, uniform)
            solved = neurons.solve(guess)
            firing = solved or neurons.firing(guess)
            if number and self.units.runs_away(firing.rates):
                return Solution("runaway")
            if number and (same := self._among(firing, known)):
                return same
            # Next to an instability, only long rounds tell a move from noise.
            change, late = self._change(before, solved) if solved else np.inf, number >= _FROM_START
            steady = steady + 1 if change < _CLOSE or late else 0
            if steady > min(self.tabulator.rounds[0], 1) and (
                linear is None or self._change(linear.firing, firing) > _KEPT
            ):
                linear = self._linearized(table, firing, ratio)
                # With less noise the start may lead elsewhere.
                updates += 1
                ratio, guess = (
                    ratio * (self._ratio(linear) / ratio) ** min(1.5 / updates, 1),
                    firing.rates,
                )
                guess = self._guess(table, ratio, origin, guess, uniform) if updates == 1 else guess
                neurons = self._neurons(table, ratio, guess, uniform)
                shifted = neurons.solve(guess) or neurons.firing(guess)
                change, firing = max(change, self._change(firing, shifted) / 2), shifted
                steady = steady if change < _CLOSE else int(late)
            if linear is not None and self._is_done(steady, change, table, linear, firing):
                gain, pattern = (
                    (0.0, start) if uniform else self._strongest(neurons, linear, firing)
                )
                if gain <= 1 or number > _MOST_ROUNDS * 2 // 3:
                    pinned = neurons.pinned is not None
                    self._found.append(
                        Solution(
                            "stable", firing, table, ratio, linear, gain, pinned, not start.any()
                        )
                    )
                    return self._found[-1]
                size = 0.5 * firing.rates.max() / pattern[np.abs(pattern).argmax()]
                kicked = np.maximum(firing.rates + size * pattern, 0)
                firing, steady = (
                    self._neurons(table, ratio, kicked, False).solve(kicked) or firing,
                    1,
                )
        return Solution("unconverged")

    def others(self, known: Solution) -> list[Solution]:
        """Return the states, beyond one that is known, to which patterns of all kinds lead.

        A table can miss a state where it was never set, so one pattern is tried in any case.
        """
        found = [known] if known.firing else []
        tried = [self.geometry.averaged(known.firing.rates)] if known.firing else []
        reduction = self.reduction(known)
        starts = [state.rates for state in self.units.states(reduction)]
        if len(starts) < 2:
            starts += list(self.units.starts(reduction, 1))[-1:]
        for start in progress_bar(starts, label="Refining states"):
            if any(self.units.are_one(start, rates) for rates in tried):
                continue
            tried.append(start)
            solution = self._like(start, found) or self.reach(
                start[self.geometry.labels], known=found
            )
            if solution.firing and not self._among(solution.firing, found):
                found.append(solution)
        return [solution for solution in found if solution is not known]

    def shuffled_rates(self, solution: Solution) -> Floats:
        """Return the populations' rates if each synapse had a random source; NaN for none."""
        hearing, found = self.hearing, None
        if solution.firing and solution.table:
            start = hearing.averaged(solution.firing.rates, hearing.family)[hearing.family]
            found = Neurons(hearing.shuffled(), solution.table, solution.ratio).solve(start)
        return hearing.averaged(found.rates if found else np.full(hearing.size, np.nan))

    def reduction(self, solution: Solution) -> Reduction:
        """Return the units, on a table for all the states that have been found."""
        table, ratio = self._rough()
        rates = solution.firing.rates if solution.firing else np.zeros(self.hearing.size)
        return Reduction(self.geometry, self.symmetry, table, ratio, rates)

    def _rough(self) -> tuple[Table, Floats]:
        if not self._found:
            return self._first, np.ones(len(self.hearing.families))
        if self._pooled_count != len(self._found):
            self._pooled = self.tabulator.pooled([own.table for own in self._found if own.table])
            self._pooled_count = len(self._found)
        return self._pooled, np.mean([own.ratio for own in self._found], axis=0)

    @cached_property
    def _first(self) -> Table:
        return self.tabulator.first(None)

    def _first_firing(self, table: Table, ratio: Floats, start: Floats, uniform: bool) -> Firing:
        """Return where to make the first table: at a start that was given, or where rest leads."""
        geometry, origin = self.geometry, self.geometry.averaged(start)
        reduction = Reduction(geometry, self.symmetry, table, ratio, start)
        if start.any():
            rates = start + (self.units.caught_up(reduction, origin) - origin)[geometry.labels]
        else:
            state = self.units.settled(reduction, origin, uniform)
            rates = (
                np.minimum(state.rates, _FIRST_TOP)[geometry.labels]
                if state.found
                else start + SLOW
            )
        firing = Neurons(self.hearing, table, ratio).firing(rates)
        # The neurons' own output shows how they differ, but a rough table not how fast they are.
        held = Neurons(self.hearing, table, ratio, (geometry.labels, geometry.averaged(rates)))
        return firing._replace(rates=held.scaled(firing._replace(rates=firing.rates + 0.01)).rates)

    def _guess(
        self, table: Table, ratio: Floats, start: Floats, rates: Floats, uniform: bool
    ) -> Floats:
        """Return the neurons' `rates`, moved to the state that the units reach from their start.

        The units are rough, so another state of theirs counts only if it is nearer to the start.
        """
        reduction = Reduction(self.geometry, self.symmetry, table, ratio, rates)
        state, means = self.units.settled(reduction, start, uniform), self.geometry.averaged(rates)
        farther = np.abs(state.rates - start).sum() > np.abs(means - start).sum()
        if not state.found or (farther and not (uniform or self.units.are_one(state.rates, means))):
            return rates
        return (rates + 0.1) * (state.rates / (means + 0.1))[self.geometry.labels]

    def _strongest(
        self, neurons: Neurons, linear: Linearization, firing: Firing
    ) -> tuple[float, Floats]:
        """Return the largest real gain of a pattern, among the units or else among the neurons."""
        values, vectors = np.linalg.eig(linear.gain)
        gains = np.where(hardly_turns(values - 1, SLANT), values.real, 0.0)
        pattern = vectors[:, gains.argmax()].real
        # A mode that moves all rates one way has grown as far as it will, or is inhibition's cycle.
        if gains.max() > 1 and pattern.min() < 0 < pattern.max():
            return gains.max(), pattern[self.geometry.labels]
        gain, pattern = neurons.strongest_mode(firing)
        return gain if gain > _GROWS and neurons.pinned is None else min(gain, 1), pattern

    def _among(self, firing: Firing, known: Sequence[Solution]) -> Solution | None:
        means = self.geometry.averaged
        same = (
            s
            for s in known
            if s.firing and self.units.are_one(means(firing.rates), means(s.firing.rates))
        )
        return next(same, None)

    def _linearized(self, table: Table, firing: Firing, ratio: Floats) -> Linearization:
        """Return the units without the rotation of a pattern, unless input holds that in place."""
        turn = self.units.turn(self.geometry.averaged(firing.rates)) if self.symmetry else None
        return Linearization(self.geometry, table, firing, ratio, turn)

    def _neurons(self, table: Table, ratio: Floats, guess: Floats, uniform: bool) -> Neurons:
        geometry = self.geometry
        means = geometry.averaged(guess)
        if uniform:
            return Neurons(self.hearing, table, ratio, held=(geometry.labels, means))
        turn = self.units.turn(means) if self.symmetry else None
        pinned = None if turn is None else guess * (turn / (means + 1e-9))[geometry.labels]
        return Neurons(self.hearing, table, ratio, pinned=pinned)

    def _ratio(self, linear: Linearization) -> Floats:
        """Return by family the share of the input's power that the network leaves, or adds."""
        sharing, family = linear.fast_sharing, self.geometry.family
        if sharing is None or self._independent:
            return np.ones(len(self.hearing.families))
        weights = self.geometry.sizes * (np.abs(sharing.noise_gain) + 1e-300)
        ratio, swing = (
            np.bincount(family, weights * own) / np.bincount(family, weights)
            for own in (sharing.ratio, sharing.swing)
        )
        return ratio if swing.max() < _LINEAR_SWING else np.minimum(ratio, 1)

    def _is_done(
        self, steady: int, change: float, table: Table, linear: Linearization, firing: Firing
    ) -> bool:
        fewest, most = self.tabulator.rounds
        if steady <= fewest:
            return False
        noise = amplified(self.geometry.averaged(table.noise(firing)), linear.gain)
        means = self.hearing.averaged(firing.rates, self.hearing.family)
        by_family = self.hearing.averaged(noise[:, self.geometry.labels], self.hearing.family)
        scale = np.maximum(np.sqrt(means * np.maximum(means, 0.1 * means.max())), 2 * SLOW)
        error = (np.linalg.norm(by_family, axis=0) / scale).max()
        if steady > most:
            return bool(change <= _CLOSE + 3 * error)
        return bool(error <= self._precision and change <= _STILL + 3 * error)

    def _change(self, first: Firing, second: Firing) -> float:
        """Return the largest relative change of a family's rate, or half that of its profile."""
        family, sizes = self.geometry.family, self.geometry.sizes
        a, b = (self.geometry.averaged(own.rates) for own in (first, second))
        scale = np.bincount(family, sizes * (np.maximum(a, b) + SLOW))
        whole, parts = (
            np.bincount(family, sizes * (a - b)),
            np.bincount(family, sizes * np.abs(a - b)),
        )
        return float((np.maximum(np.abs(whole), parts / 2) / scale).max())

    def _like(self, rates: Floats, known: list[Solution]) -> Solution | None:
        """Solve on the table of a state that has the same rates in other units."""
        for other in known:
            assert other.firing is not None
            assert other.table is not None
            theirs = self.geometry.averaged(other.firing.rates)
            ordered = (
                np.concatenate([np.sort(own[u]) for u in self.geometry.units])
                for own in (rates, theirs)
            )
            if self.units.are_one(*ordered):
                neurons = self._neurons(
                    other.table, other.ratio, guess := rates[self.geometry.labels], False
                )
                if firing := neurons.solve(guess):
                    linear = self._linearized(other.table, firing, other.ratio)
                    return replace(other, firing=firing, linear=linear, from_rest=False)
        return None
