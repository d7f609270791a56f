"""What was measured of alike populations: their drive, their response and their slow variables."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bridge.theories.crowd.anatomy import Anatomy
from bridge.theories.crowd.crowd import Crowd, pooled
from bridge.theories.crowd.laws import Following, Law, Seen, varies
from bridge.theories.crowd.surface import Surface, bounded
from ratenet.checks import Floats, Ints
from spiking.circuits.frozen import plain

#: A hold has three parts of so many bins. The first does not count for the steady rate.
PART = 8
# Below this share of its usual input, a place counts as having the usual size of jumps.
_FAINT = 0.02
# The response is fitted to at most so many steps.
_MOST_STEPS = 2500
_WIDEST_DOUBT = 1.5


class Heard(NamedTuple):
    """Points [point, ...]: the felt gates, the mean and the noise at each place, and the dials."""

    gates: Floats
    arriving: Floats
    noise: Floats
    dials: Floats


class Holds(NamedTuple):
    """Groups under steady input, each for three parts of a hold.

    Attributes
    ----------
    slow
        [hold, variable]. Their means are clamped, or they would betray the group's own spikes.
    drifts
        [hold, bin, variable]: their change per second between two clampings.
    sent
        [hold, bin, signal, moment], for the spikes and the population's other signals.
    before
        The index of the hold that the same group had before, or -1.
    weights
        How much each counts.
    """

    heard: Heard
    slow: Floats
    drifts: Floats
    sent: Floats
    before: Ints
    weights: Floats

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return several as one."""
        starts = np.cumsum([0, *(len(own.before) for own in parts)])
        heard = Heard(*(np.vstack(c) for c in zip(*(own.heard for own in parts), strict=True)))
        pairs = zip(parts, starts, strict=False)
        before = [np.where(own.before < 0, -1, own.before + start) for own, start in pairs]
        columns: Any = ([own[k] for own in parts] for k in (1, 2, 3, 5))
        slow, drifts, sent, weights = columns
        return cls(heard, *map(np.concatenate, (slow, drifts, sent, before, weights)))


@dataclass(frozen=True, eq=False)
class Chart:
    """The inputs of a population's surface.

    Attributes
    ----------
    one_sided
        By place, whether all spikes push one way. Their noise then enters as the size of a jump,
        which does not repeat what the mean says.
    signals, owners
        What the population sends beyond its spikes, and the slow variables on which each depends.
    """

    anatomy: Anatomy
    one_sided: Any
    signals: list[int]
    is_trace: list[bool]
    owners: list[Ints]

    @classmethod
    def of(cls, crowd: Crowd, population: int) -> Self:
        """Return that of a population."""
        anatomy, routes = crowd.anatomies[population], crowd.routes
        onto = pooled(crowd.channels, population, anatomy.places)
        signs = np.sign([channel.jump for channel in crowd.channels]) @ onto
        summed = np.array([place.summed for place in anatomy.places], bool)
        own = {n: s for n, s in enumerate(routes.signals) if s.sender and s.source == population}
        senders = [routes.senders.index(s.sender) for s in own.values() if s.sender]
        return cls(
            anatomy,
            (np.abs(signs) == onto.sum(axis=0)) & ~summed,
            list(own),
            [signal.is_trace for signal in own.values()],
            [
                _owned(anatomy, n) if len(_owned(anatomy, n)) else _owned(anatomy, None)
                for n in senders
            ],
        )

    def inputs(self, heard: Heard, slow: Floats, usual: Floats) -> Floats:
        """Return [point, input], given the `usual` mean and noise at each place."""
        faint = _FAINT * usual + 1e-150
        size = (heard.noise + faint[1]) / (np.abs(heard.arriving) + faint[0])
        noise = np.where(self.one_sided, size, np.sqrt(np.abs(heard.noise) + faint[1]))
        parts = heard.gates, heard.arriving[:, self.direct], noise, slow[:, self.felt], heard.dials
        return np.concatenate(parts, axis=1)

    @cached_property
    def direct(self) -> Ints:
        """The places whose input passes no gate."""
        return np.flatnonzero(~self.anatomy.entry.any(axis=0))

    @cached_property
    def felt(self) -> Ints:
        """The slow variables on which the spikes depend."""
        return np.flatnonzero([own.is_felt for own in self.anatomy.slow])


