"""Execute a script as Python would, with something else in the place of its runs."""

import atexit
import os
import runpy
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple
from unittest.mock import patch

from brian2 import BrianObject, MagicNetwork, Network, second

from bridge.reading.constants import outside_library
from bridge.reading.containment import without_figures
from bridge.reading.script.guard import Guard, Halt
from bridge.reading.script.pools import in_this_process
from bridge.reading.script.source import calls_that_raised, is_users
from bridge.reading.script.targets import without_compiler
from ratenet import checks
from ratenet.brian_internals import enrol, instances_of, network_id_of
from spiking.networks.recorder import SpikeRecorder
from spiking.networks.runner import Watch

#: Brian2's own method, which the patch below hides.
REAL_RUN = Network.run
#: The seconds for which each thread of a halted script may go on.
_LAST_WAIT = 1.0


class ScriptError(Exception):
    """A script failed, or ended without running a network."""


class RunCall(NamedTuple):
    """A script's call of ``run``. `scope` holds the variables there, and `duration` is in seconds.

    `objects` are those that were put into the network, without the ones that they contain.
    """

    network: Network
    objects: frozenset[Any]
    duration: float
    namespace: Mapping[str, Any]
    scope: dict[str, Any]
    by_library: bool


def checked_script(path: Any, arguments: Any) -> tuple[Path, tuple[str, ...]]:
    """Check the path of a script, and the words that it is to get."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f'path must name a script, got {checks.shown(path)}. Pass "model.py".')
    if not Path(path).is_file():
        raise FileNotFoundError(f"path is {str(path)!r}, which is no file. Name a Python script.")
    is_list = isinstance(arguments, Sequence) and not isinstance(arguments, str)
    if not is_list or not all(isinstance(word, str) for word in arguments):
        raise TypeError(
            f"arguments must be a list of strings, got {checks.shown(arguments)}. Pass them as "
            'the shell would, as in ["--rate", "5"].'
        )
    return Path(path), tuple(arguments)


def execute(
    guard: Guard,
    arguments: Sequence[str],
    on_run: Callable[[RunCall], None],
    is_simulating: Callable[[], bool] = lambda: False,
    on_end: Callable[[], None] = lambda: None,
) -> None:
    """Execute the guard's script until it ends or is halted, and call `on_run` for each run.

    `on_end` is called last, while all is still guarded. Raises ScriptError if there was no run.
    """
    script, process, runs = guard.script, os.getpid(), 0

    def intercept(
        network: Network,
        duration: Any,
        report: Any = None,
        report_period: Any = None,
        namespace: Any = None,
        profile: Any = None,
        level: int = 0,
    ) -> None:
        nonlocal runs
        if os.getpid() != process:
            raise ScriptError("A run is in a process that the script has forked. Use a Pool.")
        if guard.halted:
            guard.halt("runs again")
        seconds = checks.scalar("duration", duration, second, minimum=0)
        frame, depth = outside_library(sys._getframe(level + 1))
        if depth and not seconds:  # A theory prepares neurons of its own.
            return REAL_RUN(network, duration, namespace=namespace)  # type: ignore[no-any-return]
        scope = {**frame.f_globals, **frame.f_locals}
        network.check_dependencies()
        # If the run is that of bridge.compare, its recorders are no part of the model.
        own = frozenset(o for o in network.objects if not isinstance(o, SpikeRecorder | Watch))
        names, runs = scope if namespace is None else namespace, runs + 1
        guard.arm()
        try:
            return on_run(RunCall(network, own, seconds, names, scope, depth > 0))
        finally:
            if isinstance(network, MagicNetwork):
                network.objects.clear()

    with ExitStack() as stack:
        stack.enter_context(patch.object(Network, "run", intercept))
        stack.enter_context(without_compiler(guard, is_simulating))
        stack.enter_context(in_this_process(guard))
        stack.enter_context(_as_main(guard, arguments))
        stack.enter_context(_without_false_alarms(guard))
        stack.enter_context(_without_windows())
        stack.enter_context(guard.watching())
        _run_to_the_end(guard)
        with suppress(Halt):
            on_end()
    if guard.error:
        raise guard.error
    if not runs and guard.stop:
        raise ScriptError(f"{script} was stopped before its first run, at {guard.stop}.")
    if not runs:
        raise ScriptError(f"{script} ended without calling run, so it shows no network.")


def _run_to_the_end(guard: Guard) -> None:
    script, threads = guard.script, set(threading.enumerate())
    try:
        # A generator has its own record of handled exceptions, which a forced halt may upset.
        next(runpy.run_path(str(script), run_name="__main__") for _ in [None])
    except Halt:
        pass
    except (Exception, SystemExit) as error:
        has_failed = not isinstance(error, SystemExit) or error.code
        if has_failed and not guard.armed:
            raise ScriptError(_failure(error, script)) from error
        if has_failed and not guard.stop:
            text = traceback.format_exception_only(error)[-1].strip().splitlines()[0]
            calls = calls_that_raised(error.__traceback__, script)
            guard.stop = guard.stop_at(calls, f"fails with {text}")
    for thread in set(threading.enumerate()) - threads:
        if not thread.daemon:
            thread.join(_LAST_WAIT if guard.stop else None)
    _drop_destructors({script, *guard.modules.values()})


def _drop_destructors(files: set[Path]) -> None:
    """Keep the script's objects from acting when they are deleted, long after the guard."""
    kinds, seen = list[Any]([object]), set[int]()
    subclasses: Callable[[type], list[type]] = type.__subclasses__
    while kinds:
        new = [own for own in subclasses(kinds.pop()) if id(own) not in seen]
        kinds += new
        seen.update(map(id, new))
        for kind in new:
            destructor = vars(kind).get("__del__")
            if (
                isinstance(destructor, FunctionType)
                and Path(destructor.__code__.co_filename) in files
            ):
                delattr(kind, "__del__")


