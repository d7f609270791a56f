"""Watch a running batch of circuits for runaway activity."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from brian2 import Network, NetworkOperation, SpikeMonitor

from spiking.networks.assembly import Assembly

_WATCH_SECONDS = 0.02


class RunawayWatch(NetworkOperation):
    """Disconnects circuits that fire too fast, so that they cost neither time nor memory."""

    def __init__(
        self,
        assembly: Assembly,
        monitors: dict[str, SpikeMonitor],
        max_rate: float,
        network: Network,
        report: Callable[[float], None],
    ) -> None:
        clock = next(iter(monitors.values())).clock
        super().__init__(lambda: None, clock=clock, when="end", name="circuit_watch")
        self.runaway: dict[int, tuple[str, ...]] = {}
        self._owners: dict[str, list[tuple[int, str]]] = {name: [] for name in monitors}
        stops: dict[str, list[int]] = {name: [0] for name in monitors}
        for index, layout in enumerate(assembly.places):
            for population, place in layout.items():
                self._owners[place.group.name].append((index, population))
                stops[place.group.name].append(place.stop)
        #: For each group, where its populations begin and end.
        self.edges = {name: np.array(edges) for name, edges in stops.items()}
        self._counts = {name: monitor.variables["count"] for name, monitor in monitors.items()}
        self._seen = {name: np.zeros(len(owners)) for name, owners in self._owners.items()}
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
        for name, edges in self.edges.items():
            spikes = np.add.reduceat(self._counts[name].get_value(), edges[:-1], dtype=float)
            per_neuron = (spikes - self._seen[name]) / np.diff(edges)
            self._seen[name] = spikes
            for k in np.flatnonzero(per_neuron > self._max_spikes):
                index, population = self._owners[name][k]
                fast[index].append(population)
        for index in fast.keys() - self.runaway.keys():
            self.runaway[index] = tuple(fast[index])
            self._assembly.disconnect(index)
        if len(self.runaway) == len(self._assembly.places):
            self._stop()
        self._report(self._steps * self.clock.dt_)
