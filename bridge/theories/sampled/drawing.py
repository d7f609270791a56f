"""Choose the neurons that stand for a population, and the synapses that each of them receives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtri

from bridge.lowering import LoweredCircuit
from bridge.theories.routes import Route
from ratenet.checks import Floats, Ints
from spiking.circuits.frozen import is_listed, plain
from spiking.circuits.links import Projection

# A listed wiring is taken whole up to this many neurons, so that none of its luck is lost.
WHOLE = 1000
# Where the wiring is a matter of statistics, so many neurons are drawn to choose from.
_CANDIDATES = 8000
# The weights match at most one moment of the population for so many sampled neurons.
_NEURONS_PER_MOMENT = 12
_DEGREES, _TRAINS, _PHASES, _WEIGHTS = range(4)
_PAIR_STRIDES = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD1B54A32D192ED03)


@dataclass(frozen=True)
class Chosen:
    """The sampled neurons of one population.

    Attributes
    ----------
    neurons
        The index of each in the population. A small population appears several times over.
    order
        The population's neurons, sorted so that neighbours are alike.
    shares
        Weights that sum to 1 and give the sample the population's moments of `traits`.
    traits
        [neuron, trait]: parameters, in-degrees and their products, in standard deviations.
    degrees, gains
        By link: each neuron's number of synapses, or the factor on the rate of its input.
    is_whole
        Whether the sample holds all neurons and all their synapses, so that it has no luck.
    """

    neurons: Ints
    order: Ints
    shares: Floats
    traits: Floats
    degrees: dict[int, Ints]
    gains: dict[int, Floats]
    is_whole: bool

    def __len__(self) -> int:
        return len(self.neurons)

    @cached_property
    def _rank(self) -> Ints:
        return np.argsort(self.order)

    def stand_ins(self, neurons: Ints, draws: Floats) -> Any:
        """Return the sampled neuron that speaks for each of `neurons`, given uniform `draws`."""
        return ((self._rank[neurons] + draws) * (len(self) / len(self.order))).astype(np.int32)


def choose(circuit: LoweredCircuit, population: int, size: int, keys: Any = None) -> Chosen:
    """Return about `size` neurons, evenly spaced along `keys` and the most varied parameter."""
    count = int(circuit.size[population])
    arrays = [plain(v) for v in circuit.circuit.populations[population].neuron.arrays.values()]
    links = {k: own for k, own in enumerate(circuit.links) if own.target == population}
    listed = {k: own.link for k, own in links.items() if getattr(own.link, "wiring", None)}
    given = {
        k: g for k, own in links.items() if (g := getattr(own.link, "gains", None)) is not None
    }
    arrays += given.values()
    key = max(arrays, key=lambda values: values.std() / (np.abs(values).mean() or 1), default=None)
    order = np.arange(count) if key is None else np.argsort(key, kind="stable")
    whole = bool(listed or arrays) and count <= max(WHOLE if listed or given else 0, size)
    if keys is not None:
        order, whole = order[np.argsort(keys[order], kind="stable")], whole and count <= size
    size = count * max(round(size / count), 1) if whole else size

    # Each candidate is a neuron with its own draw of whatever is known by its statistics alone.
    per_neuron = max(_CANDIDATES // size, 1)
    places = (np.arange(size * per_neuron) + 0.5) / (size * per_neuron)
    candidates = order[(places * count).astype(np.int64)]
    degrees, gains = {}, {}
    for k, own in links.items():
        rng = _stream(circuit, k, _DEGREES)
        if own.source >= 0 and k not in listed:
            degrees[k] = rng.permutation(_degrees(own, places, rng))
        elif own.source < 0 and own.indegree_sd and k not in given:
            spread = own.indegree_sd
            gains[k] = rng.permutation(gammaincinv(spread**-2, places) * spread**2)
    known = [*arrays, *(_strength(link, count) for link in listed.values())]
    columns = [*(values[candidates] for values in known), *degrees.values(), *gains.values()]
    picked = np.arange(per_neuron // 2, len(candidates), per_neuron)
    traits = _moments(columns, len(candidates), size // _NEURONS_PER_MOMENT)[picked]
    return Chosen(
        neurons=candidates[picked],
        order=order,
        shares=_calibrated(traits),
        traits=traits,
        degrees={k: values[picked] for k, values in degrees.items()},
        gains={k: values[picked] for k, values in gains.items()}
        | {k: values[candidates[picked]] for k, values in given.items()},
        is_whole=whole and not degrees and not gains,
    )


def _stream(circuit: LoweredCircuit, link: int, purpose: int) -> np.random.Generator:
    """Return random numbers that are the same for all targets of a source.

    The errors of alike populations are then alike too. A balanced network damps such errors,
    while it amplifies their difference.
    """
    own = circuit.links[link]
    earlier = sum((o.source, o.target) == (own.source, own.target) for o in circuit.links[:link])
    return np.random.default_rng([purpose, own.source + 1, earlier])


def _degrees(link: Any, quantiles: Floats, rng: np.random.Generator) -> Ints:
    """Return in-degrees as the builder would draw them, with the skew of pairwise chance."""
    normal, variance = ndtri(quantiles), link.indegree_sd**2
    if link.pairwise and variance < 25:
        from scipy.stats import binom  # slow to import

        return binom.ppf(quantiles, link.candidates, link.indegree / link.candidates).astype(int)
    wanted = link.indegree + link.indegree_sd * normal
    if link.pairwise:
        # Rounding at random adds a sixth to the variance.
        skew = (1 - 2 * link.indegree / link.candidates) * (normal**2 - 1) / 6
        wanted = link.indegree + np.sqrt(variance - 1 / 6) * normal + skew
    return np.clip(np.floor(wanted + rng.random(len(wanted))), 0, link.candidates).astype(int)


def _strength(link: Any, count: int) -> Floats:
    weights = plain(link.weight) if is_listed(link.weight) else None
    return np.bincount(link.wiring[1].astype(np.intp), weights, count).astype(float)


def _moments(columns: list[Any], rows: int, most: int) -> Floats:
    """Return the columns that vary, their squares and their products, each with the mean 0."""
    varying = [(c - c.mean()) / c.std() for c in columns if c.std() > 1e-9 * np.abs(c).max()]
    varying = varying[:most]
    pairs = [(a, a) for a in varying]
    pairs += [(a, b) for k, a in enumerate(varying) for b in varying[:k]]
    found = np.reshape([*varying, *(a * b for a, b in pairs[: most - len(varying)])], (-1, rows))
    return (found - found.mean(axis=1, keepdims=True)).T


def _calibrated(traits: Floats) -> Floats:
    """Return the weights nearest to equal ones that make each trait's mean 0 (Deville 1992)."""
    design = np.column_stack([np.ones(len(traits)), traits])
    return np.linalg.lstsq(design.T, np.eye(design.shape[1])[0], rcond=1e-8)[0]


