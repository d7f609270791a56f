"""Drive a circuit's neurons with their own recorded input, with its correlations destroyed."""

from typing import Any

import numpy as np
from brian2 import SpikeGeneratorGroup, Synapses, second

from ratenet.checks import Floats, Ints
from spiking.circuits.circuit import Circuit
from spiking.circuits.code import unit_text
from spiking.measures.rates import mean_rate
from spiking.measures.recording import Recording
from spiking.networks.builder import assemble
from spiking.networks.isolation import private_runtime
from spiking.networks.runner import run


def surrogate_rates(circuit: Circuit, recording: Recording) -> Floats:
    """Return the rates, in hertz, when the recurrent input of a run is replayed as surrogates.

    Each neuron's train is shifted in time by its own random amount. That keeps the wiring, the
    rates and the intervals, and leaves the trains independent of each other and of their targets.
    """
    assert recording.seed is not None
    rng = np.random.default_rng(recording.seed)
    with private_runtime(recording.seed):
        assembly = assemble([circuit], [recording.seed])
        (places,) = assembly.places
        for name, group in {place.group.name: place.group for place in places.values()}.items():
            trains = [
                _shifted(recording, population, place.start, float(circuit.dt), rng)
                for population, place in places.items()
                if place.group.name == name
            ]
            neurons, steps = np.concatenate(trains, axis=1)
            replay = SpikeGeneratorGroup(
                len(group), neurons, steps * circuit.dt, clock=group.clock, name=f"{name}_replay"
            )
            assembly.objects.extend([replay, *_rewired(assembly.objects, name, replay)])
        (driven,) = run(assembly, float(recording.duration), max_rate=np.inf)
    return np.array(
        [float(mean_rate(t, start=recording.transient)) for t in driven.spikes.values()]
    )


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


def _rewired(objects: list[Any], source: str, replay: Any) -> list[Synapses]:
    """Switch off the synapses from a group, and return their twins from `replay`."""
    twins = []
    for original in objects:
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
