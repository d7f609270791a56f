"""Record the spikes of a group in a third of the memory that a SpikeMonitor needs."""

from itertools import pairwise
from typing import Any

import numba
import numpy as np
from brian2 import BrianObject

from ratenet.brian_internals import spike_space
from ratenet.checks import Floats, Ints
from spiking.measures.trains import SpikeTrains


class SpikeRecorder(BrianObject):
    """Keeps the neurons that fire in each step, on the runtime device.

    The group's populations lie between `edges`.
    """

    def __init__(self, group: Any, edges: Ints) -> None:
        super().__init__(clock=group.clock, when="end", name=f"{group.name}_spike_recorder")
        self.edges = edges
        self._fired = spike_space(group)
        self._recent: list[Any] = []
        self._blocks: list[tuple[Any, Ints]] = []
        self._counts = np.zeros(len(group), np.int64)
        self._muted = np.zeros(len(group), bool)

    def run(self) -> None:
        """Keep this step's spikes."""
        self._recent.append(self._fired[: self._fired[-1]].copy())

    def collect(self) -> Ints:
        """Pack the spikes since the last call, and return their number in each population."""
        neurons = np.concatenate([self._fired[:0], *self._recent])
        ends = np.cumsum([len(step) for step in self._recent], dtype=np.int64)
        self._recent.clear()
        if self._muted.any():
            kept = np.flatnonzero(~self._muted[neurons])
            neurons, ends = neurons[kept], np.searchsorted(kept, ends)
        self._blocks.append((neurons, ends))
        counts = np.bincount(neurons, minlength=len(self._counts))
        self._counts += counts
        return np.add.reduceat(counts, self.edges[:-1])

    def mute(self, where: slice) -> None:
        """Stop recording some neurons."""
        self._muted[where] = True

    def trains(self, duration: float) -> list[SpikeTrains]:
        """Hand over the spikes of each population."""
        self.collect()
        offsets = np.concatenate([[0], np.cumsum(self._counts)])
        times, free, step = np.empty(offsets[-1]), offsets.copy(), 0
        for neurons, ends in self._blocks:
            _sort_by_neuron(neurons, ends, step, self.clock.dt_, free, times)
            step += len(ends)
        self._blocks.clear()
        return [
            SpikeTrains(offsets[a : b + 1] - offsets[a], times[offsets[a] : offsets[b]], duration)
            for a, b in pairwise(self.edges)
        ]


@numba.njit(cache=True)
def _sort_by_neuron(
    neurons: Any, ends: Ints, first_step: int, dt: float, free: Ints, times: Floats
) -> None:
    start = 0
    for step in range(len(ends)):
        for neuron in neurons[start : ends[step]]:
            times[free[neuron]] = (first_step + step) * dt
            free[neuron] += 1
        start = ends[step]
