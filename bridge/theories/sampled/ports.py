"""The objects through which input enters a running sample, and through which its output leaves."""

from functools import partial
from typing import Any

import numpy as np
from brian2 import BrianObject

from bridge.theories.sampled.replay import BLOCK, deliver
from bridge.theories.sampled.rig import Inlet, Rig
from ratenet.brian_internals import spike_space
from ratenet.checks import Floats
from ratenet.errors import UnsupportedError


class Player(BrianObject):
    """Plays a table of input into one inlet, for up to `steps` at a time.

    A neuron gets its own column, or that of its original, times its gain and plus its offset. A
    sum is held for `stride` steps.
    """

    def __init__(self, rig: Rig, inlet: Inlet, stride: int, steps: int) -> None:
        when, order = ("groups", -2) if inlet.summed else ("synapses", 1)
        name = f"sampled_inlet_{list(rig.heard).index(inlet)}"
        super().__init__(clock=rig.clock, when=when, order=order, name=name)
        group = rig.groups[inlet.group]
        variable = group.variables[rig.heard[inlet]]
        if variable.is_integer or variable.is_boolean:
            raise UnsupportedError(
                f"synapses add to {inlet.variable}, which holds whole numbers, but the input of "
                '"sampled" has any size. Declare it with the unit 1.'
            )
        gate = variable.conditional_write
        self.stride = stride if inlet.summed else 1
        #: The columns of each population's sampled neurons, and the column that each neuron gets.
        self.columns: dict[int, slice] = {}
        self.width, self.origins = 0, np.zeros(len(group), np.uint64)
        for k, member in enumerate(rig.members):
            if member.group == inlet.group:
                self.origins[member.where] = self.width + rig.origins[k]
                self.columns[k] = slice(self.width, self.width + len(rig.chosen[k]))
                self.width += len(rig.chosen[k])
        self._blocks, self._counter = -(-self.width // BLOCK), np.array([0, self.stride])
        self._flat = np.zeros(self._blocks * BLOCK * (steps // self.stride), np.float32)
        self._places, dials = np.zeros_like(self.origins), np.zeros((2, len(group)))
        self.gains, self.offsets = dials
        self.gains[:] = 1
        self.run = partial(
            deliver,
            self._counter,
            self._flat,
            self._places,
            dials,
            variable.get_value(),
            np.ones(len(group), bool) if gate is None else gate.get_value(),
            float(rig.heard[inlet] == inlet.variable),
        )

    def blank(self, steps: int) -> Any:
        """Return the table for the next steps, filled with 0."""
        rows = steps // self.stride
        table = self._flat[: self._blocks * rows * BLOCK].reshape(self._blocks, rows, BLOCK)
        table[:], self._counter[0] = 0, 0
        self._places[:] = self.origins // BLOCK * (rows * BLOCK) + self.origins % BLOCK
        return table


def binned(table: Any, bins: int) -> Any:
    """Return a player's table as [bin, column], with the mean of each bin."""
    parts = table.reshape(len(table), bins, -1, BLOCK)
    means = np.einsum("abcd->bad", parts) / np.float32(parts.shape[2])
    return means.reshape(bins, -1)


class Listener(BrianObject):
    """Records each step's spikes, the marks of these, and the traces in bins of `stride` steps."""

    def __init__(self, rig: Rig, stride: int) -> None:
        super().__init__(clock=rig.clock, when="end", name="sampled_listener")
        self._rig, self._stride = rig, stride
        self._spaces = {name: spike_space(group) for name, group in rig.groups.items()}
        self.begin(0)

    def begin(self, steps: int) -> None:
        """Forget what was recorded, and make room for so many steps."""
        rig, self._step = self._rig, 0
        self.fired: dict[str, list[Any]] = {name: [] for name in self._spaces}
        #: By signal: a table [bin, train], or for each step with spikes a table [spike, copy].
        self.traces: dict[int, Any] = {}
        self.marks: dict[int, list[Any]] = {}
        self._marked = []
        for number, sent in rig.sent.items():
            signal = rig.routes.signals[number]
            if signal.is_trace:
                self.traces[number] = np.zeros((steps // self._stride, len(sent)), np.float32)
            else:
                member, table = rig.members[signal.source], sent.reshape(-1, signal.copies)
                self.marks[number] = [table[:0]]
                own = self.fired[member.group], member.where, table, self.marks[number]
                self._marked.append(own)

    def run(self) -> None:
        """Keep this step's output."""
        for name, space in self._spaces.items():
            self.fired[name].append(space[: space[-1]].copy())
        for fired, where, table, marks in self._marked:
            if len(now := fired[-1]):
                low, high = now.searchsorted((where.start, where.stop))
                marks.append(table[now[low:high] - where.start])
        for number, table in self.traces.items():
            table[self._step // self._stride] += self._rig.sent[number]
        self._step += 1


class Pacemaker(BrianObject):
    """While it has `chances`, replaces the neurons' spikes by random ones with these, per step.

    Slow variables then take the values that belong to given rates. Only those of the synapses do
    if `put_back` is called between these and the resets.
    """

    def __init__(self, rig: Rig, rng: np.random.Generator) -> None:
        super().__init__(clock=rig.clock, when="after_thresholds", name="sampled_pacemaker")
        self._rig, self._rng, self._own = rig, rng, dict[str, Any]()
        self._chances: dict[str, Floats] = {}

    def set(self, chances: Floats | list[float]) -> None:
        """Give each population's chances of a spike; none leaves the neurons to themselves."""
        groups = self._rig.groups if len(chances) else {}
        self._chances = {name: np.zeros(len(group)) for name, group in groups.items()}
        for member, chance in zip(self._rig.members, chances, strict=False):
            self._chances[member.group][member.where] = chance

    def run(self) -> None:
        """Draw this step's spikes."""
        for name, chances in self._chances.items():
            space = spike_space(self._rig.groups[name])
            self._own[name] = space[: space[-1]].copy()
            fired = np.flatnonzero(self._rng.random(len(chances)) < chances)
            space[: len(fired)], space[-1] = fired, len(fired)

    def put_back(self) -> None:
        """Give the neurons their own spikes of this step again."""
        for name in self._chances:
            space, fired = spike_space(self._rig.groups[name]), self._own[name]
            space[: len(fired)], space[-1] = fired, len(fired)
