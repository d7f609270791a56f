"""Evaluate Brian2 expressions and statements as polynomials, without running Brian2."""

import ast
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from brian2 import Synapses, TimedArray
from brian2.core.namespace import DEFAULT_FUNCTIONS
from brian2.core.variables import ArrayVariable, AuxiliaryVariable, Constant, Subexpression

from bridge.reading.algebra import (
    Atom,
    Kind,
    Polynomial,
    collapsed,
    number,
    select,
    state,
    symbol,
)
from bridge.reading.constants import Constants
from bridge.reading.detail import Detail
from bridge.reading.findings import Findings, label
from bridge.reading.program import Program
from bridge.reading.signals import TIME, at_next_tick, extremes, function_of_time, table_lookup
from ratenet import checks
from ratenet.brian_internals import (
    OWN_INDEX,
    POST_INDEX,
    SHARED_INDEX,
    SUBGROUP_INDEX,
    declared_units,
)
from spiking.circuits.code import assignments
from spiking.networks.noise import NOISE_FUNCTIONS

_MAX_DEGREE = 4
_ONE = number(1.0)
_OPERATORS = {ast.Div: "divide", ast.Pow: "power", ast.Mod: "mod", ast.FloorDiv: "floor_divide"}
#: A comparison as the test of a difference, and that difference's sign.
_COMPARISONS = {
    ast.Gt: ("greater", 1.0),
    ast.GtE: ("greater_equal", 1.0),
    ast.Lt: ("greater", -1.0),
    ast.LtE: ("greater_equal", -1.0),
    ast.Eq: ("equal", 1.0),
    ast.NotEq: ("not_equal", 1.0),
}
_DRAWS: dict[str, Kind] = {"rand": "uniform", "randn": "normal", "seeded_normal": "normal"}


@dataclass
class Context:
    """What all scopes of one network share.

    Attributes
    ----------
    changing
        The variables that something writes to during a run. Those of synapses count as frozen.
    defined
        The variables that are set to a known expression, with its value for each neuron.
    """

    constants: Constants
    findings: Findings
    program: Program
    detail: Detail
    changing: set[Any] = field(init=False)
    defined: dict[Any, Polynomial] = field(default_factory=dict)
    serials: Iterator[int] = field(default_factory=lambda: itertools.count(1))

    def __post_init__(self) -> None:
        written = (variable for variable in self.program.writers if variable is not None)
        self.changing = {v for v in written if not isinstance(v.owner, Synapses)}


