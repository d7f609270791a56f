"""The points of a sweep: the arguments of each, and their columns in the table."""

import math
import numbers
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from brian2 import Quantity

from bridge.sweeping.description import describe, digest, label
from bridge.sweeping.tables import RESULTS
from ratenet import checks
from ratenet.checks import Ints
from ratenet.errors import SizeLimitError

MAX_POINTS = 10_000_000
_SAMPLE_POINTS = 100


@dataclass(frozen=True)
class _Absent:
    """Stands for an argument that a listed point leaves out."""


@dataclass(frozen=True)
class Parameter:
    """An argument that varies: its values along a grid's axis, or at each listed point."""

    name: str
    values: Sequence[Any]

    @cached_property
    def _column(self) -> tuple[Any, pa.Array]:
        """The dimension, and the values as SI numbers, lists of these, or else text."""
        values = [None if isinstance(value, _Absent) else value for value in self.values]
        given = [value for value in values if value is not None]
        if all(map(_is_number, given)) or all(map(_is_vector, given)):
            # A bare zero fits every unit.
            dims = {checks.dimension_of(v) for v in given if hasattr(v, "dim") or np.any(v)}
            if len(dims) <= 1:
                unit = dims.pop() if dims else 1
                return unit, pa.array([np.asarray(value).tolist() for value in values])
        if all(isinstance(value, bool) for value in given):
            return 1, pa.array(values)
        return 1, pa.array(_labels(values))

    @property
    def column(self) -> str:
        """The name of the table's column, which ends with the unit."""
        column = checks.column_name(self.name, self._column[0])
        return f"{column}_argument" if column in RESULTS.names else column

    def cells(self, positions: Ints) -> pa.Array:
        """Return the column's entries for the values at these positions."""
        return self._column[1].take(positions)

    def description(self) -> dict[str, Any]:
        """Return this parameter's entry in a manifest."""
        unit, cells = checks.unit_label(self._column[0]), self._column[1]
        values = self.values if pa.types.is_string(cells.type) else cells.to_pylist()
        return {"name": self.name, "column": self.column, "unit": unit, "values": describe(values)}


@dataclass(frozen=True)
class Points:
    """All combinations of the parameters' values, the last varying fastest; or else a list."""

    parameters: tuple[Parameter, ...]
    is_grid: bool
    count: int

    def positions(self, indices: Sequence[int] | Ints) -> list[Ints]:
        """Return, for each parameter, which of its values these points have."""
        flat = np.asarray(indices, dtype=np.int64)
        if self.is_grid:
            return list(np.unravel_index(flat, [len(p.values) for p in self.parameters]))
        return [flat] * len(self.parameters)

    def arguments(self, indices: Sequence[int]) -> list[dict[str, Any]]:
        """Return the varying arguments of these points."""
        pairs = list(zip(self.parameters, self.positions(indices), strict=True))
        found = ({p.name: p.values[at[k]] for p, at in pairs} for k in range(len(indices)))
        return [{k: v for k, v in point.items() if not isinstance(v, _Absent)} for point in found]

    def columns(self, indices: Ints) -> dict[str, pa.Array]:
        """Return the parameters' columns for rows that belong to these points."""
        pairs = zip(self.parameters, self.positions(indices), strict=True)
        return {parameter.column: parameter.cells(at) for parameter, at in pairs}

    def sample(self) -> list[int]:
        """Return all points of a small sweep, or else about 100 that are spread over it."""
        if self.count <= 2 * _SAMPLE_POINTS:
            return list(range(self.count))
        # Steps of the golden ratio cannot fall into step with an axis.
        spread = (np.arange(_SAMPLE_POINTS) * (math.sqrt(5) - 1) / 2 % 1 * self.count).astype(int)
        shape = [len(p.values) for p in self.parameters] if self.is_grid else [self.count]
        along = np.linspace(0, 1, min(max(shape), _SAMPLE_POINTS))
        diagonal = np.ravel_multi_index(
            [np.rint(along * (n - 1)).astype(int) for n in shape], shape
        )
        return sorted({*spread.tolist(), *np.ravel(diagonal).tolist()})


def checked_points(grid: Any, points: Any, fixed: Mapping[str, Any]) -> Points:
    """Check the `grid` or the `points` of a sweep."""
    if (grid is None) == (points is None):
        raise ValueError(
            'Give either grid, as in grid={"alpha1": [0, 0.05]}, or points, as in '
            f'points=[{{"alpha1": 0}}, ...]; got {"neither" if grid is None else "both"}.'
        )
    found = _listed(points) if grid is None else _grid(grid)
    if both := [p.name for p in found.parameters if p.name in fixed]:
        raise ValueError(f"fixed holds {both}, which the sweep also varies. Remove it from one.")
    if found.count > MAX_POINTS:
        raise SizeLimitError(
            f"the sweep has {found.count:,} points, more than the {MAX_POINTS:,} that one table "
            "may hold. Use coarser axes, or split it into several sweeps."
        )
    columns = [parameter.column for parameter in found.parameters]
    if twice := [column for column in columns if columns.count(column) > 1]:
        raise ValueError(f"two parameters would both fill the column {twice[0]!r}. Rename one.")
    return found


def checked_arguments(name: str, arguments: Any) -> dict[str, Any]:
    """Check a mapping from the names of arguments to values."""
    if not isinstance(arguments, Mapping) or not all(isinstance(key, str) for key in arguments):
        raise TypeError(
            f"{name} must map the names of arguments to values, got {checks.shown(arguments)}. "
            "Pass a dict with strings as keys."
        )
    return dict(arguments)


def _grid(grid: Any) -> Points:
    axes = checked_arguments("grid", grid)
    if not axes:
        raise ValueError("grid is empty. Give at least one argument with its values.")
    parameters = tuple(Parameter(name, _items(f"grid[{name!r}]", axes[name])) for name in axes)
    return Points(parameters, True, math.prod(len(p.values) for p in parameters))


def _listed(points: Any) -> Points:
    if isinstance(points, pd.DataFrame):
        points = points.to_dict("records")
    rows = [checked_arguments("each of points", point) for point in _items("points", points)]
    names, absent = dict.fromkeys(name for row in rows for name in row), _Absent()
    parameters = (Parameter(name, [row.get(name, absent) for row in rows]) for name in names)
    return Points(tuple(parameters), False, len(rows))


def _items(name: str, values: Any) -> list[Any]:
    single = isinstance(values, str | Mapping | Set) or getattr(values, "ndim", 1) == 0
    if single or not isinstance(values, Iterable):
        raise TypeError(
            f"{name} must be a list or an array, got {checks.shown(values)}. "
            "Put it in a list; an argument that does not vary belongs in fixed."
        )
    items = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not items:
        raise ValueError(f"{name} is empty. Give at least one value.")
    return items


def _labels(values: list[Any]) -> list[str | None]:
    """Return values as text; those that print alike but differ, as lambdas do, get a number."""
    kinds: dict[str, dict[Any, int]] = defaultdict(dict)
    texts: dict[int, str | None] = {id(None): None}
    for value in values:
        if id(value) not in texts:
            text, identity = label(value), id(value) if callable(value) else digest(describe(value))
            number = kinds[text].setdefault(identity, len(kinds[text]) + 1)
            texts[id(value)] = text if number == 1 else f"{text} ({number})"
    return [texts[id(value)] for value in values]


def _is_number(value: Any) -> bool:
    if isinstance(value, Quantity):
        return value.ndim == 0
    return isinstance(value, numbers.Real) and np.asarray(value).dtype.kind in "if"


def _is_vector(value: Any) -> bool:
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    return listed and all(map(_is_number, value))
