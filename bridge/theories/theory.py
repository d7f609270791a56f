"""What a theory provides."""

from typing import Any, ClassVar

import numpy as np
from brian2 import Hz, second

import ratenet
from bridge.theories.steady import RateEquations, SteadyState
from ratenet import RateModel, checks
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit


class Theory:
    """A way from a Circuit to its rates. Rates and times are SI floats, one per population.

    A theory of the form r = phi(r) needs only `objections`, `equations` and `rate_model`.
    """

    name: ClassVar[str]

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

    def find_all(self, circuit: Circuit) -> list[SteadyState]:
        """Return all steady states of a circuit with constant input."""
        return self.equations(circuit).find_all()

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
