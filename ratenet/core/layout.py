"""How named, per-unit quantities map onto the flat vectors of SI floats that solvers see."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import amp, meter, mmolar, second, siemens, volt
from brian2.units.fundamentalunits import Dimension

from ratenet import checks
from ratenet.checks import Floats

_ADDRESS = re.compile(r"\s*(\w+)\s*\[(.+)\]\s*")
_TYPICAL = {volt: 1e-3, amp: 1e-12, siemens: 1e-9, mmolar: 1e-4, second: 1e-3, amp / meter**2: 1e-2}


@dataclass(frozen=True)
class Layout:
    """The flat state holds all units of the first variable, then all of the second, and so on.

    An address is a name (``"r"``), or a name with a unit's index or label (``"r[0]"``,
    ``"r[inh]"``). If `per_unit` is false there is one unit, and values have no axis over units.
    Each of the `rings` lists its units in the order of their angle.
    """

    states: tuple[str, ...]
    dims: Mapping[str, Dimension]
    size: int
    labels: tuple[str, ...] | None
    per_unit: bool
    rings: tuple[tuple[int, ...], ...] = ()

    @property
    def dimension(self) -> int:
        """The length of the flat state."""
        return len(self.states) * self.size

    @property
    def names(self) -> list[str]:
        """The address of each entry of the flat state."""
        if not self.per_unit:
            return list(self.states)
        units = self.labels or range(self.size)
        return [f"{name}[{unit}]" for name in self.states for unit in units]

    @cached_property
    def typical(self) -> Floats:
        """The `typical_size` of each entry of the flat state."""
        return np.repeat([typical_size(self.dims[name]) for name in self.states], self.size)

    def split(self, address: str) -> tuple[str, tuple[int, ...]]:
        """Return the name in an address, and its unit indices."""
        match = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
        if not match:
            return address, ()
        return match[1], tuple(self._unit(address, part) for part in match[2].split(","))

    def dim(self, address: str) -> Dimension:
        """Return the dimension of the variable or parameter at an address."""
        return self.dims[checks.choice("name", self.split(address)[0], self.dims)]

    def entries(self, argument: str, address: str) -> slice:
        """Return the part of the flat state at an address, which was passed as `argument`."""
        name, units = self.split(address)
        start = self.states.index(checks.choice(argument, name, self.states)) * self.size
        first, count = (units[0], 1) if units else (0, self.size)
        return slice(start + first, start + first + count)

    def index(self, argument: str, address: str) -> int:
        """Return the position in the flat state of an address that means one number."""
        entries = self.entries(argument, address)
        if entries.stop - entries.start > 1:
            raise ValueError(
                f"{argument} must name one unit's variable, got {address!r} with {self.size} "
                f"units. Add the unit, as in {self.names[entries.start]!r}."
            )
        return entries.start

    def pack(self, state: Any, default: Any = 0.0, argument: str = "state") -> Floats:
        """Return the flat state, of shape (..., dimension), for a mapping from address to value.

        Leading axes of the values make a batch, and so does a list of mappings. Entries that are
        not given come from `default`.
        """
        state = getattr(state, "state", state)
        if isinstance(state, list | tuple) and state:
            return np.stack([self.pack(item, default, argument) for item in state])
        if not isinstance(state, Mapping):
            raise TypeError(
                f"{argument} must map variable names to values, got {checks.shown(state)}. "
                f"Pass a dict with the keys {', '.join(self.states)}."
            )
        parts = []
        for address in sorted(state, key=lambda key: "[" in str(key)):
            entries = self.entries(f"Each key of {argument}", address)
            parts.append((entries, self.unit_axis(argument, address, state[address])))
        batch = batch_shape(argument, [values.shape[:-1] for _, values in parts])
        cause = f"{argument} as an ensemble of shape {batch}, with {self.dimension:,} variables,"
        checks.size(math.prod(batch) * self.dimension, cause, "Pass fewer states at a time.")
        flat = np.empty((*batch, self.dimension))
        flat[...] = default
        for entries, values in parts:
            flat[..., entries] = values
        return flat

    def box(self, bounds: Any, default: Floats, complete: bool) -> Floats:
        """Return the flat lower and upper bounds, of shape (2, dimension).

        Those that `bounds` leaves out come from `default`, where NaN marks a missing one.
        """
        if not isinstance(bounds, Mapping) or not all(map(_is_pair, bounds.values())):
            raise TypeError(
                f"bounds must map variable names to (low, high), got {checks.shown(bounds)}. "
                f"Write {{{self.states[0]!r}: (low, high), ...}}."
            )
        ends = [{key: pair[side] for key, pair in bounds.items()} for side in (0, 1)]
        box = np.stack([self.pack(ends[side], default[side], "bounds") for side in (0, 1)])
        if box.ndim > 2:
            raise ValueError(f"bounds must give one box, got {checks.shown(bounds)}. Use scalars.")
        for entry in np.flatnonzero(box[0] >= box[1])[:1]:
            raise ValueError(
                f"bounds for {self.names[entry]!r} must have low < high, got {box[:, entry]} in SI "
                "units. Widen or swap them."
            )
        missing = dict.fromkeys(
            self.states[k // self.size] for k in np.flatnonzero(np.isnan(box[0]))
        )
        if complete and missing:
            raise ValueError(
                f"There is no bound for {', '.join(map(repr, missing))}. "
                f"Pass bounds={{{next(iter(missing))!r}: (low, high), ...}}."
            )
        return box

    def unit_axis(self, argument: str, address: str, given: Any) -> Floats:
        """Check values for an address, and return SI floats with a last axis over its units."""
        name = f"{argument}[{address!r}]"
        values = checks.array(name, given, self.dim(address))
        if not self.per_unit or not values.ndim or self.split(address)[1]:
            return values[..., None]
        if values.shape[-1] not in (1, self.size):
            raise ValueError(
                f"{name} must have one value for each of the {self.size} units on its last axis, "
                f"got the shape {values.shape}. Put an ensemble's axis first."
            )
        return values

    def unpack(self, flat: Floats) -> "State":
        """Return a flat state, or a batch of them, as named quantities."""
        return State(self, flat)

    def _unit(self, address: str, text: str) -> int:
        key = text.strip().strip("'\"")
        if self.labels and key in self.labels:
            return self.labels.index(key)
        if re.fullmatch(r"-?\d+", key) and -self.size <= int(key) < self.size:
            return int(key) % self.size
        labels = f" or one of {', '.join(self.labels)}" if self.labels else ""
        raise ValueError(f"{address!r} names no unit. Use an index below {self.size}{labels}.")


class State(Mapping[str, Any]):
    """Values of a model's state variables, with units: ``state["r"]`` or ``state["r[inh]"]``.

    Attributes
    ----------
    vector
        The same values as SI floats, of shape (..., dimension).
    """

    def __init__(self, layout: Layout, vector: Floats) -> None:
        self._layout, self.vector = layout, vector

    def __getitem__(self, address: str) -> Any:
        layout = self._layout
        try:
            values = self.vector[..., layout.entries("The name", address)].copy()
        except ValueError as error:
            raise KeyError(str(error)) from None
        single = not layout.per_unit or layout.split(address)[1]
        return checks.with_unit(values[..., 0] if single else values, layout.dim(address))

    def __iter__(self) -> Iterator[str]:
        return iter(self._layout.states)

    def __len__(self) -> int:
        return len(self._layout.states)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, State):
            return NotImplemented
        return list(self) == list(other) and np.array_equal(self.vector, other.vector)

    @property
    def addresses(self) -> list[str]:
        """The address of each entry of `vector`."""
        return self._layout.names

    @property
    def text(self) -> str:
        """The values in one short line."""
        with np.printoptions(precision=4, threshold=8, edgeitems=2, suppress=False):
            parts = (f"{name} = {_short(value)}" for name, value in self.items())
            return " ".join(", ".join(parts).split())

    def __repr__(self) -> str:
        return f"State({self.text})"


def typical_size(dim: Dimension) -> float:
    """Return the SI size of such a quantity in a neuron, for tolerances where nothing is known."""
    return next((size for unit, size in _TYPICAL.items() if unit.dim == dim), 1.0)


def batch_shape(argument: str, shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
    """Return the shape that the members of an ensemble broadcast to."""
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"The ensemble shapes in {argument} must broadcast, got {shapes}. Give the arrays one "
            "length, or different axes for all combinations."
        ) from None


def _short(value: Any) -> str:
    if hasattr(value, "dim"):
        return value.in_best_unit(precision=4)
    return str(value) if np.ndim(value) else f"{value:.5g}"


def _is_pair(value: Any) -> bool:
    sized = isinstance(value, list | tuple) or np.ndim(value) > 0
    return sized and len(value) == 2
