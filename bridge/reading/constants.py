"""Find the constants that a network's code uses, where Brian2 would find them."""

import inspect
import numbers
import sys
from collections import ChainMap
from collections.abc import Mapping
from types import FrameType
from typing import Any

import numpy as np
from brian2 import Function
from brian2.core.namespace import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS, DEFAULT_UNITS
from brian2.core.variables import Constant

from bridge.reading.findings import Findings, label
from ratenet import checks
from ratenet.brian_internals import has_declared_units
from spiking.circuits.code import is_builtin

_OWN_PACKAGES = ("bridge", "spiking", "ratenet")


def outside_library(frame: FrameType) -> tuple[FrameType, int]:
    """Return the first frame from this one up that is the user's, and how far up it is."""
    depth = 0
    while frame.f_back and str(frame.f_globals.get("__name__")).split(".")[0] in _OWN_PACKAGES:
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def calling_frame() -> tuple[FrameType, int]:
    """Return the user's frame that called into this library, and its `stacklevel` from here."""
    frame, depth = outside_library(sys._getframe(1))
    return frame, depth + 1


def calling_scope() -> ChainMap[str, Any]:
    """Return the names that a call of ``run`` in the user's frame would see: locals, globals."""
    frame, _ = calling_frame()
    levels = [dict(frame.f_locals)]
    # Before Python 3.12 a comprehension has a frame of its own.
    while frame.f_back and frame.f_code.co_name.endswith(("comp>", "<genexpr>")):
        frame = frame.f_back
        levels.append(dict(frame.f_locals))
    return ChainMap(*levels, dict(frame.f_globals))


def outer_scope() -> dict[str, Any]:
    """Return the local names of the functions in the user's file that led to the call."""
    frame: FrameType | None
    frame, _ = calling_frame()
    file = frame.f_code.co_filename
    names: dict[str, Any] = {}
    while frame := frame.f_back:
        if frame.f_code.co_filename == file:
            names = {**frame.f_locals, **names}
    return names


class Constants:
    """Looks names up in Brian2's order: built in, the group's namespace, the run's namespace.

    Then come the values from the network's latest run, whose scope may be gone, and `outer`.
    """

    def __init__(
        self,
        scope: Mapping[str, Any],
        outer: Mapping[str, Any],
        objects: list[Any],
        findings: Findings,
    ) -> None:
        self._scope, self._outer, self._findings = scope, outer, findings
        self._latest: dict[str, Any] = {}
        for runner in objects:
            own = getattr(getattr(runner, "group", None), "namespace", None) or {}
            for name, found in getattr(getattr(runner, "codeobj", None), "variables", {}).items():
                if isinstance(found, Constant) and found.owner is None and name not in own:
                    self._latest[name] = checks.with_unit(found.value, found.dim)
                elif isinstance(found, Function) and name not in own:
                    self._latest[name] = found

    @property
    def namespace(self) -> dict[str, Any]:
        """The namespace with which to run the network."""
        usable = {name: value for name, value in self._scope.items() if _usable(value)}
        return {name: v for name, v in (self._latest | usable).items() if not is_builtin(name)}

    def find(self, name: str, group: Any) -> Any:
        """Return a number, quantity or function, or raise."""
        for names in (DEFAULT_CONSTANTS, DEFAULT_UNITS, DEFAULT_FUNCTIONS, group.namespace or {}):
            if _usable(names.get(name)):
                return self._checked(name, names[name], group)
        value, before = self._scope.get(name), self._latest.get(name)
        if not _usable(value):
            if before is None and _usable(self._outer.get(name)):
                before = self._latest[name] = self._checked(name, self._outer[name], group)
                text = f"takes {name} = {before} from a function further up, which run would not"
                self._findings.remark("outer constant", group, text)
            if before is None:
                raise NameError(
                    f"{label(group)} uses {name!r}, which is neither in its namespace nor in the "
                    f"calling scope. Define it there, or pass namespace={{{name!r}: ...}} to "
                    "bridge.read."
                )
            return before
        value = self._checked(name, value, group)
        if before is not None and not callable(value) and not np.array_equal(value, before):
            text = f"last ran with {name} = {before}; it is now {value}, and read so"
            self._findings.remark("changed constant", group, text)
        return value

    @staticmethod
    def _checked(name: str, value: Any, group: Any) -> Any:
        if isinstance(value, Constant):
            return checks.with_unit(value.value, value.dim)
        if not callable(value) and (np.ndim(value) or np.isnan(np.asarray(value))):
            raise ValueError(
                f"{label(group)} uses {name!r}, which is {checks.shown(value)}. Give it one "
                "value, or declare it as a parameter in the equations."
            )
        return value


def _usable(value: Any) -> bool:
    if isinstance(value, numbers.Number | np.ndarray | np.number | Function | Constant):
        return True
    return inspect.isfunction(value) and has_declared_units(value)
