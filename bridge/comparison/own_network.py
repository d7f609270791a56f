"""Run a user's own network, and leave no trace of it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from brian2 import Hz, Network, NetworkOperation, SpikeGeneratorGroup, second
from brian2.devices.device import RuntimeDevice

from bridge.comparison.runs import wiring_seeds
from bridge.reading.findings import label
from bridge.reading.inventory import MONITORS
from bridge.reading.reader import Reading
from ratenet import checks
from ratenet.errors import UnsupportedError
from spiking.measures.recording import Recording, checked_transient
from spiking.measures.trains import SpikeTrains
from spiking.networks.assembly import Assembly, Place
from spiking.networks.builder import check_size, reseed
from spiking.networks.runaway import RunawayWatch
from spiking.networks.running import private_runtime, ticking_bar
from spiking.networks.simulation import _warn_of_runaway

_PAST_TIMES = ("lastspike", "lastupdate")


def run_own_network(
    reading: Reading,
    duration: Any,
    repeats: int | None,
    seed: int | None,
    *,
    transient: Any = None,
    progress: bool | None = None,
    max_rate: Any = None,
    max_neurons: float = math.inf,
    max_synapses: float = math.inf,
) -> list[Recording]:
    """Run the network `repeats` times; the options are those of `spiking.simulate`."""
    dt = float(reading.circuit.dt)
    seconds = checks.scalar("duration", duration, second, minimum=dt)
    start = checked_transient(transient, seconds) * second
    limit = min(2000.0, 0.4 / dt)
    if max_rate is not None:
        limit = checks.scalar("max_rate", max_rate, Hz, above=0, allow_inf=True)
    check_size(reading.circuit, max_neurons, max_synapses)
    seeds = wiring_seeds(seed, 1 if repeats is None else repeats)
    recordings: list[Recording] = []
    with ticking_bar("Compiling", progress) as bar:

        def report(time: float) -> None:
            bar.set_description_str("Simulating", refresh=False)
            bar.update((len(recordings) + time / seconds) / len(seeds) - bar.n)

        for own_seed in seeds:
            with private_runtime(own_seed), _borrowed(reading) as network:
                if recordings and any("noise_key" in getattr(o, "variables", {}) for o in network):
                    reseed(network, own_seed)
                spikes, runaway = _run(network, reading, seconds, limit, report)
            recordings.append(Recording(spikes, transient=start, runaway=runaway, seed=own_seed))
    _warn_of_runaway(recordings)
    return recordings


def _run(
    network: Network,
    reading: Reading,
    seconds: float,
    limit: float,
    report: Callable[[float], None],
) -> tuple[dict[str, SpikeTrains], tuple[str, ...]]:
    places = {group.name: Place(group, 0, len(group)) for group, _ in reading.members.values()}
    watch = RunawayWatch(Assembly([], [places], lambda _: None), limit, network, report)
    for name, recorder in watch.recorders.items():
        # The user's own monitor may well be called "<group>_spikes".
        recorder._name, recorder.when = f"{name}_spikes_to_compare", "end"
    network.add(watch, *watch.recorders.values())
    network.run(seconds * second, namespace=reading.namespace)
    whole = {name: recorder.trains(seconds)[0] for name, recorder in watch.recorders.items()}
    spikes = {name: _part(whole[g.name], members) for name, (g, members) in reading.members.items()}
    stopped = watch.runaway.get(0, ())
    return spikes, tuple(name for name, (g, _) in reading.members.items() if g.name in stopped)


def _part(trains: SpikeTrains, members: Any) -> SpikeTrains:
    chosen = np.zeros(len(trains), dtype=bool)
    chosen[members] = True
    offsets = np.concatenate([[0], np.cumsum(trains.count[members])])
    return SpikeTrains(offsets, trains._times[np.repeat(chosen, trains.count)], trains._duration)


@contextmanager
def _borrowed(reading: Reading) -> Iterator[Network]:
    """Yield the objects as a new network at time 0, then restore their state and attributes."""
    objects = reading.objects
    for item in objects:
        if not isinstance(item.clock.variables["t"].device, RuntimeDevice):
            raise UnsupportedError(
                f"{label(item)} lives on a standalone device, which cannot run it again. Pass "
                "its spikes as spikes=..., or simulate bridge.read(network)."
            )
    present = {item.id for item in objects}
    # Only a user's own Python code could depend on what the monitors record.
    watched = any(type(item) is NetworkOperation for item in objects)
    idle = [item for item in objects if isinstance(item, MONITORS) and not watched]
    network = Network(name="borrowed_network")
    network.schedule = getattr(reading.network, "schedule", None)
    network.objects = {item for item in objects if item._dependencies <= present} - set(idle)
    clocks = {item.clock for item in objects}
    attributes = [(item, dict(vars(item))) for item in (*objects, *clocks)]
    code = [(item, list(item._code_objects)) for item in objects]
    state = network._full_state()
    clock_states = [(clock, clock._full_state()) for clock in clocks]
    try:
        for item in objects:
            _rewind(item, getattr(reading.network, "t_", item.clock.t_[:]))
        yield network
    finally:
        for item in objects:
            if item.name in state:
                item._restore_from_full_state(state[item.name])
        for clock, clock_state in clock_states:
            clock._restore_from_full_state(clock_state)
        for item, saved in attributes:
            vars(item).update(saved)
        for item, code_objects in code:
            item._code_objects[:] = code_objects


def _rewind(item: Any, now: float) -> None:
    """Let the present become time 0, so that stimuli play from their start."""
    if item._network is not None:
        for name in _PAST_TIMES:
            variable = getattr(item, "variables", {}).get(name)
            if variable is not None and variable.owner.name == item.name:
                times = variable.get_value()
                times -= times.max(initial=now)
    if isinstance(item, SpikeGeneratorGroup):
        item._spikes_changed = True
    item._network = None
