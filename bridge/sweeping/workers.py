"""Run the chunks of a sweep: in this process, on a pool of its own, or on a user's executor."""

import concurrent.futures as futures
import gc
import itertools
import math
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import loky
import pyarrow as pa
from brian2 import prefs

from bridge.sweeping.job import Job, Point
from bridge.sweeping.shipping import pack, pack_job, run_shipped
from ratenet import checks

# A pool is replaced until this many in a row have died without finishing a chunk.
_FRUITLESS_POOLS = 2
# Workers take seconds to import their libraries, so work shorter than this is done without them.
_WORTH_A_POOL_SECONDS = 6.0
# An executor does not say how many workers it has.
_EXECUTOR_BACKLOG = 2000
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass
class Work:
    """The chunks that remain.

    `points` returns the points of a chunk, `store` receives its rows, and `report` hears how
    much of it is done while it runs in this process. `seconds_per_chunk` is a rough guess.
    """

    job: Job
    remaining: list[int]
    points: Callable[[int], list[Point]]
    store: Callable[[int, pa.Table], None]
    report: Callable[[int, float], None]
    seconds_per_chunk: float

    def finish(self, number: int, rows: pa.Table) -> None:
        """Store a chunk and strike it off."""
        self.store(number, rows)
        self.remaining.remove(number)


def checked_runner(workers: Any, executor: Any) -> Callable[[Work], None]:
    """Check the `workers` and `executor` of a sweep; return the function that does its work."""
    if executor is None:
        if workers is None or (isinstance(workers, int) and workers == -1):
            return _run_on_every_core
        return partial(_run_locally, workers=checks.count("workers", workers))
    if workers is not None:
        raise ValueError(f"workers is {workers!r}, but executor has its own. Leave one out.")
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, futures.Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a dask Client, got "
            f"{checks.shown(executor)}. For a number of processes, use workers."
        )
    return lambda work: _run_on(executor, work, run_shipped, _EXECUTOR_BACKLOG)


def _run_on_every_core(work: Work) -> None:
    if len(work.remaining) * work.seconds_per_chunk < _WORTH_A_POOL_SECONDS:
        _run_here(work, patience=_WORTH_A_POOL_SECONDS)
    _run_locally(work, loky.cpu_count())


def _run_locally(work: Work, workers: int) -> None:
    # A daemon, such as a worker of another pool, may not start processes.
    if min(workers, len(work.remaining)) <= 1 or multiprocessing.current_process().daemon:
        _run_here(work)
    fruitless = 0
    while before := len(work.remaining):
        try:
            _run_on_pool(work, min(workers, before))
        except futures.BrokenExecutor as error:
            fruitless = fruitless + 1 if len(work.remaining) == before else 0
            if fruitless == _FRUITLESS_POOLS:
                error.add_note("Workers keep dying. If they run out of memory, lower workers.")
                raise


def _run_here(work: Work, patience: float = math.inf) -> None:
    """Run chunks in this process, until they have taken `patience` seconds of its CPU time."""
    # If the user has frozen the heap, it is not ours to thaw. Python 3.12 freezes a few objects.
    ours, start = gc.get_freeze_count() < 1000, time.process_time()
    try:
        while work.remaining and time.process_time() - start < patience:
            number = work.remaining[0]
            work.finish(number, work.job.run(work.points(number), partial(work.report, number)))
            if ours and len(work.remaining) > 1:
                _freeze_heap()
    finally:
        if ours:
            gc.unfreeze()


def _run_on_pool(work: Work, workers: int) -> None:
    # Unlike multiprocessing, loky neither forks nor imports the user's script again.
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(), dict(prefs)), env=_ONE_THREAD
    )
    try:
        _run_on(pool, work, _run_in_worker, 3 * workers)
    finally:
        pool.shutdown(kill_workers=bool(work.remaining))


def _run_on(
    executor: futures.Executor, work: Work, task: Callable[[bytes, bytes], pa.Table], backlog: int
) -> None:
    job, waiting = pack_job(work.job), iter(list(work.remaining))
    running: dict[futures.Future[pa.Table], int] = {}
    try:
        while work.remaining:
            for number in itertools.islice(waiting, backlog - len(running)):
                running[executor.submit(task, job, pack(work.points(number)))] = number
            # With a timeout, Ctrl-C gets through on every platform.
            futures.wait(running, timeout=1, return_when=futures.FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                work.finish(running[future], future.result())
                del running[future]
    finally:
        for future in running:
            future.cancel()
        for future, number in running.items():
            succeeded = future.done() and not future.cancelled() and future.exception() is None
            if succeeded and number in work.remaining:
                work.finish(number, future.result())


def _start_worker(parent: int, preferences: Mapping[str, Any]) -> None:
    # Ctrl-C reaches the whole process group, and the parent decides what happens.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    for name in preferences.keys() & prefs.keys():
        if preferences[name] != prefs[name]:
            prefs[name] = preferences[name]
    gc.freeze()


def _exit_with(parent: int) -> None:
    """End this worker when its parent has been killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _run_in_worker(job: bytes, points: bytes) -> pa.Table:
    rows = run_shipped(job, points)
    _freeze_heap()
    return rows


def _freeze_heap() -> None:
    """Spare the garbage collection in each of Brian's runs a walk over all that is imported."""
    gc.collect()
    gc.freeze()
