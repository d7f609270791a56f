"""Split the error of the classic prediction among the things that it leaves out."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import spiking
from bridge.comparison.rows import simulated_columns, standard_error
from bridge.comparison.surrogate import surrogate_rates
from bridge.lowering import LoweredLIF, lower
from bridge.network.choice import THEORIES, choose_theory
from bridge.network.states import reach, solve
from bridge.network.stimuli import varies
from bridge.network.structure.verdict import StructuredVerdict
from bridge.network.structure.wiring import Wiring
from bridge.theories.jump.discretization import vanishing_step
from bridge.theories.jump.theory import Jump, jump_transfer
from bridge.theories.sampled import Sampled
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import Report, progress_bar
from ratenet.errors import UnsupportedError
from spiking.circuits.circuit import Circuit
from spiking.circuits.features import LIF_NEURONS
from spiking.measures.recording import Recording

if TYPE_CHECKING:
    from bridge.comparison.compare import Comparison

#: The parts of the error, in the order in which the theories remove them.
TERMS = (
    "input_noise",
    "finite_jumps",
    "time_step",
    "wiring_spread",
    "regular_trains",
    "correlation",
)


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBudget(Report):
    """Why the theory "regular" differs from a simulation.

    Attributes
    ----------
    circuit : Circuit
    recordings : tuple of Recording
    table : DataFrame
        A row per population. `error` is (`regular_hz` - `simulated_hz`) / `simulated_hz`, and six
        columns sum to it. Each is the step from one theory to the next, over the simulated rate:

        ================  =====================================================================
        `input_noise`     from "regular" to "diffusion"
        `finite_jumps`    on to "jump" in continuous time, with one Poisson input for all neurons
        `time_step`       on to the circuit's dt
        `wiring_spread`   on to the spread of in-degrees and weights
        `regular_trains`  on to "sampled", where spike trains have their own statistics
        `correlation`     the remainder, which is synchrony, with its standard error `sem`
        ================  =====================================================================

        `psi`, `psi_floor` and `chi` are as in a `Comparison`. `sampled_hz` is the last theory's
        rate, before any effect of shared fluctuations. Terms next to a theory that does not apply,
        or has no steady state, are NaN.
    surrogate : DataFrame
        A check of the remainder for LIF circuits, simulated on first use. Each wiring runs again
        with its recorded spike trains as input, each shifted in time at random. `surrogate_hz` is
        the rate under that independent input, and `jump_hz` the theory's at the simulated rates.
        `correlation` is ``surrogate_hz - simulated_hz`` as the network's feedback would amplify
        it, over the simulated rate, with its `sem`; it should match the `remainder` of `table`.
    """

    circuit: Circuit
    recordings: tuple[Recording, ...]
    _listed: Circuit | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        """The parts of the error, a row per population."""
        measured = pd.DataFrame([simulated_columns(self.recordings, n) for n in self.circuit.names])
        simulated = measured["simulated_hz"].to_numpy()
        start = np.nan_to_num(simulated)
        independent, error = self._independent(start)
        ladder = np.array([*self._ladder(start), independent, simulated])
        scale = np.where(simulated > 0, simulated, np.nan)
        return pd.DataFrame(
            {
                "population": self.circuit.names,
                "regular_hz": ladder[0],
                "simulated_hz": simulated,
                "error": (ladder[0] - simulated) / scale,
                **dict(zip(TERMS, -np.diff(ladder, axis=0) / scale, strict=True)),
                "sem": np.hypot(measured["sem_hz"], error) / scale,
                **measured[["psi", "psi_floor", "chi"]],
                "sampled_hz": independent,
            }
        )

    @cached_property
    def surrogate(self) -> pd.DataFrame:
        """The rates under independent surrogate input, a row per population."""
        if uncovered := _beyond_closed_forms(self.circuit):
            raise UnsupportedError(
                f"this circuit has no surrogate check: {'; '.join(uncovered)}. It needs alike LIF "
                "neurons; the column correlation of the table holds for any."
            )
        # The runs may be of a user's own network, so those of the circuit are made afresh.
        first = self.recordings[0]
        runs = spiking.simulate_many(
            [self.circuit] * len(self.recordings),
            first.duration,
            seeds=[k if run.seed is None else run.seed for k, run in enumerate(self.recordings)],
            transient=first.transient,
            max_neurons=np.inf,
            max_synapses=np.inf,
        )
        simulated = np.array([[float(run.rates[n]) for n in self.circuit.names] for run in runs])
        if np.isnan(simulated).any():
            raise UnsupportedError(
                "the activity ran away, so there are no steady spike trains to replay. "
                "Strengthen inhibition."
            )
        bar = progress_bar(runs, label="Replaying surrogates", unit="run")
        driven = np.array([surrogate_rates(self.circuit, run) for run in bar])
        mean = simulated.mean(axis=0)
        output, gain = choose_theory("jump", self.circuit).transfer.with_slopes(mean)
        amplified = np.linalg.solve(np.eye(len(mean)) - gain, (driven - simulated).T)
        amplified /= np.where(mean > 0, mean, np.nan)[:, None]
        return pd.DataFrame(
            {
                "population": self.circuit.names,
                "simulated_hz": mean,
                "surrogate_hz": driven.mean(axis=0),
                "jump_hz": output,
                "correlation": amplified.mean(axis=1),
                "sem": [standard_error(row) for row in amplified],
                "remainder": self.table["correlation"],
            }
        )

    def _ladder(self, start: Floats) -> list[Floats]:
        """Return each theory's rates, in the state that it reaches from the simulated one."""
        if _beyond_closed_forms(self.circuit):
            return [np.full(len(start), np.nan)] * (len(TERMS) - 1)
        lif = lower(self.circuit)
        assert isinstance(lif, LoweredLIF)
        simpler = (
            jump_transfer(lif, vanishing_step(lif), cohorts=1, regular_trains=False),
            jump_transfer(lif, lif.dt, cohorts=1, regular_trains=False),
            jump_transfer(lif, lif.dt, regular_trains=False),
        )
        return [
            *(reach(THEORIES[name](lif, solve), start).rates for name in ("regular", "diffusion")),
            *(solve(transfer).reach(start).rates for transfer in simpler),
        ]

    def _independent(self, start: Floats) -> tuple[Floats, Floats]:
        """Return the rates under independent input, and their standard error."""
        if not (self.circuit.projections or _beyond_closed_forms(self.circuit)):
            # There are no trains to sample, and "jump" has no noise.
            return reach(Jump(lower(self.circuit), solve), start).rates, np.zeros(len(start))
        if (wiring := Wiring(self._listed or self.circuit)).has_patterns:
            search = wiring.search(sampled=True, independent=True)
            solution = search.reach(start[wiring.hearing.population])
            verdict = StructuredVerdict.on(solution, search, Sampled(wiring.hearing.circuit, solve))
            return verdict.state.rates, verdict.errors.theory
        state = reach(Sampled(lower(self._listed or self.circuit), solve), start)
        return state.rates, state.rates if state.error is None else state.error

    def _headline(self) -> str:
        return 'Error of "regular" by cause, as a fraction of the simulated rate'

    def _table(self) -> pd.DataFrame:
        return self.table


def error_budget(comparison: "Comparison") -> ErrorBudget:
    """Return the error budget of a comparison; ``comparison.budget`` is the same."""
    circuit = getattr(comparison, "circuit", None)
    if not isinstance(circuit, Circuit) or not hasattr(comparison, "recordings"):
        raise TypeError(
            f"comparison must be a Comparison, got {checks.shown(comparison)}. "
            "Make one with bridge.compare(circuit, duration)."
        )
    uncovered = [objection.text for objection in Sampled.objections(circuit)]
    if objections := uncovered or ["its input varies in time"] * varies(circuit):
        raise UnsupportedError(
            f"this circuit has no error budget: {'; '.join(objections)}. "
            'A budget needs the theory "sampled" and constant input.'
        )
    return ErrorBudget(circuit, tuple(comparison.recordings), comparison._listed)


def _beyond_closed_forms(circuit: Circuit) -> list[str]:
    return [feature.text for feature in circuit.features if feature.name != LIF_NEURONS]