class Rows(NamedTuple):
    """The synapses of one projection onto the sampled neurons, sorted by their target.

    `starts` says where each target's begin. `trains` are the sampled source neurons, and `phases`
    random numbers that fix how far each synapse shifts its train. For a listed wiring, `synapses`
    are the places in that list; otherwise `shared` is the share of the sources that a target hears.
    """

    starts: Ints
    trains: Any
    phases: Any
    synapses: Ints | None
    shared: float
    scatter: Any  # of each weight about the mean, in standard deviations


def draw_rows(circuit: LoweredCircuit, link: int, chosen: Sequence[Chosen]) -> Rows:
    """Return the synapses that a projection makes onto a sample."""
    record = circuit.links[link]
    source, target, projection = chosen[record.source], chosen[record.target], record.link
    assert isinstance(projection, Projection)
    synapses, shared = None, 0.0
    if projection.wiring is None:
        degrees = target.degrees[link]
        shared, shape = record.indegree / record.candidates, (degrees.max(), len(degrees))
        present = np.arange(shape[0]) < degrees[:, None]
        trains = _stream(circuit, link, _TRAINS).integers(len(source), size=shape, dtype=np.int32)
        phases = _stream(circuit, link, _PHASES).integers(2**32, size=shape, dtype=np.uint32)
        trains, phases = trains.T[present], phases.T[present]
    else:
        degrees, synapses = _incoming(projection.wiring[1], target)
        neurons = projection.wiring[0][synapses]
        # Projections that join the same two neurons must hand on the same spikes.
        phases = _hashed(neurons * len(chosen) + record.source, degrees)
        trains = source.stand_ins(neurons, (phases % 4096 + 0.5) / 4096)
    scatter = None
    if float(projection.weight_sd):
        scatter = _stream(circuit, link, _WEIGHTS).standard_normal(len(trains), dtype=np.float32)
    return Rows(
        np.concatenate([[0], np.cumsum(degrees)]), trains, phases, synapses, shared, scatter
    )


