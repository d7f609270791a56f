"""What drives a population: projections from other populations, and external spike input."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from brian2 import Hz, TimedArray, second

from ratenet import checks
from ratenet.stimuli import Stimulus, as_stimulus
from spiking.circuits.frozen import Frozen, frozen_quantity, is_listed, plain
from spiking.circuits.synapse import Synapse

INPUT_KINDS = ("poisson", "regular")


class _Spikes(Frozen):
    """What projections and inputs have in common: spikes that reach one or more receptors."""

    weight: Any
    tau_syn: Any
    variable: str | None
    receptors: Any

    @property
    def label(self) -> str:
        """How messages name this link."""
        raise NotImplementedError

    @property
    def parts(self) -> list[tuple[Self, float]]:
        """For each receptor, a link that reaches it alone, and the SI factor on the weight."""
        if self.receptors is None:
            return [(self, 1.0)]
        return [
            (self.replace(receptors=None, variable=name, **self._scaled(factor)), float(factor))
            for name, factor in self.receptors.items()
        ]

    @property
    def lowest_weight(self) -> float:
        """The weight, or the lowest of an array of them, in SI units."""
        return float(np.min(plain(self.weight)))

    def _scaled(self, factor: Any) -> dict[str, Any]:
        return {"weight": self.weight * factor}

    def _check_receptors(self) -> None:
        self._set_scalar("tau_syn", second, minimum=0)
        if (given := self.receptors) is None:
            return
        if self.variable is not None or self.tau_syn:
            raise ValueError(
                f"{self.label} has receptors={checks.shown(given)} beside variable or tau_syn, "
                "which are shorthand for one receptor. Give only one of them."
            )
        names = [given] if isinstance(given, str) else given
        if not isinstance(names, Mapping | list | tuple) or not names:
            raise TypeError(
                f"receptors of {self.label} is {checks.shown(given)}. Give a name, a list of "
                'names, or names with a factor on the weight, as in {"ampa": 1, "nmda": 0.3}.'
            )
        factors = {
            name: frozen_quantity(checks.scalar(f"receptors[{name!r}]", value, value), value)
            for name, value in (
                names if isinstance(names, Mapping) else dict.fromkeys(names, 1)
            ).items()
        }
        (name, first), *others = factors.items()
        alone = not others and isinstance(first, float) and first == 1
        self._set("variable", name if alone else None)
        self._set("receptors", None if alone else factors)


@dataclass(frozen=True, eq=False, repr=False)
class Projection(_Spikes):
    """Synapses from one population onto another.

    Parameters
    ----------
    source, target : str
        Names of the populations.
    weight : float or Quantity
        Mean effect of one spike, negative for inhibition. For LIF targets it is the total change
        of voltage that the spike delivers, whatever `tau_syn` is. For conductances and for other
        neurons it is added to the receptor's variable.
    p : float, optional
        Probability that a pair of neurons is connected. Give one of `p`, `indegree` and `wiring`.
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
        The one receptor that a spike reaches; for a `CustomNeuron`, a state variable.
    autapses : bool
        Whether a neuron may connect to itself, as it may in Brian2's ``connect(p=...)``.
    receptors : list of str or mapping, optional
        Instead of `variable`: the receptors that each spike reaches together. A mapping gives
        each a factor on the weight, which may have a unit.
    synapse : Synapse, optional
        Code and state of each synapse, such as short-term plasticity.
    wiring : (array of int, array of int), optional
        The source and the target neuron of each synapse, counted within their populations.
        `weight` and `delay` may then have a value for each synapse. The circuit refers to these
        arrays and does not copy them, so do not change them afterwards.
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
    receptors: Any = None
    synapse: Synapse | None = None
    wiring: Any = None

    def __post_init__(self) -> None:
        unit = checks.dimension_of(self.weight)
        if not isinstance(self.weight, Stimulus):
            self._set_values("weight", unit)
        self._set_scalar("weight_sd", unit, minimum=0)
        self._check_receptors()
        delay = self._set_values("delay", second, minimum=0)
        if self._set_scalar("delay_sd", second, minimum=0) and (is_listed(delay) or not delay):
            raise ValueError(
                f"delay_sd is {self.delay_sd} but delay is {checks.shown(self.delay)}. "
                "Give the mean delay."
            )
        self._check_synapse()
        self._check_wiring()

    def _check_synapse(self) -> None:
        if self.synapse is None:
            return
        if not isinstance(self.synapse, Synapse):
            raise TypeError(f"synapse is {checks.shown(self.synapse)}. Pass a spiking.Synapse.")
        if self.synapse.sets_efficacy:
            return
        if self.variable or self.receptors or self.tau_syn:
            raise ValueError(
                f"{self.label} names a receptor, but its synapse sends no spikes there. Set "
                "efficacy in on_pre, or leave out variable, receptors and tau_syn."
            )
        neutral = isinstance(self.weight, float) and self.weight == 1 and not self.weight_sd
        if isinstance(self.weight, Stimulus) or not (
            neutral or "weight" in self.synapse.identifiers
        ):
            raise ValueError(
                f"weight of {self.label} is {checks.shown(self.weight)}, which its synapse does "
                "not use. Write a constant `weight` into the code, or pass 1."
            )

    def _check_wiring(self) -> None:
        if sum(way is not None for way in (self.p, self.indegree, self.wiring)) != 1:
            raise ValueError(
                f"{self.label} has p={self.p}, indegree={self.indegree} and "
                f"wiring={checks.shown(self.wiring)}. Give exactly one."
            )
        if self.indegree is not None:
            self._set_scalar("indegree", minimum=0)
        elif self.p is not None:
            self._set_scalar("p", minimum=0, maximum=1)
        else:
            self._set("wiring", _checked_indices(self.wiring))
        if self._set_scalar("indegree_sd", minimum=0) and self.indegree is None:
            raise ValueError(
                f"indegree_sd is {self.indegree_sd}, but p or wiring already fixes the spread. "
                "Give indegree instead."
            )
        if self.wiring is not None and not self.autapses:
            raise ValueError("autapses is False, but wiring lists the synapses. Leave it out.")
        listed = {k: v for k in ("weight", "delay") if is_listed(v := getattr(self, k))}
        for name, values in (listed | (self.synapse.arrays if self.synapse else {})).items():
            if self.wiring is None or len(values) != len(self.wiring[0]):
                raise ValueError(
                    f"{name} of {self.label} has {len(values)} values. Give a single value, or a "
                    "wiring with as many synapses."
                )

    @property
    def parts(self) -> list[tuple[Self, float]]:
        """For each receptor, a link that reaches it alone, and the SI factor on the weight."""
        return [] if self.synapse and not self.synapse.sets_efficacy else super().parts

    def _scaled(self, factor: Any) -> dict[str, Any]:
        return {"weight": self.weight * factor, "weight_sd": self.weight_sd * abs(factor)}

    @property
    def label(self) -> str:
        """How messages name this projection."""
        return f"the projection {self.source} -> {self.target}"


