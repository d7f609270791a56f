"""Stimuli given by samples: recorded arrays, TimedArrays and frozen noise."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import DimensionMismatchError, TimedArray, second
from brian2.units.fundamentalunits import Dimension, get_unit

from ratenet import checks
from ratenet.checks import Floats
from ratenet.stimuli.stimulus import EDGE_TOLERANCE, Constant, Stimulus
from ratenet.stimuli.symbols import Symbols, literal


def sampled(values: Any, dt: Any, *, interpolate: bool = False, repeat: bool = False) -> Stimulus:
    """Return the stimulus that equals ``values[k]`` at the time ``k*dt``.

    Parameters
    ----------
    values
        One-dimensional, in any unit. They are copied.
    dt
        The time between samples.
    interpolate
        Join the samples by straight lines. By default each holds until the next, as in a
        TimedArray.
    repeat
        Repeat with the period ``len(values)*dt``. By default the first and last sample hold for
        ever.
    """
    dim = checks.dimension_of(values)
    samples = checks.array("values", values, dim)
    if samples.ndim != 1 or not samples.size:
        raise ValueError(
            f"values must be one-dimensional and not empty, got the shape {samples.shape}. "
            "Make one stimulus for each column."
        )
    step = checks.scalar("dt", dt, second, above=0)
    return Sampled(samples.tobytes(), dim, step, bool(interpolate), bool(repeat))


def noise(
    sigma: Any, tau: Any, duration: Any, *, dt: Any = None, seed: int | None = None
) -> Stimulus:
    """Return frozen Ornstein-Uhlenbeck noise: every model that it drives sees the same trace.

    Parameters
    ----------
    sigma
        The standard deviation, in any unit. The mean is zero.
    tau
        The correlation time.
    duration
        The noise starts at time 0 in its stationary state, and is zero after `duration`.
    dt
        How long each exact sample holds; a tenth of `tau` by default.
    seed
        Fixes the trace.
    """
    from scipy.signal import lfilter  # slow to import

    dim = checks.dimension_of(sigma)
    spread = checks.scalar("sigma", sigma, dim, minimum=0)
    memory = checks.scalar("tau", tau, second, above=0)
    length = checks.scalar("duration", duration, second, above=0)
    step = memory / 10 if dt is None else checks.scalar("dt", dt, second, above=0)
    checks.size(2 * length / step, f"duration={length:g} s at dt={step:g} s", "Raise dt.")
    size = math.ceil(length / step)
    decay = math.exp(-step / memory)
    kicks = spread * np.random.default_rng(checks.seed(seed)).standard_normal(size)
    kicks[1:] *= math.sqrt(1 - decay**2)
    trace = lfilter([1], [1, -decay], kicks)
    del kicks  # make room for the copy
    return Sampled(trace.tobytes(), dim, step).window(0 * second, duration)


def as_stimulus(name: str, value: Any, unit: Any = 1) -> Stimulus:
    """Return a stimulus, constant or one-dimensional TimedArray as a stimulus.

    `name` is the argument's name in error messages, and `unit` has the required dimension.
    """
    dim = checks.dimension_of(unit)
    if isinstance(value, TimedArray):
        if value.values.ndim != 1:
            raise ValueError(
                f"{name} must be a one-dimensional TimedArray, got the shape "
                f"{value.values.shape}. Pass one TimedArray for each column."
            )
        value = Sampled(checks.array(name, value.values).tobytes(), value.dim, value.dt)
    if not isinstance(value, Stimulus):
        if callable(value):
            raise TypeError(
                f"{name} must be a constant, a stimulus or a TimedArray, got {checks.shown(value)}."
                " Evaluate a function on a time grid and pass ratenet.sampled(values, dt)."
            )
        return Constant(checks.scalar(name, value, dim), dim)
    if value.dim != dim:
        wanted = f"have the dimension of {get_unit(dim)!r}" if checks.unit_label(dim) else None
        raise DimensionMismatchError(
            f"{name} must {wanted or 'be dimensionless'}, got {checks.shown(value)}. "
            "Change the unit of the stimulus."
        )
    return value


@dataclass(frozen=True, repr=False)
class Sampled(Stimulus):
    """See `sampled`. The samples are kept as bytes, which are immutable and hash."""

    data: bytes
    dim: Dimension
    dt: float
    interpolate: bool = False
    repeat: bool = False

    @property
    def _samples(self) -> Floats:
        return np.frombuffer(self.data)

    @property
    def _period(self) -> float | None:
        return len(self._samples) * self.dt if self.repeat else None

    def _formula(self, t: str, symbols: Symbols) -> str:
        samples, dt = self._samples, symbols.seconds(self.dt)
        early = symbols.seconds(EDGE_TOLERANCE)
        if self._period:
            period = symbols.seconds(self._period)
            t = f"({t} - {period}*floor(({t} + {early})/{period}))"
            samples = np.append(samples, samples[0])
        table = symbols.table(samples, self.dt, self.dim)
        # Clipping keeps Brian2's integer index in range at any time.
        before = f"{dt}*clip(floor(({t} + {early})/{dt}), 0, {symbols.number(len(samples) - 1)})"
        if not self.interpolate:
            return f"{table}({before})"
        rise = f"({table}({before} + {dt}) - {table}({before}))"
        return f"({table}({before}) + {rise}*clip(({t} - {before})/{dt}, 0, 1))"

    def _breakpoints(self, start: float, stop: float) -> Floats:
        samples = self._samples
        if not self.repeat:
            start, stop = max(start, 0), min(stop, len(samples) * self.dt)
        if start > stop:
            return np.empty(0)
        if self.repeat:
            cause = (
                f"The jumps in {stop - start:g} s of a stimulus that repeats at dt={self.dt:g} s"
            )
            checks.size(6 * (stop - start) / self.dt, cause, "Shorten the duration, or raise dt.")
        index = np.arange(math.floor(start / self.dt), math.ceil(stop / self.dt) + 1)
        # NumPy wraps an index by repeated subtraction, which is slow after many periods.
        within = index % len(samples) if self.repeat else index
        before, here, after = (
            samples.take(within + offset, mode="wrap" if self.repeat else "clip")
            for offset in (-1, 0, 1)
        )
        breaks = here - before != (after - here if self.interpolate else 0)
        return index[breaks] * self.dt

    def __repr__(self) -> str:
        digest = hashlib.sha256(self.data).hexdigest()[:12]
        values = f"{len(self._samples)} values {checks.unit_label(self.dim)}".strip()
        flags = "".join(f", {f}=True" for f in ("interpolate", "repeat") if getattr(self, f))
        return f"sampled(<{values} #{digest}>, {literal(self.dt, second)}{flags})"
