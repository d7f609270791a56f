"""A model's right-hand side and exact derivatives, on SI floats."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from scipy import sparse

from ratenet import checks
from ratenet.checks import Floats
from ratenet.core import limits
from ratenet.core.functions import NumericalFunction
from ratenet.core.inputs import StimulusList, Value, Varying
from ratenet.core.layout import Layout
from ratenet.core.system import Generated, System, in_standard_functions
from ratenet.stimuli import Stimulus
from ratenet.stimuli.stimulus import Constant


class Kernel:
    """What analysis code sees of a `RateModel`: ``dx/dt = rhs(t, x)``, all in SI floats.

    A state `x` has the shape (..., dimension). Leading axes are a batch, and broadcast with those
    of `t` and of the parameters given to `at`. Outside the equations' domain, results are NaN.

    Attributes
    ----------
    layout
        Packs and unpacks states.
    values
        Each parameter's value, or its stimulus.
    weights
        Each coupling's matrix.
    inputs
        The parameters that vary in time.
    batch
        The batch shape of the parameters.
    """

    def __init__(
        self,
        system: System,
        layout: Layout,
        values: Mapping[str, Value],
        weights: Mapping[str, Any],
        functions: Mapping[str, NumericalFunction],
    ) -> None:
        self.system, self.layout, self.functions = system, layout, functions
        self.values, self.weights = values, weights
        self.dimension = layout.dimension
        self.inputs = {k: v for k, v in values.items() if not isinstance(v, float | np.ndarray)}
        batches = [v.shape[:-1] for v in values.values() if isinstance(v, np.ndarray)]
        batches += [matrix.shape[:-2] for matrix in weights.values()]
        self.batch = np.broadcast_shapes(*batches) if any(batches) else ()
        self._rest: list[Any] = [values[name] for name in system.parameters]
        self._rest += [0.0, np.arange(layout.size) if layout.per_unit else 0, layout.size]
        for name in system.functions:
            self._rest += [functions[name].value, functions[name].gradient]
        self._input_slots = [(system.parameters.index(k), v) for k, v in self.inputs.items()]
        self._on_floats = not (layout.per_unit or self.batch or functions)

    def at(self, changes: Mapping[str, Any]) -> "Kernel":
        """Return the kernel with other parameter values, given by address in SI units.

        An address is ``"I"``, one unit's ``"I[e1]"``, or one weight ``"drive[post, pre]"``. An
        array of values makes a batch; every unit gets the same value.
        """
        values, weights = dict(self.values), dict(self.weights)
        for address, value in changes.items():
            name, units = self.locate(address)
            if units:
                cause = f"{address!r} with {np.size(value):,} values in {self.layout.size:,} units"
                copies = np.size(value) * self.layout.size ** len(units)
                checks.size(copies, cause, "Pass fewer values, or set the whole parameter.")
            if len(units) == 2:
                weights[name] = _with_weight(weights[name], units, value)
            elif units and self.layout.per_unit:
                values[name] = _with_unit_value(values[name], units[0], value, self.layout)
            else:
                values[name] = (
                    np.asarray(value, float)[..., None] if np.ndim(value) else float(value)
                )
        return Kernel(self.system, self.layout, values, weights, self.functions)

    def replaced(self, values: Mapping[str, Value]) -> "Kernel":
        """Return the kernel with whole parameters replaced; arrays end in an axis over units."""
        merged = {**self.values, **values}
        return Kernel(self.system, self.layout, merged, self.weights, self.functions)

    def members(self, batch: tuple[int, ...], chosen: Any) -> "Kernel":
        """Return the kernel for the `chosen` flat indices of a batch that its own fits into."""
        if not self.batch:
            return self
        index = np.unravel_index(chosen, batch)

        def pick(array: Any, axes: int) -> Any:
            if not isinstance(array, np.ndarray) or array.ndim <= axes:
                return array
            picked = np.broadcast_to(array, batch + array.shape[-axes:])[index]
            return picked.item() if picked.shape == (1,) else picked

        values = {name: pick(value, 1) for name, value in self.values.items()}
        weights = {name: pick(matrix, 2) for name, matrix in self.weights.items()}
        return Kernel(self.system, self.layout, values, weights, self.functions)

    def locate(self, address: str) -> tuple[str, tuple[int, ...]]:
        """Check the address of a parameter or weight, and return its name and unit indices."""
        name, units = self.layout.split(address)
        if name in self.weights and len(units) != 2:
            raise ValueError(
                f"parameter must name one weight, got {address!r}. Write '{name}[post, pre]'."
            )
        if name not in self.weights:
            checks.choice("parameter", name, self.values)
            if len(units) > 1:
                raise ValueError(f"{address!r} must have one index. Write '{name}[unit]'.")
        return name, units

    @property
    def autonomous(self) -> bool:
        """Whether the right-hand side does not depend on time."""
        return not any(map(self.system.uses, ("t", *self.inputs)))

    @property
    def expressions(self) -> dict[str, sympy.Expr]:
        """Each state's time derivative and each coupling's source, for one unit, in SymPy."""
        return {k: in_standard_functions(e) for k, e in self.system.expressions.items()}

    def rhs(self, t: Any, x: Floats) -> Floats:
        """Return dx/dt."""
        function = self.system.function(*self.system.states)
        if (result := self._try_floats(function, t, x)) is not None:
            return np.array(result, dtype=float)

        def on_arrays(states: Floats) -> Floats:
            return self._flat(function.on_arrays(*self._arguments(t, states)), t, states)

        with np.errstate(all="ignore"):
            return limits.filled_values(on_arrays, x, self.layout.typical)

    def evaluate(self, name: str, t: Any, x: Floats) -> Floats:
        """Return a state, subexpression, coupling or parameter, of shape (..., size)."""
        with np.errstate(all="ignore"):
            arguments = self._arguments(t, x)
            if name in self.system.subexpressions:
                (value,) = self.system.function(name).on_arrays(*arguments)
            else:
                value = arguments[self.system.arguments.index(name)]
        return self._flat([value], t, x)

    def terms(self, expressions: tuple[sympy.Expr, ...], t: Any, x: Floats) -> Floats:
        """Return expressions in the system's symbols, one after another, for every unit."""
        with np.errstate(all="ignore"):
            values = self.system.function_of(expressions).on_arrays(*self._arguments(t, x))
        return self._flat(values, t, x)

    def jacobian(self, t: Any, x: Floats) -> Floats:
        """Return the dense matrix ``d rhs[a] / d x[b]``, of shape (..., dimension, dimension)."""
        states, size = self.system.states, self.layout.size
        pairs, function = self.system.partials(states + self.system.couplings)
        if (entries := self._try_floats(function, t, x)) is not None:
            result = np.zeros((self.dimension, self.dimension))
            for (name, by), entry in zip(pairs, entries, strict=True):
                result[states.index(name), states.index(by)] = entry
            return result
        shape = (*self._batch(t, x), self.dimension, self.dimension)
        cause = f"Dense Jacobians of shape {shape}"
        checks.size(math.prod(shape), cause, "Pass fewer states, or reduce the network.")
        result = np.zeros(shape)
        part = {name: slice(k * size, (k + 1) * size) for k, name in enumerate(states)}
        units = np.arange(size)
        # For each coupling: how its source, and then the coupling itself, depends on each state.
        blocks: dict[str, dict[str, Floats]] = {name: {} for name in self.system.couplings}
        with np.errstate(all="ignore"):
            for name, slopes in self._slopes(pairs, function, t, x).items():
                matrix = None if name in part else _dense(self.weights[name])
                for by, slope in slopes.items():
                    if matrix is not None and by in part:
                        _add(blocks[name], by, matrix * slope[..., None, :])
                    elif by in part:
                        result[..., part[name], part[by]][..., units, units] += slope
                    for state, block in blocks.get(by, {}).items():
                        if matrix is None:
                            result[..., part[name], part[state]] += slope[..., None] * block
                        else:
                            _add(blocks[name], state, matrix @ (slope[..., None] * block))
            return limits.filled_slopes(result, lambda y: self.rhs(t, y), x, self.layout.typical)

    def tangent(self, t: Any, x: Floats, direction: Floats) -> Floats:
        """Return the Jacobian times `direction`, without forming the Jacobian."""
        return self._forward(t, x, self.system.states, self._split(direction))

    def parameter_derivative(self, t: Any, x: Floats, address: str) -> Floats:
        """Return the derivative of `rhs` by the parameter or weight at an address."""
        name, units = self.locate(address)
        change = np.arange(self.layout.size) == units[0] if units else np.ones(1)
        if name in self.weights:
            with np.errstate(all="ignore"):
                (source,) = self.system.function(name).on_arrays(*self._arguments(t, x))
            change = change * self._flat([source], t, x)[..., units[1], None]
            return self._forward(t, x, (), {name: change})
        pairs, function = self.system.partials((name,))
        if (slopes := self._try_floats(function, t, x)) is not None:
            found = {state: slope for (state, _), slope in zip(pairs, slopes, strict=True)}
            return np.array([found.get(state, 0.0) for state in self.system.states], dtype=float)
        return self._forward(t, x, (name,), {name: change})

    def _forward(self, t: Any, x: Floats, by: tuple[str, ...], changes: dict[str, Any]) -> Floats:
        """Carry small changes of the variables `by` through the couplings to the derivatives."""
        pairs, function = self.system.partials(by + self.system.couplings)
        rates = dict.fromkeys(self.system.states, np.zeros(1))
        with np.errstate(all="ignore"):
            for name, slopes in self._slopes(pairs, function, t, x).items():
                terms = (slope * changes[k] for k, slope in slopes.items() if k in changes)
                total = sum(terms, np.zeros(1))
                if name in rates:
                    rates[name] = total
                else:
                    _add(changes, name, self._couple(name, total))
        batch = np.broadcast_shapes(*(np.shape(c)[:-1] for c in changes.values()), x.shape[:-1])
        return self._flat(list(rates.values()), t, np.empty((*batch, 0)))

    def _slopes(
        self, pairs: list[tuple[str, str]], function: Generated, t: Any, x: Floats
    ) -> dict[str, dict[str, Floats]]:
        slopes: dict[str, dict[str, Floats]] = {}
        values = function.on_arrays(*self._arguments(t, x))
        for (name, by), slope in zip(pairs, values, strict=True):
            slopes.setdefault(name, {})[by] = np.atleast_1d(slope)
        return slopes

    def _try_floats(self, function: Generated, t: Any, x: Floats) -> list[float] | None:
        if not (self._on_floats and x.ndim == 1 and isinstance(t, float | int)):
            return None
        rest = self._rest.copy()
        rest[len(self.system.parameters)] = t
        for slot, stimulus in self._input_slots:
            rest[slot] = float(stimulus.values(t))
        try:
            return function.on_floats(*x.tolist(), *rest)
        except (ArithmeticError, ValueError):
            return None  # NumPy gives inf or NaN where Python raises

    def _arguments(self, t: Any, x: Floats) -> list[Any]:
        system = self.system
        # NumPy floats divide by zero without raising.
        rest = [np.float64(value) if type(value) is float else value for value in self._rest]
        rest[len(system.parameters)] = np.asarray(t, float)[..., None]
        for slot, varying in self._input_slots:
            now = varying.values(t)
            rest[slot] = now[..., None] if isinstance(varying, Stimulus) else now
        arguments = [*self._split(x).values(), *[None] * len(system.couplings), *rest]
        for slot, name in enumerate(system.couplings, start=len(system.states)):
            arguments[slot] = self._couple(name, system.function(name).on_arrays(*arguments)[0])
        return arguments

    def _split(self, x: Floats) -> dict[str, Floats]:
        size = self.layout.size
        return {s: x[..., k * size : (k + 1) * size] for k, s in enumerate(self.system.states)}

    def _couple(self, name: str, source: Any) -> Floats:
        matrix, size = self.weights[name], self.layout.size
        if np.shape(source)[-1:] != (size,):
            source = source * np.ones(size)
        if not isinstance(matrix, np.ndarray):
            return (matrix @ source.reshape(-1, size).T).T.reshape(source.shape)
        return source @ matrix.T if matrix.ndim == 2 else (matrix @ source[..., None])[..., 0]

    def _batch(self, t: Any, x: Floats) -> tuple[int, ...]:
        if not self.batch and isinstance(t, float | int):
            return x.shape[:-1]
        return np.broadcast_shapes(x.shape[:-1], np.shape(t), self.batch)

    def _flat(self, parts: list[Any], t: Any, x: Floats) -> Floats:
        size = self.layout.size
        result = np.empty((*self._batch(t, x), len(parts) * size))
        for k, values in enumerate(parts):
            result[..., k * size : (k + 1) * size] = values
        return result


def _add(sums: dict[str, Any], key: str, term: Any) -> None:
    sums[key] = sums[key] + term if key in sums else term


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _with_weight(matrix: Any, units: tuple[int, ...], value: Any) -> Floats:
    chosen = np.zeros(matrix.shape[-2:], dtype=bool)
    chosen[units] = True
    return np.where(chosen, np.asarray(value, float)[..., None, None], _dense(matrix))


def _with_unit_value(old: Value, unit: int, value: Any, layout: Layout) -> Value:
    if not isinstance(old, Varying):
        return np.where(np.arange(layout.size) == unit, np.asarray(value, float)[..., None], old)
    if np.ndim(value) or not isinstance(old, Stimulus | StimulusList):
        raise ValueError(
            "One unit's part of an input that varies in time can only be set to a single value, "
            f"got {checks.shown(value)}. Give it a parameter of its own."
        )
    stimuli = list(old.stimuli) if isinstance(old, StimulusList) else [old] * layout.size
    stimuli[unit] = Constant(float(value), old.dim)
    if all(isinstance(stimulus, Constant) for stimulus in stimuli):
        return StimulusList(stimuli).values(0.0)
    return StimulusList(stimuli)
