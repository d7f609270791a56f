"""Drive a circuit's neurons with their own recorded input, with its correlations destroyed."""

from typing import Any

import numpy as np
from brian2 import Network, SpikeGeneratorGroup, SpikeMonitor, Synapses, second

import spiking
from ratenet.checks import Floats, Ints
from spiking.circuits.circuit import Circuit
from spiking.circuits.neuron import unit_text
from spiking.measures.recording import Recording
from spiking.networks.running import private_runtime


def surrogate_rates(circuit: Circuit, recording: Recording) -> Floats:
    """Return the rates, in hertz, when the recurrent input of a run is replayed as surrogates.

    Each neuron's train is shifted in time by its own random amount. That keeps the wiring, the
    rates and the intervals, and leaves the trains independent of each other and of their targets.
    """
    assert recording.seed is not None
    rng, settling = np.random.default_rng(recording.seed), recording.transient
    with private_runtime(recording.seed % 2**32):
        network = spiking.build(
            circuit, seed=recording.seed, max_neurons=np.inf, max_synapses=np.inf
        )
        populations = [network[name] for name in circuit.names]
        groups = {group.source.name: group.source for group in populations}
        monitors = {
            name: SpikeMonitor(group, record=False, name=f"{name}_counter")
            for name, group in groups.items()
        }
        network.add(*monitors.values())
        for name, group in groups.items():
            trains = [
                _shifted(recording, own.name, own.start, float(circuit.dt), rng)
                for own in populations
                if own.source.name == name
            ]
            neurons, steps = np.concatenate(trains, axis=1)
            replay = SpikeGeneratorGroup(
                len(group), neurons, steps * circuit.dt, clock=group.clock, name=f"{name}_replay"
            )
            network.add(replay, *_rewired(network, name, replay))

        def counts() -> Floats:
            return np.array(
                [np.mean(monitors[p.source.name].count[p.start : p.stop]) for p in populations]
            )

        network.run(settling, namespace={})
        before = counts()
        network.run(recording.duration - settling, namespace={})
        return (counts() - before) / float(recording.duration - settling)


def _shifted(
    recording: Recording, name: str, offset: int, dt: float, rng: np.random.Generator
) -> Ints:
    """Return neurons and steps: the steady part of each train, rotated and repeated."""
    trains = recording.spikes[name]
    first, last = round(float(recording.transient) / dt), round(float(recording.duration) / dt)
    neurons, steps = trains.i, np.round(np.asarray(trains.t) / dt).astype(np.int64)
    steady, period = (steps >= first) & (steps < last), last - first
    neurons = neurons[steady]
    steps = (steps[steady] + rng.integers(period, size=len(trains))[neurons]) % period
    copies = np.hstack([[neurons + offset, steps + start] for start in range(0, last, period)])
    return copies[:, copies[1] < last]


def _rewired(network: Network, source: str, replay: Any) -> list[Synapses]:
    """Switch off the synapses from a group, and return their twins from `replay`."""
    twins = []
    for original in sorted(network.objects, key=lambda item: item.name):
        if isinstance(original, Synapses) and original.source.name == source:
            twin = Synapses(
                replay,
                original.target,
                f"weight : {unit_text(original.variables['weight'].dim)}",
                on_pre=original.pre.code,
                clock=original.clock,
                namespace={},
                name=f"{original.name}_replay",
            )
            twin.connect(i=original.i[:], j=original.j[:])
            twin.weight = original.weight[:]
            twin.delay = np.broadcast_to(np.asarray(original.delay_[:]), len(twin)) * second
            original.active = False
            twins.append(twin)
    return twins