class Scope:
    """The names of one group. Arrays have an entry for each of its neurons or synapses.

    `interval` is the time between two evaluations of the code, the group's step by default.
    """

    def __init__(self, group: Any, context: Context, interval: float | None = None) -> None:
        self.group, self.context = group, context
        self.interval = interval or float(group.clock.dt_)
        self._assigned: dict[Any, Polynomial] = {}
        self._whole: set[str] = set()
        #: The parameters used so far that differ from one neuron to the next.
        self.varying: dict[str, Any] = {}

    def evaluate(self, code: Any) -> Polynomial:
        """Return the value of an expression."""
        with np.errstate(all="ignore"):
            return self._value(ast.parse(" ".join(str(code).split()), mode="eval").body)

    def execute(self, code: str) -> dict[str, Polynomial]:
        """Run statements, and return the change of each variable."""
        written: dict[Any, tuple[str, Polynomial]] = {}
        for name, expression, _ in assignments(code):
            key, variable = self._key(name), self.group.variables.get(name)
            if variable is not None:
                written[key] = name, written[key][1] if key in written else self._name(name)
            with np.errstate(all="ignore"):
                value = self._value(expression)
                if variable is not None and variable.is_integer:
                    value = self._truncated(expression, value)
            self._assigned[key] = value
            self._whole = self._whole - {name} | ({name} if self._is_whole(expression) else set())
        return {name: self._assigned[key] - before for key, (name, before) in written.items()}

    def values_of(self, name: str) -> Any:
        """Return the present values of a stored variable."""
        return self.group.variables[name].get_value()[self._index(name)]

    def entries_of(self, name: str) -> Any:
        """Return which entry of a stored variable each of the group's elements reads."""
        return np.arange(self.group.variables[name].size)[self._index(name)]

    def assume_state(self, name: str) -> None:
        """Let a variable stand for itself, whatever its present values are."""
        self.assume(name, symbol(state(name)))

    def assume(self, name: str, value: Polynomial) -> None:
        """Let a value take the place of a variable."""
        self._assigned[self._key(name)] = value

    def _key(self, name: str) -> Any:
        """Return what ``v`` and ``v_post`` have in common."""
        variables = self.group.variables
        return (variables[name], variables.indices[name]) if name in variables else name

    def _name(self, name: str) -> Polynomial:
        if (key := self._key(name)) in self._assigned:
            return self._assigned[key]
        variable = self.group.variables.get(name)
        if variable is None:
            return number(float(np.asarray(self.context.constants.find(name, self.group))))
        if isinstance(variable, Constant):
            return number(float(variable.value))
        if isinstance(variable, Subexpression):
            return self.evaluate(variable.expr)
        if isinstance(variable, AuxiliaryVariable):
            return symbol(Atom("white", name))
        if variable.name in ("t", "timestep"):
            return symbol(TIME) * number(1.0 if variable.name == "t" else 1 / self.group.clock.dt_)
        if variable in self.context.defined:
            return self.context.defined[variable].map(lambda v: select(v, self._index(name)))
        if variable in self.context.changing:
            if self.group.variables.indices[name] == POST_INDEX:
                return symbol(state(variable.name))
            return symbol(state(name))
        return number(self._parameter(name, variable))

    def _parameter(self, name: str, variable: ArrayVariable) -> Any:
        values = collapsed(variable.get_value())
        if np.isnan(np.min(values)):
            raise ValueError(f"{name} of {label(self.group)} holds NaN. Give it finite values.")
        if np.ndim(values):
            values = self.varying[name] = values[self._index(name)]
        return values

    def _index(self, name: str) -> Any:
        """Return where each of the group's elements finds its entry of a variable."""
        index = self.group.variables.indices[name]
        if index in (OWN_INDEX, SHARED_INDEX):
            return slice(None) if index == OWN_INDEX else 0
        entries = self.group.variables[index].get_value()
        return entries if index == SUBGROUP_INDEX else entries[self._index(index)]

    def _value(self, node: ast.expr) -> Polynomial:
        match node:
            case ast.Constant(value=int() | float() as value):
                return number(float(value))
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=op, operand=operand):
                inner = self._value(operand)
                if isinstance(op, ast.Not):
                    return _ONE - inner
                return -inner if isinstance(op, ast.USub) else inner
            case ast.BoolOp(op=op, values=[first, *others]):
                result = self._value(first)
                for other in map(self._value, others):
                    both = result * other
                    result = both if isinstance(op, ast.And) else result + other - both
                return result
            case ast.BinOp(left=left, op=op, right=right):
                return self._arithmetic(node, op, self._value(left), self._value(right))
            case ast.Compare(left=left, ops=[test], comparators=[right]):
                function, sign = _COMPARISONS[type(test)]
                excess = (self._value(left) - self._value(right)) * number(sign)
                return self._test(node, function, excess)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self._call(node, name, [self._value(argument) for argument in arguments])
        raise SyntaxError(f"{ast.unparse(node)!r} in {label(self.group)} is not Brian2 code.")

    def _arithmetic(self, node: ast.expr, op: Any, a: Polynomial, b: Polynomial) -> Polynomial:
        if isinstance(op, ast.Add | ast.Sub):
            return a + b if isinstance(op, ast.Add) else a - b
        if isinstance(op, ast.Mult):
            return a * b
        if isinstance(op, ast.Div) and b.is_constant:
            return a.map(lambda value: np.divide(value, b.constant))
        whole = b.is_constant and np.ndim(b.constant) == 0 and b.constant in range(_MAX_DEGREE)
        if isinstance(op, ast.Pow) and whole:
            result = _ONE
            for _ in range(int(b.constant)):
                result = result * a
            return result
        name = _OPERATORS[type(op)]
        return self._function(node, name, getattr(np, name), [a, b])

    def _test(self, node: ast.expr, function: str, excess: Polynomial) -> Polynomial:
        draws = [atom for atom in excess.atoms if atom.kind == "uniform"]
        if len(draws) == 1 and function.startswith("greater"):
            slope, rest = excess.coefficient(*draws), excess.without(tuple(draws))
            if np.ndim(slope) == 0 and slope and rest.is_signal:
                edge = rest * number(-1 / slope)
                return self._count(
                    node, self._chance(node, edge if slope < 0 else _ONE - edge), 1.0
                )
        if self.context.detail.exact is None and self.interval > self.group.clock.dt_:
            excess = at_next_tick(function, excess, self.interval)
        return self._function(node, function, lambda x: getattr(np, function)(x, 0), [excess])

    def _call(self, node: ast.expr, name: str, arguments: list[Polynomial]) -> Polynomial:
        function = self.context.constants.find(name, self.group)
        if isinstance(function, TimedArray):
            return table_lookup(function, arguments) or self._atom("opaque", node, name, arguments)
        if function is not DEFAULT_FUNCTIONS.get(name, NOISE_FUNCTIONS.get(name)):
            value = _call_with_units(function, arguments)
            return self._atom("opaque", node, "", arguments) if value is None else number(value)
        if name in _DRAWS:
            return self._atom(_DRAWS[name], node, self.interval, [])
        if name == "seeded_count" and "noise_key" not in ast.unparse(node):
            return self._atom("opaque", node, name, arguments)  # the count of a shared pool
        if name in ("poisson", "seeded_count"):
            sources = arguments[1].constant if name == "seeded_count" else 0.0
            return self._count(node, arguments[0], sources)
        if name == "int":
            return self._truncated(node.args[0], arguments[0])  # type: ignore[attr-defined]
        return self._function(node, name, function.pyfunc, arguments)

    def _truncated(self, node: ast.expr, value: Polynomial) -> Polynomial:
        """Return the whole part of the value of `node`."""
        if not value.is_constant and self._is_whole(node):
            return value
        return self._function(ast.Call(ast.Name("int"), [node], []), "int", np.trunc, [value])

    def _is_whole(self, node: ast.expr) -> bool:
        """Return whether an expression is a truth value or a whole number, whatever it reads."""
        match node:
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
                return True
            case ast.Constant(value=int() | float() as value):
                return float(value).is_integer()
            case ast.Name(id=name) if name in self.group.variables:
                variable = self.group.variables[name]
                return bool(variable.is_integer or variable.is_boolean)
            case ast.Name(id=name):
                return name in self._whole
            case ast.UnaryOp(operand=operand):
                return self._is_whole(operand)
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() | ast.Mult(), right=right):
                return self._is_whole(left) and self._is_whole(right)
            case ast.Call(func=ast.Name(id=name)):
                return name in ("int", "floor", "ceil", "sign", "poisson", "timestep")
        return False

    def _chance(self, node: ast.expr, edge: Polynomial) -> Polynomial:
        """Return the probability that a uniform draw lies below a constant or a signal."""
        if edge.is_constant:
            return edge.map(lambda chance: np.clip(chance, 0, 1))
        low, high = extremes(edge)
        if low >= -1e-9 * high and high <= 1:
            return edge
        if clipped := function_of_time("clip", [edge, number(0.0), _ONE], self.interval):
            return clipped
        text = (
            f"has a probability in {ast.unparse(node)!r} that leaves 0 to 1, and is read as it is"
        )
        self.context.findings.approximate("clipped rate", self.group, text)
        return edge

    def _function(
        self, node: ast.expr, name: str, function: Callable[..., Any], arguments: list[Polynomial]
    ) -> Polynomial:
        if all(argument.is_constant for argument in arguments):
            return number(collapsed(function(*(argument.constant for argument in arguments))))
        known = function_of_time(name, arguments, self.interval)
        return known or self._atom("opaque", node, name, arguments)

    def _count(self, node: ast.expr, mean: Polynomial, sources: Any) -> Polynomial:
        return self._atom("count", node, sources, [mean])

    def _atom(self, kind: Kind, node: ast.expr, detail: Any, inner: list[Polynomial]) -> Polynomial:
        serial = next(self.context.serials)
        return symbol(Atom(kind, ast.unparse(node), serial, detail, tuple(inner)))


def _call_with_units(function: Any, arguments: list[Polynomial]) -> Any:
    """Return the value of a user's function of constants; None if Python cannot compute it."""
    python, units = getattr(function, "pyfunc", function), declared_units(function)[0]
    known = arguments and all(argument.is_constant for argument in arguments)
    if not known or python is None or not getattr(function, "stateless", True):
        return None
    if any(unit is None or isinstance(unit, str) for unit in units):
        return None
    values = (checks.with_unit(a.constant, u) for a, u in zip(arguments, units, strict=True))
    return collapsed(python(*values))
