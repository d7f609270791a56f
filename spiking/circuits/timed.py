"""Find where a `CustomNeuron` reads the clock, and stop the clock there.

The time since an event, as in ``t - lastspike``, is the same in every second, so it runs on.
"""

import ast
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np
from brian2 import TimedArray, second
from brian2.core.namespace import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS, DEFAULT_UNITS
from brian2.utils.stringtools import get_identifiers

from ratenet import checks
from ratenet.errors import UnsupportedError
from spiking.circuits.code import assignments, equation_text, parsed, quoted
from spiking.circuits.custom import CustomNeuron

_CLOCK = frozenset({"t", "t_in_timesteps"})
_DRAWS = ("rand", "randn", "poisson")


def timed_code(neuron: CustomNeuron, written: Collection[str] = ()) -> list[str]:
    """Return the expressions that read the clock. Spikes and synapses change `written`."""
    stamps = _stamps(neuron, written)
    return [
        code
        for code in _expressions(neuron, stamps)
        if _CLOCK & get_identifiers(code) and _CLOCK & _absolute(_tree(code), stamps)
    ]


def held_neuron(
    neuron: CustomNeuron, at: float, dt: float, written: Collection[str], read: Collection[str]
) -> CustomNeuron:
    """Return the neuron with the clock stopped at `at` seconds. Synapses use `read`."""
    return held_with_terms(neuron, at, dt, written, read)[0]


def held_with_terms(
    neuron: CustomNeuron, at: float, dt: float, written: Collection[str], read: Collection[str]
) -> tuple[CustomNeuron, dict[str, Callable[[float], Any]]]:
    """Return `held_neuron`, and each of its new parameters as a function of the time."""
    timed, stamps = timed_code(neuron, written), _stamps(neuron, written)
    if not timed:
        return neuron, {}
    model, resets = parsed(neuron.equations), assignments(neuron.reset)
    counters = model.parameter_names & {*written, *(name for name, *_ in resets)}
    for code in _expressions(neuron, stamps):
        tree = _tree(code)
        races = (n for n in ast.walk(tree) if isinstance(n, ast.Compare) and _CLOCK & _terms(n))
        if stamps & _absolute(tree, stamps) or any(_terms(n) & (counters - stamps) for n in races):
            raise UnsupportedError(
                f"{quoted(code)} sets the clock against the neuron's own past, so the neuron "
                "cannot be held at one time. Write it as t - lastspike, or simulate the circuit."
            )
    known = {
        name: neuron.initial.get(name, checks.with_unit(0.0, model[name].dim))
        for name in model.parameter_names - counters
        if np.size(neuron.initial.get(name, 0.0)) != 2
    }
    holder = _Holder({**known, **neuron.parameters, **_clock(at, dt)}, stamps, model.names)

    def held(code: Any) -> Any:
        is_timed = isinstance(code, str) and code in timed
        return ast.unparse(holder.visit(_tree(code))) if is_timed else code

    lines = {name: equation_text(equation) for name, equation in model.items()}
    for name, equation in model.items():
        if equation.expr is not None:
            code = equation.expr.code
            lines[name] = lines[name].replace(f" = {code} :", f" = {held(code)} :", 1)
    values = ((name, ast.unparse(value), line) for name, value, line in resets)
    reset = "\n".join(
        f"{name} = {held(code)}" if code in timed and name not in stamps else line
        for name, code, line in values
    )
    threshold, refractory = held(neuron.threshold), held(neuron.refractory)
    # What only shaped the input would make neurons differ that are now alike.
    kept = [line for name, line in lines.items() if name not in known]
    used = get_identifiers(" ".join([*kept, threshold, reset, str(refractory), *read]))
    unused = known.keys() - used
    stopped = neuron.replace(
        equations="\n".join(line for name, line in lines.items() if name not in unused),
        threshold=threshold,
        reset=reset,
        refractory=refractory,
        parameters={k: v for k, v in {**neuron.parameters, **holder.held}.items() if k in used},
        initial={name: value for name, value in neuron.initial.items() if name not in unused},
    )
    return stopped, {name: partial(holder.at, name, dt) for name in holder.held if name in used}


def _clock(at: float, dt: float) -> dict[str, Any]:
    seconds = (checks.with_unit(value, second) for value in (at, dt))
    return {"t": next(seconds), "t_in_timesteps": round(at / dt), "dt": next(seconds)}


