"""Draw the synapses of a projection."""

import math
from typing import Any, NamedTuple

import numpy as np

from ratenet import checks
from ratenet.checks import Ints
from spiking.circuits.circuit import Circuit
from spiking.circuits.frozen import plain
from spiking.circuits.links import Projection
from spiking.networks.assembly import random_stream
from spiking.networks.templated.members import place_members

# Below this many candidates, shuffling them for all targets at once beats a loop over targets.
_SHUFFLE_CANDIDATES = 400
#: The purpose of the `random_stream` from which a projection is drawn.
WIRING_STREAM = 1
_NO_STATISTICS = {"p": None, "indegree": None, "indegree_sd": 0, "weight_sd": 0, "autapses": True}


class Wiring(NamedTuple):
    """The ends of some synapses. Weight and delay are SI floats: one for all, or an array."""

    source: Ints
    target: Ints
    weight: Any
    delay: Any


def as_built(circuit: Circuit, seed: int) -> Circuit:
    """Return the circuit with the synapses and the rates of input that a build with a seed has.

    Delays keep their statistics. If nothing is left to chance, it is the circuit itself.
    """
    projections, inputs = list(circuit.projections), list(circuit.inputs)
    for number, own in enumerate(projections):
        if float(own.weight_sd) or (own.wiring is None and own.p != 1):
            drawn = draw_wiring(circuit, own, random_stream(seed, WIRING_STREAM, number))
            weight = checks.with_unit(drawn.weight if len(drawn.source) else 0.0, own.weight)
            ends = drawn.source.astype(np.int32), drawn.target.astype(np.int32)
            projections[number] = own.replace(wiring=ends, weight=weight, **_NO_STATISTICS)
    if any(own.spread for own in inputs):
        members = (member for plan in place_members([circuit], [seed]) for member in plan.members)
        gains = {id(own): values["gain"] for m in members for own, values in m.inputs.values()}
        inputs = [
            own.replace(spread=0.0, gains=gains[id(own)]) if own.spread else own for own in inputs
        ]
    pairs = zip((*projections, *inputs), (*circuit.projections, *circuit.inputs), strict=True)
    same = all(new is old for new, old in pairs)
    return circuit if same else circuit.replace(projections=projections, inputs=inputs)


def draw_wiring(circuit: Circuit, projection: Projection, rng: np.random.Generator) -> Wiring:
    """Draw one projection, in memory of the order of its synapses."""
    source, target = projection.wiring or _random_pairs(circuit, projection, rng)
    weight, delay = plain(projection.weight), plain(projection.delay)
    if sd := float(projection.weight_sd):
        weight = weight + rng.normal(0, sd, len(source))
    if sd := float(projection.delay_sd):
        delay = rng.gamma((delay / sd) ** 2, sd**2 / delay, len(source))
    return Wiring(source, target, weight, delay)


def _random_pairs(
    circuit: Circuit, projection: Projection, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Return the ends of random synapses, sorted by their source."""
    candidates, targets = circuit.candidates(projection), circuit[projection.target].size
    if projection.p is None:
        source, target = _by_indegree(projection, candidates, targets, rng)
    else:
        source, target = np.divmod(_successes(candidates * targets, projection.p, rng), targets)
    if candidates < circuit[projection.source].size:
        source += source >= target
    return source, target


def _successes(trials: int, p: float, rng: np.random.Generator) -> Ints:
    """Return the positions of the successes among Bernoulli trials, from the gaps between them."""
    blocks, last = [np.empty(0, np.int64)], -1
    while p > 0 and last < trials:
        expected = (trials - last) * p
        gaps = rng.geometric(p, int(expected + 4 * math.sqrt(expected)) + 1)
        blocks.append(last + np.cumsum(np.minimum(gaps, trials + 1)))
        last = blocks[-1][-1]
    positions = np.concatenate(blocks)
    return positions[: np.searchsorted(positions, trials)]


def _by_indegree(
    projection: Projection, candidates: int, targets: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    wanted = rng.normal(projection.indegree or 0.0, projection.indegree_sd, targets)
    # Rounding at random keeps the mean of a fractional in-degree.
    degrees = np.clip(np.floor(wanted + rng.random(targets)), 0, candidates).astype(np.int64)
    if candidates <= _SHUFFLE_CANDIDATES:
        order = rng.random((targets, candidates), dtype=np.float32).argsort(axis=1, kind="stable")
        source = order[np.arange(candidates) < degrees[:, None]]
    else:
        source = np.concatenate(
            [rng.choice(candidates, degree, replace=False, shuffle=False) for degree in degrees]
        )
    return np.divmod(np.sort(source * targets + np.repeat(np.arange(targets), degrees)), targets)
