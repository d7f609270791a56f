"""Keep a user's code from leaving traces outside Python."""

import builtins
import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    contextmanager,
    redirect_stderr,
    redirect_stdout,
    suppress,
)
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np

#: Python's audit events that start a process.
PROCESS_EVENTS = frozenset(
    {"os.system", "os.fork", "os.forkpty", "os.exec", "os.posix_spawn", "os.spawn"}
    | {"os.startfile", "subprocess.Popen"}
)
#: Those for all that cannot be taken back, besides opening a file.
_LASTING = PROCESS_EVENTS.union(
    {"os.remove", "os.rename", "os.rmdir", "os.mkdir", "os.truncate", "os.link", "os.symlink"},
    {"shutil.rmtree", "os.kill", "socket.connect", "socket.sendto", "sqlite3.connect"},
    {"builtins.input"},
)
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
#: Is told an audit event and its arguments, and may raise to prevent it.
Watcher = Callable[[str, tuple[Any, ...]], None]
_watchers: list[Watcher] = []
_guarded = threading.local()


class ForbiddenError(PermissionError):
    """A probed function tried something that could not be taken back."""


@contextmanager
def contained(files: Iterable[Any]) -> Iterator[None]:
    """Discard output, warnings, new figures, and what goes into new files or open `files`."""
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
        stack.enter_context(without_figures())
        stack.enter_context(writes_discarded())
        yield


@contextmanager
def writes_discarded() -> Iterator[None]:
    """Discard what this thread writes to files that it opens, and forbid its other lasting acts."""
    opener = _discarding(io.open)
    with (
        patch.object(builtins, "open", opener),
        patch.object(io, "open", opener),
        patch.object(_guarded, "on", True, create=True),
        audited(_forbid),
    ):
        yield


def writes_allowed() -> AbstractContextManager[Any]:
    """Return a context in which `writes_discarded` has no effect."""
    return patch.object(_guarded, "on", False, create=True)


@contextmanager
def audited(watcher: Watcher) -> Iterator[None]:
    """Call `watcher` before each act of any thread that cannot be taken back."""
    _add_hook()
    _watchers.insert(0, watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def _forbid(event: str, arguments: tuple[Any, ...]) -> None:
    if getattr(_guarded, "on", False):
        raise ForbiddenError(f"writes to {arguments[0]!r}" if event == "open" else f"calls {event}")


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
def without_figures() -> Iterator[None]:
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
        if _watchers and (event in _LASTING or (event == "open" and _writes(*arguments))):
            for watcher in tuple(_watchers):
                watcher(event, arguments)

    sys.addaudithook(hook)


def _writes(path: Any, _: Any, flags: int) -> bool:
    return bool(flags & _WRITING) and path != os.devnull and type(path) is not int
