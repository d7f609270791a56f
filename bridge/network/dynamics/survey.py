"""Measure each population around the states that the network passes through.

Small groups of neurons step from one steady input to the next, and their slow variables are moved
along. Their counts give the transfer function, the steps the response, and the drifts the laws.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from bridge.network.dynamics.protocol import Protocol
from bridge.network.dynamics.trials import Record, Trials, private_share
from bridge.theories.crowd.channels import CONSTANT, OUTSIDE
from bridge.theories.crowd.crowd import Crowd, move_means, pooled
from bridge.theories.crowd.surface import rate_of
from bridge.theories.crowd.table import PART, Chart, Heard, Holds, Table, families_of
from ratenet.checks import Floats, Ints
from spiking.networks.isolation import private_runtime

# The neurons in a group, and the groups of alike populations, and of all.
_NEURONS, _GROUPS, _MOST_GROUPS, _FEWEST_GROUPS = 32, 128, 768, 16
# In seconds: a bin unless a membrane is slow, and the least time that a rate is averaged over.
_BIN, _SMOOTH = 0.005, 0.02
# Points lie around the states by between these standard deviations of their logarithms.
_NEAREST, _FARTHEST = 0.05, 0.5
_CANDIDATES = 8
# Each round counts for this share of the next, whose points are better placed.
_FADING = 0.8


class Points(NamedTuple):
    """States of the whole circuit, along a first axis.

    Attributes
    ----------
    heard, sizes
        [point, channel], as for a `Crowd`, but as a target's gates have filtered them.
    ticks
        Those of the protocol whose weights and dials they have.
    slow, dials
        By population.
    """

    heard: Floats
    sizes: Floats
    ticks: Ints
    rates: Floats
    slow: list[Floats]
    dials: list[Floats]

    def at(self, rows: Any) -> "Points":
        """Return some of them."""
        lists = ([own[rows] for own in column] for column in self[4:])
        return Points(*(column[rows] for column in self[:4]), *lists)  # type: ignore[call-overload, arg-type]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return several as one."""
        columns = list(zip(*parts, strict=True))
        lists = ([np.concatenate(own) for own in zip(*c, strict=True)] for c in columns[4:])
        return cls(*map(np.concatenate, columns[:4]), *lists)  # type: ignore[arg-type]


