"""Split what a synapse does into products of a weight, a sent signal and a felt factor.

A signal that depends on the source alone need only be computed once for each spike train, and
not once for each of the thousands of synapses that it reaches.
"""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from brian2.core.namespace import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS, DEFAULT_UNITS
from brian2.utils.stringtools import get_identifiers, word_substitute

from spiking.circuits.code import assignments, equation_text, is_builtin, parsed, quoted
from spiking.circuits.frozen import is_listed, plain
from spiking.circuits.links import Projection

ONE = "1"
_DRAWS = frozenset({"rand", "randn", "poisson"})
#: A product of pieces of code.
_Product = tuple[str, ...]


class InseparableError(Exception):
    """The code of a synapse mixes its two ends in a way that is no sum of products."""


class Term(NamedTuple):
    """One product. It is added to `variable` at each spike, or `summed` into it all the time.

    `variable` is None for the projection's receptors. `weight` is an SI number, or one for each
    synapse. `sent` is code in the synapse's and the source's variables, which for a spike is read
    before the statement number `place` of `on_pre`. `felt` is code in the target's variables.
    """

    variable: str | None
    summed: bool
    weight: Any
    sent: str = ONE
    felt: str = ONE
    place: int = 0


@dataclass
class SplitSynapse:
    """The terms of a projection with a `Synapse`, and the code that its signals need."""

    projection: Projection
    dt: float

    def __post_init__(self) -> None:
        synapse = self.projection.synapse
        assert synapse is not None
        self._model = parsed(synapse.equations)
        self._inlined = {
            name: f"({equation.expr.code})"
            for name, equation in self._model.items()
            if equation.type == "subexpression" and not equation.flags
        }
        stored = self._model.parameter_names - synapse.assigned - {"lastupdate"}
        given = dict.fromkeys(stored, 0.0) | {**synapse.initial, **synapse.parameters}
        #: The parameters, start values and functions of the code, with their units.
        self.values: dict[str, Any] = given | {"weight": self.projection.weight}
        self._fixed = {*stored, *synapse.parameters, "weight", "dt"}
        #: The statements of `on_pre` that change the synapse itself.
        self.statements: list[str] = []
        self.terms: list[Term] = []
        lines = assignments(synapse.on_pre)
        # An efficacy that is only set has factors of its own, such as a weight for each synapse.
        direct = sum("efficacy" in get_identifiers(line) for *_, line in lines) == 1
        for name, value, line in lines:
            if direct and name == "efficacy":
                self._add(None, f"({ast.unparse(value)})*weight", summed=False)
            else:
                self._read(name, value, line)
        if synapse.sets_efficacy and not direct:
            self._add(None, "efficacy*weight", summed=False)
        for name in synapse.summed:
            self._add(name.removesuffix("_post"), self._model[name].expr.code, summed=True)
        for line in self.equations:
            if _of_target(get_identifiers(line)):
                raise InseparableError(f"{quoted(line)} follows the target")

    @cached_property
    def names(self) -> set[str]:
        """The names on which the signals depend."""
        found: set[str] = set()
        pending = get_identifiers(" ".join([*self.statements, *(t.sent for t in self.terms)]))
        while pending:
            found |= pending
            known = (self._model[name] for name in pending if name in self._model)
            pending = {name for equation in known for name in equation.identifiers} - found
        return found

    @property
    def equations(self) -> list[str]:
        """The equations of the variables that the signals depend on."""
        return [equation_text(eq) for eq in self._model.ordered if eq.varname in self.names]

    def _read(self, name: str, value: ast.expr, line: str) -> None:
        if name.endswith("_post"):
            match value:
                case ast.BinOp(ast.Name(id=own), ast.Add() | ast.Sub() as op, jump) if own == name:
                    sign = "-" * isinstance(op, ast.Sub)
                    self._add(name.removesuffix("_post"), f"{sign}({ast.unparse(jump)})", False)
                case _:
                    raise InseparableError(f"{quoted(line)} does more than add to {name}")
        elif name.endswith("_pre"):
            raise InseparableError(f"{quoted(line)} changes the source")
        elif _of_target(get_identifiers(code := self._expanded(ast.unparse(value)))):
            if name in self._model:
                raise InseparableError(f"{quoted(line)} follows the target")
            self._inlined[name] = f"({code})"
        else:
            held = (text for key, text in self._inlined.items() if key not in self._model)
            if any(name in get_identifiers(text) for text in held):
                raise InseparableError(f"{quoted(line)} comes between a read of the target and use")
            self.statements.append(line)

    def _expanded(self, code: str) -> str:
        while get_identifiers(code) & self._inlined.keys():
            code = word_substitute(code, self._inlined)
        return code

    def _add(self, variable: str | None, code: str, summed: bool) -> None:
        for product in self._products(ast.parse(self._expanded(code), mode="eval").body):
            felt = [f for f in product if _of_target(get_identifiers(f))]
            fixed = [f for f in product if self._is_fixed(get_identifiers(f))]
            sent = [f for f in product if f not in felt and f not in fixed]
            weight = evaluated("*".join(fixed) or ONE, self._numbers)
            sent_code, felt_code = ("*".join(factors) or ONE for factors in (sent, felt))
            place = 0 if summed else len(self.statements)
            self.terms.append(Term(variable, summed, weight, sent_code, felt_code, place))

    def _products(self, node: ast.expr) -> list[_Product]:
        """Return products that sum to an expression, and whose factors each have one owner."""
        code = f"({ast.unparse(node)})"
        match node:
            case ast.UnaryOp(ast.USub(), operand):
                return [("(-1)", *product) for product in self._products(operand)]
            case ast.BinOp(left, ast.Mult(), right):
                return [a + b for a in self._products(left) for b in self._products(right)]
            case ast.BinOp(left, ast.Div(), right) if len(below := self._products(right)) == 1:
                inverse = tuple(f"(1.0/{factor})" for factor in below[0])
                return [product + inverse for product in self._products(left)]
            case _ if self._has_one_owner(get_identifiers(code)):
                return [(code,)]
            case ast.BinOp(left, ast.Add(), right):
                return self._products(left) + self._products(right)
            case ast.BinOp(left, ast.Sub(), right):
                return self._products(left) + self._products(ast.UnaryOp(ast.USub(), right))
        raise InseparableError(f"{quoted(code[1:-1])} mixes the target with the synapse or source")

    def _has_one_owner(self, names: set[str]) -> bool:
        others = names - _of_target(names)
        alike = not any(is_listed(self.values.get(name)) for name in others)
        spread = "weight" in others and bool(float(self.projection.weight_sd))
        return others == names or (self._is_fixed(others) and alike and not spread)

    def _is_fixed(self, names: set[str]) -> bool:
        return all(n in self._fixed or is_fixed_builtin(n) for n in names)

    @cached_property
    def _numbers(self) -> dict[str, Any]:
        values = {k: v if callable(v) else plain(v) for k, v in self.values.items()}
        return values | {"dt": self.dt}


def is_fixed_builtin(name: str) -> bool:
    """Return whether Brian2 defines a name, as something other than a random number."""
    return is_builtin(name) and name not in _DRAWS


def evaluated(code: str, values: Mapping[str, Any]) -> Any:
    """Return the value of a Brian2 expression in SI numbers."""
    compiled, builtins = _compiled(code)
    # Brian2 has parsed this code, and would run it too.
    return np.asarray(eval(compiled, {"__builtins__": {}}, builtins | dict(values)), float)[()]


@lru_cache(maxsize=1024)
def _compiled(code: str) -> tuple[Any, dict[str, Any]]:
    names = get_identifiers(code)
    known: dict[str, Any] = {name: float(DEFAULT_UNITS[name]) for name in names & {*DEFAULT_UNITS}}
    known |= {name: DEFAULT_CONSTANTS[name].value for name in names & {*DEFAULT_CONSTANTS}}
    known |= {name: DEFAULT_FUNCTIONS[name] for name in names & {*DEFAULT_FUNCTIONS}}
    return compile(" ".join(code.split()), "<Brian2 code>", "eval"), known


def _of_target(names: Iterable[str]) -> set[str]:
    return {name for name in names if name.endswith("_post")}
