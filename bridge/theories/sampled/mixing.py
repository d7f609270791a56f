"""Turn what a sample's populations have sent into the input of its neurons."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from bridge.lowering import LoweredCircuit
from bridge.theories.routes import Route
from bridge.theories.sampled.drawing import Chosen, Rows, route_weights
from bridge.theories.sampled.replay import add_spikes, add_traces
from bridge.theories.sampled.takes import Playback, Trains
from ratenet.checks import Floats, Ints


@dataclass
class Mixer:
    """The synapses of one route onto the sampled neurons. Each source has `copies` trains."""

    circuit: LoweredCircuit
    route: Route
    rows: Rows
    chosen: Sequence[Chosen]
    copies: int

    def __post_init__(self) -> None:
        rows, record = self.rows, self.circuit.links[self.route.link]
        source, self._shares = self.chosen[record.source], self.chosen[record.target].shares
        weights, reach = route_weights(self.circuit, self.route, rows, source)
        self._weights, self._sources = weights, len(source)
        self.connect(None)
        self._sums = self._summed(np.ones(len(source) * self.copies))
        self._reach = np.repeat(reach, self.copies) / self.copies
        self._source_shares = np.repeat(source.shares, self.copies) / self.copies
        self._delay = record.delay / self.circuit.dt
        #: The summed weight onto an average neuron.
        self.strength = float(reach.sum())

    def connect(self, order: Ints | None) -> None:
        """Wire the synapses as they were drawn, or to the source neurons in another `order`."""
        rows = self.rows
        trains = rows.trains if order is None else order.astype(np.int32)[rows.trains]
        if self.copies > 1:
            trains = (trains * self.copies + (rows.phases >> 12) % self.copies).astype(np.int32)
        self._synapses = rows.starts, trains, rows.phases, self._weights
        shape = len(self._shares), self._sources * self.copies
        self._matrix = csr_array((self._weights, trains, rows.starts.astype(np.int32)), shape)

    def _summed(self, values: Floats) -> Floats:
        return (self._matrix @ values.astype(np.float32)).astype(float)

    def mean_input(self, playback: Playback | None) -> tuple[Floats, Floats]:
        """Return each neuron's mean input, and the part of it that its trains do not bring.

        The trains are drawn from a sample, with repeats. The population's mean input is restored,
        and so is the smaller spread of neurons that each hear a large share of the same sources.
        """
        if playback is None:
            wanted = self._sums + self.strength - self._shares @ self._sums
            return wanted, wanted
        mean = self._source_shares @ playback.means
        deviations = self._summed(playback.means - mean)
        drawn = mean * self._sums + deviations
        wanted = mean * self._sums + np.sqrt(1 - self.rows.shared * playback.lasting) * deviations
        wanted += self._reach @ playback.means - self._shares @ wanted
        brought = drawn if isinstance(playback.record, Trains) else 0.0
        return wanted, wanted - brought

    def power(self, playback: Playback | None) -> Floats:
        """Return for each neuron the sum of its trains' means times their squared weights."""
        starts, trains, _, weights = self._synapses
        each = np.square(weights, dtype=float) * (1 if playback is None else playback.means[trains])
        return np.diff(np.concatenate([[0], np.cumsum(each)])[starts])

    def add(
        self,
        into: Any,
        column: int,
        playback: Playback | None,
        factors: Floats,
        salt: int,
        elapsed: int,
    ) -> None:
        """Add the spikes or the fluctuating traces to a table, from its row `elapsed` on."""
        if playback is None or playback.record is None:
            return
        synapses = into, column, *self._synapses, factors, salt
        if isinstance(record := playback.record, Trains):
            add_spikes(*synapses, *record, elapsed - self._delay)
        else:
            add_traces(*synapses, record, elapsed)
