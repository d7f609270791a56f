"""The ways by which input reaches a crowd, each with its mean, its noise and its unevenness."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from bridge.lowering import LinkRecord, LoweredCircuit
from bridge.theories.crowd.anatomy import Place
from bridge.theories.sampled.rig import Rig
from ratenet.checks import Floats

#: The `signal` of an external input, and that of a summed term which sends nothing.
OUTSIDE, CONSTANT = -1, -2
# Weights that spread by more than this multiple of their mean have no typical jump.
_MIXED = 2.0


class Channel(NamedTuple):
    """One term of a link at one place of its target.

    Attributes
    ----------
    strength, loudness
        The mean of the input per mean of the signal, and the variance that is each neuron's own
        per power of the signal. What neurons share comes with the source's population rate.
    jump
        What one spike adds, or 0 if that has either sign.
    spread
        The standard deviation of `strength` over the neurons.
    listed
        Each neuron's own `strength`, if that is known.
    """

    link: int
    target: int
    place: Place
    signal: int
    strength: float
    loudness: float
    jump: float
    spread: float
    listed: Floats | None


def channels_of(circuit: LoweredCircuit, rig: Rig) -> Iterator[Channel]:
    """Yield those of the routes, and then those of the external inputs."""
    for number, inlet, factor in rig.entries:
        route, factor = rig.routes.routes[number], float(np.mean(factor))
        record, weights = circuit.links[route.link], route.term.weight * factor
        mean = float(np.mean(weights))
        per_weight = factor if record.link.synapse is None else mean / (record.weight or 1.0)  # type: ignore[union-attr]
        variance = np.var(weights) + (per_weight * float(record.link.weight_sd)) ** 2  # type: ignore[union-attr]
        private = max(1 - record.indegree / record.candidates, 0)
        yield Channel(
            link=route.link,
            target=route.target,
            place=Place(inlet.variable, inlet.summed, inlet.felt),
            signal=CONSTANT if route.signal is None else route.signal,
            strength=record.indegree * mean,
            loudness=record.indegree * (private * mean**2 + variance) * (route.signal is not None),
            jump=mean + variance / mean if variance < (_MIXED * mean) ** 2 else 0.0,
            spread=np.sqrt(record.indegree * variance + (record.indegree_sd * mean) ** 2),
            listed=_summed(record, weights, int(circuit.size[route.target])),
        )
    for link, record in enumerate(circuit.inputs, len(circuit.projections)):
        for variable, factor in rig.members[record.target].landings(record.link).items():
            weight, gains = record.weight * float(np.mean(factor)), record.link.gains  # type: ignore[union-attr]
            yield Channel(
                link=link,
                target=record.target,
                place=Place(variable),
                signal=OUTSIDE,
                strength=weight,
                loudness=weight**2 * (not record.regular),
                jump=weight,
                spread=abs(weight) * record.indegree_sd,
                listed=None if gains is None else weight * gains,
            )


def _summed(record: LinkRecord, weights: Any, size: int) -> Floats | None:
    if (wiring := getattr(record.link, "wiring", None)) is None:
        return None
    return np.bincount(wiring[1], np.broadcast_to(weights, len(wiring[1])), size).astype(float)


def even_normals(groups: int, size: int, rng: np.random.Generator) -> Floats:
    """Return [group * size]: for each group, the quantiles of a normal variable in a new order."""
    quantiles = ndtri((np.arange(size) + 0.5) / size)
    return rng.permuted(np.tile(quantiles / (quantiles.std() or 1), (groups, 1)), axis=1).ravel()
