"""Feed stimuli into the variables of a running network."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from brian2 import Clock, NetworkOperation

from ratenet.checks import Floats
from ratenet.stimuli import Stimulus

_BLOCK_STEPS = 1000


class Feed(NamedTuple):
    """``group.variable[where] = gain * stimulus(t)``.

    `check` receives each block of sampled values, and raises if they cannot be used.
    """

    group: Any
    variable: str
    where: slice
    stimulus: Stimulus
    gain: Any = 1.0
    check: Callable[[Floats], object] | None = None


class StimulusDriver(NetworkOperation):
    """Sets variables from stimuli at the start of each step.

    A TimedArray would need the duration in advance, and new compiled code for each shape.
    """

    def __init__(self, feeds: Sequence[Feed], clock: Clock) -> None:
        super().__init__(lambda: None, clock=clock, when="start", name="circuit_stimuli")
        self.feeds = tuple(feeds)
        self._block = -1
        self._samples = np.empty((0, 0))
        by_variable: dict[tuple[str, str], list[int]] = {}
        for column, feed in enumerate(feeds):
            by_variable.setdefault((feed.group.name, feed.variable), []).append(column)
        self._routes = [self._route(columns) for columns in by_variable.values()]

    def _route(self, columns: list[int]) -> tuple[Any, Any, Any, Floats]:
        """Return a variable, and for each driven entry its index, its column and its gain."""
        feeds = [self.feeds[column] for column in columns]
        variable = feeds[0].group.variables[feeds[0].variable]
        entries = [np.arange(*feed.where.indices(variable.size)) for feed in feeds]
        gains = [np.broadcast_to(f.gain, len(e)) for f, e in zip(feeds, entries, strict=True)]
        sources = np.repeat(columns, [len(e) for e in entries])
        return variable, np.concatenate(entries), sources, np.concatenate(gains)

    def before_run(self, run_namespace: Any) -> None:
        """Sample again, in case the time step changed."""
        super().before_run(run_namespace)
        self._block = -1
        self._step = self.clock.variables["timestep"].get_value()

    def run(self) -> None:
        """Write this step's values."""
        block, row = divmod(int(self._step[0]), _BLOCK_STEPS)
        if block != self._block:
            self._sample(block)
        for variable, entries, sources, gains in self._routes:
            variable.get_value()[entries] = self._samples[row][sources] * gains

    def _sample(self, block: int) -> None:
        # Mid-step values are second-order accurate, and never fall on the edge of a pulse.
        times = (block * _BLOCK_STEPS + np.arange(_BLOCK_STEPS) + 0.5) * self.clock.dt_
        columns = [np.asarray(feed.stimulus.values(times), dtype=float) for feed in self.feeds]
        for feed, values in zip(self.feeds, columns, strict=True):
            if feed.check is not None:
                feed.check(values)
        self._block, self._samples = block, np.stack(columns, axis=1)
