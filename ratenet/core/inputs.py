"""Parameter values: constant or varying in time, shared or different for each unit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from brian2 import TimedArray, second
from brian2.units.fundamentalunits import Dimension

from ratenet import checks
from ratenet.checks import Floats
from ratenet.stimuli import Stimulus, as_stimulus
from ratenet.stimuli.stimulus import EDGE_TOLERANCE, Constant


class StimulusList:
    """One stimulus for each unit, with the methods of a single one."""

    def __init__(self, stimuli: Sequence[Stimulus]) -> None:
        self.stimuli, self.dim = tuple(stimuli), stimuli[0].dim
        self.max_step = min(stimulus.max_step for stimulus in stimuli)
        self._units: dict[Stimulus, list[int]] = {}
        for unit, stimulus in enumerate(stimuli):
            self._units.setdefault(stimulus, []).append(unit)

    def __len__(self) -> int:
        return len(self.stimuli)

    def values(self, t: Any) -> Floats:
        """Return SI floats, with a last axis over the units."""
        result = np.empty((*np.shape(t), len(self)))
        for stimulus, units in self._units.items():
            result[..., units] = stimulus.values(t)[..., None]
        return result

    def breakpoints(self, start: float, stop: float) -> Floats:
        """Return the times of all units' jumps and kinks."""
        return np.unique(np.concatenate([s.breakpoints(start, stop) for s in self._units]))

    def brian_code(self, prefix: str) -> tuple[str, dict[str, Any]]:
        """Return a Brian2 expression in ``t`` and ``i``, and its namespace."""
        terms = []
        namespace: dict[str, Any] = {}
        for stimulus, units in self._units.items():
            code, names = stimulus.brian_code(f"{prefix}_{units[0]}")
            runs = np.split(units, np.flatnonzero(np.diff(units) > 1) + 1)
            chosen = " or ".join(f"(i >= {run[0]} and i <= {run[-1]})" for run in runs)
            terms.append(f"int({chosen})*{code}")
            namespace |= names
        return " + ".join(terms), namespace


class StimulusTable:
    """A two-dimensional TimedArray, with the methods of a stimulus."""

    max_step = np.inf

    def __init__(self, name: str, table: TimedArray) -> None:
        self.dim, self._dt = table.dim, table.dt
        self._rows = checks.array(name, table.values)

    def __len__(self) -> int:
        return self._rows.shape[1]

    def values(self, t: Any) -> Floats:
        """Return SI floats, with a last axis over the units."""
        row = np.clip((np.asarray(t) + EDGE_TOLERANCE) // self._dt, 0, len(self._rows) - 1)
        return self._rows[row.astype(np.intp)]

    def breakpoints(self, start: float, stop: float) -> Floats:
        """Return the times at which the rows change."""
        times = (np.flatnonzero(np.diff(self._rows, axis=0).any(axis=1)) + 1) * self._dt
        return times[(times > start) & (times < stop)]

    def brian_code(self, prefix: str) -> tuple[str, dict[str, Any]]:
        """Return a Brian2 expression in ``t`` and ``i``, and its namespace."""
        table = TimedArray(checks.with_unit(self._rows, self.dim), self._dt * second)
        return f"{prefix}(t, i)", {prefix: table}


Varying = Stimulus | StimulusList | StimulusTable
Value = float | Floats | Varying


def as_value(name: str, given: Any, dim: Dimension) -> Value:
    """Check a parameter, and return it as SI floats or as something that varies in time."""
    if isinstance(given, TimedArray) and given.values.ndim == 2:
        checks.array(name, checks.with_unit(1, given.dim), dim)
        return StimulusTable(name, given)
    if isinstance(given, list | tuple) and any(map(callable, given)):
        return StimulusList([as_stimulus(name, item, dim) for item in given])
    if callable(given):
        stimulus = as_stimulus(name, given, dim)
        return stimulus.value if isinstance(stimulus, Constant) else stimulus
    values = checks.array(name, given, dim, allow_inf=True)
    if values.ndim > 1 or not values.size:
        raise ValueError(
            f"{name} must be one value or one for each unit, got the shape {values.shape}. "
            "A weight matrix belongs in couplings, and a time series in ratenet.sampled."
        )
    values.flags.writeable = False
    return values if values.ndim else float(values)


def unit_count(value: Value) -> int | None:
    """Return the number of units that `value` is meant for, or None if it fits any number."""
    return None if isinstance(value, float | Stimulus) else len(value)
