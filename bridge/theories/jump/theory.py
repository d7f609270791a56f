"""The mean field of independent LIF neurons under finite jumps, with Brian2's time step."""

from dataclasses import replace
from typing import Any

import numpy as np

from bridge.response.nyquist import Stability, assess
from bridge.response.working_point import WorkingPoint
from bridge.theories.jump.compiling import while_compiling
from bridge.theories.jump.convergence import unresolved, warn_of
from bridge.theories.jump.course import density_course
from bridge.theories.jump.model import jump_rate_model
from bridge.theories.jump.network import jump_network, vanishing_step
from bridge.theories.jump.refined import RefinedEquations
from bridge.theories.jump.response import JumpResponse
from bridge.theories.lif import LIFArrays, lif_arrays, lif_objections
from bridge.theories.steady import RateEquations, SteadyState, failure
from bridge.theories.theory import Theory
from bridge.transfer.jump.cohorts import Network
from bridge.transfer.jump.estimate import estimated_population, estimated_transfer
from bridge.transfer.jump.populations import output_rates
from bridge.trust import reasons
from ratenet import RateModel
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit

# Below this many spikes per step, the time step cannot be what limits the rates.
_BUSY = 0.02


class Jump(Theory):
    """The stationary voltage density of a Markov chain, averaged over the spread of the wiring."""

    name = "jump"
    judges_volleys = True

    def objections(self, circuit: Circuit) -> list[str]:
        """Object to neurons other than LIF."""
        return lif_objections(circuit)

    def rate_model(self, circuit: Circuit) -> RateModel:
        """Return the rate model whose transfer function is the chain's rate."""
        return jump_rate_model(lif_arrays(circuit), self.name)

    def reach(self, circuit: Circuit, start: Floats) -> SteadyState:
        """Return the state reached from `start`."""
        lif = lif_arrays(circuit)
        with while_compiling(estimated_population):
            state = jump_equations(lif, lif.dt).reach(start)
        return failure(start, "runaway") if _held_by_time_step(lif, state.rates) else state

    def find_all(self, circuit: Circuit) -> list[SteadyState]:
        """Return all steady states."""
        lif = lif_arrays(circuit)
        states = jump_equations(lif, lif.dt).find_all()
        return [state for state in states if not _held_by_time_step(lif, state.rates)]

    def eigenvalues(self, circuit: Circuit, state: SteadyState) -> Any:
        """Return those of the rate model itself; the state has only the estimate's."""
        if state.gain is None:
            return state.eigenvalues
        lif = lif_arrays(circuit)
        return jump_equations(lif, lif.dt).exact.classify(state.mean_field).eigenvalues

    def working_point(self, circuit: Circuit, rates: Floats) -> WorkingPoint:
        """Return the response of each population to its links at these rates."""
        lif = lif_arrays(circuit)
        warn_of(_unresolved(lif, rates, None))
        return JumpResponse(lif, rates, rough=False).working_point

    def stability(self, circuit: Circuit, state: SteadyState) -> Stability:
        """Return the stability of the asynchronous state."""
        return self._examine(circuit, state)[0]

    def doubts(self, circuit: Circuit, state: SteadyState) -> list[str]:
        """Name oscillations and volleys, which make neurons fire together, and what is coarse."""
        stability, branching, lif = self._examine(circuit, state)
        together = [
            *reasons.oscillation(stability, lif, state.rates),
            *reasons.volleys(lif, branching),
        ]
        harmless = "volleys ruled out" in state.memo and not stability.oscillatory
        return [
            *([] if harmless else together),
            *self._coarseness(lif, state),
        ]

    def successor(self, circuit: Circuit, state: SteadyState) -> str | None:
        """Return "volley" if the neurons may share fluctuations that change their rates."""
        if state.gain is None or not circuit.projections:
            return None
        stability, branching, lif = self._examine(circuit, state)
        return (
            "volley" if reasons.may_fire_together(stability, lif, state.rates, branching) else None
        )

    def time_course(self, circuit: Circuit, times: Floats, start: Floats | None) -> dict[str, Any]:
        """Return the rates that the voltage densities give, with delays."""
        return density_course(lif_arrays(circuit), times, start, None)

    def _coarseness(self, lif: LIFArrays, state: SteadyState) -> list[str]:
        """Name what the chain and the densities in time do not resolve."""
        return [
            *reasons.regular_input(lif),
            *reasons.large_synapses(lif),
            *_unresolved(lif, state.mean_field, state.gain),
            *state.memo.get("unresolved densities", []),
        ]

    def _examine(self, circuit: Circuit, state: SteadyState) -> tuple[Stability, Floats, LIFArrays]:
        if "response" not in state.memo:
            lif = lif_arrays(circuit)
            response = JumpResponse(lif, state.mean_field, rough=True)
            branching = reasons.branching_ratios(lif, response.susceptibility)
            state.memo["response"] = assess(response.working_point), branching, lif
        return state.memo["response"]


def jump_equations(lif: LIFArrays, dt: float, **options: Any) -> RefinedEquations:
    """Return the equations at the time step `dt`; `options` are those of `jump_network`."""
    net, external = jump_network(lif, dt, **options), lif.external * dt
    return RefinedEquations(
        lambda rates: output_rates(net, rates * dt, external) / dt, _estimate(lif, net, dt)
    )


def _estimate(lif: LIFArrays, net: Network, dt: float) -> RateEquations:
    def transfer(rates: Floats) -> tuple[Floats, Floats]:
        value, gain = estimated_transfer(net, rates * dt, lif.external * dt)
        return value / dt, gain

    return RateEquations(transfer, lif.lag, tolerance=1e-3)


def _unresolved(lif: LIFArrays, rates: Floats, gain: Floats | None) -> list[str]:
    net = jump_network(lif, lif.dt)
    return unresolved(net, lif.circuit.names, lif.dt, rates, lif.external, gain)


def _held_by_time_step(lif: LIFArrays, rates: Floats) -> bool:
    """Return whether rates would grow without bound, were it not for the input that steps lose."""
    if not np.max(rates) * lif.dt > _BUSY:
        return False
    dt = vanishing_step(lif)
    continuous = replace(_estimate(lif, jump_network(lif, dt), dt), tolerance=1e-2)
    return continuous.reach(rates).outcome == "runaway"
