"""Find the states of a structured network."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bridge.network.structure.approach import Approach, Solution
from bridge.network.structure.geometry import Geometry
from bridge.network.structure.neurons import Neurons
from bridge.network.structure.reduction import Reduction
from bridge.network.structure.units import Units
from bridge.theories.single.table import Table, Tabulator
from ratenet.checks import Floats
from ratenet.display import progress_bar


class Search:
    """The states of the neurons in a `geometry`, on the tables of one theory.

    The rates are found to the share `precision`, and under `independent` input if that is asked.
    """

    def __init__(
        self, geometry: Geometry, tabulator: Tabulator, precision: float, independent: bool
    ) -> None:
        self.geometry, self.hearing, self.tabulator = geometry, geometry.hearing, tabulator
        self.units, self._options = Units(geometry), (precision, independent)
        self._found: list[Solution] = []
        self._pooled: dict[int, Table] = {}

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
        approach = Approach(
            self.units, self.tabulator, start, *self._rough(), uniform, *self._options
        )
        solution = approach.run(known)
        if solution.firing and solution not in self._found:
            self._found.append(solution)
        return solution

    def others(self, known: Solution) -> list[Solution]:
        """Return the states, beyond one that is known, to which patterns of all kinds lead.

        A table can miss a state where it was never set, so one pattern is tried in any case.
        """
        found, reduction = [known] * bool(known.firing), self.reduction(known)
        tried = [own.means(self.geometry) for own in found]
        starts = [state.rates for state in self.units.states(reduction)]
        if len(starts) < 2:
            starts += list(self.units.starts(reduction, 1))[-1:]
        for start in progress_bar(starts, label="Refining states"):
            if any(self.units.are_one(start, rates) for rates in tried):
                continue
            tried.append(start)
            new = self._like(start, found) or self.reach(start[self.geometry.labels], known=found)
            means = (own.means(self.geometry) for own in found)
            if new.firing and not any(
                self.units.are_one(new.means(self.geometry), m) for m in means
            ):
                found.append(new)
        return [solution for solution in found if solution is not known]

    def shuffled_rates(self, solution: Solution) -> Floats:
        """Return the populations' rates if each synapse had a random source; NaN for none."""
        hearing, found = self.hearing, None
        if solution.firing and solution.table:
            start = hearing.averaged(solution.firing.rates, hearing.family)[hearing.family]
            found = Neurons(hearing.shuffled(), solution.table, solution.ratio).solve(start)
        return hearing.averaged(found.rates if found else np.full(hearing.size, np.nan))

    def reduction(self, solution: Solution) -> Reduction:
        """Return the units of one state, on a table for all the states that have been found."""
        rates = solution.firing.rates if solution.firing else np.zeros(self.hearing.size)
        return Reduction(self.geometry, self.units.symmetry, *self._rough(), rates)

    def _rough(self) -> tuple[Table, Floats]:
        """Return a table and the families' ratios that suit all states so far."""
        found, tabulator = self._found, self.tabulator
        if len(found) not in self._pooled:
            tables = [own.table for own in found if own.table]
            self._pooled = {
                len(found): tabulator.pooled(tables) if found else tabulator.first(None)
            }
        ratios = [own.ratio for own in found] or [np.ones(len(self.hearing.families))]
        return self._pooled[len(found)], np.mean(ratios, axis=0)

    def _like(self, rates: Floats, known: list[Solution]) -> Solution | None:
        """Solve on the table of a state that has the same rates in other units."""
        geometry, guess = self.geometry, rates[self.geometry.labels]
        for other in known:
            pair = rates, other.means(geometry)
            ordered = (np.concatenate([np.sort(own[u]) for u in geometry.units]) for own in pair)
            if other.table and self.units.are_one(*ordered):
                firing = self.units.neurons(other.table, other.ratio, guess).solve(guess)
                if firing is not None:
                    linear = self.units.linearized(other.table, firing, other.ratio)
                    return replace(other, firing=firing, linear=linear, from_rest=False)
        return None
