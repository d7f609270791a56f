"""One unit's equations in SymPy, and the Python functions generated from them."""

import functools
import graphlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy
from brian2 import Equations
from sympy.printing.str import StrPrinter

from ratenet.core import parsing
from ratenet.core.parsing import symbol
from ratenet.core.primitives import ON_ARRAYS, ON_FLOATS, Item, Positive, Power, Primitive, Where
from ratenet.errors import UnsupportedError


class Generated:
    """Expressions as a Python function of a system's arguments, which returns a list."""

    def __init__(self, expressions: Sequence[sympy.Expr], arguments: Sequence[str]) -> None:
        shared, results = sympy.cse(
            list(expressions), symbols=sympy.numbered_symbols("_c"), order="none"
        )
        lines = [f"def generated({', '.join(arguments)}):"]
        lines += [f"    {name} = {code_of(value)}" for name, value in shared]
        lines.append(f"    return [{', '.join(map(code_of, results))}]")
        code = compile("\n".join(lines), "<rate model>", "exec")
        self.on_arrays, self.on_floats = (_define(code, table) for table in (ON_ARRAYS, ON_FLOATS))


class System:
    """The symbolic form of a model, shared by all models with the same equations.

    Attributes
    ----------
    states, couplings, parameters
        Names. A coupling comes after those that its source depends on.
    expressions
        By name: each state's time derivative, and each coupling's source.
    subexpressions
        By name, with other subexpressions substituted.
    arguments
        The argument names of every generated function.
    """

    def __init__(
        self,
        states: Sequence[str],
        expressions: Mapping[str, sympy.Expr],
        subexpressions: Mapping[str, sympy.Expr],
        parameters: Sequence[str],
        functions: Sequence[str],
    ) -> None:
        self.states, self.parameters = tuple(states), tuple(parameters)
        self.functions = tuple(functions)
        self.expressions, self.subexpressions = dict(expressions), dict(subexpressions)
        self.couplings = _in_order({k: e for k, e in expressions.items() if k not in states})
        self.arguments = (
            *self.states,
            *self.couplings,
            *self.parameters,
            *("t", "i", "N"),
            *(f"_{kind}_{name}" for name in functions for kind in ("value", "gradient")),
        )
        self._generated: dict[Any, Any] = {}
        self.recipe: tuple[Any, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return system_of, self.recipe

    def function(self, *names: str) -> Generated:
        """Return the function that evaluates the named expressions or subexpressions."""
        if names not in self._generated:
            known = self.expressions | self.subexpressions
            self._generated[names] = Generated([known[name] for name in names], self.arguments)
        return self._generated[names]

    def function_of(self, expressions: tuple[sympy.Expr, ...]) -> Generated:
        """Return the function that evaluates any expressions in the system's arguments."""
        if expressions not in self._generated:
            self._generated[expressions] = Generated(expressions, self.arguments)
        return self._generated[expressions]

    def partials(self, by: tuple[str, ...]) -> tuple[list[tuple[str, str]], Generated]:
        """Return the (expression, variable) pairs with a derivative, and their function."""
        key = ("partials", by)
        if key not in self._generated:
            slopes = {
                (name, variable): slope
                for name in (*self.couplings, *self.states)
                for variable in by
                if (slope := derivative(self.expressions[name], variable)) != 0
            }
            self._generated[key] = list(slopes), Generated(list(slopes.values()), self.arguments)
        return self._generated[key]

    def uses(self, name: str) -> bool:
        """Return whether the dynamics depend on `name`."""
        return name in self._used

    @functools.cached_property
    def _used(self) -> set[str]:
        return {s.name for e in self.expressions.values() for s in e.free_symbols}

    @functools.cached_property
    def clock_terms(self) -> tuple[tuple[sympy.Expr, ...], tuple[sympy.Expr, ...]]:
        """The terms that depend on ``t`` but not on the state: the largest, and the steps."""
        moving, time = set(map(symbol, self.states + self.couplings)), symbol("t")

        def largest(term: sympy.Expr) -> set[sympy.Expr]:
            if time not in term.free_symbols:
                return set()
            return set().union(*map(largest, term.args)) if term.free_symbols & moving else {term}

        terms = set().union(*map(largest, self.expressions.values()))
        steps = {s for term in terms for s in term.atoms(Positive, sympy.floor) if s.has(time)}
        return tuple(sorted(terms, key=str)), tuple(sorted(steps, key=str))

    @functools.cached_property
    def switches(self) -> tuple[sympy.Expr, ...]:
        """The steps in the equations that depend on the state."""
        moving = set(map(symbol, self.states + self.couplings))
        found = set().union(*(e.atoms(Positive) for e in self.expressions.values()))
        return tuple(sorted((s for s in found if s.free_symbols & moving), key=str))

    @functools.cached_property
    def linear_pieces(self) -> "System | None":
        """For a piecewise-linear system, the linear one whose switches are parameters.

        Switch k is the parameter ``_gate{k}``; it belongs at 1 where ``_switch{k}`` is positive.
        """
        gates = {switch: symbol(f"_gate{k}") for k, switch in enumerate(self.switches)}
        expressions = {name: e.xreplace(gates) for name, e in self.expressions.items()}
        levels = {f"_switch{k}": s.args[0].xreplace(gates) for k, s in enumerate(self.switches)}
        moving = set(map(symbol, self.states + self.couplings))
        for expression in (expressions | levels).values():
            if any(call.free_symbols & moving for call in expression.atoms(sympy.floor)) or any(
                expression.diff(variable).free_symbols & moving for variable in moving
            ):
                return None
        parameters = (*self.parameters, *map(str, gates.values()))
        return System(self.states, expressions, levels, parameters, self.functions)


@functools.lru_cache(maxsize=128)
def system_of(
    text: str,
    sources: tuple[tuple[str, str], ...],
    parameters: tuple[str, ...],
    functions: tuple[str, ...],
) -> System:
    """Return the system for checked equations; `sources` pairs each coupling with its source."""
    equations = Equations(text)
    known: dict[str, Any] = {**parsing.FUNCTIONS, **{name: _numerical(name) for name in functions}}

    def translate(name: str) -> sympy.Expr:
        return parsing.stabilised(parsing.parse(equations[name].expr.code, lookup, known))

    @functools.cache
    def lookup(name: str) -> sympy.Expr:
        return translate(name) if name in equations.subexpr_names else symbol(name)

    states = [name for name in equations if name in equations.diff_eq_names]
    expressions = {name: translate(name) for name in states}
    expressions |= {name: lookup(source) for name, source in sources}
    subexpressions = {name: lookup(name) for name in equations if name in equations.subexpr_names}
    system = System(states, expressions, subexpressions, parameters, functions)
    system.recipe = (text, sources, parameters, functions)
    return system


def in_standard_functions(expression: sympy.Expr) -> sympy.Expr:
    """Return `expression` with SymPy's own functions in place of the primitives."""
    return expression.replace(lambda e: isinstance(e, Primitive), lambda e: e.standard())


@functools.cache
def _numerical(name: str) -> type:
    gradient = sympy.Function(f"gradient_{name}")

    def fdiff(self: sympy.Expr, argindex: int = 1) -> sympy.Expr:
        return Item(gradient(*self.args), argindex - 1)

    return type(f"value_{name}", (sympy.Function,), {"fdiff": fdiff})


def code_of(expression: sympy.Expr) -> str:
    """Return Python source for an expression; each function's name gets a leading underscore."""
    return _Printer({"order": "none"}).doprint(expression)


def derivative(expression: sympy.Expr, variable: str) -> sympy.Expr:
    """Return the derivative by a name, taking steps as constant."""
    if symbol(variable) not in expression.free_symbols:
        return sympy.S.Zero
    # SymPy leaves the derivative of floor open; between its jumps it is zero.
    held = {call: sympy.Dummy() for call in expression.atoms(sympy.floor)}
    slope = expression.xreplace(held).diff(symbol(variable))
    return sympy.bottom_up(slope, _gated).xreplace({dummy: call for call, dummy in held.items()})


def _gated(term: sympy.Expr) -> sympy.Expr:
    """Move factors inside a gate, since ``sqrt(clip(x, 0, inf))`` has the slope 0*inf at rest."""
    if term.is_Mul and any(f.is_Pow or isinstance(f, Power) for f in term.args if f.has(Where)):
        for k, factor in enumerate(term.args):
            if isinstance(factor, Where) and 0 in factor.args[1:]:
                rest, (gate, *sides) = sympy.Mul(*term.args[:k], *term.args[k + 1 :]), factor.args
                return Where(gate, *(rest * side for side in sides))
    return term


def _in_order(sources: Mapping[str, sympy.Expr]) -> tuple[str, ...]:
    needs = {k: [c for c in sources if symbol(c) in e.free_symbols] for k, e in sources.items()}
    try:
        return tuple(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        raise UnsupportedError(
            f"The couplings {' -> '.join(error.args[1])} form an algebraic loop. "
            "Give one source a differential equation."
        ) from None


def _define(code: Any, table: Mapping[str, Any]) -> Callable[..., list[Any]]:
    namespace = {f"_{name}": function for name, function in table.items()}
    exec(code, namespace)
    return namespace["generated"]


class _Printer(StrPrinter):
    """Brian2 forbids names that start with an underscore, so functions get one."""

    def _print_Function(self, call: sympy.Expr) -> str:
        return f"_{call.func.__name__}({self.stringify(call.args, ', ')})"

    def _print_Pow(self, power: sympy.Expr, rational: bool = False) -> str:
        if power.exp.is_Integer:
            return super()._print_Pow(power)
        if power.exp == sympy.S.Half:
            return f"_sqrt({self._print(power.base)})"
        return f"_Power({self._print(power.base)}, {self._print(power.exp)})"

    def _print_Integer(self, number: sympy.Expr) -> str:
        return str(number.p) if abs(number.p) < 2**31 else repr(float(number))

    def _print_NumberSymbol(self, number: sympy.Expr) -> str:
        return repr(float(number))

    _print_Rational = _print_Exp1 = _print_Pi = _print_NumberSymbol

    def _print_Infinity(self, _: sympy.Expr) -> str:
        return "1e999"

    def _print_NegativeInfinity(self, _: sympy.Expr) -> str:
        return "-1e999"