def _incoming(targets: Ints, chosen: Chosen) -> tuple[Ints, Ints]:
    """Return how many of the listed synapses each sampled neuron receives, and which."""
    is_chosen = np.zeros(len(chosen.order), bool)
    is_chosen[chosen.neurons] = True
    synapses = np.flatnonzero(is_chosen[targets])
    synapses = synapses[np.argsort(targets[synapses], kind="stable")]
    first, last = (np.searchsorted(targets[synapses], chosen.neurons, s) for s in ("left", "right"))
    degrees = last - first
    places = np.repeat(last - np.cumsum(degrees), degrees) + np.arange(degrees.sum())
    return degrees, synapses[places]


def _hashed(sources: Ints, degrees: Ints) -> Any:
    targets = np.repeat(np.arange(len(degrees), dtype=np.uint64), degrees)
    mixed = sources.astype(np.uint64) * _PAIR_STRIDES[0] + targets * _PAIR_STRIDES[1]
    for stride in _PAIR_STRIDES:
        mixed = (mixed ^ (mixed >> np.uint64(31))) * stride
    return (mixed >> np.uint64(32)).astype(np.uint32)


def route_weights(
    circuit: LoweredCircuit, route: Route, rows: Rows, source: Chosen
) -> tuple[Any, Floats]:
    """Return the weight of each synapse in `rows`, and how strongly each sampled source is heard.

    The second is the summed weight onto an average neuron of the whole target population.
    """
    record, weight = circuit.links[route.link], route.term.weight
    projection = record.link
    assert isinstance(projection, Projection)
    own = (
        weight[rows.synapses] if np.ndim(weight) else np.full(len(rows.trains), weight, np.float32)
    )
    if rows.scatter is not None:
        is_static = projection.synapse is None
        per_weight = 1.0 if is_static else np.mean(weight) / (record.weight or 1.0)
        own = own + rows.scatter * np.float32(per_weight * float(projection.weight_sd))
    if projection.wiring is None:
        return own.astype(np.float32, copy=False), record.indegree * weight * source.shares
    count = len(source.order)
    outgoing = np.bincount(projection.wiring[0], weight if np.ndim(weight) else None, count)
    outgoing = outgoing * (1.0 if np.ndim(weight) else weight) / circuit.size[record.target]
    # Each sampled neuron speaks for a stretch of the sorted population.
    summed = np.concatenate([[0], np.cumsum(outgoing[source.order])])
    edges = np.interp(np.linspace(0, count, len(source) + 1), np.arange(count + 1), summed)
    reach = np.diff(edges) + outgoing.sum() * (source.shares - 1 / len(source))
    return own.astype(np.float32, copy=False), reach