class Survey:
    """The `tables` of a protocol's populations, which a `pilot` run has shown the way to."""

    def __init__(self, protocol: Protocol, pilot: Trials) -> None:
        self.protocol, dialled = protocol, [own.patterns for own in protocol.dials]
        self.families = families_of(pilot.crowd, dialled)
        self._each = [
            np.array([own.std(axis=1).mean() for own in pilot.crowd.kept(k)[len(anatomy.gates) :]])
            for k, anatomy in enumerate(pilot.crowd.anatomies)
        ]
        groups, most = [0] * len(dialled), min(_GROUPS, _MOST_GROUPS // len(self.families))
        for family in self.families:
            for k in family:
                groups[k] = max(most // len(family), _FEWEST_GROUPS)
        with private_runtime(0):
            self.crowd = crowd = Crowd(
                protocol.circuit, groups, [_NEURONS] * len(groups), dialled, 0
            )
        crowd.use(pilot.watch.overall)
        self.charts = [Chart.of(crowd, k) for k in range(len(groups))]
        slowest = max(anatomy.membrane_time for anatomy in pilot.crowd.anatomies)
        self._steps = max(round(np.clip(slowest / 4, _BIN, 4 * _BIN) / protocol.circuit.dt), 1)
        self._holds: list[list[Holds]] = [[] for _ in groups]
        self._gates = [
            np.reshape([own.mean(axis=1) for own in crowd.kept(k)[: len(a.gates)]], (-1, groups[k]))
            for k, a in enumerate(crowd.anatomies)
        ]
        self.tables: list[Any] = [None] * len(groups)
        outside = crowd.signals == OUTSIDE
        usual = private_share(
            protocol.lowered[0], crowd.links, protocol.circuit.external[crowd.links]
        )
        #: By channel, what the rate model takes as its variance per power of the signal.
        self.loudness = crowd.loudness * np.where(outside, usual, 1)
        self.strengths = np.array([channel.strength for channel in crowd.channels])

    def points(
        self, record: Record, ticks: Ints, external: Floats | None = None, step: float = 0.0
    ) -> Points:
        """Return the states of some trials, whose rows belong to these `ticks` of the protocol.

        Its inputs, and the time between two rows, may have been `external` [row, link, trial] and
        `step` instead.
        """
        step = step or self.protocol.tick
        crowd, protocol, (length, _, trials) = self.crowd, self.protocol, record.sent.shape
        external = protocol.external[ticks, :, None] if external is None else external
        heard, sizes = np.ones((2, length, len(crowd.channels), trials))
        for n, channel in enumerate(crowd.channels):
            anatomy = crowd.anatomies[channel.target]
            lag = anatomy.lags[anatomy.places.index(channel.place)]
            if channel.signal == OUTSIDE:
                heard[:, n] = _smoothed(external[:, channel.link], lag / step)
            elif channel.signal != CONSTANT:
                time = max(lag, _SMOOTH) / step
                heard[:, n] = _smoothed(record.sent[:, channel.signal], time)
                sizes[:, n] = record.sizes[:, channel.signal]

        def flat(values: Floats) -> Floats:
            return values.swapaxes(1, 2).reshape(length * trials, -1)

        rates, ticks = _smoothed(record.rates, _SMOOTH / step), np.repeat(ticks, trials)
        slow = [
            flat(own[:, len(a.gates) :])
            for own, a in zip(record.kept, crowd.anatomies, strict=True)
        ]
        dials = [own.course[ticks] for own in protocol.dials]
        found = Points(flat(heard), flat(sizes), ticks, flat(rates), slow, dials)
        return found.at(np.isfinite(np.hstack([found.heard, found.sizes, *slow])).all(axis=1))

    def explore(self, points: Points, holds: int, reach: float = 1.0) -> None:
        """Measure so many more holds around `points`, `reach` times as far as usual, and refit."""
        for past in self._holds:
            past[:] = [own._replace(weights=own.weights * _FADING) for own in past]
        with private_runtime(len(self._holds[0]) + 1), np.errstate(all="ignore"):
            for _ in range(holds):
                self._hold([self._design(k, points, reach) for k in range(len(self.charts))])
        for family in self.families:
            data = Holds.joined([self._chained(k) for k in family])
            width = self._steps * self.protocol.circuit.dt
            table = Table.fitted(self.charts[family[0]], data, _NEURONS, width)
            for k in family:
                self.tables[k] = table

    def _chained(self, k: int) -> Holds:
        """Return a population's holds, without those in which its equations diverged."""
        holds = Holds.joined(self._holds[k])
        sound = np.isfinite(holds.drifts.sum(axis=(1, 2)) + holds.sent.sum(axis=(1, 2, 3)))
        before = np.arange(len(sound)) - self.crowd.groups[k]
        before = np.where((before >= 0) & sound[before], (np.cumsum(sound) - 1)[before], -1)
        heard = Heard(*(column[sound] for column in holds.heard))
        columns: Any = holds._replace(before=before)[1:]
        return Holds(heard, *(column[sound] for column in columns))

    def heard(self, k: int, points: Points) -> tuple[Heard, Floats]:
        """Return what a population hears at some points, and all its gates."""
        crowd, anatomy = self.crowd, self.crowd.anatomies[k]
        onto = pooled(crowd.channels, k, anatomy.places)
        scales = self.protocol.scales[self.protocol.phase_at[points.ticks]][:, crowd.links]
        arriving = (points.heard * scales * self.strengths) @ onto
        noise = (np.abs(points.heard * points.sizes) * scales**2 * self.loudness) @ onto
        gates = anatomy.steady_gates(arriving)
        felt = gates[:, np.isin(anatomy.gates, anatomy.felt_gates)]
        return Heard(felt, arriving, noise, points.dials[k]), gates

    def _design(self, k: int, points: Points, reach: float) -> Points:
        """Return a point for each group: near a state, and with a rate like the state's."""
        crowd, rng, groups = self.crowd, self.crowd.rng, self.crowd.groups[k]
        count = _CANDIDATES * groups
        near = points.at(rng.choice(len(points.ticks), count, p=_worth(points.rates[:, k])))
        far = reach * _NEAREST * (_FARTHEST / _NEAREST) ** rng.random((count, 1))
        circuit = self.protocol.circuit
        sources, inner = circuit.source[crowd.links], crowd.signals >= 0

        def normals(size: int) -> Floats:
            return far * rng.standard_normal((count, size))

        by_link = normals(len(circuit.links))[:, crowd.links]
        by_source = normals(len(circuit.size))[:, sources] + 0.7 * normals(1)
        moved = np.where(inner, by_source + 0.3 * by_link, 0.4 * by_link) * (
            crowd.signals != CONSTANT
        )
        # A silent source may wake, so it is given a little.
        woken = (crowd.signals == sources) * inner * np.abs(2 * by_link)
        slow, spread = near.slow[k], np.hypot(points.slow[k].std(axis=0), self._each[k])
        slow += 1.5 * spread * normals(slow.shape[1])
        near.dials[k][:] = np.clip(near.dials[k] + 0.3 * normals(near.dials[k].shape[1]), -0.1, 1.1)
        near = near._replace(
            heard=near.heard * np.exp(moved) + woken,
            sizes=near.sizes * np.exp(0.3 * by_link * (crowd.signals >= len(circuit.size))),
        )
        own = rates = near.rates[:, k]
        if (table := self.tables[k]) is not None:
            rates = rate_of(table.drive(self.heard(k, near)[0], slow))
        worth = 0.03 + (rates > own / 4) * (rates < 3 * own + 10 * reach)
        picks = rng.choice(count, groups, replace=False, p=worth / worth.sum())
        # A group that stays near its last rate keeps the natural spread of its slow variables.
        order = np.argsort(np.log(rates[picks] + 1) + 0.4 * rng.standard_normal(groups))
        return near.at(picks[order])

    def _hold(self, designs: list[Points]) -> None:
        crowd, protocol = self.crowd, self.protocol
        scales, sizes = np.zeros((2, *crowd.heard.shape))
        heard, slow = [], []
        for k, points in enumerate(designs):
            groups, anatomy = crowd.groups[k], crowd.anatomies[k]
            own = np.flatnonzero([channel.target == k for channel in crowd.channels])
            crowd.heard[own, :groups], sizes[own, :groups] = (
                points.heard.T[own],
                points.sizes.T[own],
            )
            scales[own, :groups] = protocol.scales[protocol.phase_at[points.ticks]].T[
                crowd.links[own]
            ]
            neurons = crowd.neurons[k].reshape(groups, -1)
            for name, values in protocol.dials[k].values(points.dials[k], neurons).items():
                crowd.values(k, name)[:] = values
            found, gates = self.heard(k, points)
            kept, count = crowd.kept(k), len(anatomy.gates)
            # The gates move as their means would, and keep what the time step adds to these.
            for values, new, old in zip(kept, gates.T, self._gates[k], strict=False):
                move_means(values, values.mean(axis=1) + new - old)
            for values, means in zip(kept[count:], points.slow[k].T, strict=True):
                move_means(values, means)
            self._gates[k] = gates.T
            heard.append(found)
            slow.append(kept[count:])
        private = private_share(protocol.lowered[0], crowd.links[:, None], crowd.heard)
        crowd.dial(scales, sizes, private)

        drifts = [
            np.empty((len(own.ticks), 3 * PART, len(slow[k]))) for k, own in enumerate(designs)
        ]
        sent = []
        for at in range(3 * PART):
            sent.append(crowd.advance(self._steps))
            for k, points in enumerate(designs):
                for n, values in enumerate(slow[k]):
                    change = values.mean(axis=1) - points.slow[k][:, n]
                    values -= change[:, None]
                    drifts[k][:, at, n] = change / (self._steps * protocol.circuit.dt)
        for k, (chart, groups) in enumerate(zip(self.charts, crowd.groups, strict=True)):
            own_sent = np.moveaxis(np.array(sent)[:, [k, *chart.signals], :, :groups], -1, 0)
            measured = designs[k].slow[k], drifts[k], own_sent
            self._holds[k].append(Holds(heard[k], *measured, np.full(groups, -1), np.ones(groups)))


def _worth(rates: Floats) -> Floats:
    """Return the chance of each state: less for silence, and more for a rate that is rare."""
    levels = (2 * np.log(np.maximum(rates, 0) + 0.5) + 2).astype(int)
    worth = np.bincount(levels)[levels] ** -0.4 * np.where(rates < 0.2, 0.3, 1)
    return worth / worth.sum()


def _smoothed(values: Floats, ticks: float) -> Floats:
    """Return `values` after an exponential filter along their first axis, from their first one."""
    keep = np.exp(-1 / max(ticks, 1e-9))
    # A gap would spoil all that follows it.
    known, found = np.isfinite(values).all(axis=tuple(range(1, values.ndim))), values.copy()
    own = values[known]
    found[known] = own[:1] + scipy.signal.lfilter([1 - keep], [1, -keep], own - own[:1], axis=0)
    return found
