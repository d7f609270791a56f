"""A small circuit of classes of neurons, whose chains stand for those of all."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from brian2 import second

from bridge.lowering import LinkRecord, LoweredLIF
from bridge.theories.jump.chain.banded import solve_forward
from bridge.theories.jump.chain.consistency import Consistent
from bridge.theories.jump.chain.stand_in import LEAST_VARIANCE
from bridge.theories.jump.compiling import while_compiling
from bridge.theories.jump.discretization import steady_network
from bridge.theories.jump.errors import output_errors
from bridge.theories.jump.kinds import neuron_parameters
from bridge.theories.jump.response import JumpResponse
from bridge.theories.single.hearing import Hearing
from bridge.theories.single.table import Firing
from ratenet.checks import Floats, Ints
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.lif import LIF

# All families have about so many classes together, and each from 2 to 6.
_CLASSES = 14
# Where no class lies near these distances from threshold, in standard deviations, a neuron that
# only listens is put there. It weighs this share of its family.
_DISTANCES, _LISTENER = (-2.0, -0.7, 1.0, 5.0), 0.01
# In gaps: the scale of a correction where there is no noise.
LEAST_SD = 0.02
# In hertz: chains that fire less tell nothing.
UNTOLD = 1e-4
# A class stands for any number of neurons, none of which hears a noticeable share of another.
_MANY = 10**9


class Cells(NamedTuple):
    """Each neuron, with its reset at 0 and its threshold at 1. `tau` and `dead` are in seconds.

    `to_mean` and `to_variance` [feature, neuron] give the free voltage from what it hears.
    """

    tau: Floats
    gap: Floats
    rest: Floats
    variance: Floats
    dead: Floats
    to_mean: Floats
    to_variance: Floats

    def of(self, neurons: Any) -> "Cells":
        """Return some of them."""
        return Cells(*(values[..., neurons] for values in self))

    def free(self, heard: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the free voltage."""
        mean, variance = (
            np.einsum("f...n,fn->...n", heard, own) for own in (self.to_mean, self.to_variance)
        )
        return self.rest + mean, np.maximum(self.variance + variance, 0) + LEAST_VARIANCE


class Anchors(NamedTuple):
    """By class: its free voltage, its chain's rate, and what regular trains leave of a variance."""

    family: Ints
    share: Floats  # of the family
    mean: Floats
    variance: Floats
    recurrent: Floats  # the part of the variance that the network's own spikes make
    tau: Floats
    dead: Floats
    rate: Floats
    ratio: Floats


class Classes:
    """The circuit `lif` of a state's classes and listeners, which send the `rates`.

    `column` has the channel or the input of each of its links, counted as in `Dynamics.shapes`.
    """

    def __init__(self, hearing: Hearing, cells: Cells, firing: Firing) -> None:
        self._hearing, dt = hearing, hearing.circuit.dt
        labels = _classes(hearing, firing.rates)
        typical = Cells(*(hearing.averaged(values, labels) for values in cells))
        family = hearing.averaged(hearing.family.astype(float), labels).round().astype(int)
        self.rates = hearing.averaged(firing.rates, labels)
        links = [*self._recurrent(labels, cells, firing.rates), *self._inputs(labels, cells)]
        mean, variance = typical.rest.copy(), typical.variance + LEAST_VARIANCE
        recurrent = np.zeros(len(mean))
        for _, link in links:
            tau, spikes = typical.tau[link.target], link.external
            spikes = link.indegree * self.rates[link.source] if link.source >= 0 else spikes
            mean[link.target] += tau * link.weight * spikes
            variance[link.target] += (noise := _noise_of(link, tau, dt) * link.weight**2 * spikes)
            recurrent[link.target] += noise * (link.source >= 0)

        sd, like, shift = (
            np.hypot(np.sqrt(variance), LEAST_SD),
            [*range(len(mean))],
            [0.0] * len(mean),
        )
        for number in range(len(hearing.families)):
            own = np.flatnonzero(family == number)
            for distance in _DISTANCES:
                apart = np.abs(squashed((mean[own] - 1) / sd[own]) - squashed(distance))
                if apart.min() > 0.15:
                    like.append(nearest := own[apart.argmin()])
                    shift.append(1 + distance * sd[nearest] - mean[nearest])
        links += [
            (column, link._replace(target=k))
            for k in range(len(mean), len(like))
            for column, link in links
            if link.target == like[k]
        ]
        links.sort(key=lambda entry: entry[1].source < 0)
        typical = typical.of(like)
        self.column = np.array([column for column, _ in links], int)
        self.lif = _circuit(typical, np.array(shift), [link for _, link in links], dt)
        self.rates = np.pad(self.rates, (0, len(like) - len(mean)))

        self._net = net = steady_network(self.lif, dt)
        with while_compiling(solve_forward):
            chains = Consistent(net, self.rates * dt, self.lif.external * dt)
        share = np.full(len(like), _LISTENER)
        share[: len(mean)] = np.bincount(labels) / np.bincount(hearing.family)[family]
        self.anchors = Anchors(
            family[like],
            share,
            mean[like] + shift,
            variance[like],
            recurrent[like],
            typical.tau,
            typical.dead,
            chains.moments[0] / dt,
            np.array([own.variance_ratio.mean() if len(own.firing) else 1 for own in chains.found]),
        )

    @property
    def firing(self) -> Floats:
        """The rates of the classes, and those of the listeners' chains."""
        return np.where(self.rates > 0, self.rates, self.anchors.rate)

    @cached_property
    def response(self) -> JumpResponse:
        """That of the chains."""
        return JumpResponse(self.lif, self.firing, rough=True)

    @cached_property
    def errors(self) -> Floats:
        """The errors [cause, class] of the chains, over their rates."""
        found, anchors = output_errors(self.lif, self._net, self._net, self.rates), self.anchors
        common, separate = np.split(found, [-len(anchors.rate)])
        # What a chain gets wrong, its neighbours get wrong too.
        alike = (anchors.family == np.unique(anchors.family)[:, None]) * np.diag(separate)
        return np.vstack([common, alike]) / np.maximum(anchors.rate, UNTOLD)

    def _recurrent(self, labels: Ints, cells: Cells, rates: Floats) -> list[tuple[int, LinkRecord]]:
        """Return links with the mean and the power that each class hears from each other."""
        hearing, felt = self._hearing, cells.gap ** -np.arange(3)[:, None]
        sums: dict[int, Floats] = {}
        for path in hearing.paths:
            sums[path.channel] = sums.get(path.channel, 0.0) + path.between(labels, rates, felt)
        found, sizes = [], np.bincount(labels)
        for channel, (_, mean, power) in sums.items():
            record = next(
                hearing.circuit.links[p.link] for p in hearing.paths if p.channel == channel
            )
            for target, source in np.argwhere(power > 1e-6 * power.sum(axis=1, keepdims=True)):
                weight = power[target, source] / mean[target, source]
                count = mean[target, source] / weight / sizes[target] / self.rates[source]
                link = LinkRecord(record.link, target, weight, record.tau_syn, source, count)
                found.append((channel, link._replace(candidates=_MANY)))
        return found

    def _inputs(self, labels: Ints, cells: Cells) -> list[tuple[int, LinkRecord]]:
        hearing, found = self._hearing, []
        scale = hearing.averaged(1 / cells.gap, labels)
        for kind, rates in enumerate(hearing.averaged(hearing.external, labels)):
            record = hearing.inputs[kind]._replace(indegree_sd=0.0)
            for k in np.flatnonzero(rates):
                own = record._replace(target=k, weight=record.weight * scale[k], external=rates[k])
                found.append((len(hearing.channels) + kind, own))
        return found


