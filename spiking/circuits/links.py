"""What drives a population: projections from other populations, and external spike input."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from brian2 import Hz, TimedArray, second

from ratenet import checks
from ratenet.stimuli import Stimulus, as_stimulus
from spiking.circuits.frozen import Frozen

INPUT_KINDS = ("poisson", "regular")


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Frozen):
    """Random synapses from one population onto another.

    Parameters
    ----------
    source, target : str
        Names of the populations.
    weight : float or Quantity
        Mean effect of one spike, negative for inhibition. For LIF targets it is the total change
        of voltage that the spike delivers, whatever `tau_syn` is. For other neurons it is added
        to `variable`.
    p : float, optional
        Probability that a pair of neurons is connected. Give either `p` or `indegree`.
    indegree : float, optional
        Number of synapses that each target neuron receives.
    indegree_sd : float
        Standard deviation of `indegree` over the target neurons.
    weight_sd : float or Quantity
        Standard deviation of the normally distributed weights.
    delay, delay_sd : Quantity (second)
        Mean and standard deviation of the gamma-distributed delays.
    tau_syn : Quantity (second)
        Decay time of the synaptic current of a LIF target; 0 is an instantaneous synapse.
    variable : str, optional
        The state variable that a spike increments, for neurons that offer a choice.
    autapses : bool
        Whether a neuron may connect to itself, as it may in Brian2's ``connect(p=...)``.
    """

    source: str
    target: str
    weight: Any
    _: KW_ONLY
    p: float | None = None
    indegree: float | None = None
    indegree_sd: float = 0.0
    weight_sd: Any = 0.0
    delay: Any = 0.0
    delay_sd: Any = 0.0
    tau_syn: Any = 0.0
    variable: str | None = None
    autapses: bool = True

    def __post_init__(self) -> None:
        unit = checks.dimension_of(self.weight)
        if not isinstance(self.weight, Stimulus):
            self._set_scalar("weight", unit)
        self._set_scalar("weight_sd", unit, minimum=0)
        self._set_scalar("tau_syn", second, minimum=0)
        delay = self._set_scalar("delay", second, minimum=0)
        if self._set_scalar("delay_sd", second, minimum=0) and not delay:
            raise ValueError(f"delay_sd is {self.delay_sd} but delay is 0. Give the mean delay.")
        if (self.p is None) == (self.indegree is None):
            raise ValueError(
                f"{self.label} has p={self.p} and indegree={self.indegree}. Give exactly one."
            )
        if self.p is None:
            self._set_scalar("indegree", minimum=0)
        else:
            self._set_scalar("p", minimum=0, maximum=1)
        if self._set_scalar("indegree_sd", minimum=0) and self.p is not None:
            raise ValueError(
                f"indegree_sd is {self.indegree_sd}, but p already fixes the spread. "
                "Give indegree instead of p."
            )

    @property
    def label(self) -> str:
        """How messages name this projection."""
        return f"the projection {self.source} -> {self.target}"


@dataclass(frozen=True, eq=False, repr=False)
class Input(Frozen):
    """External spikes, independent for each neuron of a population.

    Parameters
    ----------
    target : str
        Name of the population.
    rate : Quantity (hertz), TimedArray or Stimulus
        Total rate at which one neuron receives spikes.
    weight, tau_syn, variable
        As for `Projection`.
    kind : {"poisson", "regular"}
        Poisson counts in each time step, or evenly spaced spikes with a random phase.
    sources : int, optional
        Split `rate` among this many sources that fire at most once a step, as Brian2's
        `PoissonInput` does. The counts are then binomial, with less variance.
    spread : float
        Standard deviation of `rate` over the neurons, as a fraction of `rate`.
    """

    target: str
    rate: Any
    weight: Any
    _: KW_ONLY
    kind: str = "poisson"
    sources: int | None = None
    spread: float = 0.0
    tau_syn: Any = 0.0
    variable: str | None = None

    def __post_init__(self) -> None:
        self._set("rate", checked_rate("rate", self.rate))
        self._set_scalar("weight", checks.dimension_of(self.weight))
        self._set_scalar("spread", minimum=0)
        self._set_scalar("tau_syn", second, minimum=0)
        checks.choice("kind", self.kind, INPUT_KINDS)
        if not self.varies:
            self._set_scalar("rate", Hz)
        if self.sources is not None:
            self._set("sources", checks.count("sources", self.sources))
            if self.kind != "poisson":
                raise ValueError(f"sources={self.sources} needs kind='poisson'. Leave it out.")

    @property
    def varies(self) -> bool:
        """Whether the rate changes with time."""
        return isinstance(self.rate, Stimulus)

    @property
    def label(self) -> str:
        """How messages name this input."""
        return f"the input to {self.target}"


Link = Projection | Input


def checked_rate(name: str, rate: Any) -> Any:
    """Check an input rate; one that varies in time is returned as a stimulus."""
    if isinstance(rate, TimedArray):
        checks.array(name, checks.with_unit(rate.values, rate), Hz, minimum=0)
    if isinstance(rate, TimedArray | Stimulus):
        return as_stimulus(name, rate, Hz)
    return checks.with_unit(checks.scalar(name, rate, Hz, minimum=0), Hz)


def checked_rates(name: str, rates: Any) -> list[Any]:
    """Check one input rate, a list of them, or a TimedArray with a column for each."""
    if isinstance(rates, TimedArray) and rates.values.ndim == 2:
        columns = checks.with_unit(rates.values.T, rates)
        rates = [TimedArray(column, dt=rates.dt * second) for column in columns]
    listed = isinstance(rates, list | tuple) or getattr(rates, "ndim", 0) > 0
    return [checked_rate(name, rate) for rate in (rates if listed else [rates])]
