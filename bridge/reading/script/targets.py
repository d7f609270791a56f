"""Run the code that sets a network up with NumPy, so that no compiler is called."""

import dis
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

from brian2 import BinomialFunction, Function, NumpyCodeObject, TimedArray
from brian2.core.namespace import DEFAULT_FUNCTIONS
from brian2.devices.device import Device, RuntimeDevice

from bridge.reading.containment import writes_allowed
from bridge.reading.script.guard import Guard
from ratenet.brian_internals import python_body


@contextmanager
def without_compiler(guard: Guard, is_simulating: Callable[[], bool]) -> Iterator[None]:
    """Use NumPy whatever the script prefers, except while it is being simulated.

    Code that calls a function which only works compiled gets the script's own target too.
    """

    def chosen(device: Any, codeobj_class: Any = None, *arguments: Any, **options: Any) -> Any:
        if not is_simulating():
            return NumpyCodeObject
        with guard.exempt(), writes_allowed():
            return Device.code_object_class(device, codeobj_class, *arguments, **options)

    def made(device: Any, *arguments: Any, **options: Any) -> Any:
        given = inspect.signature(Device.code_object).bind(device, *arguments, **options).arguments
        if not is_simulating() and not any(map(_needs_compiler, given["variables"].values())):
            return Device.code_object(device, *arguments, **options)
        with guard.exempt(), writes_allowed():
            own = given.get("codeobj_class") if is_simulating() else None
            given["codeobj_class"] = own = Device.code_object_class(device, own)
            with patch.object(RuntimeDevice, "code_object_class", lambda *_, **__: own):
                return Device.code_object(**given)

    with patch.multiple(RuntimeDevice, code_object_class=chosen, code_object=made):
        yield


def _needs_compiler(function: Any) -> bool:
    """Return whether a function has Cython code, and no Python body that can take arrays."""
    if not isinstance(function, Function) or isinstance(function, TimedArray | BinomialFunction):
        return False
    if function in DEFAULT_FUNCTIONS.values() or "cython" not in list(function.implementations):
        return False
    if (code := getattr(python_body(function), "__code__", None)) is None:
        return function.pyfunc is None
    steps = {step.opname for step in dis.get_instructions(code)}
    uses_arguments = any("LOAD_FAST" in step for step in steps)
    branches = any("JUMP" in step or "RAISE" in step for step in steps)
    return branches or not uses_arguments or "math" in code.co_names
