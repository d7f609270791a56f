"""Which values the skipped runs would have changed, and which the script has set since."""

import sys
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn
from unittest.mock import patch

import numpy as np
from brian2 import BrianObject, Network
from brian2.core.variables import VariableView
from brian2.devices.device import RuntimeDevice

from bridge.reading.inventory import MONITORS
from bridge.reading.naming import called
from bridge.reading.program import variables_in
from bridge.reading.script.guard import Guard
from bridge.reading.script.source import is_users
from ratenet.brian_internals import is_event_space

_SETTERS = ("set_with_index_array", "set_with_expression", "set_with_expression_conditional")
#: The byte that fills an array before a write. No number of a model consists of it.
_UNSET = 0xFE
#: For each variable that a run has changed, the entries that were set afterwards; None for none.
Marks = dict[Any, Any]


class Write(NamedTuple):
    """An assignment to a variable, as the call of one of its view's methods."""

    view: Any
    method: Callable[..., None]
    item: Any
    value: Any
    arguments: tuple[Any, ...]
    options: dict[str, Any]

    def make(self) -> None:
        """Make the assignment."""
        self.method(self.view, self.item, self.value, *self.arguments, **self.options)


class Unknowns:
    """Halts the script when it reads a value that only a simulation could give.

    `on_write` is told of each assignment before it is made.
    """

    def __init__(self, guard: Guard, on_write: Callable[[Write], None]) -> None:
        self._guard, self._on_write = guard, on_write
        self.marks: Marks = {}
        self._targets: Collection[Any] = ()

    def change(self, variables: Iterable[Any]) -> None:
        """Note that a run has changed some variables."""
        self.marks.update(dict.fromkeys(variables))

    def is_unknown(self, variable: Any) -> bool:
        """Return whether any entry of a variable comes from a run."""
        if variable not in self.marks:
            return False
        marks = self.marks[variable]
        return marks is None or len(marks) != variable.size or not marks.all()

    def assigned(self, variables: Iterable[Any]) -> dict[Any, Any]:
        """Return the values that were set after a run, with NaN for the other entries."""
        marked = {v: marks for v in variables if (marks := self.marks.get(v)) is not None}
        return {
            variable: np.where(marks, variable.get_value(), np.nan)
            for variable, marks in marked.items()
            if marks.any() and len(marks) == variable.size
        }

    @contextmanager
    def writing(self, targets: Collection[Any], reads: Iterable[Any]) -> Iterator[None]:
        """Let code that `reads` some variables write to `targets`, and mark what it sets."""
        for variable in filter(self.is_unknown, reads):
            self._refuse(variable)
        before = self._targets
        self._targets = {*targets, *(target.conditional_write for target in targets)}
        arrays = {v: v.get_value() for v in targets if self.is_unknown(v)}
        saved = {variable: array.copy() for variable, array in arrays.items()}
        for array in arrays.values():
            array.view(np.uint8)[:] = _UNSET
        try:
            yield
        finally:
            self._targets = before
            for variable, array in arrays.items():
                is_set = (array.view(np.uint8).reshape(-1, array.itemsize) != _UNSET).any(axis=1)
                array[~is_set] = saved[variable][~is_set]
                earlier = self.marks[variable]
                fits = earlier is not None and len(earlier) == len(is_set)
                self.marks[variable] = is_set | earlier if fits else is_set

    @contextmanager
    def watching(self) -> Iterator[None]:
        """See each read and write of a variable, and the other ways to simulated data."""
        get, fill = RuntimeDevice.get_value, RuntimeDevice.fill_with_array

        def get_value(device: Any, variable: Any, access_data: bool = True) -> Any:
            if variable in self.marks and not self._is_open(variable):
                self._refuse(variable)
            return get(device, variable, access_data)

        def fill_with_array(device: Any, variable: Any, values: Any) -> None:
            fill(device, variable, values)
            if variable in self.marks and not self._guard.is_exempt:
                self.marks[variable] = np.ones(variable.size, bool)

        def unless_run(real: Any, cause: str) -> Any:
            return lambda subject: self._guard.halt(cause) if self.marks else real(subject)

        state = unless_run(RuntimeDevice.__getstate__, "pickles or copies a simulated object")
        profile = unless_run(Network.get_profiling_info, "reads the profile of a run")
        setters = {name: self._setter(getattr(VariableView, name)) for name in _SETTERS}
        with (
            patch.multiple(RuntimeDevice, get_value=get_value, fill_with_array=fill_with_array),
            patch.object(RuntimeDevice, "__getstate__", state),
            patch.object(Network, "get_profiling_info", profile),
            patch.multiple(VariableView, **setters),
        ):
            yield

    def _is_open(self, variable: Any) -> bool:
        return self._guard.is_exempt or variable in self._targets or not self.is_unknown(variable)

    def _setter(self, real: Any) -> Any:
        def written(view: Any, item: Any, value: Any, *arguments: Any, **options: Any) -> None:
            if self._guard.is_exempt:
                return real(view, item, value, *arguments, **options)  # type: ignore[no-any-return]
            given = (*(item if isinstance(item, tuple) else [item]), value)
            code = " ".join(own for own in given if isinstance(own, str))
            reads = variables_in(view.group, code) if code and self.marks else ()
            if view.variable in self.marks or isinstance(value, VariableView):
                value = _read_now(value)
            self._on_write(Write(view, written, item, value, arguments, options))
            with self.writing([view.variable], reads):
                return real(view, item, value, *arguments, **options)  # type: ignore[no-any-return]

        return written

    def _refuse(self, variable: Any) -> NoReturn:
        with self._guard.exempt():
            owner = _name_of(variable.owner)
        if isinstance(variable.owner, MONITORS):
            self._guard.halt(f"reads what {owner} has recorded")
        what = "the spikes" if is_event_space(variable) else f"the simulated {variable.name}"
        self._guard.halt(f"reads {what} of {owner}")


def _name_of(owner: Any) -> str:
    """Return the nearest variable on the stack that holds an object, or else what it is."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    for frame in (own for own in frames if is_users(own.f_code.co_filename)):
        for name, value in (*frame.f_locals.items(), *frame.f_globals.items()):
            if issubclass(type(value), BrianObject) and value.id == owner.id:
                return name
    return called(owner.__repr__.__self__)  # The owner is a weak proxy.


def _read_now(value: Any) -> Any:
    """Return the values of a variable, or of an array that may be a view of the one to be set."""
    if isinstance(value, VariableView):
        value = value[:]
    return value.copy() if isinstance(value, np.ndarray) else value