def squashed(distance: Any) -> Any:
    """Map distances from threshold, in standard deviations, to between -1 and 1."""
    return distance / np.sqrt(9 + distance**2)


def _noise_of(link: LinkRecord, tau: Any, dt: float) -> Any:
    """Return the variance of the free voltage per squared weight and spike per second."""
    poisson = 0 if link.regular else max(1 - link.external * dt / (link.sources or np.inf), 0)
    return poisson * tau**2 / (2 * (tau + link.tau_syn))


def cells_of(hearing: Hearing) -> Cells:
    """Return the neurons of a LIF circuit."""
    dt, columns = hearing.circuit.dt, np.zeros((5, hearing.size))
    for population, where in zip(hearing.circuit.circuit.populations, hearing.where, strict=True):
        columns[:, where] = neuron_parameters(population.neuron, dt)[:5]
    steps, gap, rest, sd, dead_steps = columns
    tau, count = steps * dt, len(hearing.channels)
    to_mean, to_variance = np.zeros((2, hearing.outside.stop, hearing.size))
    for k, channel in enumerate(hearing.channels):
        to_mean[k], to_variance[count + k] = (
            tau / gap,
            (tau / gap) ** 2 / 2 / (tau + channel.tau_syn),
        )
    for k, link in enumerate(hearing.inputs, 2 * count):
        to_mean[k] = tau * link.weight / gap
        to_variance[k] = _noise_of(link, tau, dt) * (link.weight / gap) ** 2
    return Cells(tau, gap, rest, sd**2, (dead_steps + 0.5) * dt, to_mean, to_variance)


def _classes(hearing: Hearing, rates: Floats) -> Ints:
    """Return classes of alike rates, which lie between equally many neurons and equal spikes."""
    labels, count = np.zeros(len(rates), int), np.clip(_CLASSES // len(hearing.families), 2, 6)
    for number, family in enumerate(hearing.families):
        own = np.sort(rates[family.where])
        summed = np.cumsum(np.sqrt(own) + 1e-3)
        borders = own[np.searchsorted(summed, summed[-1] * np.arange(1, count) / count)]
        levels = np.floor(50 * np.log(np.append(rates[family.where], borders) + 0.01))
        split = len(own)
        labels[family.where] = number * count + np.searchsorted(levels[split:], levels[:split])
    return np.unique(labels, return_inverse=True)[1]


def _circuit(cells: Cells, shift: Floats, links: list[LinkRecord], dt: float) -> LoweredLIF:
    rests, noises, pauses = cells.rest + shift, np.sqrt(2 * cells.variance), cells.dead + dt / 2
    neurons = tuple(
        LIF(tau=tau * second, rest=rest, reset=0.0, noise=noise, refractory=pause * second)
        for tau, rest, noise, pause in zip(cells.tau, rests, noises, pauses, strict=True)
    )
    populations = [Population(f"class{k}", _MANY, own) for k, own in enumerate(neurons)]
    return LoweredLIF(Circuit(populations, dt=dt * second), dt, neurons, tuple(links))
