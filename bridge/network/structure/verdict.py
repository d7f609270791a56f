"""Judge a state of all neurons: its errors, and the reasons why a simulation may differ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.network.sharing import ECHO, ROUGHNESS
from bridge.network.structure.approach import Solution
from bridge.network.structure.linear import Linearization
from bridge.network.structure.rivals import rivals
from bridge.network.structure.search import Search
from bridge.network.structure.waves import wave_number
from bridge.network.trust import (
    FAILURES,
    LARGE_SWING,
    NOT_STEADY,
    SYNCHRONOUS,
    Verdict,
    bursts,
    near_fold,
)
from bridge.network.uncertainty import SLOW, Errors, amplified
from bridge.network.working_point import WorkingPoint
from bridge.theories.contract import Theory
from bridge.theories.doubts import is_active, volleys
from bridge.theories.records import SteadyState, failure
from ratenet.analysis.stability import spectrum
from ratenet.checks import Floats
from spiking.circuits.reason import Reason

# A pattern of single neurons with this gain, and so much more than the units have, is too fine.
_STRONG, _UNSEEN = 0.85, 0.1
# Rates within this share of a shuffled wiring's are left to a theory of populations.
_NO_MATTER = 0.02
# On a sheet many synapses run both ways, and a neuron's own spikes return to it far more strongly.
_SHEET_ECHO = 0.025
# With slow negative feedback, a pattern of this steady gain may grow for a while.
_TIRING = 0.75


@dataclass(frozen=True, eq=False, kw_only=True)
class StructuredVerdict(Verdict):
    """That on a `solution` of a `search`. Its `state` has the means of the populations."""

    search: Search
    solution: Solution

    @classmethod
    def on(cls, solution: Solution, search: Search, theory: Theory) -> "StructuredVerdict":
        """Return the verdict in the name of a theory."""
        geometry, linear, table = search.geometry, solution.linear, solution.table
        state = failure(search.hearing.circuit.size, solution.outcome)
        if solution.firing and linear and table:
            parts = geometry.shares.T * search.hearing.circuit.size / geometry.sizes[:, None]
            paced = (linear.gain - np.eye(len(parts))) / table.lags[geometry.family, None]
            rates = search.hearing.averaged(solution.firing.rates)
            state = SteadyState(
                rates, "stable", spectrum(paced), geometry.shares @ linear.gain @ parts
            )
        return cls(theory, state, one_wiring=True, search=search, solution=solution)

    @property
    def linear(self) -> Linearization:
        """The units, linearized in this state."""
        assert self.solution.linear is not None
        return self.solution.linear

    @property
    def structure_matters(self) -> bool:
        """Whether there are patterns, or else rates that differ from those of a shuffled wiring."""
        if len(self.search.geometry.sizes) > len(self.search.hearing.families):
            return True
        rates, shuffled = self.state.rates, self.search.shuffled_rates(self.solution)
        return not (np.abs(shuffled - rates) <= _NO_MATTER * np.maximum(rates, SLOW)).all()

    @property
    def approximations(self) -> list[Reason]:
        """None: every neuron and synapse counts as it is."""
        return []

    def working_point(self) -> tuple[WorkingPoint, Floats, Floats] | None:
        """Return that of the units."""
        if not self.state.found:
            return None
        frequencies = np.asarray(self.linear.stability.frequencies)
        return self.linear.point, self.search.geometry.shares, frequencies

    @cached_property
    def outcome(self) -> str:
        """By the units' frequency response."""
        if not self.state.found or self.linear.stability.stable:
            return self.state.outcome
        return "oscillating" if self.linear.stability.oscillatory else "saddle"

    @cached_property
    def errors(self) -> Errors:
        """Those of the table; of the place where a bump rests; and of shared fluctuations."""
        rates, geometry, ratio = self.state.rates, self.search.geometry, self.solution.ratio
        none, firing, table = np.zeros(len(rates)), self.solution.firing, self.solution.table
        if firing is None or table is None:
            return Errors(rates, none, none)
        causes = np.vstack([table.errors(firing), table.noise(firing)])
        wiring = none
        if self.solution.is_pinned:
            quenched = self._local_variance(firing.rates)
            wiring = self._amplified(np.diag(np.sqrt(quenched / geometry.sizes)))
        synchrony = (_SHEET_ECHO if geometry.kind == "sheet" else ECHO) * rates
        if self.outcome != "stable" or {r.name for r in self.together} & NOT_STEADY:
            synchrony = SYNCHRONOUS * rates
        elif (sharing := self.linear.sharing) is not None:
            applied, families = (
                ratio[geometry.family],
                geometry.family == np.arange(len(ratio))[:, None],
            )
            # Noise that is nearly all cancelled cannot be far off, however rough its share is.
            rough = sharing.noise_gain * ROUGHNESS * np.clip(applied - 1, -applied, None)
            unapplied = sharing.noise_gain * (sharing.ratio - applied)
            own = families * np.hypot(rough / 3, sharing.beyond)
            synchrony = np.hypot(synchrony, self._amplified(np.vstack([rough, unapplied, own])))
        return Errors(self._amplified(geometry.averaged(causes)), wiring, synchrony)

    @cached_property
    def reasons(self) -> tuple[Reason, ...]:
        """Why a simulation may differ."""
        if not self.state.found:
            return (FAILURES[self.state.outcome],)
        found = [*self.together, *self.theory_doubts, *near_fold(self.linear.gain)]
        found += self._too_fine()
        found += rivals(self.search, self.solution) if self.outcome == "stable" else []
        if self.outcome == "saddle":
            found.insert(0, FAILURES["saddle"])
        return (*(found or self._uncertain()), *self.theory.circuit.circuit.notes)  # type: ignore[arg-type]

    @cached_property
    def theory_doubts(self) -> list[Reason]:
        """The assumptions of the theory that the circuit breaks."""
        return self.search.tabulator.doubts(self.state.rates)

    @cached_property
    def together(self) -> list[Reason]:
        """The oscillations, waves and large fluctuations of the units."""
        linear, geometry = self.linear, self.search.geometry
        stability, point = linear.stability, linear.point
        hertz = float(stability.frequency)
        if stability.oscillatory:
            cycles = wave_number(geometry, point, hertz)
            shape = f", in waves of wave number {cycles:.3g}" if cycles else ""
            text = f"the asynchronous state gives way to a rhythm of {hertz:.3g} Hz{shape}"
            return [Reason("oscillating", text)]
        found = bursts(point, np.asarray(stability.frequencies)) * point.response.is_measured
        found += volleys(self.theory.circuit, linear.branching[self.search.hearing.family_of])
        found += self._tiring()
        if linear.sharing is not None and not found:
            spikes = geometry.sizes * linear.rates + 1e-300
            means = np.bincount(geometry.family, spikes)
            swing = np.bincount(geometry.family, spikes * linear.sharing.swing) / means
            worst = (swing * is_active(means / np.bincount(geometry.family, geometry.sizes))).max()
            text = f"shared fluctuations move the rates by {np.sqrt(worst):.0%} of their mean"
            found += [Reason("large fluctuations", text)] * bool(worst > LARGE_SWING)
        return found

    def _tiring(self) -> list[Reason]:
        """Name what slow negative feedback can do below the lowest frequency that was measured."""
        linear = self.linear
        if not self.search.tabulator.tires(linear.table, linear.firing):
            return []
        if self.solution.is_pinned:
            text = "adaptation or depression may drive the bump around the ring, at other rates"
        elif (gain := np.linalg.eigvals(linear.gain).real.max()) > _TIRING:
            text = (
                f"a pattern returns with the gain {gain:.2g}, and more strongly before adaptation "
                "or depression sets in, so activity may pass from place to place"
            )
        else:
            return []
        return [Reason("travelling", text)]

    def _amplified(self, causes: Floats) -> Floats:
        """Return the populations' errors, from independent ones [cause, unit] of the output."""
        moved = amplified(causes, self.linear.gain) @ self.search.geometry.shares.T
        return np.linalg.norm(moved, axis=0)

    def _local_variance(self, rates: Floats) -> Floats:
        """Return each unit's variance between neighbours, which leaves out the bump's own slope."""
        geometry, steps = self.search.geometry, np.zeros(len(rates))
        for family, part in zip(geometry.hearing.families, geometry.parts, strict=True):
            own = np.arange(len(rates))[family.where]
            own = own if part.positions is None else own[np.argsort(part.positions[:, 0])]
            steps[own] = (rates[own] - np.roll(rates[own], 1)) ** 2 / 2
        return geometry.averaged(steps)

    def _too_fine(self) -> list[Reason]:
        gain = self.solution.finest
        seen = np.linalg.eigvals(self.linear.whole_gain).real.max()
        text = (
            f"a pattern finer than the units returns with the gain {gain:.2g}, so the rates may "
            "wander slowly, which the error bars leave out"
        )
        return [Reason("fine structure", text)] * bool(gain > max(_STRONG, seen + _UNSEEN))
