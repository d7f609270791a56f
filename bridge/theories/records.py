"""What theories and the network layer hand to each other. Rates and times are SI floats."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ratenet.checks import Floats
from spiking.circuits.reason import Reason

Complexes = NDArray[np.complex128]
Outcome = Literal["stable", "oscillating", "saddle", "runaway", "unconverged"]
#: Maps the rates of all populations to their output, and to its slopes [post, pre].
WithSlopes = Callable[[Floats], tuple[Floats, Floats]]


class Measurement(NamedTuple):
    """What a `Sample` sent in one round: the rates, and then the means of any other signals.

    Attributes
    ----------
    output
    noise, luck
        The covariances of its errors: by chance in this round, and by the choice of the neurons.
    slopes
        The change of `output` with what was heard, if the sample measures it.
    """

    output: Floats
    noise: Floats
    luck: Floats
    slopes: Floats | None


class Sample(Protocol):
    """Running neurons, which hear the trains that they last sent with a mean that is given.

    Attributes
    ----------
    heard
        The means with which to begin: the start rates, and the signals that belong to them.
    onset
        The highest rates to which the neurons' initial state led in the first round.
    slowest, dt
        The longest time constant of a neuron or synapse, and the time step.
    """

    heard: Floats
    onset: Floats
    slowest: float
    dt: float

    def measure(self, heard: Floats, duration: float, *, steady: bool) -> Measurement:
        """Run on. In a `steady` round, what was heard has hardly changed since the last."""

    def finish(self, rates: Floats) -> Floats | None:
        """Tell the theory that these rates are a state, and return dphi/dr if it was measured."""


@dataclass(frozen=True)
class Transfer:
    """The rates phi at which populations fire when their sources fire at the rates r.

    Attributes
    ----------
    with_slopes
        Returns phi and dphi/dr.
    tau
        The time constants of ``tau dr/dt = -r + phi(r)``.
    smooth
        Another map with the same fixed points, if phi is too steep for Newton's method.
    tolerance, roughness
        How closely r = phi(r) can be solved, and the size of steps in a numerical phi. Both are
        relative.
    output, estimate
        For a costly phi: phi alone, and a cheap transfer function within some percent of it.
    sample
        For a phi that is known only through noisy measurements: returns a `Sample` that starts at
        given rates, with a given multiple of its usual size. The solver then calls only that and
        the `estimate`, if there is one.
    """

    with_slopes: WithSlopes
    tau: Floats
    smooth: WithSlopes | None = None
    tolerance: float = 1e-11
    roughness: float = 0.0
    output: Callable[[Floats], Floats] | None = None
    estimate: "Transfer | None" = None
    sample: Callable[[Floats, float], Sample] | None = None

    @classmethod
    def by_differences(
        cls, output: Callable[[Floats], Floats], tau: Floats, estimate: "Transfer | None" = None
    ) -> Self:
        """Return a numerical transfer function, whose grid may leave small steps in it."""

        def with_slopes(rates: Floats) -> tuple[Floats, Floats]:
            value, steps = output(rates), 1e-3 * (rates + 1)
            moved = np.array([output(shifted) for shifted in rates + np.diag(steps)])
            return value, (moved - value).T / steps

        return cls(
            with_slopes, tau, tolerance=1e-5, roughness=1e-3, output=output, estimate=estimate
        )


class Response(NamedTuple):
    """How single populations follow small changes of their input, and how they fluctuate.

    Attributes
    ----------
    link_response
        Maps frequencies to [frequency, link]: the change of the target's rate per change of the
        rate of spikes that reach one neuron over that link. It includes the synaptic filter but
        not the delay. Modulations go as exp(+2 pi i f t).
    spike_spectrum
        Maps frequencies to the power [frequency, population] of one spike train. By default the
        trains are Poisson.
    max_frequency
        Up to where `link_response` holds; by default half the rate of time steps.
    branching
        For each population, the spikes that each spike of a volley causes in it, if known.
    measured_at
        The frequencies at which all this was measured, under the network's own trains, if it was.
    """

    link_response: Callable[[Floats], Complexes]
    spike_spectrum: Callable[[Floats], Floats] | None = None
    max_frequency: float | None = None
    branching: Floats | None = None
    measured_at: Floats | None = None

    @property
    def is_measured(self) -> bool:
        """Whether it holds for the network's own trains, and not for Poisson input."""
        return self.measured_at is not None


@dataclass(frozen=True)
class SteadyState:
    """A solution of r = phi(r), or a named failure to reach one, with NaN rates.

    Attributes
    ----------
    eigenvalues, gain
        Those of the rate model, per second; and dphi/dr.
    extras
        Whatever else a theory knows, as quantities with one entry per population.
    origin, uncertainty
        If `rates` are a sampled average: the solution itself, and how far the two can differ
        without a cause.
    error
        One standard deviation of the sampling error in `mean_field`.
    doubts
        What went wrong while a theory completed the state.
    """

    rates: Floats
    outcome: Outcome
    eigenvalues: Any = field(default_factory=lambda: np.empty(0, complex))
    gain: Floats | None = None
    extras: dict[str, Any] = field(default_factory=dict)
    origin: Floats | None = None
    uncertainty: Floats | None = None
    doubts: tuple[Reason, ...] = ()
    error: Floats | None = None

    @property
    def mean_field(self) -> Floats:
        """The rates that solve r = phi(r)."""
        return self.rates if self.origin is None else self.origin

    @property
    def found(self) -> bool:
        """Whether there are rates."""
        return not np.isnan(self.rates).any()


def failure(like: Floats, outcome: Outcome) -> SteadyState:
    """Return a named failure, with as many rates as `like`."""
    return SteadyState(np.full(len(like), np.nan), outcome)


class Solver(Protocol):
    """The network layer's search for the solutions of r = phi(r)."""

    def reach(self, start: Floats) -> SteadyState:
        """Return the state that the rates settle in, or circle, from `start`."""

    def find_all(self, known: Floats | None = None) -> list[SteadyState]:
        """Return the states that a fixed set of starts, and `known`, lead to."""


#: Returns the solver for a transfer function.
Solve = Callable[[Transfer], Solver]


class Check(NamedTuple):
    """A better theory that says how much another leaves out: its name, and the reason's words."""

    theory: str
    reason: str
    left_out: str
