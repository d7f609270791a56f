"""Find the steady states of a circuit, by any theory."""

from typing import Any

from bridge.network.following import follow, judged_by_model
from bridge.network.guided_solver import GuidedSolver
from bridge.network.sampling_solver import PRECISION, SamplingSolver
from bridge.network.solver import RateSolver
from bridge.theories.contract import Theory
from bridge.theories.records import Solver, SteadyState, Transfer, failure
from ratenet.checks import Floats

# Below this many spikes per step, the time step cannot be what limits the rates.
_BUSY = 0.02


def solve(transfer: Transfer, precision: float = PRECISION) -> Solver:
    """Return the solver that suits a transfer function; `precision` is that of a sampled one."""
    if transfer.sample is not None:
        return SamplingSolver(transfer, solve, precision)
    return RateSolver(transfer) if transfer.estimate is None else GuidedSolver(transfer)


def reach(theory: Theory, start: Floats | None = None) -> SteadyState:
    """Return the state that the circuit reaches from `start`, or from its simulation's start."""
    solver = theory.solve(theory.transfer)
    if theory.follows_rate_model:
        state = follow(theory, solver, start)
    else:
        state = solver.reach(theory.start() if start is None else start)
    return _completed(theory, state)


def find_all(theory: Theory, known: SteadyState | None = None) -> list[SteadyState]:
    """Return the steady states that are no saddles, by rising total rate.

    A sampled theory leaves out the `known` one, which would cost as much again.
    """
    spared = known.mean_field if known and known.found and theory.transfer.sample else None
    states = theory.solve(theory.transfer).find_all(spared)
    if theory.follows_rate_model:
        model = theory.rate_model()
        states = [judged_by_model(theory, model, state) for state in states]
    completed = (_completed(theory, state) for state in states if state.outcome != "saddle")
    return [state for state in completed if state.found]


def eigenvalues(theory: Theory, state: SteadyState) -> Any:
    """Return those of the rate model, where the search knew only those of an estimate."""
    if state.gain is None or theory.transfer.estimate is None or theory.transfer.sample:
        return state.eigenvalues
    return RateSolver(theory.transfer).classify(state.mean_field).eigenvalues


def _completed(theory: Theory, state: SteadyState) -> SteadyState:
    # The input that steps lose can hold rates that would otherwise grow without bound.
    continuous = (
        theory.without_time_step() if state.rates.max() * theory.circuit.dt > _BUSY else None
    )
    if continuous and solve(continuous).reach(state.rates).outcome == "runaway":
        state = failure(state.rates, "runaway")
    return theory.completed(state)
