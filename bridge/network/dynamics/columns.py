"""One set of names for the variables of unlike populations, and their tables as functions of it."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bridge.theories.crowd.laws import Following, Seen
from bridge.theories.crowd.table import Chart, Heard, Table
from ratenet import NumericalFunction
from ratenet.checks import Floats
from spiking.circuits.code import is_builtin

# The model's own names. A variable of the user's that has one of them gets a number.
_TAKEN = frozenset(
    {"r", "drive", "aim", "busy", "bias", "gain", "lag", "prompt", "N", *Following._fields}
)
# Per second: the decay of a variable in a population that does not have it.
UNUSED = 100.0
_MOST_TERMS = 64


@dataclass
class Columns:
    """Names for what populations have, and for each population the places of its own among them."""

    names: list[str] = field(default_factory=list)
    dims: list[Any] = field(default_factory=list)
    own: list[list[int]] = field(default_factory=list)
    _keys: dict[Hashable, int] = field(default_factory=dict)

    def add(self, entries: Sequence[tuple[str, Any, Hashable]], taken: set[str]) -> None:
        """Add a population's (name, dimension, further key); alike ones share a column."""
        seen, places = Counter[Hashable](), []
        for entry in entries:
            seen[entry] += 1
            if (key := (entry, seen[entry])) not in self._keys:
                name, number = entry[0], 1
                while name in taken or name in _TAKEN or is_builtin(name):
                    number += 1
                    name = f"{entry[0]}_{number}"
                self._keys[key] = len(self.names)
                self.names.append(name)
                self.dims.append(entry[1])
                taken.add(name)
            places.append(self._keys[key])
        self.own.append(places)

    def __len__(self) -> int:
        return len(self.names)


class Variables:
    """The gates, slow variables, places, signals and dials of all populations."""

    def __init__(self, charts: Sequence[Chart], dials: Sequence[int]) -> None:
        self.gates, self.slow, self.places, self.signals, self.dials = (Columns() for _ in range(5))
        taken: set[str] = set()
        for chart, count in zip(charts, dials, strict=True):
            anatomy = chart.anatomy
            self.gates.add([(name, anatomy.dims[name], 0) for name in anatomy.gates], taken)
            self.slow.add([(own.name, own.dim, 0) for own in anatomy.slow], taken)
            places = [(f"into_{p.variable}", anatomy.dims[p.variable], p) for p in anatomy.places]
            self.places.add(places, taken)
            kinds = ["trace" if is_trace else "efficacy" for is_trace in chart.is_trace]
            self.signals.add([(kind, 1, kind) for kind in kinds], taken)
            self.dials.add([("dial", 1, 0)] * count, taken)


class Functions:
    """The tables, for units that are so many copies of the populations.

    All take the unit, its rate, its drive and its slow variables. `changes` also take its gates,
    the means and then the noises at its places, and its dials. `errors` [copy, family, term] are
    standard normal errors of the surfaces.
    """

    def __init__(
        self, variables: Variables, tables: Sequence[Table], errors: Floats | None = None
    ) -> None:
        self._variables, self._size = variables, len(tables)
        distinct = list(dict.fromkeys(tables))
        self._family = np.array([distinct.index(table) for table in tables])
        self._errors = np.zeros((1, len(tables), _MOST_TERMS)) if errors is None else errors
        self._parts = [(table, self._columns(tables.index(table), table)) for table in distinct]
        self.changes, self.sent = _Shared(self._changes), _Shared(self._sent)

    def _columns(self, k: int, table: Table) -> list[Any]:
        """Return a population's own: slow variables, signals, and the four parts of `Heard`."""
        v, anatomy = self._variables, table.chart.anatomy
        felt = [v.gates.own[k][anatomy.gates.index(name)] for name in anatomy.felt_gates]
        starts = np.cumsum([3 + len(v.slow), len(v.gates), len(v.places), len(v.places)])
        heard = zip(starts, (felt, v.places.own[k], v.places.own[k], v.dials.own[k]), strict=True)
        lists = v.slow.own[k], v.signals.own[k]
        return [*(np.array(own, int) for own in lists), [a + np.array(b, int) for a, b in heard]]

    def _changes(self, points: Floats) -> Floats:
        """Return [point, ...]: the drive that is aimed at, and each slow variable's drift."""
        units, count = points[:, 0].astype(int), len(self._variables.slow)
        found = -UNUSED * points[:, 2 : 3 + count]
        for family, (table, (slow, _, heard)) in enumerate(self._parts):
            rows = np.flatnonzero(self._family[units % self._size] == family)
            own, errors = points[rows], self._errors[units[rows] // self._size % len(self._errors)]
            seen = Seen(own[:, 3 + slow], own[:, 1], own[:, 2])
            values = table.changes(Heard(*(own[:, c] for c in heard)), seen, errors[:, family])
            for column, value in zip([0, *(1 + slow)], values, strict=True):
                found[rows, column] = value
        return found

    def _sent(self, points: Floats) -> Floats:
        """Return [point, ...]: the mean of each signal, and then the size of each."""
        units, count = points[:, 0].astype(int), len(self._variables.signals)
        found = np.zeros((len(points), 2 * count))
        for family, (table, (slow, signals, _)) in enumerate(self._parts):
            if len(signals):
                rows = np.flatnonzero(self._family[units % self._size] == family)
                seen = Seen(points[rows][:, 3 + slow], points[rows, 1], points[rows, 2])
                for column, mean, size in zip(signals, table.means, table.sizes, strict=True):
                    found[rows, column], found[rows, count + column] = mean(seen), size(seen)
        return found


class _Shared:
    """A function [point, argument] to [point, value], whose values share one evaluation."""

    def __init__(self, function: Callable[[Floats], Floats]) -> None:
        self._function = function
        self._last: dict[bool, tuple[bytes, Floats]] = {}

    def numerical(self, column: int, dims: Sequence[Any], dim: Any, scales: Floats) -> Any:
        """Return one value as a function of arguments with these dimensions and usual sizes."""

        def value(*arguments: Any) -> Floats:
            return self._evaluated(arguments, None)[:, column].reshape(arguments[0].shape)

        def gradient(*arguments: Any) -> list[Floats]:
            slopes = self._evaluated(arguments, scales)[..., column]
            return list(slopes.reshape(len(arguments), *arguments[0].shape))

        return NumericalFunction(value, gradient, arg_units=list(dims), return_unit=dim)

    def _evaluated(self, arguments: Sequence[Any], scales: Floats | None) -> Floats:
        points = np.array(arguments, float).reshape(len(arguments), -1).T
        key, last = points.tobytes(), self._last.get(scales is None)
        if last is None or last[0] != key:
            found = self._function(points) if scales is None else self._slopes(points, scales)
            self._last[scales is None] = last = key, found
        return last[1]

    def _slopes(self, points: Floats, scales: Floats) -> Floats:
        """Return [argument, point, value] by central differences; the first is the unit."""
        steps = 1e-5 * np.diag(scales)[1:, None]
        moved = np.concatenate([points + steps, points - steps]).reshape(-1, len(scales))
        above, below = self._function(moved).reshape(2, len(steps), len(points), -1)
        slopes = (above - below) / (2e-5 * scales[1:, None, None])
        return np.concatenate([np.zeros_like(slopes[:1]), slopes])
