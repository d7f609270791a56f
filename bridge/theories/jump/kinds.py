"""Sort the neurons of a population into a few kinds, by the parameters that each has of its own.

A kind gets chains, with the mean parameters of its neurons. Halving goes on below the kinds, and a
pair of members stands for each of the last parts, so that a few hundred hold any distribution.
"""

from typing import Any, NamedTuple

import numpy as np

from bridge.lowering import LoweredLIF
from bridge.theories.jump.chain.cohorts import Members
from ratenet.checks import Floats, Ints
from spiking.circuits.frozen import plain

_MEMBER_SPLITS = 8
# Of a larger population only a sample is sorted.
_SAMPLE = 16_384
# A kind is not halved if its traits have a smaller standard deviation than this.
_ALIKE = 0.01
_ONE = np.ones(1)


class Kinds(NamedTuple):
    """The kinds of all populations. Times are in steps, and the rest is as in `Network`."""

    population: Ints
    portion: Floats
    tau: Floats
    gap: Floats
    rest: Floats
    noise: Floats
    dead_steps: Floats
    threshold: Floats


def kinds_and_members(
    lif: LoweredLIF, dt: float, behind: Floats, splits: Ints
) -> tuple[Kinds, Members]:
    """Return them for so many `splits` of each population, which restarts `behind` its reset."""
    kinds, members, count = [], [], 0
    for k, population in enumerate(lif.circuit.populations):
        neuron = population.neuron if splits[k] else lif.neurons[k]
        traits = _traits(neuron, dt, behind[k])
        if traits.shape[1] == 1:
            portion, centres, kind, share, own = _ONE, traits, np.zeros(1, np.int64), _ONE, traits
        else:
            portion, centres, kind, share, own = _sorted(traits, splits[k])
        tau, gap, rest, noise, dead, _ = _parameters(own)
        described = _parameters(centres)
        kinds.append((np.full(len(portion), k), portion, *described))
        members.append((count + kind, share, tau, rest, noise, dead, described[1][kind] / gap))
        count += len(portion)
    return (
        Kinds(*map(np.concatenate, zip(*kinds, strict=True))),
        Members(*map(np.concatenate, zip(*members, strict=True))),
    )


def neuron_parameters(neuron: Any, dt: float) -> tuple[Floats, ...]:
    """Return the fields of `Kinds` from `tau` on, with one entry for all neurons or for each."""
    return _parameters(_traits(neuron, dt, 0.0))


def _traits(neuron: Any, dt: float, behind: float) -> Floats:
    """Return [trait, neuron]. A unit of each changes the rate about as much as one of the others.

    The last is the threshold, which changes nothing by itself.
    """
    tau, threshold = plain(neuron.tau) / dt, plain(neuron.threshold)
    gap = threshold - plain(neuron.reset) + behind
    rest = (plain(neuron.rest) + plain(neuron.current) - threshold) / gap + 1
    # Brian2 counts the step of the spike as the first of the refractory period.
    dead = np.maximum(np.floor(plain(neuron.refractory) / dt + 1e-3) - 1, 0)
    rows = (np.log(tau), np.log(gap), rest, plain(neuron.noise) / gap, dead / tau, threshold)
    return np.array(np.broadcast_arrays(*rows), dtype=float).reshape(len(rows), -1)


def _parameters(traits: Floats) -> tuple[Floats, ...]:
    """Return the fields of `Kinds` from `tau` on."""
    tau, gap = np.exp(traits[:2])
    rest, noise, dead, threshold = traits[2:]
    # Whole numbers of steps must stay whole.
    return tau, gap, rest, np.abs(noise) / np.sqrt(2), np.maximum(dead * tau, 0).round(6), threshold


def _sorted(traits: Floats, splits: int) -> tuple[Floats, Floats, Ints, Floats, Floats]:
    """Return the portions and traits of the kinds, and the kind, share and traits of members."""
    traits, weights = _sample(traits)
    kind = np.zeros(len(weights), np.int64)
    for _ in range(splits):
        kind = _halved(traits, weights, kind, _ALIKE)
    part = kind
    for _ in range(_MEMBER_SPLITS - splits):
        part = _halved(traits, weights, part, 1e-12)
    portion, shares = np.bincount(kind, weights), np.bincount(part, weights)
    # One neuron of each part and its mirror image have the part's mean, and on average its spread.
    order = np.random.default_rng(0).permutation(len(part))
    chosen = order[np.unique(part[order], return_index=True)[1]]
    mirrored = 2 * _means(traits, weights, part) - traits[:, chosen]
    members = np.stack([traits[:, chosen], mirrored], axis=-1).reshape(len(traits), -1)
    of_member = kind[chosen].repeat(2)
    share = shares.repeat(2) / portion[of_member] / 2
    return portion.astype(float), _means(traits, weights, kind), of_member, share, members


def _sample(traits: Floats) -> tuple[Floats, Floats]:
    """Return some neurons, with weights that give each trait the mean and variance of them all."""
    size = traits.shape[1]
    if size <= _SAMPLE:
        return traits, np.full(size, 1 / size)
    # One from each stretch, which is exact for parameters that vary smoothly with the index.
    places = (np.arange(_SAMPLE) + np.random.default_rng(0).random(_SAMPLE)) * (size / _SAMPLE)
    sample = traits[:, places.astype(np.int64)]
    mean, sd = traits.mean(axis=1, keepdims=True), traits.std(axis=1, keepdims=True)
    varies = np.ptp(sample, axis=1) > 0
    z = (sample - mean)[varies] / sd[varies]
    moments = np.vstack([np.ones(_SAMPLE), z, z * z - 1])
    weights = np.linalg.lstsq(moments, np.eye(len(moments))[0], rcond=1e-6)[0].clip(1e-3 / _SAMPLE)
    return sample, weights / weights.sum()


def _halved(traits: Floats, weights: Floats, part: Ints, alike: float) -> Ints:
    """Cut each part at its mean, across the trait that varies most in it."""
    deviations = (traits - _means(traits, weights, part)[:, part])[:-1]
    variances = _means(deviations**2, weights, part)
    above = deviations[variances.argmax(axis=0)[part], np.arange(len(part))] > 0
    halves = 2 * part + (above & (variances.max(axis=0) > alike**2)[part])
    return np.cumsum(np.bincount(halves) > 0)[halves] - 1


def _means(traits: Floats, weights: Floats, part: Ints) -> Floats:
    sums = np.array([np.bincount(part, weights * row) for row in traits])
    return sums / np.bincount(part, weights)
