"""What a theory provides."""

from typing import Any, ClassVar

import numpy as np
from brian2 import Hz, second

import ratenet
from bridge.response.nyquist import Stability, assess
from bridge.theories.steady import RateEquations, SteadyState
from ratenet import RateModel, checks
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit


class Theory:
    """A way from a Circuit to its rates. Rates and times are SI floats, one per population.

    A theory of the form r = phi(r) needs only `objections`, `equations` and `rate_model`.
    """

    name: ClassVar[str]
    #: Whether `doubts` covers volleys. If not, `predict` adds a rough check of its own.
    judges_volleys: ClassVar[bool] = False

    def objections(self, circuit: Circuit) -> list[str]:
        """Return why this theory cannot be applied at all."""
        raise NotImplementedError

    def rate_model(self, circuit: Circuit) -> RateModel:
        """Return the rate model, with the rate as the state "r" and a unit per population."""
        raise NotImplementedError

    def equations(self, circuit: Circuit) -> RateEquations:
        """Return the transfer function of a circuit with constant input."""
        raise NotImplementedError

    def reach(self, circuit: Circuit, start: Floats) -> SteadyState:
        """Return the state that a circuit with constant input reaches from `start`."""
        return self.equations(circuit).reach(start)

    def settle(self, circuit: Circuit) -> SteadyState:
        """Return the state that a circuit with constant input reaches from its own start."""
        return self.reach(circuit, np.zeros(len(circuit.names)))

    def find_all(self, circuit: Circuit) -> list[SteadyState]:
        """Return all steady states of a circuit with constant input."""
        return self.equations(circuit).find_all()

    def eigenvalues(self, circuit: Circuit, state: SteadyState) -> Any:
        """Return the eigenvalues of the rate model in a state, per second."""
        return state.eigenvalues

    def stability(self, circuit: Circuit, state: SteadyState) -> Stability | None:
        """Return the stability of the spiking state, if the theory has a `working_point`."""
        if "stability" not in state.memo:
            linearize = getattr(self, "working_point", None)
            state.memo["stability"] = linearize and assess(linearize(circuit, state.rates))
        return state.memo["stability"]

    def successor(self, circuit: Circuit, state: SteadyState) -> str | None:
        """Return the name of a theory that "auto" should let `improve` on a state."""
        return None

    def improve(self, circuit: Circuit, state: SteadyState) -> SteadyState | None:
        """Return this theory's version of another one's state, or None if that one will do."""
        raise NotImplementedError

    def doubts(self, circuit: Circuit, state: SteadyState) -> list[str]:
        """Return the assumptions of this theory that the circuit breaks in this state."""
        return []

    def time_course(self, circuit: Circuit, times: Floats, start: Floats | None) -> dict[str, Any]:
        """Return quantities [time, population] at evenly spaced `times` from 0; "r" is the rate."""
        first = np.zeros(len(circuit.names)) if start is None else start
        path = ratenet.integrate(
            self.rate_model(circuit),
            times[-1] * second,
            initial={"r": checks.with_unit(first, Hz)},
            dt=times[1] * second,
        )
        return {"r": path["r"].reshape(len(times), -1)}
