"""Queue runs as a standalone device does, and replay them for each execution of its program."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from brian2 import TimedArray
from brian2.core.variables import VariableView
from brian2.devices.device import RuntimeDevice, all_devices
from brian2.units.fundamentalunits import fail_for_dimension_mismatch

from bridge.reading.script.guard import Guard
from bridge.reading.script.snapshot import Snapshot, table_like
from bridge.reading.script.unknowns import Write
from ratenet.brian_internals import device_locked, restored_afterwards
from ratenet.errors import UnsupportedError


class _Queued(NamedTuple):
    """A run, the assignments that precede it, and their variables' values before these."""

    run: Callable[[Mapping[str, Any]], None]
    snapshot: Snapshot
    writes: list[Write]
    before: dict[Any, Any]


class Standalone:
    """Stands in for the device that a script asks for. It builds nothing, and writes no folder.

    `rewind` is called before each replay. `has_own_code` is whether C++ code was inserted.
    """

    def __init__(self, guard: Guard, rewind: Callable[[], None]) -> None:
        self._guard, self._rewind = guard, rewind
        self.is_on = self.has_own_code = False
        self._build_on_run, self._options = True, dict[str, Any]()
        self._clear()

    def _clear(self) -> None:
        self._queue: list[_Queued] = []
        self._writes: list[Write] = []
        self._before: dict[Any, Any] = {}
        self._groups: list[Any] = []
        self._follows_arguments = self._is_pending = self._is_replaying = False

    @property
    def takes_runs(self) -> bool:
        """Whether a run belongs to the program, which is closed once it has been executed."""
        return self.is_on and (self._is_pending or not self._queue)

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Take the place of ``set_device`` and of the device's methods."""

        def chosen(device: Any, build_on_run: bool = True, **options: Any) -> None:
            # The runtime device is handed back by scripts that take it for their standalone one.
            if device is not all_devices["runtime"]:
                self.is_on = device != "runtime"
            self._build_on_run, self._options = build_on_run, options

        def activate(_: Any, build_on_run: bool = True, **options: Any) -> None:
            self._build_on_run, self._options = build_on_run, options

        def run(
            _: Any,
            directory: Any = None,
            results_directory: Any = None,
            with_output: Any = True,
            run_args: Any = None,
        ) -> None:
            self._execute(run_args)

        def build(_: Any, *__: Any, run: bool = True, run_args: Any = None, **___: Any) -> None:
            if run:
                self._execute(run_args)

        def inserted(*_: Any, **__: Any) -> None:
            self.has_own_code |= self.is_on

        def apply_run_args(_: Any) -> None:
            self._follows_arguments = True

        methods: dict[str, Any] = {
            "activate": activate,
            "run": run,
            "build": build,
            "insert_code": inserted,
        }
        methods |= {"apply_run_args": apply_run_args, "reinit": lambda _: self._clear()}
        with device_locked(chosen), patch.multiple(RuntimeDevice, create=True, **methods):
            yield

    def note(self, write: Write) -> None:
        """Keep an assignment that comes after the point at which ``run_args`` are applied."""
        if self.is_on and self._follows_arguments and not self._is_replaying:
            if (variable := write.view.variable) not in self._before:
                with self._guard.exempt():
                    self._before[variable] = variable.get_value().copy()
            value = write.value.copy() if isinstance(write.value, np.ndarray) else write.value
            # A subgroup that was made for one assignment must outlive it.
            self._groups.append(write.view.group.__repr__.__self__)
            self._writes.append(write._replace(value=value))

    def add(self, run: Callable[[Mapping[str, Any]], None], snapshot: Snapshot) -> None:
        """Queue a run, which is called with its constants in each replay."""
        self._queue.append(_Queued(run, snapshot, self._writes, self._before))
        self._writes, self._before = [], {}
        self._follows_arguments = self._is_pending = True
        if self._build_on_run and self._options.get("run", True):
            self._execute(self._options.get("run_args"))

    def finish(self) -> None:
        """Replay the runs if the script has ended before it executed them."""
        if self._is_pending:
            self._execute(None)

    def _execute(self, run_args: Any) -> None:
        if self._guard.halted and not self._is_pending:
            self._guard.halt("runs again")
        if not self._queue:
            return
        values, tables = self._arguments(run_args)
        objects = {item.id: item for queued in self._queue for item in queued.snapshot.objects}
        self._is_pending, loaded = False, dict[Any, Any]()
        self._rewind()
        with ExitStack() as stack:
            stack.enter_context(patch.object(self, "_is_replaying", True))
            stack.enter_context(self._guard.exempt())
            stack.enter_context(restored_afterwards(list(objects.values())))
            for run, snapshot, writes, before in self._queue:
                own = _with_tables(snapshot, tables)
                again = _load(snapshot, before, loaded, values)
                with own.with_attributes():
                    with self._guard.exempt(False):
                        for write in (write for write in writes if write.view.variable in again):
                            write.make()
                    run(own.namespace)

    def _arguments(self, run_args: Any) -> tuple[dict[Any, Any], dict[str, Any]]:
        """Return the values of variables, and the TimedArrays by name."""
        values, tables = {}, {}
        is_mapping = isinstance(run_args, Mapping)
        for key, value in run_args.items() if is_mapping else map(self._parsed, run_args or ()):
            if is_mapping and isinstance(key, VariableView | TimedArray):
                fail_for_dimension_mismatch(key.dim or 1, value if key.dim else 1)
            elif is_mapping:
                raise TypeError(f"run_args has the key {key!r}. Use a variable, such as group.v.")
            if isinstance(key, TimedArray):
                numbers = np.broadcast_to(np.asarray(value, float), key.values.shape).copy()
                tables[key.name] = table_like(key, numbers)
            else:
                values[getattr(key, "variable", key)] = np.array(value)
        return values, tables

    def _parsed(self, word: str) -> tuple[Any, float]:
        name, _, value = word.partition("=")
        owners = {o.name: o for queued in self._queue for o in queued.snapshot.objects}
        try:
            owner, variable = name.split(".")
            return owners[owner].variables[variable], float(value)
        except (KeyError, ValueError):
            text = f"run_args has {word!r}, which is not of the form 'group.variable=number'."
            self._guard.fail(UnsupportedError(f"{text} Pass run_args as a dict."))


def _load(
    snapshot: Snapshot, before: Mapping[Any, Any], loaded: dict[Any, Any], given: Mapping[Any, Any]
) -> set[Any]:
    """Bring the variables to where a run's assignments start, and return those that these set."""
    again = set()
    for variable, values in snapshot.arrays.items():
        earlier, is_set = loaded.get(variable), len(before.get(variable, ())) == len(values)
        is_new = earlier is None or len(earlier) != len(values)
        if is_new or not (is_set or earlier is values):
            if variable.size != len(values):
                variable.resize(len(values))
            variable.set_value(before[variable] if is_set else values)
        if earlier is None and variable in given:
            variable.set_value(given[variable])
        loaded[variable] = values
        again.update([variable] * is_set)
    return again


def _with_tables(snapshot: Snapshot, tables: Mapping[str, Any]) -> Snapshot:
    def changed(names: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: tables.get(value.name, value) if isinstance(value, TimedArray) else value
            for name, value in names.items()
        }

    own = [(names, changed(values)) for names, values in snapshot.own_names]
    return replace(snapshot, namespace=changed(snapshot.namespace), own_names=own)