class _Holder(ast.NodeTransformer):
    """Puts a constant from `held` in the place of each largest term that is known at one time."""

    def __init__(self, known: dict[str, Any], stamps: set[str], taken: Collection[str]) -> None:
        functions = {k: v for k, v in DEFAULT_FUNCTIONS.items() if k not in _DRAWS}
        constants = {name: constant.value for name, constant in DEFAULT_CONSTANTS.items()}
        # A user's function may draw random numbers, or exist only as C++.
        own = {k: v for k, v in known.items() if isinstance(v, TimedArray) or not callable(v)}
        self._known = {**DEFAULT_UNITS, **constants, **functions, **own}
        self._stamps, self._taken = stamps, {*taken, *known}
        self.held: dict[str, Any] = {}
        self._terms: dict[str, Any] = {}

    def at(self, name: str, dt: float, time: float) -> Any:
        """Return the value that one of `held` has at another time."""
        self._known |= _clock(time, dt)
        with np.errstate(all="ignore"):
            return eval(self._terms[name], {"__builtins__": {}}, self._known)

    def visit(self, node: Any) -> Any:
        """Return the node, or what stands for it."""
        if not isinstance(node, ast.expr) or not _CLOCK & _absolute(node, self._stamps):
            return node
        if (value := self._value(node)) is None:
            return self.generic_visit(node)
        name = f"held_{len(self.held)}"
        while name in self._taken:
            name += "_0"
        self.held[name] = value
        self._terms[name] = compile(ast.unparse(node), "<Brian2 code>", "eval")
        return ast.Name(name, ast.Load())

    def _value(self, node: ast.expr) -> Any:
        code = ast.unparse(node)
        if get_identifiers(code) <= self._known.keys():
            # Python's `and` fails on arrays. The parts of such a term are held one by one.
            with suppress(TypeError, ValueError, IndexError), np.errstate(all="ignore"):
                value = eval(code, {"__builtins__": {}}, self._known)
                if (numbers := np.asarray(value)).dtype != bool:
                    alike = np.ptp(numbers) == 0
                    return checks.with_unit(1.0 * (numbers.flat[0] if alike else numbers), value)
        return None


def _tree(code: str) -> ast.expr:
    return ast.parse(" ".join(code.split()), mode="eval").body


@lru_cache(maxsize=256)
def _resets(code: str) -> list[tuple[str, str]]:
    return [(name, ast.unparse(value)) for name, value, _ in assignments(code)]


def _expressions(neuron: CustomNeuron, stamps: set[str]) -> Iterator[str]:
    """Yield all expressions, but for those that note the time of a spike."""
    yield from (eq.expr.code for eq in parsed(neuron.equations).values() if eq.expr is not None)
    yield neuron.threshold
    yield from [neuron.refractory] if isinstance(neuron.refractory, str) else ()
    for name, code in _resets(neuron.reset):
        if name not in stamps or _CLOCK & get_identifiers(code) - _terms(_tree(code)):
            yield code


def _stamps(neuron: CustomNeuron, written: Collection[str]) -> set[str]:
    """Return the variables that may hold the time of an event."""
    model, resets = parsed(neuron.equations), _resets(neuron.reset)
    changed = model.parameter_names & {*written, *(name for name, _ in resets)}
    return {"lastspike", *(name for name in changed if model[name].dim is second.dim)}


def _terms(node: ast.expr) -> set[str]:
    """Return the names that a sum or a comparison adds up, with or without a factor."""
    match node:
        case ast.Name(id=name):
            return {name}
        case ast.UnaryOp(ast.USub(), inner) | ast.BinOp(inner, ast.Div(), _):
            return _terms(inner)
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult(), right):
            return _terms(left) | _terms(right)
        case ast.Compare(left=left, comparators=[right]):
            return _terms(left) | _terms(right)
    return set()


def _summands(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub(), right) | ast.Compare(left, _, [right]):
            return _summands(left) + _summands(right)
    return [node]


def _absolute(node: ast.expr, stamps: set[str]) -> set[str]:
    """Return the names of the clock and of the stamps that are not set against each other."""
    if isinstance(node, ast.Name):
        return {node.id} & (_CLOCK | stamps)
    if len(summands := _summands(node)) == 1:
        inner = (child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr))
        return set().union(*(_absolute(child, stamps) for child in inner))
    found = [(_absolute(summand, stamps), _terms(summand)) for summand in summands]
    linear = set().union(*(names & terms for names, terms in found))
    paired = linear & _CLOCK and linear & stamps
    return set().union(*(names - terms if paired else names for names, terms in found))
