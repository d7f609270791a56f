"""Brian2 objects that hold one or many circuits side by side."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ratenet.checks import Floats


class Place(NamedTuple):
    """The neurons ``group[start:stop]``."""

    group: Any
    start: int
    stop: int

    @property
    def where(self) -> slice:
        """The same range, for indexing the group's arrays."""
        return slice(self.start, self.stop)


#: Per population, the recorded quantities other than spikes, by name.
Traces = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Assembly:
    """What a builder returns for a batch of circuits.

    Attributes
    ----------
    objects
        Everything that the Network needs.
    places
        For each circuit, where each population lives.
    disconnect
        Cuts all input to the circuit with the given index, after it has run away.
    monitor
        Returns monitors of quantities other than spikes, and a function that reads them after
        the run for the circuit with a given index.
    """

    objects: list[Any]
    places: list[dict[str, Place]]
    disconnect: Callable[[int], None]
    monitor: Callable[[], tuple[list[Any], Callable[[int], Traces]]] = lambda: ([], lambda _: {})


def random_stream(seed: int, purpose: int, index: int) -> np.random.Generator:
    """Return a generator of its own for one part of a circuit, so that parts vary separately."""
    return np.random.default_rng([seed, purpose, index])


def fill(group: Any, variable: str, values: Floats | Any) -> None:
    """Set a variable from SI floats, without generating code."""
    target = group.variables[variable]
    target.set_value(np.asarray(values, dtype=target.dtype))
