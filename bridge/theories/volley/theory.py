"""Average the rates over the fluctuations that the neurons of finite populations share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from brian2 import Hz

from bridge.theories.doubts import is_active
from bridge.theories.jump.discretization import with_affordable_step
from bridge.theories.jump.theory import Jump
from bridge.theories.jump.time_course import follow_densities
from bridge.theories.lif import LIFTheory
from bridge.theories.records import SteadyState
from bridge.theories.volley.runs import Average, Independent, Runs
from bridge.theories.volley.shift import disagreement, distance, shifted
from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.reason import Reason

# The densities' grid and cohorts are good to about this share of a rate.
_PRECISION = 0.015
_LARGE_SHIFT = 0.05
# Rates that differ by this share may belong to different states.
_COEXISTING = 0.2


class Volley(Jump):
    """The time average of the voltage densities, when each population's spike count is random.

    It is sampled, always with the same random numbers, around a state of independent neurons. Its
    `extras` are that state's rates, "independent_rate", the "sampling_error" of its own, and the
    "shift_error": one standard deviation of all that the shift between the two may be off by.
    """

    name = "volley"
    # The densities in time know only the average neuron.
    covers = LIFTheory.covers
    averages = Jump.name

    def completed(self, state: SteadyState) -> SteadyState:
        """Return the mean rates around a state of independent neurons."""
        if not state.found:
            return state
        runs = Runs(with_affordable_step(self.circuit), state.rates)
        gain = self.transfer.with_slopes(state.rates)[1] if state.gain is None else state.gain
        independent = runs.independent(gain)
        average, other = self._averages(runs, independent, state.rates)
        rates, error = shifted(state.rates, independent, average)
        by_start = disagreement(average, other)
        extras = {
            "independent_rate": state.rates,
            "sampling_error": average.error,
            "shift_error": np.hypot(error, by_start),
        }
        coexisting = [
            Reason(
                "volleys",
                f"{self.circuit.names[k]} fires at about {average.rates[k]:.3g} or "
                f"{other.rates[k]:.3g} Hz, depending on how the network starts",
            )
            for k in np.flatnonzero(is_active(rates) & (by_start > _COEXISTING * rates))
        ]
        averaged = replace(
            state,
            rates=rates,
            extras={name: checks.with_unit(values, Hz) for name, values in extras.items()},
            origin=state.rates,
            uncertainty=np.hypot(2 * average.error, _PRECISION * state.rates),
            doubts=(*state.doubts, *average.unresolved, *coexisting),
        )
        return replace(averaged, doubts=(*averaged.doubts, *self._large_effects(averaged)))

    def _large_effects(self, state: SteadyState) -> list[Reason]:
        """Name large effects of shared fluctuations, which this theory only approximates."""
        names, before, after = self.circuit.names, state.mean_field, state.rates
        error = np.asarray(state.extras["sampling_error"])
        moved = is_active(np.maximum(before, after)) & (abs(after - before) > _LARGE_SHIFT * before)
        found = [
            Reason(
                "volleys",
                f"firing together takes {names[k]} from {before[k]:.3g} to {after[k]:.3g} Hz, and "
                "the theory of that is approximate",
            )
            for k in np.flatnonzero(moved)
        ]
        found += [
            Reason(
                "sampling error",
                f"the rate of {names[k]} wanders so slowly that its mean is uncertain by "
                f"{error[k] / after[k]:.0%}",
            )
            for k in np.flatnonzero(is_active(after) & (error > _LARGE_SHIFT * after))
        ]
        return found

    def time_course(
        self, times: Floats, start: Floats | None, voltages: Sequence[Any] = ()
    ) -> dict[str, Any]:
        """Return one sample of the fluctuating rates."""
        return follow_densities(self.circuit, times, start, np.random.default_rng(0), voltages)

    def _averages(
        self, runs: Runs, independent: Independent, rates: Floats
    ) -> tuple[Average, Average]:
        """Return the average around the state with these `rates`, and that from another start.

        Rhythms can coexist with each other and with a steady state. So the state that a simulation
        reaches from rest is approached in that way, and checked by a run that starts in it.
        """
        run = partial(runs.finite, independent.trains)
        if not self._lead_to_same_state(self.start(), rates):
            return (average := run(from_rest=False)), average
        average = run(from_rest=True)
        if not self._lead_to_same_state(average.rates, rates):
            return run(from_rest=False), average
        if distance(independent.rates, average.rates) < _COEXISTING:
            return average, average
        return average, run(from_rest=False, brief=True)

    def _lead_to_same_state(self, start: Floats, other: Floats) -> bool:
        """Return whether the rates of independent neurons go the same way from both starts."""
        solver = self.solve(self.transfer.estimate or self.transfer)
        ends = solver.reach(start).rates, solver.reach(other).rates
        return bool(np.abs(ends[0] - ends[1]).max() <= _LARGE_SHIFT * (ends[1].max() + 1))
