"""Find the states of a network's units, which say where those of its neurons lie."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bridge.network.solver import RateSolver
from bridge.network.structure.geometry import Geometry
from bridge.network.structure.linear import Linearization
from bridge.network.structure.neurons import Neurons
from bridge.network.structure.reduction import SLANT, Reduction
from bridge.network.structure.symmetry import symmetry_of
from bridge.network.uncertainty import SLOW
from bridge.theories.records import SteadyState
from bridge.theories.single.table import Firing, Table
from ratenet.checks import Floats

# Two states are one if no unit differs by this share of the highest rate.
_SAME = 0.3
# A ring whose units differ by this share of their mean holds a pattern.
_PATTERN = 0.25
# In hertz: the heights of the patterns from which further states are sought.
_HEIGHTS = 25.0, 80.0


class Units:
    """Searches on any `Reduction` of a geometry. `symmetry` is that of a ring, if it has one."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.hearing, self.symmetry = (
            geometry,
            geometry.hearing,
            symmetry_of(geometry),
        )

    def states(
        self, reduction: Reduction, most: int | None = None, first: Floats | None = None
    ) -> list[SteadyState]:
        """Return the units' states from a `first` start, and from patterns in `most` places."""
        found: list[SteadyState] = []
        for start in (*([] if first is None else [first]), *self.starts(reduction, most)):
            state = self.settled(reduction, start)
            fresh = state.found and not any(self.are_one(state.rates, s.rates) for s in found)
            if fresh and not self.runs_away(state.rates):
                found.append(state)
        return found

    def saddle_between(self, reduction: Reduction, first: Floats, second: Floats) -> Floats | None:
        """Return the nearest unstable state of the units that lies between two others."""
        shares = (0.05, 0.15, 0.3, 0.5, 0.8)
        solver = self._solver(reduction, np.abs(second - first))
        states = solver.find_from([], newton=[first + own * (second - first) for own in shares])
        saddles = [state.rates for state in states if state.outcome == "saddle"]
        return min(saddles, key=lambda rates: np.abs(rates - first).sum(), default=None)

    def settled(self, reduction: Reduction, start: Floats, uniform: bool = False) -> SteadyState:
        """Return the state that the units reach."""
        solver = self._solver(reduction, start, uniform)
        return solver.reach(self.caught_up(reduction, start), search=False)

    def caught_up(self, reduction: Reduction, start: Floats) -> Floats:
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

    def _solver(self, reduction: Reduction, start: Floats, uniform: bool = False) -> RateSolver:
        """Return one that keeps a ring's pattern mirrored as the start is, so that it stays."""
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

    def neurons(self, table: Table, ratio: Floats, guess: Floats) -> Neurons:
        """Return all neurons, with a bump that can turn held where a `guess` has it."""
        means = self.geometry.averaged(guess)
        turn = self._turn(means)
        pinned = None if turn is None else guess * (turn / (means + 1e-9))[self.geometry.labels]
        return Neurons(self.hearing, table, ratio, pinned=pinned)

    def linearized(self, table: Table, firing: Firing, ratio: Floats) -> Linearization:
        """Return the units about a state, without the rotation of a bump that can turn."""
        turn = self._turn(self.geometry.averaged(firing.rates))
        return Linearization(self.geometry, table, firing, ratio, turn)

    def _turn(self, rates: Floats) -> Floats | None:
        """Return the change of the units' rates as a pattern turns at no cost, if one can."""
        if self.symmetry is None:
            return None
        geometry, found = self.geometry, np.zeros(len(rates))
        for units, part in zip(geometry.units, geometry.parts, strict=True):
            if part.kind == "ring":
                found[units] = np.roll(rates[units], 1) - np.roll(rates[units], -1)
        main = rates[geometry.units[geometry.main]]
        waves = np.abs(np.fft.rfft(main))[1 : len(main) // 4 + 1].max(initial=0) * 2 / len(main)
        return found if found.any() and waves > _PATTERN * (main.mean() + SLOW) else None

    def are_one(self, first: Floats, second: Floats) -> bool:
        """Return whether two states are the same, or the same but for a rotation."""
        turns = range(self.symmetry.rings.shape[1]) if self.symmetry else ()
        images = [second, *(second[self.symmetry.rotated(k)] for k in turns)]  # type: ignore[union-attr]
        room = _SAME * (max(first.max(), second.max()) + 2 * SLOW)
        return any(np.abs(first - own).max() < room for own in images)

    def runs_away(self, rates: Floats) -> bool:
        """Return whether some units or neurons fire as fast as the time step lets them."""
        return bool(np.mean(rates > min(2000.0, 0.4 / self.hearing.circuit.dt)) > 0.01)

    def starts(self, reduction: Reduction, most: int | None) -> Iterator[Floats]:
        """Yield rest, high rates, and patterns in `most` places."""
        geometry, size = self.geometry, len(self.geometry.sizes)
        excites = ~reduction.table.inhibits[geometry.family]
        yield np.zeros(size)
        yield np.where(excites, 2 * _HEIGHTS[1], 0.0)
        for family in (
            k for k, units in enumerate(geometry.units) if len(units) > 1 and excites[units[0]]
        ):
            for pattern in self._patterns(family, most):
                for height in _HEIGHTS:
                    start = np.zeros(size)
                    start[geometry.units[family]] = height * pattern
                    yield start

    def _patterns(self, family: int, most: int | None) -> list[Floats]:
        """Return profiles over a family's units: bumps, or each unit with those like it."""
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
