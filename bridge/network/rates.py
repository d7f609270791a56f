"""Rates by name, and in print."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ratenet import checks
from ratenet.lazy import pd
from spiking.circuits.circuit import Circuit


class Rates(dict[str, Any]):
    """A rate per population. A name in the circuit's `groups` gives the mean over its neurons."""

    def __init__(self, circuit: Circuit, rates: Iterable[Any]) -> None:
        super().__init__(zip(circuit.names, rates, strict=True))
        self._named = circuit.named
        self._sizes = {
            group: {name: circuit[name].size for name in names}
            for group, names in circuit.groups.items()
        }

    def __missing__(self, group: str) -> Any:
        if group in self._named:
            return self[self._named[group]]
        if group not in self._sizes:
            raise KeyError(
                f"there is no population {group!r}. Choose from {[*self, *self._sizes]}."
            )
        sizes = self._sizes[group]
        return sum(self[name] * size for name, size in sizes.items()) / sum(sizes.values())


class PerNeuron(dict[str, Any]):
    """An array per population. A name in the circuit's `groups` gives one in the group's order."""

    def __init__(self, circuit: Circuit, arrays: Iterable[Any]) -> None:
        super().__init__(zip(circuit.names, arrays, strict=True))
        self._named = circuit.named
        self._groups = {
            group: (names, np.argsort(circuit.coordinates_of(names)["i"], kind="stable"))
            for group, names in circuit.groups.items()
        }

    def __missing__(self, group: str) -> Any:
        if group in self._named:
            return self[self._named[group]]
        if group not in self._groups:
            raise KeyError(
                f"there is no population {group!r}. Choose from {[*self, *self._groups]}."
            )
        names, order = self._groups[group]
        joined = np.concatenate([np.asarray(self[name]) for name in names])[order]
        unit = checks.dimension_of(self[names[0]])
        return joined if unit.is_dimensionless else checks.with_unit(joined, unit)


def with_error_bars(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table for print, with "uncertainty_hz" written into "predicted_hz"."""
    texts = list(map(rate_text, table["predicted_hz"], table["uncertainty_hz"]))
    return table.assign(predicted_hz=texts).drop(columns="uncertainty_hz")


def rate_text(rate: float, uncertainty: float) -> str:
    """Return a rate to the first digit of its uncertainty, or the second if the first is 1."""
    if not np.isfinite([rate, uncertainty]).all() or not (rate or uncertainty):
        return f"{rate:.3g}"
    # No simulation resolves a thousandth of a hertz, nor a rate's fifth digit.
    uncertainty = max(uncertainty, 0.002, 2e-4 * rate)
    places = -math.floor(math.log10(uncertainty / 1.95))
    rate, uncertainty = (round(value, places) for value in (rate, uncertainty))
    return f"{rate:.{max(places, 0)}f} ± {uncertainty:.{max(places, 0)}f}"
