"""Average the rates over the fluctuations that the neurons of finite populations share."""

from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import Hz

from bridge.theories.doubts import is_active
from bridge.theories.jump.density import DensityRun
from bridge.theories.jump.discretization import with_affordable_step
from bridge.theories.jump.theory import Jump, jump_transfer
from bridge.theories.jump.time_course import follow_densities
from bridge.theories.records import SteadyState
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import progress_bar
from spiking.circuits.reason import Reason

# The average runs over so many blocks after one to settle, each so many time constants long.
_BLOCKS, _BLOCK_LENGTH = 12, 5
# A block moves at most about so many densities, which keeps an average within seconds.
_MAX_WORK, _MIN_STEPS = 100_000, 500
_COHORTS, _REFINEMENT = 4, 0.75
# That grid and those cohorts are good to about this share of a rate.
_PRECISION = 0.015
_LARGE_SHIFT = 0.05


class Volley(Jump):
    """The time average of the voltage densities, when each population's spike count is random.

    It is sampled, always with the same random numbers, from the state that "jump" finds. Its
    `extras` are that state's rates, "independent_rate", and the "sampling_error" of its own.
    """

    name = "volley"
    averages = Jump.name

    def completed(self, state: SteadyState) -> SteadyState:
        """Return the mean rates around a state of "jump"."""
        if not state.found:
            return state
        lif, rng = with_affordable_step(self.circuit), np.random.default_rng(0)
        # The densities are coarser than "jump" and take spike trains as Poisson. So they only give
        # the change from the steady state of that simpler theory.
        simpler = jump_transfer(lif, lif.dt, cohorts=_COHORTS, regular_trains=False)
        poisson = self.solve(simpler).reach(state.rates).rates
        poisson = np.where(np.isnan(poisson), state.rates, poisson)
        run = DensityRun(
            lif,
            poisson,
            lif.external,
            cohorts=_COHORTS,
            refinement=_REFINEMENT,
            rng=rng,
            steady=True,
        )
        run.start_at(poisson, lif.external)
        slowest = max(lif.tau.max(), (lif.tau_syn + lif.delay).max(initial=0.0))
        steps = max(min(round(_BLOCK_LENGTH * slowest / lif.dt), _MAX_WORK // run.work), _MIN_STEPS)
        external = np.tile(lif.external, (steps, 1))
        bar = progress_bar(range(1 + _BLOCKS), label="Sampling volleys")
        blocks = np.array([run.advance(external).mean(axis=0) for _ in bar])[1:]
        error = blocks.std(axis=0, ddof=1) / np.sqrt(_BLOCKS)
        extras = {"independent_rate": state.rates, "sampling_error": error}
        return replace(
            state,
            rates=np.maximum(state.rates + blocks.mean(axis=0) - poisson, 0),
            extras={name: checks.with_unit(values, Hz) for name, values in extras.items()},
            origin=state.rates,
            uncertainty=np.hypot(2 * error, _PRECISION * state.rates),
            doubts=tuple(run.unresolved),
        )

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Add large effects of shared fluctuations, which this theory only approximates."""
        names, before, after = self.circuit.names, state.mean_field, state.rates
        error = np.asarray(state.extras["sampling_error"])
        shifted = is_active(np.maximum(before, after)) & (
            abs(after - before) > _LARGE_SHIFT * before
        )
        found = [
            Reason(
                "volleys",
                f"firing together takes {names[k]} from {before[k]:.3g} to {after[k]:.3g} Hz, and "
                "the theory of that is approximate",
            )
            for k in np.flatnonzero(shifted)
        ]
        found += [
            Reason(
                "sampling error",
                f"the rate of {names[k]} wanders so slowly that its mean is uncertain by "
                f"{error[k] / after[k]:.0%}",
            )
            for k in np.flatnonzero(is_active(after) & (error > _LARGE_SHIFT * after))
        ]
        return [*found, *super().doubts(state)]

    def time_course(self, times: Floats, start: Floats | None) -> dict[str, Any]:
        """Return one sample of the fluctuating rates."""
        return follow_densities(self.circuit, times, start, np.random.default_rng(0))
