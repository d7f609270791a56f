"""Groups of each population's own neurons and synapses in Brian2, under independent input."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from brian2 import BrianObject, Network
from brian2.core.variables import ArrayVariable

from bridge.lowering import LoweredCircuit
from bridge.theories.crowd import shots
from bridge.theories.crowd.anatomy import SLOW_FROM, Anatomy, Place, anatomy_of
from bridge.theories.crowd.channels import CONSTANT, Channel, channels_of, even_normals
from bridge.theories.routes import Routes
from bridge.theories.sampled.drawing import Chosen, choose
from bridge.theories.sampled.ports import Pacemaker
from bridge.theories.sampled.rig import Inlet, Rig
from ratenet.brian_internals import enrol, spike_space
from ratenet.checks import Floats
from ratenet.errors import UnsupportedError
from spiking.networks.isolation import private_runtime
from spiking.networks.runner import Stepper

# Delays that vary are three equally likely ones, so many standard deviations from their mean.
_TAPS = np.array([-1.0, 0.0, 1.0]) * 1.5**0.5


class Trains(NamedTuple):
    """How the sources differ from alike Poisson neurons.

    Attributes
    ----------
    fano, dispersion
        By population: the Fano factor of short windows, and the variance of the neurons' rates
        over their squared mean.
    memory
        By signal: the correlation time of a trace.
    """

    fano: Floats
    dispersion: Floats
    memory: Floats


class Crowd:
    """For each population, `groups` blocks of `sizes` neurons. Use it in a `private_runtime`.

    Each block is an even sample of its population. Its neurons receive independent Poisson input
    with the mean and the variance that the circuit's synapses would give them.

    Attributes
    ----------
    heard
        [channel, group]: the mean of what the channel's sources send.
    looped
        By channel, the signal of the same group that is `heard` after the link's delay, or -1.
    neurons
        By population, the neuron of the circuit that each is.
    counts
        By population, the spikes of each neuron.
    pacemaker
        Makes the synapses follow given rates, whatever the neurons do.
    """

    def __init__(
        self,
        circuit: LoweredCircuit,
        groups: Sequence[int],
        sizes: Sequence[int],
        dialled: Sequence[Collection[str]],
        seed: int,
    ) -> None:
        self.circuit, self.groups, self.sizes = circuit, groups, sizes
        self.rng, (self.routes, chosen) = (
            np.random.default_rng(seed),
            _parts(circuit, groups, sizes),
        )
        self.neurons = [own.neurons for own in chosen]
        self.rig = rig = Rig(self.routes, chosen, None, False, self.rng, dialled)
        for group in rig.groups.values():
            group.variables["noise_key"].get_value()[:] = self.rng.integers(2**63, size=len(group))
            for item in group.contained_objects:
                item.active &= item.name != f"{group.name}_input"
        self.channels = list(channels_of(circuit, rig))
        self.anatomies = _anatomies(rig, self.channels)
        shape = len(self.routes.signals), 2, max(groups)
        self._sent, self._sums = np.zeros(shape), np.zeros(shape)
        self._clock = np.array([0, self.rng.integers(2**62)])
        self.counts = [np.zeros(len(own)) for own in self.neurons]
        self._open_channels()
        self.pacemaker = Pacemaker(rig, self.rng)
        paced = self.pacemaker, self._call("unpaced", self.pacemaker.put_back, "after_synapses", 0)
        calls = [*self._showers(), *self._counters(), self._relay(), *paced]
        self._stepper = Stepper([*rig.assembly.objects, *calls], rig.clock)
        signals = len(self.routes.signals)
        self.use(Trains(np.ones(len(groups)), np.zeros(len(groups)), np.full(signals, 0.01)))

    @property
    def slowest(self) -> float:
        """The longest time constant of a slow variable in seconds, or 0 if there is none."""
        return max((own.time for anatomy in self.anatomies for own in anatomy.slow), default=0.0)

    def advance(self, steps: int) -> Floats:
        """Run, and return [signal, moment, group]: the mean and the power of what was sent."""
        self._sums[:] = 0
        self._stepper.advance(steps)
        return self._sums / steps

    def use(self, trains: Trains) -> None:
        """Give the input the noise and the unevenness of sources with such trains."""
        self.trains, sources = trains, self.circuit.source
        self.loudness = np.array([channel.loudness for channel in self.channels])
        for k, channel in enumerate(self.channels):
            levels, roots, _ = self._neurons[:, self._columns[k] : self._columns[k + 1]]
            own, by_sources = self._normals[channel.link]
            levels[:] = channel.strength + np.copysign(channel.spread, channel.strength) * own
            if channel.listed is not None:
                levels[:] = channel.listed[self.neurons[channel.target]]
                levels += channel.strength - levels.mean()
            if channel.place.summed:
                self._decays[k] = np.exp(-self.circuit.dt / trains.memory[max(channel.signal, 0)])
            elif (source := sources[channel.link]) >= 0:
                levels += by_sources * np.sqrt(channel.loudness * trains.dispersion[source])
                self.loudness[k] *= trains.fano[source]
            if channel.jump:
                shares = np.maximum(levels / channel.strength, 0)
                shares /= shares.mean()
                levels[:], roots[:] = shares * channel.strength, np.sqrt(shares)

    def dial(self, scales: Floats, sizes: Floats, private: Any = 1.0) -> None:
        """Set the factors on the weights, and the sizes of what is heard, by [channel, group].

        A size is a signal's power over its mean. The variance has the further factor `private`.
        """
        self._dials[0] = scales
        self._dials[1] = self.loudness[:, None] * scales**2 * np.abs(sizes) * private
        self._dials[2] = self._jumps[:, None] * scales * sizes

    def values(self, population: int, name: str, sender: int | None = None) -> Floats:
        """Return [group, member]: the array of a neuron's variable, or that of a sender's."""
        member = self.rig.members[population]
        owner = self.rig.groups[member.group] if sender is None else self.rig.synapses[sender]
        whole = owner.variables[name].get_value()
        own = whole[member.where] if sender is None else whole
        return own.reshape(self.groups[population], -1)

    def kept(self, population: int) -> list[Floats]:
        """Return the `values` of a population's gates, and then of its slow variables."""
        anatomy = self.anatomies[population]
        gates = [self.values(population, name) for name in anatomy.gates]
        return gates + [self.values(population, own.name, own.sender) for own in anatomy.slow]

    def set(self, population: int, values: Mapping[str, Any]) -> None:
        """Set variables to an SI number, or to one for each neuron of the circuit; NaN is none."""
        for name, given in values.items():
            array = self.values(population, name).reshape(-1)
            own = np.asarray(given)[self.neurons[population]] if np.size(given) > 1 else given
            array[:] = np.where(np.isnan(own), array, own)

    def saved(self) -> Callable[[], None]:
        """Return a function that brings the neurons and synapses back to their present state."""
        arrays = [self._past] + [
            variable.get_value()
            for owner in (*self.rig.groups.values(), *self.rig.synapses)
            for name in owner.equations.names
            if isinstance(variable := owner.variables[name], ArrayVariable)
            and not (variable.constant or variable.read_only)
        ]
        copies = [array.copy() for array in arrays]

        def restore() -> None:
            for array, copy in zip(arrays, copies, strict=True):
                array[...] = copy

        return restore

    def _open_channels(self) -> None:
        count, circuit = len(self.channels), self.circuit
        self._columns = np.cumsum([0, *(len(self.neurons[c.target]) for c in self.channels)])
        self._neurons, self._decays = np.ones((3, self._columns[-1])), np.zeros(count)
        self._neurons[2] = self.rng.standard_normal(self._columns[-1])
        self._jumps = np.array([channel.jump for channel in self.channels])
        self._normals = [
            [even_normals(self.groups[k], self.sizes[k], self.rng) for _ in range(2)]
            for k in circuit.target
        ]
        self.links = np.array([channel.link for channel in self.channels], np.int64)
        self.signals = np.array([channel.signal for channel in self.channels], np.int64)
        self.heard = np.outer(self.signals == CONSTANT, np.ones(max(self.groups)))
        self._dials, self.looped = np.zeros((3, *self.heard.shape)), np.full(count, -1)
        delays = circuit.delay[self.links, None] + circuit.delay_sd[self.links, None] * _TAPS
        # A spike is relayed at the end of its step, so it is heard a step later at the soonest.
        self._taps = np.maximum(np.round(delays / circuit.dt).astype(np.int64) - 1, 0)
        self._past = np.zeros((self._taps.max(initial=0) + 1, *self._sent[:, 0].shape))

    def _showers(self) -> list[BrianObject]:
        rig, rows = self.rig, dict[tuple[str, Place], list[list[int]]]()
        for k, channel in enumerate(self.channels):
            member, target = rig.members[channel.target], channel.target
            blocks = [member.where.start, self.groups[target], self.sizes[target]]
            row = [k, channel.link, *blocks, self._columns[k]]
            rows.setdefault((member.group, channel.place), []).append(row)
        found: list[BrianObject] = []
        for (group, place), layout in rows.items():
            name = rig.heard.get(Inlet(group, *place, 0.0), place.variable)
            variable = rig.groups[group].variables[name]
            if variable.is_integer or variable.is_boolean:
                raise UnsupportedError(
                    f"synapses add to {name}, which holds whole numbers, but the input of "
                    '"sampled" has any size. Declare it with the unit 1.'
                )
            gate = variable.conditional_write
            is_open = np.ones(variable.size, bool) if gate is None else gate.get_value()
            into = self.circuit.dt, variable.get_value(), is_open, name != place.variable
            state = self.heard, self._dials, self._neurons, self._decays
            call = partial(shots.shower, self._clock, *into, np.array(layout), *state)
            when = ("groups", -2) if place.summed else ("synapses", 1)
            found.append(self._call(f"shower_{len(found)}", call, *when))
        return found

    def _counters(self) -> list[BrianObject]:
        rig, found = self.rig, []
        for number, signal in enumerate(self.routes.signals):
            k, into = signal.source, self._sent[number]
            member, count = rig.members[k], len(self.neurons[k])
            if signal.is_trace:
                traces = rig.sent[number].reshape(self.groups[k], -1)
                call = partial(shots.average_traces, traces, into)
            else:
                marks = (
                    rig.sent[number].reshape(count, -1) if signal.sender else np.ones((count, 1))
                )
                own = np.zeros(count) if signal.sender else self.counts[k]
                where = spike_space(rig.groups[member.group]), member.where.start, self.sizes[k]
                call = partial(shots.count_spikes, *where, marks, self.circuit.dt, into, own)
            found.append(self._call(f"count_{number}", call, "end", 0))
        return found

    def _relay(self) -> BrianObject:
        state = self._sent, self._sums, self._past, self.looped, self._taps, self.heard
        return self._call("relay", partial(shots.relay, self._clock, *state), "end", 1)

    def _call(self, name: str, call: Callable[[], None], when: str, order: int) -> BrianObject:
        item = BrianObject(clock=self.rig.clock, when=when, order=order, name=f"crowd_{name}")
        item.run = call
        return item


