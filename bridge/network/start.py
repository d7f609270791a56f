"""The rates from which a search starts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz

from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit


class Start(NamedTuple):
    """For each population, one SI rate or that of each of its neurons."""

    rates: list[Any]

    @property
    def means(self) -> Floats:
        """One rate for each population."""
        return np.array([np.mean(own) for own in self.rates])

    def in_row(self, where: Sequence[slice]) -> Floats:
        """Return the rates of all neurons, given where each population lies among them."""
        found = np.zeros(max(own.stop for own in where))
        for own, rates in zip(where, self.rates, strict=True):
            found[own] = rates
        return found


def checked_start(circuit: Circuit, start: Any) -> Start | None:
    """Check one rate, one for each population, or a mapping from populations or groups."""
    if start is None:
        return None
    if not isinstance(start, Mapping):
        rates = checks.array("start", start, Hz, minimum=0)
        if rates.shape not in ((), (len(circuit.names),)):
            raise ValueError(
                f"start has the shape {rates.shape}. Give one rate, or one for each of "
                f"{circuit.names}; for single neurons, give them by name, as in {{name: rates}}."
            )
        return Start(list(rates * np.ones(len(circuit.names))))
    found: dict[str, Any] = dict.fromkeys(circuit.names, 0.0)
    for key, value in start.items():
        checks.choice("a key of start", key, [*circuit.names, *circuit.groups])
        names = [key] if key in found else list(circuit.groups[key])
        sizes, rates = (
            [circuit[name].size for name in names],
            checks.array("start", value, Hz, minimum=0),
        )
        if rates.shape not in ((), (sum(sizes),)):
            raise ValueError(
                f"start[{key!r}] has the shape {rates.shape}. Give one rate, or one for each of "
                f"its {sum(sizes)} neurons."
            )
        if rates.ndim:
            places = np.argsort(np.argsort(circuit.coordinates_of(names)["i"]))
            found |= zip(names, np.split(rates[places], np.cumsum(sizes)[:-1]), strict=True)
        else:
            found |= dict.fromkeys(names, rates)
    return Start(list(found.values()))


def mean_start(circuit: Circuit, start: Any) -> Floats | None:
    """Return the same as one SI float per population."""
    found = checked_start(circuit, start)
    return found and found.means
