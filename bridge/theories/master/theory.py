"""The theory "master", and the call that gives it other options."""

from functools import lru_cache
from typing import Any

from brian2 import second

from bridge.reading import as_circuit
from bridge.theories.master.equation import MasterEquation
from bridge.theories.master.survey import survey
from bridge.theories.steady import SteadyState
from bridge.theories.theory import Theory
from bridge.transfer.measured.sampling import Effort, checked_effort
from ratenet import RateModel, checks
from ratenet.checks import Floats
from ratenet.errors import UnsupportedError
from spiking.circuits.circuit import Circuit


class Master(Theory):
    """Means and covariances of the population rates (El Boustani and Destexhe 2009)."""

    name = "master"

    def objections(self, circuit: Circuit) -> list[str]:
        """Object to neurons that do not receive single spikes."""
        return [
            f"{p.name} has {type(p.neuron).__name__} neurons, which are coupled through their rate"
            for p in circuit.populations
            if not p.neuron.stores_synapses
        ]

    def rate_model(self, circuit: Circuit) -> RateModel:
        """Return Eq. 3.23."""
        return _default_equation(circuit).model

    def reach(self, circuit: Circuit, start: Floats) -> SteadyState:
        """Return the state reached from `start`, with "covariance", "rate_sd" and "rate_sem"."""
        return _default_equation(circuit)._reach(start)

    def settle(self, circuit: Circuit) -> SteadyState:
        """Return the state that the neurons' start values lead to."""
        return _default_equation(circuit)._state

    def find_all(self, circuit: Circuit) -> list[SteadyState]:
        """Return all steady states."""
        return _default_equation(circuit)._find_all()

    def doubts(self, circuit: Circuit, state: SteadyState) -> list[str]:
        """Name what the measurement or the expansion does not cover."""
        return _default_equation(circuit)._doubts(state)


def master_equation(
    circuit: Any,
    *,
    bin_width: Any = None,
    transfer: str = "measured",
    points: int = 64,
    neurons: int = 32,
    duration: Any = None,
    transient: Any = None,
    seed: int | None = 0,
    progress: bool | None = None,
) -> MasterEquation:
    """Build the master equation of a circuit of any point neurons (Ahokainen 2021, Eq. 3.23).

    Unconnected neurons are simulated in a few batched runs: over a wide range of input, and
    then around the steady states. The network itself is never simulated. With the defaults, this
    is what ``predict(circuit, theory="master")`` uses.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    bin_width : Quantity (second), optional
        The time T of the equation: 20 ms, or half the shortest mean interspike interval if that
        is less.
    transfer : {"measured", "template"}
        Use the interpolant of `measure_transfer`, or the template of `fit_transfer`.
    points, neurons, duration, transient, seed, progress
        As for `measure_transfer`. Measurements are kept, so another `bin_width` costs no run.

    Returns
    -------
    MasterEquation
        ``.rates``, ``.rate_sd``, ``.covariance``, ``.transfers`` and ``.model``.
    """
    circuit = as_circuit(circuit)
    if objections := Master().objections(circuit):
        raise UnsupportedError(f"the master equation does not apply: {'; '.join(objections)}.")
    width = None if bin_width is None else checks.scalar("bin_width", bin_width, second, above=0)
    template = checks.choice("transfer", transfer, ("measured", "template")) == "template"
    effort = checked_effort(points, neurons, duration, transient, seed)
    return MasterEquation(_survey(circuit, effort, progress), width, template)


_survey = lru_cache(maxsize=16)(survey)


@lru_cache(maxsize=16)
def _default_equation(circuit: Circuit) -> MasterEquation:
    return MasterEquation(_survey(circuit, Effort(), None), None, template=False)