def has_slow_variables(circuit: LoweredCircuit) -> bool:
    """Return whether some neuron or synapse has a slow variable or a slow gate."""
    count = len(circuit.size)
    with private_runtime(0):
        rig = Rig(
            *_parts(circuit, [1] * count, [16] * count), None, False, np.random.default_rng(0)
        )
        anatomies = _anatomies(rig, list(channels_of(circuit, rig)))
        for item in Network(rig.assembly.objects).sorted_objects:
            enrol(item, "never run")
    return any(own.slow or (own.lags >= SLOW_FROM).any() for own in anatomies)


def _parts(
    circuit: LoweredCircuit, groups: Sequence[int], sizes: Sequence[int]
) -> tuple[Routes, list[Chosen]]:
    chosen = [_blocks(circuit, k, groups[k], sizes[k]) for k in range(len(groups))]
    return _clock_driven(Routes(circuit.circuit)), chosen


def _anatomies(rig: Rig, channels: Sequence[Channel]) -> list[Anatomy]:
    return [
        anatomy_of(rig, k, dict.fromkeys(c.place for c in channels if c.target == k))
        for k in range(len(rig.members))
    ]


def move_means(values: Floats, means: Floats) -> None:
    """Give each row of `values` a new mean: by a factor if it shrinks, so that no sign changes."""
    now = values.mean(axis=1)
    factors = np.divide(means, now, out=np.ones_like(now), where=now != 0)
    values *= np.where((factors >= 0) & (factors < 1), factors, 1)[:, None]
    values += (means - values.mean(axis=1))[:, None]


def pooled(channels: Sequence[Channel], population: int, places: Sequence[Place]) -> Floats:
    """Return [channel, place]: 1 where a channel reaches this place of a population."""
    pairs = [[(c.target, c.place) == (population, place) for place in places] for c in channels]
    return np.reshape(pairs, (len(channels), len(places))).astype(float)


def _blocks(circuit: LoweredCircuit, population: int, groups: int, size: int) -> Chosen:
    """Return neurons that are evenly spaced along the most varied parameter within each group."""
    few = choose(circuit, population, 1)
    places = (np.arange(size) + (np.arange(groups)[:, None] + 0.5) / groups) / size
    return replace(few, neurons=few.order[(places.ravel() * len(few.order)).astype(int)], gains={})


def _clock_driven(routes: Routes) -> Routes:
    """Keep the synapses' variables up to date between spikes, so that they can be read and set."""
    for sender in routes.senders:
        flags = " ".join(sender.equations)
        if "event-driven" in flags and not any("lastupdate" in line for line in sender.statements):
            sender.method = sender.method if "clock-driven" in flags else "exact"
            sender.equations = [e.replace("event-driven", "clock-driven") for e in sender.equations]
    return routes
