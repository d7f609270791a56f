"""Find the states of a structured network.

The units choose the state, the neurons refine it, and the theory makes a new table there. That is
repeated until the rates stand still. The fluctuations that neurons share enter as a factor on the
power of each family's input.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bridge.network.solver import RateSolver, hardly_turns
from bridge.network.structure.geometry import Geometry
from bridge.network.structure.linear import Linearization
from bridge.network.structure.neurons import Neurons
from bridge.network.structure.reduction import SLANT, Reduction
from bridge.network.structure.symmetry import Symmetry, symmetry_of
from bridge.network.uncertainty import SLOW, amplified
from bridge.theories.records import Outcome, SteadyState
from bridge.theories.single.table import Firing, Table, Tabulator
from ratenet.checks import Floats
from ratenet.display import progress_bar

_MOST_ROUNDS, _FROM_START = 20, 5
# Shares of a rate: within which a state is the same, stands still, and keeps its linearization.
_CLOSE, _STILL, _KEPT = 0.15, 0.015, 0.06
# A ring whose units differ by this share of their mean holds a pattern.
_PATTERN = 0.25
# In hertz: the heights of the patterns from which further states are sought.
_HEIGHTS = 25.0, 80.0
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


class Search:
    """The states of the neurons in a `geometry`, on the tables of one theory.

    The rates are found to the share `precision`, and under `independent` input if that is asked.
    """

    def __init__(
        self, geometry: Geometry, tabulator: Tabulator, precision: float, independent: bool
    ) -> None:
        self._independent = independent
        self.geometry, self.hearing, self.tabulator = geometry, geometry.hearing, tabulator
        self._precision, self._found, self._pooled_count = precision, list[Solution](), 0

    @cached_property
    def symmetry(self) -> Symmetry | None:
        """That of a ring, if nothing but chance breaks it."""
        return symmetry_of(self.geometry)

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
            if number and self._runs_away(firing.rates):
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
                        Solution("stable", firing, table, ratio, linear, gain, pinned)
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
        starts = [state.rates for state in self.unit_states(self.reduction(known))]
        if len(starts) < 2:
            starts += list(self._starts(1))[-1:]
        for start in progress_bar(starts, label="Refining states"):
            if any(self._are_one(start, rates) for rates in tried):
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

    def unit_states(
        self, reduction: Reduction, most: int | None = None, first: Floats | None = None
    ) -> list[SteadyState]:
        """Return the units' states from a `first` start, and from patterns in `most` places."""
        found: list[SteadyState] = []
        for start in (*([] if first is None else [first]), *self._starts(most)):
            state = self._settled(reduction, start)
            fresh = state.found and not any(self._are_one(state.rates, s.rates) for s in found)
            if fresh and not self._runs_away(state.rates):
                found.append(state)
        return found

    def saddle_between(self, reduction: Reduction, first: Floats, second: Floats) -> Floats | None:
        """Return the nearest unstable state of the units that lies between two others."""
        shares = (0.05, 0.15, 0.3, 0.5, 0.8)
        solver = self._unit_solver(reduction, np.abs(second - first))
        states = solver.find_from([], newton=[first + own * (second - first) for own in shares])
        saddles = [state.rates for state in states if state.outcome == "saddle"]
        return min(saddles, key=lambda rates: np.abs(rates - first).sum(), default=None)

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
            rates = start + (self._caught_up(reduction, origin) - origin)[geometry.labels]
        else:
            state = self._settled(reduction, origin, uniform)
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
        state, means = self._settled(reduction, start, uniform), self.geometry.averaged(rates)
        farther = np.abs(state.rates - start).sum() > np.abs(means - start).sum()
        if not state.found or (farther and not (uniform or self._are_one(state.rates, means))):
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
            if s.firing and self._are_one(means(firing.rates), means(s.firing.rates))
        )
        return next(same, None)

    def _linearized(self, table: Table, firing: Firing, ratio: Floats) -> Linearization:
        """Return the units without the rotation of a pattern, unless input holds that in place."""
        turn = self._turn(self.geometry.averaged(firing.rates)) if self.symmetry else None
        return Linearization(self.geometry, table, firing, ratio, turn)

    def _settled(self, reduction: Reduction, start: Floats, uniform: bool = False) -> SteadyState:
        solver = self._unit_solver(reduction, start, uniform)
        return solver.reach(self._caught_up(reduction, start), search=False)

    def _caught_up(self, reduction: Reduction, start: Floats) -> Floats:
        """Return a start in which inhibition that was left at 0 has caught up with the rest."""
        late = reduction.table.inhibits[self.geometry.family] & (start == 0)
        if not (late.any() and start.any()):
            return start
        transfer = reduction.transfer()

        def others_held(rates: Floats) -> tuple[Floats, Floats]:
            output, gain = transfer.with_slopes(np.where(late, rates, start))
            return np.where(late, output, start), gain * np.outer(late, late)

        held = replace(transfer, with_slopes=others_held, tolerance=1e-3)
        state = RateSolver(held, max_steps=40).reach(start, search=False)
        return state.rates if state.found else start

    def _unit_solver(
        self, reduction: Reduction, start: Floats, uniform: bool = False
    ) -> RateSolver:
        """Return one that keeps a ring's pattern mirrored about the start's, so that it stays put."""
        geometry, symmetry, kept = self.geometry, self.symmetry, None
        if uniform:
            kept = (geometry.family[:, None] == geometry.family) * geometry.sizes
            kept = kept / kept.sum(axis=1, keepdims=True)
        elif symmetry and symmetry.mirrors:
            ring = start[geometry.units[geometry.main]]
            wave = ring @ np.exp(2j * np.pi * np.arange(len(ring)) / len(ring))
            angle = np.angle(wave) if abs(wave) > 1e-3 * ring.sum() else np.pi
            mirror = np.eye(len(start))[symmetry.mirrored(round(angle / np.pi * len(ring)))]
            kept = (np.eye(len(start)) + mirror) / 2
        return RateSolver(reduction.transfer(kept), max_steps=150, slant=SLANT)

    def _neurons(self, table: Table, ratio: Floats, guess: Floats, uniform: bool) -> Neurons:
        geometry = self.geometry
        means = geometry.averaged(guess)
        if uniform:
            return Neurons(self.hearing, table, ratio, held=(geometry.labels, means))
        turn = self._turn(means) if self.symmetry else None
        pinned = None if turn is None else guess * (turn / (means + 1e-9))[geometry.labels]
        return Neurons(self.hearing, table, ratio, pinned=pinned)

    def _turn(self, rates: Floats) -> Floats | None:
        """Return the change of the units' rates as a pattern moves along its rings, if any."""
        geometry, found = self.geometry, np.zeros(len(rates))
        for units, part in zip(geometry.units, geometry.parts, strict=True):
            if part.kind == "ring":
                found[units] = np.roll(rates[units], 1) - np.roll(rates[units], -1)
        main = rates[geometry.units[geometry.main]]
        waves = np.abs(np.fft.rfft(main))[1 : len(main) // 4 + 1].max(initial=0) * 2 / len(main)
        return found if found.any() and waves > _PATTERN * (main.mean() + SLOW) else None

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

    def _are_one(self, first: Floats, second: Floats) -> bool:
        turns = range(self.symmetry.rings.shape[1]) if self.symmetry else ()
        images = [second, *(second[self.symmetry.rotated(k)] for k in turns)]  # type: ignore[union-attr]
        room = 2 * _CLOSE * (max(first.max(), second.max()) + 2 * SLOW)
        return any(np.abs(first - own).max() < room for own in images)

    def _like(self, rates: Floats, known: list[Solution]) -> Solution | None:
        """Solve on the table of a state that has the same rates in other units."""
        for other in known:
            assert other.firing is not None and other.table is not None
            theirs = self.geometry.averaged(other.firing.rates)
            ordered = (
                np.concatenate([np.sort(own[u]) for u in self.geometry.units])
                for own in (rates, theirs)
            )
            if self._are_one(*ordered):
                neurons = self._neurons(
                    other.table, other.ratio, guess := rates[self.geometry.labels], False
                )
                if firing := neurons.solve(guess):
                    linear = self._linearized(other.table, firing, other.ratio)
                    return replace(other, firing=firing, linear=linear)
        return None

    def _runs_away(self, rates: Floats) -> bool:
        return bool(np.mean(rates > min(2000.0, 0.4 / self.hearing.circuit.dt)) > 0.01)

    def _starts(self, most: int | None) -> Iterator[Floats]:
        geometry, size = self.geometry, len(self.geometry.sizes)
        excites = ~self._rough()[0].inhibits[geometry.family]
        yield np.zeros(size)
        yield 2 * _HEIGHTS[1] * excites
        for family in (
            k for k, units in enumerate(geometry.units) if len(units) > 1 and excites[units[0]]
        ):
            for pattern in self._patterns(family, most):
                for height in _HEIGHTS:
                    start = np.zeros(size)
                    start[geometry.units[family]] = height * pattern
                    yield start

    def _patterns(self, family: int, most: int | None) -> list[Floats]:
        """Return profiles over a family's units: bumps, or each unit with those that are like it."""
        geometry, units = self.geometry, self.geometry.units[family]
        places, kind = geometry.places(family), geometry.parts[family].kind
        if places is not None:
            count = 1 if self.symmetry else min(most or 6, 6)
            centres = places[
                (len(places) // 2 + np.arange(count) * (len(places) // count + 1)) % len(places)
            ]
            apart = np.abs(places - centres[:, None])
            distances = np.linalg.norm(
                np.minimum(apart, 1 - apart) if kind == "ring" else apart, axis=2
            )
            return [np.exp(-((own / width) ** 4)) for own in distances for width in (0.1, 0.25)]
        own = np.abs(geometry.couplings[self.hearing.means][:, units[:, None], units])
        strength = (own / np.maximum(own.sum(axis=(1, 2), keepdims=True), 1e-300)).sum(axis=0)
        patterns = np.clip(2 * geometry.alike[family] - 0.5, 0, 1)
        order = np.argsort(
            -np.einsum("ku,uv,kv->k", patterns, strength, patterns) / patterns.sum(axis=1)
        )
        together = np.cumsum(patterns[order], axis=0).clip(0, 1)[1 : len(units) // 2]
        return [*patterns[order[:most]], *([] if most else together[:6])]
