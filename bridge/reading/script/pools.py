"""Do a script's parallel work in this process, one task after the other."""

import multiprocessing.pool
import multiprocessing.synchronize
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, ClassVar, NoReturn
from unittest.mock import patch

from bridge.reading.script.guard import Guard, Halt

#: The seconds for which a worker may wait for the main process, which is waiting for it.
_PATIENCE = 2.0
_WAITS = (
    "lets a worker process wait for another process, which cannot be followed; use a Pool, or "
    "call the worker's function directly"
)


class _Task(Future[Any]):
    """A call that has been made. If the guard stopped it, so it does whoever wants its result."""

    def __init__(self, guard: Guard, call: Callable[[], Any]) -> None:
        super().__init__()
        self._guard = guard
        if guard.halted:
            guard.halt("starts a task")
        try:
            self.set_result(call())
        except Halt as halt:
            if guard.final:
                raise
            # The other tasks do not depend on this one.
            guard.halted = False
            self.set_exception(halt.with_traceback(None))
        except Exception as error:
            self.set_exception(error)

    def settle(self, timeout: Any = None) -> None:
        """Halt the script if this task was halted."""
        if isinstance(self.exception(), Halt):
            self._guard.halt("waits for a task", is_own=False)

    def result(self, timeout: Any = None) -> Any:
        self.settle()
        return super().result()

    def successful(self) -> bool:
        self.settle()
        return self.exception() is None

    get, wait, ready = result, settle, Future.done


class _Pool(Executor):
    """Takes the place of the pools of multiprocessing, and is the base of the executor."""

    guard: ClassVar[Guard]

    def __init__(
        self, _: Any = None, initializer: Any = None, initargs: Any = (), *__: Any, **___: Any
    ) -> None:
        self._tasks: list[_Task] = []
        if initializer is not None:
            initializer(*initargs)

    def submit(self, fn: Any, /, *args: Any, **kwargs: Any) -> _Task:
        self._tasks.append(_Task(self.guard, partial(fn, *args, **kwargs)))
        return self._tasks[-1]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for task in self._tasks:
            task.settle()

    def apply_async(
        self,
        func: Any,
        args: Any = (),
        kwds: Any = None,
        callback: Any = None,
        error_callback: Any = None,
    ) -> _Task:
        task = self.submit(func, *args, **(kwds or {}))
        if callback and task.exception() is None:
            callback(task.result())
        elif error_callback and isinstance(task.exception(), Exception):
            error_callback(task.exception())
        return task

    def apply(self, func: Any, args: Any = (), kwds: Any = None) -> Any:
        return self.apply_async(func, args, kwds).get()

    def starmap(self, func: Any, iterable: Iterable[Any], chunksize: Any = None) -> list[Any]:
        tasks = [self.submit(func, *arguments) for arguments in iterable]
        return [task.result() for task in tasks]

    def map(self, func: Any, iterable: Iterable[Any], chunksize: Any = None) -> Any:  # type: ignore[override]
        return self.starmap(func, zip(iterable))

    def imap(self, func: Any, iterable: Iterable[Any], chunksize: Any = None) -> Iterator[Any]:
        return iter(self.map(func, iterable))

    def starmap_async(
        self, func: Any, iterable: Any, chunksize: Any = None, *a: Any, **k: Any
    ) -> _Task:
        return self.apply_async(self.starmap, (func, iterable), None, *a, **k)

    def map_async(self, func: Any, iterable: Any, *arguments: Any, **options: Any) -> _Task:
        return self.starmap_async(func, zip(iterable), *arguments, **options)

    def close(self) -> None:
        pass

    imap_unordered, join, terminate = imap, shutdown, close


class _Executor(_Pool):
    def __init__(
        self, _: Any = None, __: Any = None, initializer: Any = None, initargs: Any = (), **___: Any
    ) -> None:
        super().__init__(None, initializer, initargs)

    map = Executor.map  # type: ignore[assignment]


@contextmanager
def in_this_process(guard: Guard) -> Iterator[None]:
    """Replace the pools of multiprocessing, concurrent.futures and joblib, and plain processes."""

    def becomes(kind: type) -> Any:
        # Names that modules have imported keep their class, so each instance changes its own.
        def initialize(self: Any, *arguments: Any, **options: Any) -> None:
            self.__class__ = kind
            kind.__init__(self, *arguments, **options)  # type: ignore[misc]

        return initialize

    def parallel(_: Any, calls: Iterable[Any]) -> list[Any]:
        return list(_Pool().map(lambda call: call[0](*call[1], **call[2]), calls))

    with ExitStack() as stack:
        stack.enter_context(patch.object(_Pool, "guard", guard, create=True))
        for kind in (multiprocessing.pool.Pool, multiprocessing.pool.ThreadPool):
            stack.enter_context(patch.object(kind, "__init__", becomes(_Pool)))
        for executor in (ProcessPoolExecutor, ThreadPoolExecutor):
            stack.enter_context(patch.object(executor, "__init__", becomes(_Executor)))
        if find_spec("joblib"):
            stack.enter_context(
                patch.object(import_module("joblib").Parallel, "__call__", parallel)
            )
        stack.enter_context(_processes_inline(guard))
        yield


@contextmanager
def _processes_inline(guard: Guard) -> Iterator[None]:
    start, join, receive = BaseProcess.start, BaseProcess.join, Connection.recv_bytes
    wait, tasks = multiprocessing.synchronize.Condition.wait, dict[Any, _Task]()

    def started(process: Any) -> None:
        # A Manager's server runs no code of the user's, and must answer while the script goes on.
        if not any(
            f.f_globals.get("__name__") == "multiprocessing.managers"
            for f, _ in traceback.walk_stack(None)
        ):
            tasks[process] = task = _Task(guard, partial(_to_its_end, process))
            if isinstance(error := task.exception(), Exception):
                raise error
        elif guard.armed:
            guard.halt("starts a process")
        else:
            start(process)

    def joined(process: Any, timeout: Any = None) -> None:
        return tasks[process].settle() if process in tasks else join(process, timeout)

    def stuck() -> NoReturn:
        guard.final = True
        guard.halt(_WAITS)

    def patiently(real: Any) -> Any:
        def received(connection: Any, *arguments: Any) -> Any:
            is_scripts = threading.current_thread() is thread and not guard.is_exempt
            if is_scripts and not connection.poll(0.2 if guard.stop else _PATIENCE):
                stuck()
            return real(connection, *arguments)

        return received

    def waited(condition: Any, timeout: Any = None) -> Any:
        return wait(condition, timeout or _PATIENCE) or (timeout is None and stuck())

    thread = threading.current_thread()
    with (
        patch.multiple(BaseProcess, start=started, join=joined),
        patch.multiple(Connection, recv_bytes=patiently(receive), recv=patiently(Connection.recv)),
        patch.object(multiprocessing.synchronize.Condition, "wait", waited),
    ):
        yield


def _to_its_end(process: Any) -> None:
    with suppress(SystemExit):
        process.run()
