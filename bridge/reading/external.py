"""Turn external spikes into the inputs of populations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, second

from bridge.reading.algebra import Polynomial, collapsed, mean_of, number, relative_spread, select
from bridge.reading.bundles import Bundle
from bridge.reading.cells import Cells, Channel, tidy
from bridge.reading.dynamics import Noise
from bridge.reading.profiles import as_gains, jump_sizes, rate_courses
from bridge.reading.scope import Context
from bridge.reading.signals import as_quantity_or_stimulus, mean_in_time
from bridge.reading.sources import Source
from bridge.reading.updates import Injection
from ratenet import checks
from ratenet.checks import Floats, Ints
from spiking.circuits.links import Input

_MAX_WEIGHTS = 8
_MAX_SHARED = 0.3
#: Evenly spaced spikes of this share of a weight stand for a constant.
_FINE = 1e-3


class Pool(NamedTuple):
    """Poisson spikes that neurons share: the `origin` of their inputs, and the mean rate."""

    origin: str
    rate: float


class _Part(NamedTuple):
    """One `Input` in SI numbers. The sources are divided `among` so many."""

    rate: Polynomial
    weight: float
    kind: str
    spread: float = 0.0
    gains: Floats | None = None
    among: int = 1


@dataclass(frozen=True)
class ExternalSpikes:
    """External spikes onto a group. Each number is one for all its neurons, or an array.

    `weight` and `weight_variance` are taken over the spikes that one neuron receives. `exact` is
    False if the numbers scatter with random wiring. `drive` is the sum of rate times weight, where
    the terms of `rate` come through different weights. Neurons may have the spikes in common if
    they come `through` synapses or stand for `noise`; `pools` says what each population shares.
    """

    culprit: Any
    target: str
    channel: Channel
    rate: Polynomial
    weight: Any
    sources: Any
    kind: str
    weight_variance: Any = 0.0
    delay: float = 0.0
    exact: bool = True
    drive: Polynomial | None = None
    through: tuple[Bundle, Source] | None = None
    noise: Noise | None = None
    pools: Mapping[str, Pool] = field(default_factory=dict)

    @property
    def strength(self) -> Any:
        """A measure of each neuron's rate that is constant in time."""
        return sum(map(np.abs, self.rate.terms.values()), 0.0)

    def mean_rate(self, members: Ints) -> float:
        """Return the mean rate over some neurons and over time."""
        return mean_of(mean_in_time(self.rate), members)

    def inputs(self, name: str, members: Ints, cells: Cells, arrays: bool | None) -> list[Input]:
        """Return the input to one population; if `arrays` is True, with each neuron's own."""
        if not np.any(select(self.weight, members)):
            return []
        own = [select(x, members) for x in (self.weight, *self.rate.terms.values())]
        differs = arrays and any(map(relative_spread, own))
        unit, options = cells.reception(self.channel, members, self.culprit)
        inputs = []
        for part in self._each(members, cells) if differs else self._pooled(members):
            rate = as_quantity_or_stimulus(part.rate.map(tidy), Hz)
            if self.delay and hasattr(rate, "shifted"):
                rate = rate.shifted(self.delay * second)
            sources = None
            if part.kind == "poisson" and np.any(select(self.sources, members)):
                top = 1.0 if part.gains is None else part.gains.max()
                most = float(rate) * top if part.rate.is_constant else 0
                needed = math.ceil(most * cells.dynamics.group.clock.dt_)
                sources = max(round(mean_of(self.sources, members) / part.among), 1, needed)
            given: dict[str, Any] = {"kind": part.kind, "spread": part.spread, "gains": part.gains}
            if (pool := self.pools.get(name)) and part.kind == "poisson":
                share = np.clip(mean_in_time(part.rate) / pool.rate, 0, 1)
                given |= {"shared": tidy(share), "origin": pool.origin}
            weight = checks.with_unit(tidy(part.weight), unit)
            inputs.append(Input(name, rate, weight, sources=sources, **given, **options))
        return inputs

    def _pooled(self, members: Ints) -> list[_Part]:
        """Return the statistics over the neurons, as two inputs if the weights have a spread."""
        weight, variance, strength = (
            np.broadcast_to(select(x, members), len(members))
            for x in (self.weight, self.weight_variance, self.strength)
        )
        shares = strength if strength.any() else (weight != 0)
        mean = np.average(weight, weights=shares)
        if self.noise:  # The two signs cancel in each neuron, so the means have no spread.
            size = math.copysign(np.average(weight**2, weights=shares) ** 0.5, mean)
            return [_Part(number(float(strength.mean())), size, self.kind)]
        sd = math.sqrt(np.average(variance + (weight - mean) ** 2, weights=shares))
        weights = [mean - sd, mean + sd] if sd > 1e-6 * abs(mean) else [mean]
        # The spread of rates that gives the neurons' mean inputs their measured variance.
        scale = strength.mean() / len(weights) * math.hypot(*weights)
        spread = round(float(np.std(strength * weight) / scale), 9) if scale else 0.0
        rate = self.rate.map(lambda value: mean_of(value, members) / len(weights))
        return [_Part(rate, w, self.kind, spread, among=len(weights)) for w in weights]

    def _each(self, members: Ints, cells: Cells) -> list[_Part]:
        """Return inputs that give each neuron its own mean and variance."""
        weight, variance, strength = (
            np.broadcast_to(select(x, members), len(members))
            for x in (self.weight, self.weight_variance, self.strength)
        )
        divisor = np.where(weight, weight, 1.0)
        drive = self.drive or self.rate * number(self.weight)
        rate = drive.map(lambda value: select(value, members) / divisor)
        courses, deficit = rate_courses(rate, len(members))
        terms = [(course, factors, 1.0, self.kind) for course, factors in courses]
        if deficit.any():
            terms.append((number(1.0), -deficit, -_FINE, "regular"))
            text = "has rates whose terms cancel, read with their mean but with more noise"
            cells.dynamics.context.findings.approximate("input rate", self.culprit, text)
        parts = []
        for jump, shares in jump_sizes(weight + variance / divisor, strength * np.abs(weight)):
            for course, factors, size, kind in terms:
                mean, gains = as_gains(factors * shares * np.abs(weight / (jump * size)))
                if mean:
                    parts.append(_Part(course * number(mean), jump * size, kind, gains=gains))
        return parts


