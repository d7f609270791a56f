"""Adaptive integrators on SI floats: SciPy's for one system, and one for many systems at once."""

import enum
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import integrate

from ratenet import checks
from ratenet.analysis.segments import Segment, longest_step, segments
from ratenet.checks import Floats, Ints
from ratenet.core.kernel import Kernel

METHODS = ("LSODA", "RK45", "DOP853", "Radau", "BDF")
#: Activity has run away once it is this many times its natural size.
RUNAWAY_FACTOR = 1e12
#: The pace is judged over this many steps.
_PACE_STEPS = 3000


class Outcome(enum.IntEnum):
    """How the integration of one system ended."""

    FINISHED = 0
    RUNAWAY = 1
    UNDEFINED = 2
    STALLED = 3
    STIFF = 4


@dataclass(frozen=True)
class Accuracy:
    """Tolerances and limits. `atol` and `limit` have one entry for each variable."""

    rtol: float
    atol: Floats
    limit: Floats
    max_step: float = np.inf
    max_steps: int = 1_000_000
    advance: Callable[[float], Any] = field(default=lambda fraction: None)

    @classmethod
    def for_sizes(cls, sizes: Floats, rtol: float, **options: Any) -> "Accuracy":
        """Return the accuracy for variables of these natural sizes."""
        return cls(rtol, 1e-2 * rtol * sizes, RUNAWAY_FACTOR * sizes, **options)


def solve_one(
    kernel: Kernel, start: Floats, times: Floats, accuracy: Accuracy, method: str = "LSODA"
) -> tuple[Floats, Outcome]:
    """Return the states at the increasing `times`, NaN after a failure, and the outcome."""
    states = np.full((len(times), len(start)), np.nan)
    states[0], x, written = start, start, 1
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "lsoda")  # the outcome reports it
        for segment in segments(kernel, times[0], times[-1]):
            if not np.isfinite(kernel.rhs(segment.first, x)).all():
                return states, Outcome.UNDEFINED
            solver, tiny = _scipy_solver(kernel, segment, x, accuracy, method), 0
            mark = segment.start
            for step in range(1, accuracy.max_steps + 1):
                solver.step()
                tiny = tiny + 1 if solver.t == solver.t_old else 0
                if (
                    solver.status == "failed"
                    or tiny > 20
                    or not (abs(solver.y) < accuracy.limit).all()
                ):
                    return states, _diagnose(kernel, solver.t, x, solver.y, accuracy, times)
                x = solver.y
                if times[written] <= solver.t:
                    reached = int(np.searchsorted(times, solver.t, side="right"))
                    states[written:reached] = solver.dense_output()(times[written:reached]).T
                    accuracy.advance((reached - written) / (len(times) - 1))
                    written = reached
                if solver.status == "finished":
                    break
                if step % _PACE_STEPS == 0:
                    if _hopeless(solver.t - mark, segment.stop - solver.t, 10 * accuracy.max_steps):
                        return states, Outcome.STALLED
                    mark = solver.t
            else:
                return states, Outcome.STALLED
    return states, Outcome.FINISHED


def solve_many(
    kernel: Kernel, starts: Floats, times: Floats, accuracy: Accuracy, *, finish_stiff: bool = True
) -> tuple[Floats, Ints]:
    """Integrate a flat batch of systems; return states of shape (member, time, dimension).

    Each member takes its own Dormand-Prince steps, so one that meets a kink or runs away does not
    slow the others. Members that turn out stiff are done again with LSODA.
    """
    count = len(starts)
    states = np.full((count, len(times), starts.shape[1]), np.nan)
    states[:, 0] = starts
    outcomes = np.zeros(count, dtype=np.int64)
    x, h = starts.copy(), np.full(count, 1e-4 * (times[-1] - times[0]))
    with np.errstate(all="ignore"):
        for segment in segments(kernel, times[0], times[-1]):
            _dormand_prince(kernel, segment, x, h, times, states, outcomes, accuracy)
    for member in np.flatnonzero(outcomes == Outcome.STIFF) if finish_stiff else ():
        single = kernel.members((count,), member)
        states[member], outcomes[member] = solve_one(single, starts[member], times, accuracy)
    return states, outcomes


def _scipy_solver(
    kernel: Kernel, segment: Segment, x: Floats, accuracy: Accuracy, method: str
) -> Any:
    start, stop, first, last = segment
    options: dict[str, Any] = {"max_step": min(accuracy.max_step, longest_step(kernel))}
    if method in ("LSODA", "Radau", "BDF"):
        cause = f"The dense Jacobian of method={method!r} with {len(x):,} variables"
        checks.size(2 * len(x) ** 2, cause, 'Pass method="RK45".')
        options["jac"] = lambda t, y: kernel.jacobian(max(min(t, last), first), y)
    return getattr(integrate, method)(
        lambda t, y: kernel.rhs(max(min(t, last), first), y),
        start, x, stop, rtol=accuracy.rtol, atol=accuracy.atol, **options,
    )  # fmt: skip


