"""Keep a user's function from leaving traces outside Python while it is probed."""

import builtins
import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np

#: Python's audit events for what cannot be taken back.
_FORBIDDEN = frozenset(
    {"os.remove", "os.rename", "os.rmdir", "os.mkdir", "os.truncate", "os.link", "os.symlink"}
    | {"os.system", "os.fork", "os.exec", "os.posix_spawn", "os.kill", "subprocess.Popen"}
    | {"socket.connect", "socket.sendto", "sqlite3.connect", "builtins.input"}
)
_guarded = threading.local()


class ForbiddenError(PermissionError):
    """A probed function tried something that could not be taken back."""


@contextmanager
def contained(files: Iterable[Any]) -> Iterator[None]:
    """Discard output, warnings, new figures, and what goes into new files or open `files`."""
    _add_hook()
    with ExitStack() as stack:
        sink = stack.enter_context(open(os.devnull, "w"))
        for file in (sys.__stdout__, sys.__stderr__, sys.stdout, sys.stderr, *files):
            with suppress(OSError, ValueError, AttributeError):  # It is closed, or no real file.
                stack.enter_context(_diverted(file, sink))
        stack.enter_context(redirect_stdout(sink))
        stack.enter_context(redirect_stderr(sink))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.enter_context(np.errstate(all="ignore"))
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        stack.enter_context(_without_figures())
        opener = _discarding(io.open)
        for module in (builtins, io):
            stack.enter_context(patch.object(module, "open", opener))
        stack.enter_context(patch.object(_guarded, "on", True, create=True))
        yield


@contextmanager
def _diverted(file: Any, sink: Any) -> Iterator[None]:
    file.flush()
    saved = os.dup(number := file.fileno())
    os.dup2(sink.fileno(), number)
    try:
        yield
    finally:
        with suppress(OSError, ValueError):
            file.flush()
        os.dup2(saved, number)
        os.close(saved)


def _discarding(real: Any) -> Any:
    def opened(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        if getattr(_guarded, "on", False) and {*mode} & {*"wax+"} and not isinstance(file, int):
            file, mode = os.devnull, mode.replace("x", "w")
        return real(file, mode, *arguments, **options)

    return opened


@contextmanager
def _without_figures() -> Iterator[None]:
    """Let pyplot draw into a figure of its own, and neither show it nor wait."""
    if (pyplot := sys.modules.get("matplotlib.pyplot")) is None:
        yield
        return
    before = pyplot.get_fignums()
    current = pyplot.gcf() if before else None
    with pyplot.ioff(), patch.multiple(pyplot, show=_nothing, pause=_nothing):
        if before:
            pyplot.figure()
        try:
            yield
        finally:
            for number in {*pyplot.get_fignums()} - {*before}:
                pyplot.close(number)
            if current is not None and current.number in pyplot.get_fignums():
                pyplot.figure(current.number)


def _nothing(*_: Any, **__: Any) -> None:
    return None


@cache
def _add_hook() -> None:
    """Add the hook once, as Python cannot remove one."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if (event == "open" or event in _FORBIDDEN) and getattr(_guarded, "on", False):
            if event != "open":
                raise ForbiddenError(f"calls {event}")
            path, _, flags = arguments
            if flags & (os.O_WRONLY | os.O_RDWR) and path != os.devnull and type(path) is not int:
                raise ForbiddenError(f"writes to {path!r}")

    sys.addaudithook(hook)
