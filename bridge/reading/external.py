"""Turn external spikes into the inputs of populations."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Hz, second

from bridge.reading.algebra import Polynomial, collapsed, mean_of, select
from bridge.reading.bundles import Bundle
from bridge.reading.cells import Cells, Channel, tidy
from bridge.reading.findings import Findings
from bridge.reading.signals import as_quantity_or_stimulus
from bridge.reading.sources import Source
from bridge.reading.updates import Injection
from ratenet import checks
from ratenet.checks import Ints
from spiking.circuits.links import Input

_MAX_WEIGHTS = 8
_MAX_SHARED = 0.3


@dataclass(frozen=True)
class ExternalSpikes:
    """External spikes onto a group. Each number is one for all its neurons, or an array.

    `weight` and `weight_variance` are taken over the spikes that one neuron receives. `exact` is
    False if the numbers scatter with random wiring.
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

    @property
    def strength(self) -> Any:
        """A measure of each neuron's rate that is constant in time."""
        return sum(map(np.abs, self.rate.terms.values()), 0.0)

    def inputs(self, name: str, members: Ints, cells: Cells) -> list[Input]:
        """Return the input to one population, as two if its weights have a spread."""
        if not np.any(select(self.weight, members)):
            return []
        weight, variance, strength = (
            np.broadcast_to(select(x, members), len(members))
            for x in (self.weight, self.weight_variance, self.strength)
        )
        shares = strength if strength.any() else (weight != 0)
        mean = np.average(weight, weights=shares)
        sd = math.sqrt(np.average(variance + (weight - mean) ** 2, weights=shares))
        weights = [mean - sd, mean + sd] if sd > 1e-6 * abs(mean) else [mean]
        # The spread of rates that gives the neurons' mean inputs their measured variance.
        scale = strength.mean() / len(weights) * math.hypot(*weights)
        spread = round(float(np.std(strength * weight) / scale), 9) if scale else 0.0
        rate = as_quantity_or_stimulus(
            self.rate.map(lambda value: tidy(mean_of(value, members) / len(weights))), Hz
        )
        dt = cells.dynamics.group.clock.dt_
        sources = round(mean_of(self.sources, members) / len(weights))
        if np.any(select(self.sources, members)):
            sources = max(sources, 1, math.ceil(float(rate) * dt) if self.rate.is_constant else 0)
        if self.delay and hasattr(rate, "shifted"):
            rate = rate.shifted(self.delay * second)
        unit, options = cells.reception(self.channel, members, self.culprit)
        options |= {"kind": self.kind, "spread": spread}
        options["sources"] = sources or None if self.kind == "poisson" else None
        return [Input(name, rate, checks.with_unit(tidy(w), unit), **options) for w in weights]


def injected_spikes(injection: Injection, cells: Cells) -> list[ExternalSpikes]:
    """Return the spikes of a PoissonInput, or of code like it."""
    culprit, target, jumps, rate, sources, kind = injection
    return [
        ExternalSpikes(culprit, target, channel, rate, channel.weight, sources, kind)
        for channel in cells.channels(jumps, slice(None))
    ]


def synaptic_spikes(bundle: Bundle, source: Source, findings: Findings) -> list[ExternalSpikes]:
    """Return the spikes that synapses from an input group deliver, by their kind of weight."""
    fanout = bundle.outgoing()
    reached = int(np.count_nonzero(bundle.incoming()))
    shared = float(fanout @ (fanout - 1)) / (len(bundle.pre) * max(reached - 1, 1))
    if bundle.contact.post is None or (reached > 1 and shared > _MAX_SHARED):
        share = "all" if bundle.contact.post is None else f"{min(shared, 1):.0%}"
        text = f"gives two neurons {share} of their input in common, read as independent input"
        findings.approximate("shared input", bundle.contact.culprit, text)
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
    )