def _hopeless(advance: Any, left: Any, most: float) -> Any:
    """Return whether the recent pace needs over `most` steps, as when sliding on a jump."""
    return _PACE_STEPS * left > most * advance


def _diagnose(
    kernel: Kernel, t: float, before: Floats, after: Floats, accuracy: Accuracy, times: Floats
) -> Outcome:
    """Tell a blow-up, which may end at a modest value in finite time, from other failures."""
    reach = np.abs(kernel.rhs(float(t), before)) * (times[-1] - times[0])
    if (np.abs(after) >= accuracy.limit).any() or (reach > 1e-3 * accuracy.limit).any():
        return Outcome.RUNAWAY
    return Outcome.UNDEFINED if np.isnan(after + reach).any() else Outcome.STALLED


def _dormand_prince(
    kernel: Kernel,
    segment: Segment,
    ends: Floats,
    steps: Floats,
    times: Floats,
    states: Floats,
    outcomes: Ints,
    accuracy: Accuracy,
) -> None:
    """Advance the running members over a segment, updating the last four arrays in place."""
    tableau, count = integrate.RK45, len(ends)
    longest = min(accuracy.max_step, longest_step(kernel))
    live = np.flatnonzero(outcomes == Outcome.FINISHED)
    members = kernel.members((count,), live)

    def rhs(t: Floats, x: Floats) -> Floats:
        return members.rhs(0.0 if kernel.autonomous else t.clip(segment.first, segment.last), x)

    x, h, t = ends[live], steps[live], np.full(len(live), segment.start)
    slope, strain = rhs(t, x), np.zeros(len(live))
    marks = np.full(count, segment.start)
    for step in range(1, accuracy.max_steps + 1 if live.size else 0):
        left = segment.stop - t
        taken = np.minimum(np.minimum(h, longest), left)
        stages = np.empty((7, *x.shape))
        stages[0], flat = slope, stages.reshape(7, -1)
        for k in range(1, 6):
            trial = x + taken[:, None] * (tableau.A[k, :k] @ flat[:k]).reshape(x.shape)
            stages[k] = rhs(t + tableau.C[k] * taken, trial)
        new = x + taken[:, None] * (tableau.B @ flat[:6]).reshape(x.shape)
        stages[6] = rhs(t + taken, new)
        scale = accuracy.atol + accuracy.rtol * np.maximum(np.abs(x), np.abs(new))
        error = taken * np.abs((tableau.E @ flat).reshape(x.shape) / scale).max(axis=1)
        good = error <= 1
        later = np.where(good, np.where(taken == left, segment.stop, t + taken), t)
        _write_samples(states, times, live, t, later, x, stages)

        # Hairer and Wanner's test: is the step held by stability rather than by accuracy?
        bend, gap = (np.abs(d / scale).max(axis=1) for d in (stages[6] - stages[5], new - trial))
        strain += good * (taken * bend > 2.5 * gap)
        h = np.where(good & (taken == left), h, taken * np.fmin(8, np.fmax(0.2, 0.9 * error**-0.2)))
        accuracy.advance(float((later - t).sum()) / count / (times[-1] - times[0]))
        x[good], slope[good], t = new[good], stages[6][good], later

        stiff = (strain > 50) & (times[-1] - t > (500 + 20 * len(live)) * h)
        if step % _PACE_STEPS == 0:
            stiff |= _hopeless(t - marks[live], segment.stop - t, 1e6)
            marks[live] = t
        failed = (np.abs(x) >= accuracy.limit).any(axis=1) | (t + h == t) | (h < 1e-18 * left)
        done = stiff | failed | (t == segment.stop)
        if done.any():
            outcomes[live[stiff]] = Outcome.STIFF
            if failed.any():
                reach = np.abs(slope) * (times[-1] - times[0]) * 1e3
                away = (np.fmax(np.abs(x), reach) >= accuracy.limit).any(axis=1)
                outcomes[live[failed]] = np.where(away, Outcome.RUNAWAY, Outcome.UNDEFINED)[failed]
            ends[live[done]], steps[live[done]] = x[done], h[done]
            live, x, h, t, slope, strain = (a[~done] for a in (live, x, h, t, slope, strain))
            if not live.size:
                return
            members = kernel.members((count,), live)
    outcomes[live] = Outcome.STALLED


def _write_samples(
    states: Floats, times: Floats, live: Ints, t: Floats, later: Floats, x: Floats, stages: Floats
) -> None:
    """Interpolate each member's step onto the output times that it has passed."""
    first = np.searchsorted(times, t, side="right")
    counts = np.searchsorted(times, later, side="right") - first
    rows = np.repeat(np.arange(len(t)), counts)
    if rows.size:
        samples = first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        length = (later - t)[rows, None]
        powers = ((times[samples] - t[rows])[:, None] / length) ** np.arange(1, 5)
        weights = length * (powers @ integrate.RK45.P.T)
        states[live[rows], samples] = x[rows] + np.einsum("rk,krd->rd", weights, stages[:, rows])
