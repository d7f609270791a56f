"""Stop a script before it does anything lasting with the results of a run that never happened."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

from bridge.reading.containment import PROCESS_EVENTS, audited
from bridge.reading.script.experiment import Stop
from bridge.reading.script.files import MOST_KEPT, Files
from bridge.reading.script.source import Call, calls_under_way, is_users, may_run_again

_ON_FILES = {
    "open": "writes to",
    "os.truncate": "truncates",
    "os.rename": "renames",
    "os.mkdir": "creates the folder",
    **dict.fromkeys(("os.remove", "os.rmdir", "shutil.rmtree"), "deletes"),
    **dict.fromkeys(("os.link", "os.symlink"), "makes a link to"),
    "sqlite3.connect": "opens the database",
}
_OTHERS = {
    **dict.fromkeys(PROCESS_EVENTS, "starts a process"),
    **dict.fromkeys(("socket.connect", "socket.sendto"), "opens a connection"),
    "os.kill": "signals a process",
    "builtins.input": "waits for input",
}
#: A script that has caught so many halts is taken to do so in a loop.
_MOST_CAUGHT = 10


class Halt(BaseException):
    """Unwinds the script; ``except Exception`` does not stop it."""


class Guard:
    """Watches one execution of a script.

    Attributes
    ----------
    armed
        Whether a run has been skipped.
    stop
        Where the script was first halted.
    halted
        Whether it is being unwound. Then each further run, read or write halts it again.
    final
        Whether even the independent tasks of a pool must not go on after a halt.
    error
        What to raise once the script has been unwound.
    restored
        The files that were put back at the end.
    """

    def __init__(self, script: Path) -> None:
        self.script = script
        self.armed = self.halted = self.final = False
        self.stop: Stop | None = None
        self.error: BaseException | None = None
        self.restored: tuple[Path, ...] = ()
        self._files, self._repeats = Files(), 0
        self._exempt = threading.local()
        self._others = set(threading.enumerate()) - {threading.current_thread()}
        self._modules = set(sys.modules)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Guard the files, and afterwards put back those that the script has overwritten."""
        tracer = sys.gettrace()
        try:
            with audited(self._audit):
                yield
        finally:
            if self._repeats > _MOST_CAUGHT:
                sys.settrace(tracer)
            self._files.divert()
            self.restored = self._files.put_back()

    @contextmanager
    def exempt(self, on: bool = True) -> Iterator[None]:
        """Let this library's own work pass; with False, guard the script's again within that."""
        before, self._exempt.on = self.is_exempt, on
        try:
            yield
        finally:
            self._exempt.on = before

    @property
    def is_exempt(self) -> bool:
        """Whether this thread is doing other work than the script's."""
        return getattr(self._exempt, "on", False) or threading.current_thread() in self._others

    @property
    def modules(self) -> dict[str, Path]:
        """The user's own modules that the script has imported."""
        new = (sys.modules.keys() - self._modules) - {"__main__", "__mp_main__"}
        files = {name: getattr(sys.modules[name], "__dict__", {}).get("__file__") for name in new}
        return {name: Path(file) for name, file in files.items() if file and is_users(file)}

    def arm(self) -> None:
        """Allow nothing lasting from now on."""
        if not self.armed:
            self.armed = True
            self._files.divert()

    def stop_at(self, calls: list[Call], cause: str) -> Stop:
        """Return the record of a stop inside some calls."""
        again = may_run_again(calls, self.modules.values(), not self.final)
        line, file = (calls[0].line, calls[0].file) if calls else (1, self.script)
        return Stop(line, file, cause, again)

    def halt(self, cause: str, is_own: bool = True) -> NoReturn:
        """Unwind the script, which is about to do what `cause` says.

        Unless the halt `is_own`, it only passes on that of a task.
        """
        self.arm()
        if not self.stop or not (self.halted or self.stop.may_run_again):
            # Each task of a pool has a stop. The first counts, unless a later one leaves runs out.
            stop = self.stop_at(calls_under_way(self.script), cause)
            self.stop = stop if not self.stop or (stop.may_run_again and is_own) else self.stop
        self._repeats, self.halted = self._repeats + self.halted, True
        if self._repeats > _MOST_CAUGHT:
            self._escape(self._repeats % 32)
        raise Halt

    def fail(self, error: BaseException) -> NoReturn:
        """Unwind the script, and raise `error` where it cannot catch it."""
        self.error, self.final = self.error or error, True
        self.halt("fails")

    def _escape(self, lines: int) -> None:
        """Halt again some lines further on, which sooner or later lie outside the ``try``."""
        countdown = iter(range(lines))

        def trace(frame: FrameType, event: str, _: Any) -> Any:
            if event == "line" and next(countdown, None) is None:
                raise Halt
            return trace

        frame: FrameType | None = sys._getframe()
        codes = {call.code for call in calls_under_way(self.script)}
        while frame := frame and frame.f_back:
            frame.f_trace = trace if frame.f_code in codes else frame.f_trace
        sys.settrace(lambda *_: None)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self.is_exempt or self._files.is_harmless(event, arguments):
            return
        if self.armed:
            self.halt(_OTHERS.get(event) or f"{_ON_FILES[event]} {_named(arguments[0])}")
        with self.exempt():
            large = self._files.prepare(event, arguments)
        if large:
            self.final = True
            self.halt(
                f"would overwrite or delete {_named(large)}, and only {MOST_KEPT / 2**30:g} GB "
                "can be kept aside; move that away, or let the script write elsewhere"
            )


def _named(path: Any) -> str:
    return "a file" if isinstance(path, int) else repr(os.fsdecode(path))