@dataclass(frozen=True, eq=False, repr=False)
class Input(_Spikes):
    """External spikes, independent for each neuron of a population unless they are `shared`.

    Parameters
    ----------
    target : str
        Name of the population.
    rate : Quantity (hertz), TimedArray or Stimulus
        Total rate at which one neuron receives spikes.
    weight, tau_syn, variable, receptors
        As for `Projection`.
    kind : {"poisson", "regular"}
        Poisson counts in each time step, or evenly spaced spikes with a random phase.
    sources : int, optional
        Split `rate` among this many sources that fire at most once a step, as Brian2's
        `PoissonInput` does. The counts are then binomial, with less variance.
    spread : float
        Standard deviation of `rate` over the neurons, as a fraction of `rate`.
    gains : array of float, optional
        Instead of `spread`: each neuron's factor on `rate`. They are stored with the mean 1, and
        `rate` is scaled to match, so that it is always the mean over the neurons.
    shared : float
        The share, 0 to 1, that each neuron hears of the spikes of one Poisson pool, which fires at
        ``rate/shared``. The counts of two neurons with the inputs a and b from one pool have the
        covariance ``a.rate*b.shared`` per second. `gains` and `spread` scale a neuron's share, and
        what exceeds the whole pool is independent.
    origin : str, optional
        The name of that pool, which other inputs may hear too. Those to one population divide it,
        so that no spike reaches a neuron twice.
    """

    target: str
    rate: Any
    weight: Any
    _: KW_ONLY
    kind: str = "poisson"
    sources: int | None = None
    spread: float = 0.0
    gains: Any = None
    shared: float = 0.0
    origin: str | None = None
    tau_syn: Any = 0.0
    variable: str | None = None
    receptors: Any = None

    def __post_init__(self) -> None:
        self._set("rate", checked_rate("rate", self.rate))
        self._set_scalar("weight", checks.dimension_of(self.weight))
        self._set_scalar("spread", minimum=0)
        self._check_gains()
        self._check_receptors()
        checks.choice("kind", self.kind, INPUT_KINDS)
        if self._set_scalar("shared", minimum=0, maximum=1) and self.kind != "poisson":
            raise ValueError(f"shared={self.shared} needs kind='poisson'. Leave it out.")
        if not isinstance(self.origin, str | None):
            raise TypeError(f"origin is {checks.shown(self.origin)}. Give the pool's name as text.")
        if not self.varies:
            self._set_scalar("rate", Hz)
        if self.sources is not None:
            self._set("sources", checks.count("sources", self.sources))
            if self.kind != "poisson":
                raise ValueError(f"sources={self.sources} needs kind='poisson'. Leave it out.")

    def _check_gains(self) -> None:
        if self.gains is None:
            return
        is_mask = np.asarray(self.gains).dtype == bool
        gains = checks.array(
            "gains", np.multiply(self.gains, 1) if is_mask else self.gains, minimum=0
        )
        if gains.ndim != 1 or not gains.size:
            raise ValueError(
                f"gains has the shape {gains.shape}. Give a flat list, with one for each neuron."
            )
        if self.spread:
            raise ValueError(
                f"spread is {self.spread}, but gains already fixes each neuron's rate. "
                "Give only one of them."
            )
        # A copy of a checked input must equal it, so a mean of 1 is left as it is.
        if abs((mean := float(gains.mean())) - 1) > 1e-12:
            self._set("rate", self.rate * mean)
            gains = gains / mean if mean else np.ones(len(gains))
        self._set("gains", frozen_quantity(np.array(gains), 1))

    @property
    def varies(self) -> bool:
        """Whether the rate changes with time."""
        return isinstance(self.rate, Stimulus)

    @property
    def label(self) -> str:
        """How messages name this input."""
        return f"the input to {self.target}"


Link = Projection | Input


def _checked_indices(wiring: Any) -> tuple[Any, Any]:
    """Return read-only views of the source and the target neuron of each synapse."""
    ends = [np.asarray(end) for end in wiring] if isinstance(wiring, list | tuple) else []
    if len(ends) != 2 or ends[0].ndim != 1 or ends[0].shape != ends[1].shape:
        raise ValueError(
            f"wiring is {checks.shown(wiring)}. Give (sources, targets), two flat arrays of the "
            "same length, such as numpy.nonzero(W.T) for a matrix W[post, pre]."
        )
    if any(end.size and (end.dtype.kind not in "iu" or end.min() < 0) for end in ends):
        raise ValueError(f"wiring is {checks.shown(wiring)}. Give whole numbers from 0 up.")
    sources, targets = (end.view() if end.size else np.empty(0, np.int64) for end in ends)
    sources.flags.writeable = targets.flags.writeable = False
    return sources, targets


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
    return [checked_rate(name, rate) for rate in (rates if is_listed(rates) else [rates])]
