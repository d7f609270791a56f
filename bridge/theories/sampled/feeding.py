"""Feed a rig's inlets with replayed signals, a round at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bridge.lowering import LoweredCircuit
from bridge.theories.sampled.drawing import draw_rows
from bridge.theories.sampled.mixing import Mixer
from bridge.theories.sampled.ports import Player, binned
from bridge.theories.sampled.rig import Inlet, Rig
from bridge.theories.sampled.takes import Playback
from ratenet.checks import Floats

# Input is made for so many steps at a time.
_CHUNK = 2500


class Feeder:
    """The synapses onto a rig, and a player for each inlet. Sums are held for `stride` steps.

    Input is counted in SI units: that of a summed variable, or the jumps per second.
    """

    def __init__(
        self, circuit: LoweredCircuit, rig: Rig, stride: int, rng: np.random.Generator
    ) -> None:
        self._rig, self._stride, self._dt, self._rng = rig, stride, circuit.dt, rng
        routes, signals = rig.routes.routes, rig.routes.signals
        links = dict.fromkeys(route.link for route in routes)
        rows = {link: draw_rows(circuit, link, rig.chosen) for link in links}
        copies = [1 if route.signal is None else signals[route.signal].copies for route in routes]
        self.mixers = [
            Mixer(circuit, route, rows[route.link], rig.chosen, own)
            for route, own in zip(routes, copies, strict=True)
        ]
        self._chunk = max(_CHUNK // stride, 1) * stride
        self.players = {inlet: Player(rig, inlet, stride, self._chunk) for inlet in rig.heard}
        self._playbacks: dict[int | None, Playback] = {}

    def load(self, playbacks: Sequence[Playback]) -> None:
        """Take the signals of the next round, and set each neuron's mean input."""
        self._playbacks = dict(enumerate(playbacks))
        self._means = {inlet: np.zeros(player.width) for inlet, player in self.players.items()}
        added = {inlet: np.zeros(player.width) for inlet, player in self.players.items()}
        self._sizes = {(i, k): 0.0 for k, inlets in enumerate(self._rig.inlets) for i in inlets}
        for number, inlet, factor in self._rig.entries:
            route, mixer = self._rig.routes.routes[number], self.mixers[number]
            own, columns = self._playbacks.get(route.signal), self.players[inlet].columns
            whole, missing = mixer.mean_input(own)
            self._means[inlet][columns[route.target]] += factor * whole
            added[inlet][columns[route.target]] += factor * missing
            # A trace such as a voltage may have the mean 0, and still matter.
            swing = own.record[:32].std() * mixer.strength / 4 if own and inlet.summed else 0.0
            size = np.hypot(np.mean(factor * whole), np.mean(factor) * swing)
            self._sizes[inlet, route.target] += size
        for inlet, player in self.players.items():
            player.offsets[:] = added[inlet][player.origins] * self.per_step(inlet)

    def per_step(self, inlet: Inlet) -> float:
        """Return what a step delivers of an input of 1."""
        return 1.0 if inlet.summed else self._dt

    def means(self, population: int) -> list[Floats]:
        """Return, for each inlet of a population, the mean input of its sampled neurons."""
        inlets = self._rig.inlets[population]
        return [self._means[i][self.players[i].columns[population]] for i in inlets]

    def powers(self, population: int) -> list[Floats]:
        """Return the same with squared weights, to which the input's variance is proportional."""
        found: dict[Inlet, Any] = dict.fromkeys(self._rig.inlets[population], 0.0)
        for number, inlet, factor in self._rig.entries:
            if (route := self._rig.routes.routes[number]).target == population:
                own = self.mixers[number].power(self._playbacks.get(route.signal))
                found[inlet] = found[inlet] + factor**2 * own
        return list(found.values())

    def sizes(self, population: int) -> list[float]:
        """Return the size of the input at each inlet of a population."""
        return [self._sizes[inlet, population] for inlet in self._rig.inlets[population]]

    def chunks(self, steps: int, *, record: bool) -> Iterator[int]:
        """Fill the players again and again, and yield for how many steps; silence before `load`."""
        salt = 2 * int(self._rng.integers(2**31)) + 1
        self._record: dict[Inlet, list[Any]] = {inlet: [] for inlet in self.players}
        for done in range(0, steps, self._chunk):
            length = min(self._chunk, steps - done)
            tables = {inlet: player.blank(length) for inlet, player in self.players.items()}
            for number, inlet, factor in self._rig.entries:
                route, player = self._rig.routes.routes[number], self.players[inlet]
                own, columns = self._playbacks.get(route.signal), player.columns[route.target]
                factors = factor * np.ones(columns.stop - columns.start)
                elapsed = done // player.stride
                self.mixers[number].add(tables[inlet], columns.start, own, factors, salt, elapsed)
            for inlet, table in tables.items() if record else ():
                self._record[inlet].append(binned(table, length // self._stride))
            yield length

    def recorded(self, population: int) -> list[Any]:
        """Return, for each inlet of a population, the round's fluctuating input [bin, neuron]."""
        return [
            np.concatenate(
                [part[:, self.players[i].columns[population]] for part in self._record[i]]
            )
            / np.float32(self.per_step(i))
            for i in self._rig.inlets[population]
        ]
