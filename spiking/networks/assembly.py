"""Brian2 objects that hold one or many circuits side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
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
    """The Brian2 objects of a batch of circuits, ready for the runner.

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
    namespace, schedule
        As for ``Network.run`` and ``Network.schedule``; only a user's own objects need them.
    """

    objects: list[Any]
    places: list[dict[str, Place]]
    disconnect: Callable[[int], None] = lambda _: None
    monitor: Callable[[], tuple[list[Any], Callable[[int], Traces]]] = lambda: ([], lambda _: {})
    namespace: Mapping[str, Any] = field(default_factory=dict)
    schedule: list[str] | None = None


def numbered(name: str, number: int) -> str:
    """Return the name of one of several alike things; the first has the plain name."""
    return f"{name}_{number}" if number else name


def random_stream(seed: int, purpose: int, index: int) -> np.random.Generator:
    """Return a generator of its own for one part of a circuit, so that parts vary separately."""
    return np.random.default_rng([seed, purpose, index])


def fill(group: Any, variable: str, values: Floats | Any) -> None:
    """Set a variable from SI floats, without generating code."""
    target = group.variables[variable]
    target.set_value(np.asarray(values, dtype=target.dtype))


def fill_ranges(group: Any, variable: str, values: Sequence[Any], sizes: Sequence[int]) -> None:
    """Set consecutive ranges of a variable, each from one SI float or from an array."""
    entries, start = group.variables[variable].get_value(), 0
    for value, size in zip(values, sizes, strict=True):
        entries[start : (start := start + size)] = value
