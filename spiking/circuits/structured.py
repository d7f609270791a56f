"""Excitatory and inhibitory populations whose wiring has structure: a ring, and clusters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Hz, ms, mV, second

from ratenet import checks
from ratenet.checks import Floats, Ints
from ratenet.stimuli import step
from spiking.circuits.brunel import split_four_to_one
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.lif import LIF
from spiking.circuits.links import Input, Projection, checked_rate
from spiking.circuits.neuron import Neuron

_NAMES = ("exc", "inh")
_EXC, _INH = range(2)


def ring(
    *,
    size: Any = (1600, 400),
    indegree: Any = (400, 100),
    weights: Any = ((0.075 * mV, -0.625 * mV), (0.05 * mV, -0.1 * mV)),
    exc_width: float | None = 0.3,
    inh_width: float | None = None,
    contrast: float = 0.9,
    input_rate: Any = (1450 * Hz, 1350 * Hz),
    input_weight: Any = 0.5 * mV,
    cue: float | None = None,
    cue_depth: float = 0.5,
    cue_width: float = 0.5,
    cue_duration: Any = None,
    tau_syn: Any = (50 * ms, 5 * ms),
    delay: Any = 0.5 * ms,
    neuron: Any = None,
    receptors: Any = None,
    seed: int | None = 0,
    dt: Any = 0.1 * ms,
) -> Circuit:
    """Describe a ring of the populations "exc" and "inh", in which neighbours excite each other.

    Neuron k of n lies at the angle ``2π k/n``. Each has `indegree` random sources. Their weights
    follow the profile ``exp((cos(distance) - 1)/width**2)``, and have the same sum for all neurons.
    With the defaults the ring is quiet, and holds a bump once a cue has started it.

    Parameters
    ----------
    size, indegree : int or pair of int
        The number of neurons, and of synapses per neuron, as (excitatory, inhibitory). One number
        is a total that is split 4 to 1.
    weights : Quantity, 2 by 2
        The mean weights ``[post, pre]``, negative for an inhibitory current.
    exc_width, inh_width : float or None
        The width in radians of the profile of each population's outgoing synapses. None gives
        equal weights, and a wiring that is not listed.
    contrast : float
        The share of the total weight, 0 to 1, that follows the profile. The rest is uniform.
    input_rate : Quantity (hertz), TimedArray or Stimulus, or a pair
    input_weight : Quantity
        Of the Poisson input.
    cue : float, optional
        The angle in radians at which "exc" gets more input.
    cue_depth, cue_width : float
        What the cue adds at its centre, as a share of `input_rate`, and the width of its profile.
    cue_duration : Quantity (second), optional
        The time at which the cue ends. By default it stays.
    tau_syn : Quantity (second), or a pair
        Decay time of the excitatory and the inhibitory currents. The input is instantaneous.
    delay : Quantity (second)
    neuron : Neuron or a pair, optional
        By default LIF neurons as in `brunel`.
    receptors : pair of str, optional
        Instead of `tau_syn`, for other neurons: what excitation and input, and inhibition reach.
    seed : int
        Of the listed wiring.
    dt : Quantity (second)

    Returns
    -------
    Circuit
    """
    frame = _Frame(size, indegree, weights, tau_syn, delay, neuron, receptors)
    contrast, seed = checks.probability("contrast", contrast), checks.seed(seed)
    widths = [
        width if width is None else checks.scalar(name, width, above=0)
        for name, width in (("exc_width", exc_width), ("inh_width", inh_width))
    ]
    angles = [2 * np.pi * np.arange(n) / n for n in frame.sizes]
    projections = []
    for post, pre in frame.pairs():
        if (width := widths[pre]) is None:
            projections.append(frame.random(post, pre))
            continue
        rng = np.random.default_rng([seed, post, pre])
        sources = _choices(rng, frame.sizes[post], frame.sizes[pre], frame.indegrees[pre])
        profile = _von_mises(angles[pre][sources] - angles[post][:, None], width)
        factors = 1 - contrast + contrast * profile / profile.mean(axis=1, keepdims=True)
        projections.append(frame.listed(post, pre, sources, factors))
    cue_width, tuning = checks.scalar("cue_width", cue_width, above=0), None
    if cue is not None:
        tuning = _von_mises(angles[_EXC] - checks.scalar("cue", cue), cue_width)
    inputs = frame.inputs(input_rate, input_weight, tuning, cue_depth, cue_duration)
    return Circuit(frame.populations, projections, inputs, dt=dt)


def clusters(
    *,
    count: int = 8,
    size: Any = (1600, 400),
    indegree: Any = (400, 100),
    weights: Any = ((0.135 * mV, -0.4 * mV), (0.125 * mV, -0.05 * mV)),
    p_ratio: float = 2.5,
    weight_ratio: float = 1.9,
    input_rate: Any = (1450 * Hz, 1350 * Hz),
    input_weight: Any = 0.5 * mV,
    cue: int | None = None,
    cue_depth: float = 0.5,
    cue_duration: Any = None,
    tau_syn: Any = (50 * ms, 5 * ms),
    delay: Any = 0.5 * ms,
    neuron: Any = None,
    receptors: Any = None,
    seed: int | None = 0,
    dt: Any = 0.1 * ms,
) -> Circuit:
    """Describe the populations "exc" and "inh", of which the first is wired in clusters.

    As in Litwin-Kumar and Doiron (2012), synapses within a cluster are more likely and stronger
    than those between two. The ratios leave each neuron's in-degree and total weight unchanged.
    With the defaults all clusters are quiet, and one stays active once a cue has started it.

    Parameters
    ----------
    count : int
        The number of clusters, which divide "exc" equally and in order.
    p_ratio, weight_ratio : float
        The probability and the weight of a synapse within a cluster, over those between clusters.
        The number of a neuron's synapses from its own cluster is rounded.
    cue : int, optional
        The cluster that gets more input, counted from 0.
    size, indegree, weights, input_rate, input_weight, cue_depth, cue_duration
    tau_syn, delay, neuron, receptors, seed, dt
        As for `ring`.

    Returns
    -------
    Circuit
    """
    frame = _Frame(size, indegree, weights, tau_syn, delay, neuron, receptors)
    count, seed = checks.count("count", count), checks.seed(seed)
    p_ratio = checks.scalar("p_ratio", p_ratio, above=0)
    weight_ratio = checks.scalar("weight_ratio", weight_ratio, above=0)
    neurons, degree = frame.sizes[_EXC], frame.indegrees[_EXC]
    if neurons % count:
        raise ValueError(
            f"count is {count}, which does not divide {neurons} excitatory neurons equally. "
            "Make their size a multiple of it."
        )
    each, within = neurons // count, round(degree * p_ratio / (p_ratio + count - 1))
    if within > each or degree - within > neurons - each:
        raise ValueError(
            f"p_ratio is {p_ratio:g}, which needs {within} of {degree} synapses from a cluster of "
            f"{each} of {neurons} neurons. Bring it closer to 1, or lower indegree."
        )
    cluster, rng = np.arange(neurons) // each, np.random.default_rng(seed)
    near = _choices(rng, neurons, each, within)
    far = each + _choices(rng, neurons, neurons - each, degree - within)
    sources = (np.hstack([near, far]) + each * cluster[:, None]) % neurons
    factors = np.where(np.arange(degree) < within, weight_ratio, 1.0)
    projections = [
        frame.listed(post, pre, sources, factors / factors.mean())
        if post == pre == _EXC
        else frame.random(post, pre)
        for post, pre in frame.pairs()
    ]
    if cue is not None and checks.count("cue", cue, minimum=0) >= count:
        raise ValueError(f"cue is {cue}, but there are {count} clusters. Count them from 0.")
    tuning = None if cue is None else (cluster == cue).astype(float)
    inputs = frame.inputs(input_rate, input_weight, tuning, cue_depth, cue_duration)
    return Circuit(frame.populations, projections, inputs, dt=dt)


@dataclass
class _Frame:
    """The arguments that both circuits have, checked. Pairs are (excitatory, inhibitory)."""

    sizes: Any
    indegrees: Any
    weights: Any
    tau_syn: Any
    delay: Any
    neuron: Any
    receptors: Any

    def __post_init__(self) -> None:
        self.sizes = split_four_to_one("size", self.sizes)
        self.indegrees = split_four_to_one("indegree", self.indegrees)
        if any(k > n for k, n in zip(self.indegrees, self.sizes, strict=True)):
            raise ValueError(
                f"indegree is {self.indegrees}, but size is only {self.sizes}. Lower indegree."
            )
        synapses = float(sum(self.sizes)) * sum(self.indegrees)
        checks.size(5 * synapses, "size and indegree", "Lower them.")
        unit = checks.dimension_of(self.weights)
        weights = checks.array("weights", self.weights, unit)
        if weights.shape != (2, 2):
            raise ValueError(f"weights has the shape {weights.shape}. Give 2 by 2, [post, pre].")
        if self.receptors is None and (weights * [1, -1] < 0).any():
            raise ValueError(
                f"weights is {checks.shown(self.weights)}. Give [post, pre], with the excitation "
                "in the first column, and the inhibition as negative numbers in the second."
            )
        self.weights, self.tau_syn = checks.with_unit(weights, unit), _pair("tau_syn", self.tau_syn)
        self.receptors = _pair("receptors", self.receptors)
        default: Neuron = LIF(threshold=20 * mV, reset=10 * mV, refractory=2 * ms)
        neurons = _pair("neuron", default if self.neuron is None else self.neuron)
        self.populations = [
            Population(*own) for own in zip(_NAMES, self.sizes, neurons, strict=True)
        ]

    def pairs(self) -> Iterator[tuple[int, int]]:
        """Yield the target and the source of each projection."""
        return ((post, pre) for post in (_EXC, _INH) for pre in (_EXC, _INH) if self.indegrees[pre])

    def random(self, post: int, pre: int) -> Projection:
        """Return a projection without structure."""
        return self._projection(post, pre, 1.0, indegree=self.indegrees[pre])

    def listed(self, post: int, pre: int, sources: Ints, factors: Floats) -> Projection:
        """Return a projection from the `sources` and the factors on the weight, [target, k]."""
        targets = np.repeat(np.arange(len(sources), dtype=np.int32), sources.shape[1])
        wiring = sources.astype(np.int32).ravel(), targets
        return self._projection(
            post, pre, np.broadcast_to(factors, sources.shape).ravel(), wiring=wiring
        )

    def _projection(self, post: int, pre: int, factors: Any, **options: Any) -> Projection:
        receptor = self.receptors[pre]
        options |= {"variable": receptor} if receptor else {"tau_syn": self.tau_syn[pre]}
        weight = self.weights[post, pre] * factors
        return Projection(_NAMES[pre], _NAMES[post], weight, delay=self.delay, **options)

    def inputs(
        self, rate: Any, weight: Any, tuning: Floats | None, depth: Any, duration: Any
    ) -> list[Input]:
        """Return the input to each population, and the cue if it has a `tuning`."""
        rates = [checked_rate("input_rate", own) for own in _pair("input_rate", rate)]
        depth, variable = checks.scalar("cue_depth", depth, minimum=0), self.receptors[_EXC]
        if duration is not None:
            checks.scalar("cue_duration", duration, second, above=0)
        found = [Input(*own, weight, variable=variable) for own in zip(_NAMES, rates, strict=True)]
        if tuning is None:
            return found
        level = depth if duration is None else step(depth, 0 * ms, duration)
        return [*found, Input("exc", level * rates[_EXC], weight, gains=tuning, variable=variable)]


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    if not isinstance(value, list | tuple) and not getattr(value, "ndim", 0):
        return value, value
    if len(value) != 2:
        raise ValueError(f"{name} is {checks.shown(value)}. Give one, or (excitatory, inhibitory).")
    return value[0], value[1]


def _choices(rng: np.random.Generator, rows: int, among: int, each: int) -> Ints:
    """Return rows of `each` different numbers below `among`."""
    return np.array([rng.choice(among, each, replace=False) for _ in range(rows)], np.int64)


def _von_mises(distance: Floats, width: float) -> Floats:
    """Return the profile, with the peak 1 along the last axis however narrow it is."""
    closeness = np.cos(distance)
    return np.exp((closeness - closeness.max(axis=-1, keepdims=True)) / width**2)
