"""The jump theory for populations of finite size, whose neurons share fluctuations."""

from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import Hz

from bridge.theories.jump.course import density_course
from bridge.theories.jump.density import DensityRun
from bridge.theories.jump.network import with_affordable_step
from bridge.theories.jump.theory import Jump, jump_equations
from bridge.theories.lif import lif_arrays
from bridge.theories.steady import SteadyState
from bridge.trust import reasons
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import progress_bar
from spiking.circuits.circuit import Circuit

# The average runs over so many blocks after one to settle, each so many time constants long.
_BLOCKS, _BLOCK_LENGTH = 12, 5
# A block moves at most about so many densities, which keeps an average within seconds.
_MAX_WORK, _MIN_STEPS = 100_000, 500
_COHORTS, _REFINEMENT = 4, 0.75
# That grid and those cohorts are good to about this share of a rate.
_PRECISION = 0.015


class Volley(Jump):
    """The time average of the voltage densities, when each population's spike count is random.

    It is sampled, always with the same random numbers, from the state that "jump" finds. Its
    `extras` are that state's rates, "independent_rate", and the "sampling_error" of its own.
    """

    name = "volley"

    def reach(self, circuit: Circuit, start: Floats) -> SteadyState:
        """Return the mean rates around the state reached from `start`."""
        return _averaged(circuit, super().reach(circuit, start))

    def find_all(self, circuit: Circuit) -> list[SteadyState]:
        """Return the mean rates around each stable state."""
        found = super().find_all(circuit)
        return [_averaged(circuit, state) for state in found if state.outcome != "saddle"]

    def improve(self, circuit: Circuit, state: SteadyState) -> SteadyState | None:
        """Return the mean rates around a state of "jump", if they differ from it measurably."""
        averaged = _averaged(circuit, state)
        noise = np.hypot(
            2 * np.asarray(averaged.extras["sampling_error"]), _PRECISION * state.rates
        )
        changed = np.abs(averaged.rates - state.rates) > noise
        if (changed & reasons.is_active(np.maximum(state.rates, averaged.rates))).any():
            return averaged
        state.memo["volleys ruled out"] = True
        return None

    def successor(self, circuit: Circuit, state: SteadyState) -> None:
        """Return None: no theory goes further."""

    def doubts(self, circuit: Circuit, state: SteadyState) -> list[str]:
        """Name large effects of shared fluctuations, which this theory only approximates."""
        stability, _, lif = self._examine(circuit, state)
        return [
            *(reasons.oscillation(stability, lif, state.rates) if stability.oscillatory else []),
            *reasons.shifted_by_volleys(lif, state.mean_field, state.rates),
            *reasons.sampling_error(lif, state.rates, np.asarray(state.extras["sampling_error"])),
            *self._coarseness(lif, state),
        ]

    def time_course(self, circuit: Circuit, times: Floats, start: Floats | None) -> dict[str, Any]:
        """Return one sample of the fluctuating rates."""
        return density_course(lif_arrays(circuit), times, start, np.random.default_rng(0))


def _averaged(circuit: Circuit, state: SteadyState) -> SteadyState:
    if np.isnan(state.rates).any():
        return state
    lif, rng = with_affordable_step(lif_arrays(circuit)), np.random.default_rng(0)
    # The densities are coarser than "jump" and take spike trains as Poisson. So they only give the
    # change from the steady state of that simpler theory.
    simpler = jump_equations(lif, lif.dt, cohorts=_COHORTS, regular_trains=False)
    poisson = simpler.reach(state.rates).rates
    poisson = np.where(np.isnan(poisson), state.rates, poisson)
    run = DensityRun(
        lif, poisson, lif.external, cohorts=_COHORTS, refinement=_REFINEMENT, rng=rng, steady=True
    )
    state.memo["unresolved densities"] = run.unresolved
    run.start_at(poisson, lif.external)
    slowest = max(lif.tau.max(), (lif.tau_syn + lif.delay).max(initial=0.0))
    steps = max(min(round(_BLOCK_LENGTH * slowest / lif.dt), _MAX_WORK // run.work), _MIN_STEPS)
    external = np.tile(lif.external, (steps, 1))
    bar = progress_bar(range(1 + _BLOCKS), label="Sampling volleys")
    blocks = np.array([run.advance(external).mean(axis=0) for _ in bar])[1:]
    extras = {
        "independent_rate": checks.with_unit(state.rates, Hz),
        "sampling_error": checks.with_unit(blocks.std(axis=0, ddof=1) / np.sqrt(_BLOCKS), Hz),
    }
    rates = np.maximum(state.rates + blocks.mean(axis=0) - poisson, 0)
    return replace(state, rates=rates, origin=state.rates, extras=extras)
