"""What a theory provides."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from brian2 import Hz

from bridge.lowering import LoweredCircuit
from bridge.theories.rate_models import numerical_rate_model
from bridge.theories.records import Check, Response, Solve, SteadyState, Transfer
from ratenet import RateModel, checks
from ratenet.checks import Floats
from ratenet.wording import merged, titled
from spiking.circuits.circuit import Circuit
from spiking.circuits.features import NEURON_KINDS
from spiking.circuits.reason import Reason

_DEFAULT_TAU = 0.01
_MORE_VARIANCE = -0.1


class Theory(ABC):
    """How each population of one circuit fires under given input.

    A theory does not close the loop. `predict` and the other calls find the self-consistent
    states, judge their stability and follow them in time. A subclass needs `name`, `covers` and
    `output`, and can then be passed as ``theory=``. All else has a default, and nothing is called
    that is not declared here. Rates and times are SI floats, one for each population.

    Attributes
    ----------
    name : str
    covers : collection of str
        The names of the `Circuit.features` that the theory accounts for, such as "LIF neurons".
    approximates : collection of str
        Those among "heterogeneity" and "wiring" that it takes on average, with a reason. Any other
        feature is an objection.
    has_response : bool
        Whether `response` is precise. It then decides whether a state oscillates.
    is_rough : bool
        Whether its errors are too large for "auto" to try it, when there is a tolerance to meet.
    follows_rate_model : bool
        Whether the rate model has further variables on which stability depends. States are then
        reached by integrating it, and judged at `model_state`.
    averages : str, optional
        The name of a theory around whose states `completed` averages the fluctuations that neurons
        share. "auto" goes on to it where these may matter.
    checked_by : Check, optional
        A better theory. A rate that one step of it would change by a tenth is not reliable.
    circuit : LoweredCircuit
        The circuit as records and arrays; docs/architecture.md lists them.
    solve : callable
        Returns the solver of a `Transfer`, for a theory that must be measured around its states.
    """

    name: ClassVar[str]
    covers: ClassVar[Collection[str]]
    approximates: ClassVar[Collection[str]] = ()
    has_response: bool = False
    is_rough: ClassVar[bool] = False
    follows_rate_model: ClassVar[bool] = False
    averages: ClassVar[str | None] = None
    checked_by: ClassVar[Check | None] = None

    def __init__(self, circuit: LoweredCircuit, solve: Solve) -> None:
        self.circuit, self.solve = circuit, solve

    def __reduce__(self) -> tuple[Any, ...]:
        # What is cached holds closures, and a prediction may be sent to another process.
        return type(self), (self.circuit, self.solve)

    @classmethod
    def objections(cls, circuit: Circuit) -> list[Reason]:
        """Return the features of a circuit that the theory neither covers nor approximates."""
        accepted = {*cls.covers, *cls.approximates}
        return [feature for feature in circuit.features if feature.name not in accepted]

    @classmethod
    def objection_text(cls, circuit: Circuit) -> str:
        """Return `objections` as part of a sentence, with the neurons that would do."""
        kinds = " or ".join(n.removesuffix(" neurons") for n in cls.covers if n in NEURON_KINDS)
        texts = (
            f"{found.text}, not {kinds}" if found.name in NEURON_KINDS else found.text
            for found in cls.objections(circuit)
        )
        return titled("; ".join(merged(texts, circuit.names)), circuit.titles)

    # The stationary rate.

    @abstractmethod
    def output(self, rates: Floats) -> Floats:
        """Return the rate of each population when the populations that it hears fire at `rates`."""

    @cached_property
    def transfer(self) -> Transfer:
        """`output` with its slopes; by default from differences, with time constants of 10 ms."""
        return Transfer.by_differences(self.output, np.full(len(self.circuit.size), _DEFAULT_TAU))

    def without_time_step(self) -> Transfer | None:
        """Return the transfer function in continuous time, if `transfer` has the circuit's step.

        A state that only the step keeps from running away is reported as a runaway.
        """
        return None

    def start(self) -> Floats:
        """Return the rates from which to search for the state that a simulation reaches."""
        return np.zeros(len(self.circuit.size))

    def completed(self, state: SteadyState) -> SteadyState:
        """Return a solution of r = phi(r) with what the theory adds: corrections and extras."""
        return state

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Return the assumptions of this theory that the circuit breaks in a completed state."""
        return []

    def errors(self, state: SteadyState) -> Floats | None:
        """Return how wrong `output` may be in a completed state, or None if that is not known.

        Each row [cause, population] is one standard deviation of an independent error, in hertz.
        The network layer amplifies them by the loop, and adds those of synchrony and of the wiring.
        """
        return None

    @property
    def sees_whole_wiring(self) -> bool:
        """Whether each synapse of a listed wiring counts as it is, so that none of it is luck."""
        return False

    # Small changes.

    def noise_gain(self, rates: Floats) -> Floats:
        """Return the change of `output` with the logarithm of the variance of recurrent input."""
        circuit, factor = self.circuit, 1 + _MORE_VARIANCE * (self.circuit.source >= 0)
        # Fewer and larger spikes keep the mean input, and its spread over the neurons.
        noisier = circuit.with_links(
            weight=circuit.weight * factor,
            weight_sd=circuit.weight_sd * factor**0.5,
            indegree=circuit.indegree / factor,
            indegree_sd=circuit.indegree_sd / factor,
        )
        change = type(self)(noisier, self.solve).output(rates) - self.output(rates)
        return change / np.log1p(_MORE_VARIANCE)

    def response(self, rates: Floats, *, rough: bool) -> Response | None:
        """Return the frequency response at these rates; `rough` need only suffice for stability."""
        return None

    # Time.

    def rate_model(self) -> RateModel:
        """Return the rate model, with the rate as the state "r" and a unit per population."""

        def output(rates: Floats, external: Floats) -> Floats:
            return type(self)(self.circuit.with_links(external=external), self.solve).output(rates)

        return numerical_rate_model(self.circuit, output, self.transfer.tau, self.name)

    def model_start(self, rates: Floats | None) -> dict[str, Any] | None:
        """Return where the rate model starts with these rates; for None, as the simulation does."""
        return {
            "r": checks.with_unit(np.zeros(len(self.circuit.size)) if rates is None else rates, Hz)
        }

    def model_state(self, rates: Floats) -> dict[str, Any]:
        """Return the variables of the rate model in the steady state with these rates."""
        return {"r": checks.with_unit(rates, Hz)}

    def observed(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """Return what to report of the rate model's variables [time, population], with "r"."""
        return {"r": variables["r"]}

    def time_course(self, times: Floats, start: Floats | None) -> dict[str, Any] | None:
        """Return "r" [time, population] at evenly spaced `times` from 0, if the theory has a
        better way to follow its populations than the rate model.
        """  # noqa: D205
        return None
