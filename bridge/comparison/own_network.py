"""Run a user's own network, and leave no trace of it."""

import math
from typing import Any
from unittest.mock import patch

import numpy as np
from brian2 import Network, NetworkOperation, second
from brian2.devices.device import RuntimeDevice

from bridge.comparison.runs import wiring_seeds
from bridge.reading.findings import label
from bridge.reading.inventory import MONITORS
from bridge.reading.reader import Reading
from ratenet import brian_internals, checks
from ratenet.display import ticking_bar
from ratenet.errors import UnsupportedError
from spiking.measures.recording import Recording, checked_transient
from spiking.measures.trains import SpikeTrains
from spiking.networks.assembly import Assembly, Place
from spiking.networks.builder import check_size, draw_noise_keys
from spiking.networks.driver import StimulusDriver
from spiking.networks.isolation import private_runtime
from spiking.networks.runner import checked_max_rate, run, warn_of_runaway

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
    seconds = checks.scalar("duration", duration, second, minimum=float(reading.circuit.dt))
    start, limit = checked_transient(transient, seconds) * second, checked_max_rate(max_rate)
    check_size(reading.circuit, max_neurons, max_synapses)
    seeds = wiring_seeds(seed, 1 if repeats is None else repeats)
    assembly, members = _assembly(reading), reading.members.items()
    recordings: list[Recording] = []
    with ticking_bar("Compiling", progress) as bar:

        def report(fraction: float) -> None:
            bar.set_description_str("Simulating", refresh=False)
            bar.update((len(recordings) + fraction) / len(seeds) - bar.n)

        for own_seed in seeds:
            with (
                private_runtime(own_seed),
                brian_internals.restored_afterwards(assembly.objects),
                patch.dict(getattr(reading.network, "__dict__", {})),
            ):
                for item in assembly.objects:
                    _rewind(item, getattr(reading.network, "t_", item.clock.t_[:]))
                if recordings:
                    draw_noise_keys(assembly.objects, own_seed)
                ((whole, _, stopped),) = run(assembly, seconds, max_rate=limit, report=report)
                reached = max(place.group.clock.t_[:] for place in assembly.places[0].values())
            if not stopped and reached < seconds - float(reading.circuit.dt):
                raise UnsupportedError(
                    f"an operation of the network stopped its run at {reached * second}. Shorten "
                    "duration, or make the operation inactive."
                )
            spikes = {name: spikes_of(whole[group.name], own) for name, (group, own) in members}
            runaway = tuple(name for name, (group, _) in members if group.name in stopped)
            recordings.append(Recording(spikes, transient=start, runaway=runaway, seed=own_seed))
    warn_of_runaway(recordings)
    return recordings


def _assembly(reading: Reading) -> Assembly:
    """Return the user's objects, with each whole group as one population."""
    objects = reading.objects
    for item in objects:
        if not isinstance(brian_internals.device_of(item), RuntimeDevice):
            raise UnsupportedError(
                f"{label(item)} lives on a standalone device, which cannot run it again. Pass "
                "its spikes as spikes=..., or simulate bridge.read(network)."
            )
    present = {item.id for item in objects}
    # Monitors can rest, unless the user's own code may depend on what they record.
    watched = any(
        isinstance(item, NetworkOperation) and not isinstance(item, StimulusDriver)
        for item in objects
    )
    needed = {key for item in objects for key in brian_internals.dependencies_of(item)}
    running = [
        item
        for item in objects
        if brian_internals.dependencies_of(item) <= present
        and (watched or item.id in needed or not isinstance(item, MONITORS))
    ]
    if watched and isinstance(network := reading.network, Network):
        # An operation may ask its own network for the time, and that is not the one which runs.
        clock = min((item.clock for item in objects), key=lambda own: getattr(own, "dt_", math.inf))
        keep_time = NetworkOperation(
            lambda: setattr(network, "t_", float(clock.t_[:])), clock=clock, when="before_start"
        )
        running.append(keep_time)
    places = {group.name: Place(group, 0, len(group)) for group, _ in reading.members.values()}
    schedule = getattr(reading.network, "schedule", None)
    return Assembly(running, [places], namespace=reading.namespace, schedule=schedule)


def spikes_of(trains: SpikeTrains, members: Any) -> SpikeTrains:
    """Return the spikes of some neurons, whose indices are sorted."""
    chosen = np.zeros(len(trains), dtype=bool)
    chosen[members] = True
    offsets = np.concatenate([[0], np.cumsum(trains.count[members])])
    return SpikeTrains(offsets, trains._times[np.repeat(chosen, trains.count)], trains._duration)


def _rewind(item: Any, now: float) -> None:
    """Let the present become time 0, so that stimuli play from their start."""
    if brian_internals.network_id_of(item) is not None:
        for name in _PAST_TIMES:
            variable = getattr(item, "variables", {}).get(name)
            if variable is not None and variable.owner.name == item.name:
                times = variable.get_value()
                times -= times.max(initial=now)
    brian_internals.release(item)