@dataclass(frozen=True, eq=False)
class Table:
    """The rate model of one kind of population.

    Attributes
    ----------
    drifts
        One for each slow variable.
    means, sizes
        For each signal: its mean, or that of each spike's mark; and its power over its mean.
    ranges
        The lowest and the highest value that each slow variable had.
    """

    chart: Chart
    usual: Floats
    surface: Surface
    following: Following
    drifts: list[Law]
    means: list[Law]
    sizes: list[Law]
    ranges: Floats

    def drive(self, heard: Heard, slow: Floats) -> Floats:
        """Return the drive at which points come to rest."""
        return self.surface.drive(self.chart.inputs(heard, slow, self.usual))

    def changes(self, heard: Heard, seen: Seen, errors: Floats) -> list[Floats]:
        """Return `drive`, with standard normal `errors` [point, term] of its fit; and drifts."""
        terms = self.surface.basis(self.chart.inputs(heard, seen.slow, self.usual))
        doubt = errors[:, : terms.shape[1]] @ self.surface.doubt.T
        drive = terms @ self.surface.outer
        # Where no spike was seen the fit says little, but it does say that there are few.
        most = _WIDEST_DOUBT + np.abs(drive) / 4
        drive = bounded(drive + most * np.tanh((terms * doubt).sum(axis=1) / most))
        return [drive, *(law(seen._replace(terms=terms[:, 1:])) for law in self.drifts)]

    @classmethod
    def fitted(cls, chart: Chart, holds: Holds, neurons: int, width: float) -> Self:
        """Return the table for groups of so many `neurons`, and bins of so many seconds."""
        heard, count = holds.heard, len(holds.before)
        usual = np.array([np.abs(heard.arriving).mean(axis=0), heard.noise.mean(axis=0)])
        inputs, seconds = chart.inputs(heard, holds.slow, usual), neurons * width
        counts, exposure = holds.sent[:, :, 0, 0] * seconds, np.full(count, 2 * PART * seconds)
        surface = Surface.fitted(inputs, counts[:, PART:].sum(axis=1), exposure, holds.weights)
        drives, steps = surface.drive(inputs), np.flatnonzero(holds.before >= 0)[-_MOST_STEPS:]
        following = Following.fitted(
            drives[holds.before[steps]], drives[steps], counts[steps, : 2 * PART].T, seconds, width
        )
        drifts, sent = (
            own.reshape(3 * count, PART, *own.shape[2:]).mean(axis=1)
            for own in (holds.drifts, holds.sent)
        )
        slow, drives, terms = (
            np.repeat(own, 3, axis=0) for own in (holds.slow, drives, surface.basis(inputs)[:, 1:])
        )
        seen = Seen(slow + varies(slow) * drifts * width / 2, sent[:, 0, 0], drives, terms)
        weights = np.repeat(holds.weights, 3) / (seen.rate + 5)
        settled = weights * (np.arange(3 * count) % 3 > 0)
        laws = []
        for k, own in enumerate(chart.anatomy.slow):
            law = Law.fitted(
                "drift", _owned(chart.anatomy, own.sender), seen, drifts[:, k], weights
            )
            laws.append(law if varies(slow)[k] else law.decaying(k, own.time))
        return cls(
            chart,
            usual,
            surface,
            following,
            laws,
            *_signal_laws(chart, seen, sent, settled),
            np.array([slow.min(axis=0), slow.max(axis=0)]),
        )


def _signal_laws(
    chart: Chart, seen: Seen, sent: Floats, weights: Floats
) -> tuple[list[Law], list[Law]]:
    means, sizes = [], []
    for k, (is_trace, own) in enumerate(zip(chart.is_trace, chart.owners, strict=True), 1):
        mean, power = sent[:, k].T
        size = np.divide(power, mean, out=np.zeros_like(mean), where=mean != 0)
        if is_trace:
            means.append(Law.fitted("trace", own, seen, mean, weights))
            sizes.append(Law.fitted("trace", own, seen, size, weights))
        else:
            mark = mean / np.maximum(seen.rate, 1e-9)
            means.append(Law.fitted("mark", own, seen, mark, weights * seen.rate))
            sizes.append(Law.fitted("mark", own, seen, size, weights * seen.rate))
    return means, sizes


def _owned(anatomy: Anatomy, sender: int | None) -> Ints:
    return np.flatnonzero([own.sender == sender for own in anatomy.slow])


def families_of(crowd: Crowd, dialled: Sequence[Any]) -> list[list[int]]:
    """Return the populations that can share a table: alike neurons, synapses and unevenness."""
    found: dict[Hashable, list[int]] = {}
    for k, (member, anatomy) in enumerate(zip(crowd.rig.members, crowd.anatomies, strict=True)):
        group = crowd.rig.groups[member.group]
        fixed = {n: v for n, v in member.values.items() if n in group.equations.parameter_names}
        fixed.pop("noise_key")
        unlike = dialled[k] or any(np.ptp(values) for values in fixed.values())
        senders = [
            (*s.equations, *s.statements, *s.traces, *s.marks, *map(_mean, s.values.values()))
            for s in crowd.routes.senders
            if s.source == k
        ]
        feedback = [
            (own.variable, own.synapse and own.synapse.code, _mean(own.weight))
            for own in (crowd.circuit.circuit.projections[n] for n in crowd.routes.own_feedback)
            if own.target == member.population.name
        ]
        onto = pooled(crowd.channels, k, anatomy.places)
        spreads, strengths = (
            np.array([getattr(c, field) for c in crowd.channels])
            for field in ("spread", "strength")
        )
        uneven = np.sqrt(spreads**2 @ onto) / (np.abs(strengths) @ onto + 1e-300)
        key = (
            k if unlike else -1,
            member.group,
            *((name, _mean(values)) for name, values in fixed.items()),
            anatomy.places,
            *Chart.of(crowd, k).one_sided,
            *np.round(uneven / 0.02),
            *senders,
            *feedback,
        )
        found.setdefault(key, []).append(k)
    return list(found.values())


def _mean(values: Any) -> Any:
    return id(values) if callable(values) else f"{np.mean(plain(values)):.6g}"
