"""What a network was like at each of its runs, with each array stored once."""

import zlib
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
from brian2 import TimedArray, second
from brian2.core.variables import ArrayVariable, DynamicArrayVariable, Subexpression
from brian2.utils.stringtools import get_identifiers

from bridge.reading.inventory import MONITORS
from ratenet import checks
from ratenet.brian_internals import refractory_of
from spiking.circuits.code import is_builtin
from spiking.networks.isolation import BRIAN_LOCK


class Arrays:
    """Keeps one copy of each distinct array. `size` is their bytes."""

    def __init__(self) -> None:
        self.size = 0
        self._kept: dict[Hashable, list[Any]] = defaultdict(list)

    def kept(self, array: Any, likely: Any = None) -> Any:
        """Return the copy of an array. Naming the `likely` one saves a search."""
        if likely is not None and _same(array, likely):
            return likely
        array = np.ascontiguousarray(array)
        alike = self._kept[array.dtype, array.shape, zlib.crc32(array.data)]
        if (found := next((own for own in alike if _same(array, own)), None)) is None:
            alike.append(found := array.copy())
            self.size += found.nbytes
        return found


def _same(first: Any, other: Any) -> bool:
    # Bytes are compared, as NaN is not equal to itself.
    bits = f"u{first.itemsize}"
    return first.dtype == other.dtype and np.array_equal(first.view(bits), other.view(bits))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The objects of a network, and all about them that a script can change between runs.

    `namespace` has the run's constants, and `own_names` those in the namespaces of the objects.
    """

    objects: list[Any]
    attributes: list[dict[str, Any]]
    arrays: dict[Any, Any]
    namespace: dict[str, Any]
    own_names: list[tuple[dict[str, Any], dict[str, Any]]]
    schedule: list[str]

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Let the objects appear as they were, for reading only. No array is copied."""
        with BRIAN_LOCK, self.with_attributes(), ExitStack() as stack:
            for variable, values in self.arrays.items():
                stored = variable.device.arrays
                stack.callback(stored.__setitem__, variable, stored[variable])
                stack.callback(setattr, variable, "size", variable.size)
                is_dynamic = isinstance(variable, DynamicArrayVariable)
                stored[variable] = SimpleNamespace(data=values) if is_dynamic else values
                variable.size = len(values)
            yield

    @contextmanager
    def with_attributes(self) -> Iterator[None]:
        """Give the objects the attributes and the constants that they had."""
        with ExitStack() as stack:
            for item, attributes in zip(self.objects, self.attributes, strict=True):
                stack.enter_context(patch.dict(vars(item), _with_own_lists(attributes)))
            for names, values in self.own_names:
                stack.enter_context(patch.dict(names, values))
            yield


class Snapshots:
    """Takes snapshots. A network that is as it once was gives the same one again."""

    def __init__(self) -> None:
        self.arrays = Arrays()
        self._latest: dict[Any, Any] = {}
        self._tables: dict[Hashable, TimedArray] = {}
        self._taken: dict[Hashable, Snapshot] = {}

    def take(self, objects: list[Any], namespace: Mapping[str, Any], schedule: Any) -> Snapshot:
        """Return the present state of some objects."""
        found = sorted(get_identifiers(" ".join({code for o in objects for code in _code_of(o)})))
        used = [name for name in found if not is_builtin(name)]
        spaces = {
            id(item.namespace): item.namespace for item in objects if hasattr(item, "variables")
        }
        # None hides a name that the script adds only later.
        own_names = [
            (names, dict.fromkeys(used) | self._constants(names, used))
            for names in spaces.values()
            if names is not None
        ]
        constants, arrays = self._constants(namespace, used), self._arrays(objects)
        key = (
            tuple((o.id, o.active, o.when, o.order, *_code_of(o)) for o in objects),
            tuple(map(id, arrays.values())),
            tuple(_key(values) for values in (constants, *(own for _, own in own_names))),
            tuple(schedule),
        )
        if key not in self._taken:
            attributes = [_with_own_lists(vars(item)) for item in objects]
            self._taken[key] = Snapshot(
                objects, attributes, arrays, constants, own_names, list(schedule)
            )
        return self._taken[key]

    def _arrays(self, objects: list[Any]) -> dict[Any, Any]:
        clocks = [item.clock.variables for item in objects]
        times = {own[name] for own in clocks for name in ("t", "timestep")}
        holders = [getattr(o, "variables", {}) for o in objects if not isinstance(o, MONITORS)]
        found = {}
        for variable in dict.fromkeys(v for own in (*holders, *clocks) for v in own.values()):
            if isinstance(variable, ArrayVariable) and variable not in times:
                kept = self.arrays.kept(variable.get_value(), self._latest.get(variable))
                found[variable] = self._latest[variable] = kept
        return found

    def _constants(self, names: Mapping[str, Any], used: list[str]) -> dict[str, Any]:
        return {name: self._frozen(names[name]) for name in used if name in names}

    def _frozen(self, value: Any) -> Any:
        if type(value) is TimedArray:
            values = self.arrays.kept(value.values)
            if (key := (value.name, id(values), value.dt, value.dim)) not in self._tables:
                self._tables[key] = table_like(value, values)
            return self._tables[key]
        return value.copy() if isinstance(value, np.ndarray) and not value.ndim else value


def table_like(table: TimedArray, values: Any) -> TimedArray:
    """Return a TimedArray with other values, given in SI units."""
    return TimedArray(checks.with_unit(values, table.dim), table.dt * second, name=table.name)


def _key(constants: Mapping[str, Any]) -> Hashable:
    def one(value: Any) -> Hashable:
        is_number = isinstance(value, int | float | np.number | np.ndarray) and not np.ndim(value)
        return (np.asarray(value).item(), checks.dimension_of(value)) if is_number else id(value)

    return tuple((name, one(value)) for name, value in constants.items())


def _with_own_lists(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: list(own) if type(own) is list else own for name, own in attributes.items()}


def _code_of(item: Any) -> Iterator[str]:
    """Yield the code that the user has given to an object."""
    given = vars(item)
    models = (given.get(name) or {} for name in ("equations", "event_driven"))
    yield from (own.expr.code for model in models for own in model.values() if own.expr)
    texts = [given.get("code"), given.get("expression"), refractory_of(item)]
    texts += [code for name in ("events", "event_codes") for code in given.get(name, {}).values()]
    # Brian2 writes the abstract code of all other runners when a run begins.
    texts += [given.get("abstract_code")] * (type(item).__name__ in ("CodeRunner", "PoissonInput"))
    texts += [v.expr for v in given.get("variables", {}).values() if isinstance(v, Subexpression)]
    yield from (code for text in texts if isinstance(code := getattr(text, "code", text), str))