def injected_spikes(injection: Injection, cells: Cells) -> list[ExternalSpikes]:
    """Return the spikes of a PoissonInput, or of code like it."""
    culprit, target, jumps, rate, sources, kind = injection
    return [
        ExternalSpikes(culprit, target, channel, rate, channel.weight, sources, kind)
        for channel in cells.channels(jumps, slice(None))
    ]


def noise_spikes(cells: Cells) -> list[ExternalSpikes]:
    """Return the spikes that stand for the noise which a group reads from outside."""
    found, group = [], cells.dynamics.group
    for noise in cells.dynamics.noises:
        channels = cells.channels(noise.jumps, slice(None))
        found += [
            ExternalSpikes(
                noise.culprit, group.name, c, noise.heard, c.weight, 0.0, "poisson", noise=noise
            )
            for c in channels
        ]
        if len(channels) > 1:
            text = f"drives {' and '.join(noise.jumps)} together, read as by independent noise"
            cells.dynamics.context.findings.approximate("pathways", noise.culprit, text)
    return found


def synaptic_spikes(bundle: Bundle, source: Source, context: Context) -> list[ExternalSpikes]:
    """Return the spikes that synapses from an input group deliver, by their kind of weight."""
    if context.detail.exact is not False and source.kind == "poisson":
        parts = _by_weight(bundle)
        return [replace(_spikes_through(part, source), through=(part, source)) for part in parts]
    fanout = bundle.outgoing()
    reached = int(np.count_nonzero(bundle.incoming()))
    shared = float(fanout @ (fanout - 1)) / (len(bundle.pre) * max(reached - 1, 1))
    if bundle.contact.post is None or (reached > 1 and shared > _MAX_SHARED):
        share = "all" if bundle.contact.post is None else f"{min(shared, 1):.0%}"
        text = f"gives two neurons {share} of their input in common, read as independent input"
        context.findings.approximate("shared input", bundle.contact.culprit, text)
    return [_spikes_through(part, source) for part in _by_weight(bundle)]


def _by_weight(bundle: Bundle) -> list[Bundle]:
    if not np.ndim(bundle.weight):
        return [bundle]
    values = np.unique(bundle.sample.weight)
    if len(values) <= _MAX_WEIGHTS and np.isin(bundle.weight, values).all():
        return [bundle.part(bundle.weight == value) for value in values]
    signs = (bundle.weight > 0, bundle.weight < 0)
    return [bundle.part(chosen) for chosen in signs if chosen.any()]


def _spikes_through(bundle: Bundle, source: Source) -> ExternalSpikes:
    contact, degree = bundle.contact, bundle.incoming()
    rate = source.rate.map(
        lambda value: collapsed(contact.release * bundle.incoming("count", value))
    )
    strength = sum(map(np.abs, source.rate.terms.values()), 0.0) + 1e-30
    total = np.maximum(bundle.incoming("count", strength), 1e-300)
    if not np.ndim(bundle.weight):
        weight, variance = bundle.weight * (degree > 0), np.zeros(1)
    else:
        weight = bundle.incoming("weight", strength) / total
        variance = np.maximum(bundle.incoming("weight**2", strength) / total - weight**2, 0)
    same_degree = np.ptp(degree[degree > 0]) == 0
    exact = same_degree and (degree.max() == 1 or not np.ndim(strength)) and not np.any(variance)
    drive = None
    if np.ndim(bundle.weight) and len(source.rate.terms) > 1:
        drive = source.rate.map(lambda value: contact.release * bundle.incoming("weight", value))
    return ExternalSpikes(
        contact.culprit,
        contact.target,
        bundle.channel,
        rate,
        collapsed(weight),
        collapsed(degree),
        source.kind,
        collapsed(variance),
        mean_of(bundle.delay),
        bool(exact and (degree.all() or degree.max() > 1 or np.ptp(bundle.outgoing()) == 0)),
        drive,
    )