def _failure(error: BaseException, script: Path) -> str:
    if isinstance(error, SystemExit):
        return f"{script} exited before its first run: {error.code}"
    trace = error.__traceback__
    while trace is not None and trace.tb_frame.f_code.co_filename != str(script):
        trace = trace.tb_next
    lines = "".join(traceback.format_exception(type(error), error, trace)).rstrip()
    return f"{script} failed before its first run:\n{lines}"


@contextmanager
def _as_main(guard: Guard, arguments: Sequence[str]) -> Iterator[None]:
    """Give the script its arguments and its neighbours, and forget what it leaves for the exit."""
    folder, register = guard.script.resolve().parent, atexit.register

    def registered(function: Any, /, *args: Any, **kwargs: Any) -> Any:
        file = sys._getframe(1).f_code.co_filename
        is_scripts = file == str(guard.script) or is_users(file)
        return function if is_scripts else register(function, *args, **kwargs)

    argv, path = [str(guard.script), *arguments], [str(folder), *sys.path]
    with (
        patch.multiple(sys, argv=argv, path=path, dont_write_bytecode=True),
        patch.multiple(sys, stdout=sys.stdout, stderr=sys.stderr),
        patch.object(atexit, "register", registered),
        chdir(Path.cwd()),
    ):
        try:
            yield
        finally:
            # A module that builds the network must do so again in the next execution.
            for name, file in guard.modules.items():
                if file.suffix == ".py" and file.is_relative_to(folder):
                    del sys.modules[name]


@contextmanager
def _without_windows() -> Iterator[None]:
    """Let the script draw off the screen, whatever backend it asks for, and close its figures."""
    with ExitStack() as stack:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.switch_backend("Agg")
            stack.enter_context(patch.object(pyplot, "switch_backend", lambda _: None))
        stack.enter_context(without_figures())
        yield


@contextmanager
def _without_false_alarms(guard: Guard) -> Iterator[None]:
    """Keep Brian2 quiet about objects whose run never came, and Python about the halts."""
    before = {item.id for item in instances_of(BrianObject) if hasattr(item, "id")}

    def unless(is_false: Callable[[Any], bool], real: Any) -> Any:
        return lambda subject: None if is_false(subject) else real(subject)

    def is_halt(report: Any) -> bool:
        return report.exc_type is Halt

    with (
        patch.object(BrianObject, "__del__", unless(lambda _: guard.armed, BrianObject.__del__)),
        patch.object(sys, "unraisablehook", unless(is_halt, sys.unraisablehook)),
        patch.object(threading, "excepthook", unless(is_halt, threading.excepthook)),
    ):
        try:
            yield
        finally:
            for item in instances_of(BrianObject):
                if hasattr(item, "when") and item.id not in before and not network_id_of(item):
                    enrol(item, item.id)
