"""Rates by name."""

from collections.abc import Iterable
from typing import Any

from spiking.circuits.circuit import Circuit


class Rates(dict[str, Any]):
    """A rate per population. A name in the circuit's `groups` gives the mean over its neurons."""

    def __init__(self, circuit: Circuit, rates: Iterable[Any]) -> None:
        super().__init__(zip(circuit.names, rates, strict=True))
        self._sizes = {
            group: {name: circuit[name].size for name in names}
            for group, names in circuit.groups.items()
        }

    def __missing__(self, group: str) -> Any:
        if group not in self._sizes:
            raise KeyError(
                f"there is no population {group!r}. Choose from {[*self, *self._sizes]}."
            )
        sizes = self._sizes[group]
        return sum(self[name] * size for name, size in sizes.items()) / sum(sizes.values())
