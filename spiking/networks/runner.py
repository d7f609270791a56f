"""The one place where the library runs a Brian2 network."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from brian2 import BrianObject, Hz, Network, second

from ratenet import checks
from ratenet.brian_internals import step_calls
from ratenet.errors import RunawayWarning
from spiking.measures.recording import Recording
from spiking.measures.trains import SpikeTrains
from spiking.networks.assembly import Assembly, Traces
from spiking.networks.recorder import SpikeRecorder

_WATCH_SECONDS = 0.02


class Run(NamedTuple):
    """What one circuit of an assembly did. `runaway` names the populations that fired too fast."""

    spikes: dict[str, SpikeTrains]
    traces: Traces
    runaway: tuple[str, ...]


def run(
    assembly: Assembly,
    duration: float,
    *,
    max_rate: float | None = None,
    spikes: bool = True,
    report: Callable[[float], object] = lambda fraction: None,
) -> list[Run]:
    """Run an assembly for `duration` seconds, inside the `private_runtime` that it was made in.

    A circuit is stopped once a population fires faster than `max_rate`: by default 2 kHz, or
    0.4/dt if that is lower. Without `spikes`, none are kept and nothing is stopped. `report`
    receives the fraction that is done.
    """
    groups = {
        place.group.name: place.group for layout in assembly.places for place in layout.values()
    }
    dt = min(group.clock.dt_ for group in groups.values())
    # Each group's record has an entry for every step, and each trace one for a few.
    records = len(groups) if spikes else sum(map(len, assembly.places))
    checks.size(
        duration / dt * records, f"duration={duration:g} s in steps of {dt:g} s", "Shorten it."
    )
    monitors, read_traces = assembly.monitor()
    network = Network(*assembly.objects, *monitors, name="circuit_network")
    network.schedule = assembly.schedule
    watch = Watch(assembly, max_rate, spikes, network.stop, lambda time: report(time / duration))
    network.add(watch, *watch.recorders.values())
    network.run(duration * second, namespace=dict(assembly.namespace))
    return [
        Run(trains, read_traces(index), watch.runaway.get(index, ()))
        for index, trains in enumerate(watch.trains(duration))
    ]


class Stepper:
    """Runs objects that share one clock in many short stretches, and prepares them only once.

    Make it and call it inside a `private_runtime`.
    """

    def __init__(self, objects: Sequence[Any], clock: Any) -> None:
        self._network, self._clock = Network(*objects, name="circuit_network"), clock
        self._network.run(0 * second, namespace={})
        self._calls = [
            call
            for item in self._network.sorted_objects
            for call in step_calls(item)
            if item.active
        ]

    def advance(self, steps: int) -> None:
        """Run so many steps."""
        step, time = (self._clock.variables[name].get_value() for name in ("timestep", "t"))
        first, dt, calls = int(step[0]), self._clock.dt_, self._calls
        for now in range(first + 1, first + steps + 1):
            for call in calls:
                call()
            step[0], time[0] = now, now * dt


class Watch(BrianObject):
    """Records spikes, reports the time, and disconnects circuits that fire too fast.

    They then cost neither time nor memory. `recorders` must be added to the network too.
    """

    def __init__(
        self,
        assembly: Assembly,
        max_rate: float | None,
        spikes: bool,
        stop: Callable[[], None],
        report: Callable[[float], object],
    ) -> None:
        places = [
            (place, index, population)
            for index, layout in enumerate(assembly.places)
            for population, place in layout.items()
        ]
        clock = min((place.group.clock for place, *_ in places), key=lambda clock: clock.dt_)
        super().__init__(clock=clock, when="end", name="circuit_watch")
        self.runaway: dict[int, tuple[str, ...]] = {}
        #: For each group, the circuit and the population of its ranges, in their order.
        self._owners: dict[Any, list[tuple[int, str]]] = defaultdict(list)
        groups, sizes = {}, defaultdict(list)
        for place, index, population in sorted(places * spikes, key=lambda row: row[0].start):
            groups[place.group.name] = place.group
            self._owners[place.group.name].append((index, population))
            sizes[place.group.name].append(place.stop - place.start)
        self.recorders = {
            name: SpikeRecorder(group, np.array([0, *accumulate(sizes[name])]))
            for name, group in groups.items()
        }
        self._period = max(round(_WATCH_SECONDS / clock.dt_), 1)
        limit = max_rate or min(2000.0, 0.4 / clock.dt_)
        self._max_spikes = limit * self._period * clock.dt_
        self._assembly, self._stop, self._report = assembly, stop, report
        self._steps = 0

    def run(self) -> None:
        """Every 20 ms, compare each population's spikes with the limit, and report the time."""
        self._steps += 1
        if self._steps % self._period:
            return
        fast = defaultdict(list)
        for name, recorder in self.recorders.items():
            per_neuron = recorder.collect() / np.diff(recorder.edges)
            for k in np.flatnonzero(per_neuron > self._max_spikes):
                index, population = self._owners[name][k]
                fast[index].append(population)
        for index, populations in fast.items():
            self.runaway[index] = tuple(populations)
            self._assembly.disconnect(index)
            # A constant current would keep the neurons firing.
            for place in self._assembly.places[index].values():
                self.recorders[place.group.name].mute(place.where)
        if len(self.runaway) == len(self._assembly.places):
            self._stop()
        self._report(self._steps * self.clock.dt_)

    def trains(self, duration: float) -> list[dict[str, SpikeTrains]]:
        """Hand over the spikes of each circuit's populations."""
        found = {
            owner: trains
            for name, recorder in self.recorders.items()
            for owner, trains in zip(self._owners[name], recorder.trains(duration), strict=True)
        }
        return [
            {name: found[index, name] for name in layout if found}
            for index, layout in enumerate(self._assembly.places)
        ]


def checked_max_rate(max_rate: Any) -> float | None:
    """Check the rate above which a run is stopped."""
    if max_rate is None:
        return None
    return checks.scalar("max_rate", max_rate, Hz, above=0, allow_inf=True)


def warn_of_runaway(recordings: Sequence[Recording]) -> None:
    """Warn, on behalf of a public call, if some of its runs were stopped."""
    stopped = [recording for recording in recordings if recording.runaway]
    if stopped:
        names = ", ".join(dict.fromkeys(name for r in stopped for name in r.runaway))
        which = f" in {len(stopped)} of {len(recordings)} runs" if len(recordings) > 1 else ""
        warnings.warn(
            f"runaway activity{which}: {names} fired faster than max_rate, so the run was "
            "stopped and its rates are NaN. Strengthen inhibition, weaken excitation, or raise "
            "max_rate.",
            RunawayWarning,
            stacklevel=3,
        )
