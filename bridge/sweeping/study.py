"""Simulate and predict a family of circuits over a grid or a list of points."""

import concurrent.futures
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from brian2 import second

from bridge.comparison.runs import checked_repeats
from bridge.network.choice import TheoryChoice, checked_theory
from bridge.network.ladder import checked_tolerance
from bridge.sweeping.folder import Folder
from bridge.sweeping.job import Job, Point
from bridge.sweeping.manifest import chunk_points, differences
from bridge.sweeping.plan import Plan, make_plan
from bridge.sweeping.points import checked_arguments, checked_points
from bridge.sweeping.tables import data_frame, with_parameters
from bridge.sweeping.workers import Work, checked_runner
from ratenet import checks
from ratenet.display import ticking_bar
from spiking.circuits.circuit import Circuit
from spiking.measures.recording import checked_transient
from spiking.networks.builder import MAX_NEURONS, MAX_SYNAPSES
from spiking.networks.runner import checked_max_rate

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n:.0f}/{total} points [{elapsed}, {remaining} left]"


def sweep(
    function: Callable[..., Circuit],
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    points: Iterable[Mapping[str, Any]] | pd.DataFrame | None = None,
    fixed: Mapping[str, Any] | None = None,
    duration: Any,
    theories: str | Sequence[str] = "auto",
    tolerance: float | None = None,
    repeats: int = 1,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: concurrent.futures.Executor | None = None,
    chunk_size: int | None = None,
    transient: Any = None,
    max_rate: Any = None,
    max_neurons: float = MAX_NEURONS,
    max_synapses: float = MAX_SYNAPSES,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Simulate a circuit at many points of its parameters, and set the predictions beside it.

    Parameters
    ----------
    function : callable
        Takes keyword arguments and returns a Circuit, as `spiking.wta` does.
    grid : mapping, optional
        The values of each argument that varies. Every combination is a point.
    points : list of mappings or DataFrame, optional
        Instead of a grid, the arguments of each point.
    fixed : mapping, optional
        The arguments that all points share.
    duration : Quantity (second) or None
        Length of each run. With None, rates are only predicted.
    theories : str or sequence of str
        Theories of `predict`. With ``[]``, rates are only simulated.
    tolerance : float, optional
        As for `predict`. By default "auto" is the quickest theory that applies.
    repeats : int
        Number of wirings at each point.
    seed : int, optional
        The table depends on it, and not on the workers or on interruptions. By default it is
        the one stored in `out`, or else a fresh one.
    out : path, optional
        A folder that receives each finished chunk. The same call then resumes an interrupted
        sweep, or returns a finished one. See `load_sweep`.
    workers : int, optional
        Number of processes; by default one per core, unless the sweep takes only seconds. With 1,
        the work is done in this process.
    executor : concurrent.futures.Executor or dask Client, optional
        Runs the chunks instead. Its workers need ratebridge, but no access to `out`.
    chunk_size : int, optional
        Points per chunk; by default as many as fill one Brian2 network. A stored sweep keeps its
        own.
    transient, max_rate, max_neurons, max_synapses, progress
        As for `spiking.simulate`.

    Returns
    -------
    DataFrame
        A row per point, theory and population. It has the number of the `point`; a column per
        varied argument, in SI units that end its name (`input_rate_hz`); the columns of
        `compare`; the `simulated_regime`; the names of the `reasons` for doubt; the effective
        parameters of a winner-take-all circuit (`alpha1_star`, ...); and the `seed` with which
        `compare` repeats the point. Where activity runs away, the regime says so and rates are
        NaN.

    Raises
    ------
    SweepFolderError
        If `out` holds a different sweep, or another process is writing to it.

    Examples
    --------
    >>> sweep(spiking.wta, grid={"alpha1": [0.0, 0.05], "input_rate": [2000, 4000]*Hz},
    ...       fixed={"beta1": 0.1, "beta2": 0.1, "input_weight": 0.05},
    ...       duration=500*ms, theories=["regular"], seed=0, out="runs/plane")
    """
    if not callable(function):
        raise TypeError(
            f"function must be a function that returns a Circuit, got {type(function).__name__}. "
            "Pass spiking.wta itself, and its arguments in grid and fixed."
        )
    seconds = None if duration is None else checks.scalar("duration", duration, second, above=0)
    job = Job(
        function,
        checked_arguments("fixed", {} if fixed is None else fixed),
        _checked_theories(theories, seconds),
        checked_repeats(repeats),
        seconds,
        None if seconds is None else checked_transient(transient, seconds),
        checked_max_rate(max_rate),
        max_neurons,
        max_synapses,
        checked_tolerance(tolerance),
    )
    layout = checked_points(grid, points, job.fixed)
    run = checked_runner(workers, executor)
    folder = None if out is None else Folder("out", out)
    plan = make_plan(job, layout, checks.seed(seed), chunk_size)
    if folder is None:
        return _complete(plan, {}, run, None, progress)
    stored = _stored(folder, plan.manifest, any_seed=seed is None)
    chunks = folder.chunks(stored) if stored else {}
    # A finished sweep needs no lock, so it opens from a read-only folder too.
    if stored and len(chunks) == len(chunk_points(stored)):
        return data_frame(list(chunks.values()), stored)
    with folder.writing():
        manifest = _claim(folder, plan.manifest, any_seed=seed is None)
        return _complete(plan._replace(manifest=manifest), chunks, run, folder, progress)


def _checked_theories(theories: Any, duration: float | None) -> tuple[TheoryChoice, ...]:
    names = [theories] if isinstance(theories, str) or np.ndim(theories) == 0 else list(theories)
    if not names and duration is None:
        raise ValueError("theories is empty and duration is None: nothing is left to do. Give one.")
    return tuple(dict.fromkeys(checked_theory("theories", n) for n in names))


def _stored(folder: Folder, wanted: dict[str, Any], any_seed: bool) -> dict[str, Any] | None:
    """Return the folder's manifest, if it has one; raise if it is that of another sweep."""
    stored = folder.manifest()
    if stored is not None:
        wanted = wanted | {"seed": stored["seed"]} if any_seed else wanted
        if found := differences(stored, wanted):
            raise folder.refusal(
                f"holds a different sweep: {'; '.join(found)}",
                "Choose another folder for out, or delete this one",
            )
    return stored


def _claim(folder: Folder, wanted: dict[str, Any], any_seed: bool) -> dict[str, Any]:
    """Return the manifest to go on with. Another process may have come before the lock."""
    stored = _stored(folder, wanted, any_seed)
    if stored is None:
        folder.save_manifest(wanted)
        return wanted
    old, new = stored["versions"], wanted["versions"]
    if changed := [f"{name} {old.get(name)}" for name in new if old.get(name) != new[name]]:
        warnings.warn(
            f"the sweep in {str(folder.path)!r} was begun with {', '.join(changed)}. It goes on "
            "with the installed versions, whose results may differ.",
            stacklevel=3,
        )
    return stored


def _complete(
    plan: Plan,
    chunks: dict[int, pa.Table],
    run: Callable[[Work], None],
    folder: Folder | None,
    progress: bool | None,
) -> pd.DataFrame:
    """Add the missing chunks, and return the table."""
    job, points, manifest, seconds_per_point = plan
    spans = chunk_points(manifest)
    # Seeds of 53 bits stay exact when pandas turns a row into floats.
    seeds = np.random.SeedSequence(manifest["seed"]).generate_state(points.count, np.uint64) >> 11
    done = sum(len(spans[number]) for number in chunks)

    def members(number: int) -> list[Point]:
        chunk = spans[number]
        return list(map(Point, chunk, seeds[chunk].tolist(), points.arguments(chunk)))

    def report(number: int, fraction: float) -> None:
        bar.n = done + min(fraction, 1) * len(spans[number])
        bar.update(0)

    def store(number: int, rows: pa.Table) -> None:
        nonlocal done
        chunks[number] = with_parameters(rows, points.columns(rows["point"].to_numpy()))
        if folder is not None:
            folder.save_chunk(number, chunks[number])
        report(number, 1.0)
        done += len(spans[number])

    options = {"total": points.count, "initial": done, "smoothing": 0, "bar_format": _BAR}
    with ticking_bar("Sweep", progress, **options) as bar:
        missing = [number for number in range(len(spans)) if number not in chunks]
        try:
            run(Work(job, missing, members, store, report, seconds_per_point * len(spans[0])))
        except BaseException as error:
            if folder is not None:
                error.add_note(
                    f"{done} of {points.count} points are stored in {folder.path}. "
                    "Repeat the same call to resume."
                )
            raise
    return data_frame([chunks[number] for number in range(len(spans))], manifest)
