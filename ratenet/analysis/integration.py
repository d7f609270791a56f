"""Trajectories of one system, or of an ensemble of starts and parameters."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Quantity, second

from ratenet import checks, display
from ratenet.analysis import steppers, tables
from ratenet.analysis.field import require_model
from ratenet.analysis.steppers import Accuracy, Outcome
from ratenet.checks import Floats, Ints
from ratenet.core import RateModel, State
from ratenet.core.inputs import unit_count
from ratenet.core.kernel import Kernel
from ratenet.core.layout import batch_shape
from ratenet.errors import ConvergenceWarning, RunawayWarning, SizeLimitError

_BAR = "{l_bar}{bar}| {elapsed}<{remaining}"
#: The stepper's work arrays are as large as this many samples.
_WORK_SAMPLES = 16
_LARGEST_DENSE_JACOBIAN = 2000
_FAILURES = {
    Outcome.RUNAWAY: (RunawayWarning, "Activity ran away", "Add inhibition or saturation."),
    Outcome.UNDEFINED: (
        ConvergenceWarning,
        "The equations became undefined",
        "Look for a root or logarithm of a negative number.",
    ),
    Outcome.STALLED: (
        ConvergenceWarning,
        "The integrator stalled",
        "Smooth any jump that the state slides along, or raise rtol or max_steps.",
    ),
}


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory(display.Report):
    """The result of `integrate`.

    ``trajectory["r"]`` is a state variable, subexpression, coupling or input, with its unit. Its
    axes are the ensemble's, then time, then the units. ``trajectory["r[e1]"]`` is one unit's.

    Attributes
    ----------
    t
        The sample times.
    vectors
        The flat SI states, of shape (..., time, dimension).
    """

    model: RateModel
    t: Quantity
    vectors: Floats
    _outcomes: Ints
    _kernel: Kernel

    def __getitem__(self, address: str) -> Any:
        layout = self._kernel.layout
        name, units = layout.split(address)
        if name in layout.states:
            return layout.unpack(self.vectors)[address]
        dim = layout.dim(address)
        times = np.asarray(self.t).reshape(-1, *[1] * (self.vectors.ndim - 2))
        values = self._kernel.evaluate(name, times, np.moveaxis(self.vectors, -2, 0))
        values = np.moveaxis(values, 0, -2)
        whole = layout.per_unit and not units
        return checks.with_unit(values if whole else values[..., units[0] if units else 0], dim)

    @property
    def final(self) -> State:
        """The last state, which can start another run."""
        return self._kernel.layout.unpack(self.vectors[..., -1, :])

    @property
    def runaway(self) -> Any:
        """Whether activity grew without bound, for each member of the ensemble."""
        return self._outcomes == Outcome.RUNAWAY

    @property
    def table(self) -> pd.DataFrame:
        """One row for each time and member of the ensemble."""
        members = self._outcomes.size
        columns = {"member": np.repeat(np.arange(members), len(self.t))} if members > 1 else {}
        flat = self.vectors.reshape(-1, self.vectors.shape[-1])
        times = {"t_s": np.tile(np.asarray(self.t), members)}
        return pd.DataFrame(columns | times | tables.state_columns(self.model, flat))

    def _headline(self) -> str:
        ensemble = f", ensemble of shape {self._outcomes.shape}" if self._outcomes.ndim else ""
        return f"{self.model.name}: {len(self.t)} samples to {self.t[-1]}{ensemble}"

    def _notes(self) -> list[str]:
        return [f"final {self.final.text}", *(text for _, text in _complaints(self._outcomes))]


def integrate(
    model: RateModel,
    duration: Any,
    *,
    initial: Any = None,
    parameters: Mapping[str, Any] | None = None,
    dt: Any = None,
    start: Any = 0,
    method: str = "auto",
    rtol: float = 1e-8,
    max_step: Any = None,
    max_steps: int = 5_000_000,
    progress: bool | None = None,
) -> Trajectory:
    """Integrate a model with adaptive steps that stop at every jump of its inputs.

    Parameters
    ----------
    duration
        How long to run.
    initial
        Start values by name, a fixed point, or a list of these. Arrays make an ensemble; in a
        network, the last axis is over the units. By default, the model's own start.
    parameters
        Constant values by address, in place of the model's. Arrays make an ensemble, and broadcast
        with `initial`. Where the model has one value for each unit, the last axis is over those.
    dt
        The time between samples; it does not affect accuracy. By default there are 1,001 samples.
    start
        The time at the first sample.
    method
        ``"auto"`` detects stiffness and then uses the exact Jacobian. The others are SciPy's
        ``"LSODA"``, ``"RK45"``, ``"DOP853"``, ``"Radau"`` and ``"BDF"``.
    rtol
        The relative error of a step. The absolute error follows each variable's own size.
    max_step, max_steps
        The longest step, and the most steps between two jumps of the input.
    progress
        Whether to show a progress bar; by default only for long work.

    Warns
    -----
    RunawayWarning, ConvergenceWarning
        If a run cannot be finished. Its remaining samples are NaN.
    """
    require_model(model)
    checks.choice("method", method, ("auto", *steppers.METHODS))
    kernel, starts = ensemble(model, parameters), model.start(initial)
    batch = batch_shape("initial and parameters", [kernel.batch, starts.shape[:-1]])
    times = _sample_times(duration, dt, start, math.prod(batch), kernel.dimension)
    starts = np.broadcast_to(starts, (*batch, kernel.dimension)).reshape(-1, kernel.dimension)
    rtol = checks.scalar("rtol", rtol, minimum=1e-13, maximum=0.1)
    longest = np.inf if max_step is None else checks.scalar("max_step", max_step, second, above=0)
    small, large = _natural_sizes(model, starts)
    with display.progress_bar(label="integrate", show=progress, total=1.0, bar_format=_BAR) as bar:
        accuracy = Accuracy(
            rtol,
            1e-2 * rtol * small,
            steppers.RUNAWAY_FACTOR * large,
            longest,
            checks.count("max_steps", max_steps),
            lambda fraction: bar.update(min(fraction, 1 - bar.n)),
        )
        vectors, outcomes = _solve(kernel, batch, starts, times, accuracy, method)
    for category, message in _complaints(outcomes):
        warnings.warn(message, category, stacklevel=2)
    vectors = vectors.reshape(*batch, len(times), -1)
    return Trajectory(model, times * second, vectors, outcomes.reshape(batch), kernel)


def ensemble(model: RateModel, parameters: Mapping[str, Any] | None) -> Kernel:
    """Return the kernel for parameter values whose leading axes make a batch."""
    kernel = model.kernel
    for address, given in (parameters or {}).items():
        name, units = kernel.locate(address)
        if callable(given):
            raise TypeError(
                f"parameters[{address!r}] must be constant, got {checks.shown(given)}. "
                "Set an input that varies with model.with_parameters."
            )
        if units or not kernel.layout.per_unit or unit_count(kernel.values[name]) is None:
            values = checks.array(f"parameters[{address!r}]", given, model.dim(address))
            batch_shape("parameters", [kernel.batch, values.shape])
            kernel = kernel.at({address: values})
        else:
            values = kernel.layout.unit_axis("parameters", address, given)
            batch_shape("parameters", [kernel.batch, values.shape[:-1]])
            kernel = kernel.replaced({name: values})
    return kernel


def _solve(
    kernel: Kernel,
    batch: tuple[int, ...],
    starts: Floats,
    times: Floats,
    accuracy: Accuracy,
    method: str,
) -> tuple[Floats, Ints]:
    count = len(starts)
    if method in ("auto", "RK45") and count > 3:
        return steppers.solve_many(kernel.members(batch, np.arange(count)), starts, times, accuracy)
    if method == "auto":
        method = "LSODA" if kernel.dimension <= _LARGEST_DENSE_JACOBIAN else "RK45"
    vectors, outcomes = np.empty((count, len(times), starts.shape[1])), np.empty(count, np.int64)
    for k, x in enumerate(starts):
        member = kernel.members(batch, k)
        vectors[k], outcomes[k] = steppers.solve_one(member, x, times, accuracy, method)
    return vectors, outcomes


def _sample_times(duration: Any, dt: Any, start: Any, members: int, dimension: int) -> Floats:
    length = checks.scalar("duration", duration, second, above=0)
    step = length / 1000 if dt is None else checks.scalar("dt", dt, second, above=0)
    if not members:
        raise SizeLimitError(
            "initial and parameters must give at least one run, got an empty array. Fill it."
        )
    count = max(1.0, float(np.ceil(length / step - 1e-9)))
    checks.size(
        max(count + 1, _WORK_SAMPLES) * members * dimension,
        f"duration={length:g} s at dt={step:g} s, for {members:,} runs of {dimension:,} variables,",
        "Raise dt, or make the ensemble smaller.",
    )
    return checks.scalar("start", start, second) + np.append(np.arange(count) * step, length)


def _natural_sizes(model: RateModel, starts: Floats) -> tuple[Floats, Floats]:
    """Return the least and the greatest size that units, box and start suggest."""
    typical, (low, high) = model.kernel.layout.typical, model.box(complete=False)
    started = np.abs(starts).max(axis=0)
    small = np.fmin(typical, high - low)
    small = np.where(started > 0, np.clip(started, 1e-6 * small, small), small)
    return small, np.fmax(np.maximum(typical, started), high - low)


def _complaints(outcomes: Ints) -> list[tuple[type[RuntimeWarning], str]]:
    found = []
    for outcome, (category, what, remedy) in _FAILURES.items():
        if count := np.count_nonzero(outcomes == outcome):
            share = f" in {count} of {outcomes.size} runs" if outcomes.size > 1 else ""
            found.append((category, f"{what}{share}; the remaining samples are NaN. {remedy}"))
    return found
