"""Watch a running batch of circuits for runaway activity."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from brian2 import BrianObject, Network

from spiking.networks.assembly import Assembly
from spiking.networks.recorder import SpikeRecorder

_WATCH_SECONDS = 0.02


class RunawayWatch(BrianObject):
    """Disconnects circuits that fire too fast, so that they cost neither time nor memory.

    `recorders` has the spikes of each group, by name. They must be added to the network too.
    """

    def __init__(
        self, assembly: Assembly, max_rate: float, network: Network, report: Callable[[float], None]
    ) -> None:
        groups = {p.group.name: p.group for layout in assembly.places for p in layout.values()}
        clock = next(iter(groups.values())).clock
        super().__init__(clock=clock, when="end", name="circuit_watch")
        self.runaway: dict[int, tuple[str, ...]] = {}
        self._owners: dict[str, list[tuple[int, str]]] = {name: [] for name in groups}
        edges = {name: [0] for name in groups}
        for index, layout in enumerate(assembly.places):
            for population, place in layout.items():
                self._owners[place.group.name].append((index, population))
                edges[place.group.name].append(place.stop)
        self.recorders = {
            name: SpikeRecorder(groups[name], np.array(edges[name])) for name in edges
        }
        self._period = max(round(_WATCH_SECONDS / clock.dt_), 1)
        self._max_spikes = max_rate * self._period * clock.dt_
        self._assembly, self._stop, self._report = assembly, network.stop, report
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
