"""From a user's NeuronGroup, and its summed Synapses, to the arguments of a model."""

import ast
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import NeuronGroup, Synapses, TimedArray
from brian2.units import stdunits
from scipy import sparse

from ratenet import checks
from ratenet.brian_internals import has_declared_units
from ratenet.core import validation
from ratenet.errors import AssumptionWarning, UnsupportedError


def model_arguments(
    group: NeuronGroup, synapses: Any, index: int | None, namespace: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the keyword arguments of the `RateModel` for a group."""
    if not isinstance(group, NeuronGroup):
        raise TypeError(
            f"group must be a NeuronGroup, got {type(group).__name__}. For part of a group, pass "
            "the whole group and index."
        )
    if group.event_codes.get("spike"):
        warnings.warn(
            f"The reset of {group.name!r} is left out, so the model holds below threshold only.",
            AssumptionWarning,
            stacklevel=3,
        )
    equations = group.user_equations
    given = [synapses] if isinstance(synapses, Synapses) else list(synapses)
    given += [s for s in group.contained_objects if isinstance(s, Synapses) and s not in given]
    couplings: dict[str, Any] = {}
    for item in given:
        couplings |= _couplings(item, group, namespace)
    lookup = {**namespace, **(group.namespace or {})}
    external = sorted((equations.identifiers - validation.BUILT_IN - {"dt"}) & set(lookup))
    external = [name for name in external if lookup[name] is not getattr(stdunits, name, None)]
    functions = {
        name: lookup[name]
        for name in external
        if has_declared_units(lookup[name]) and not isinstance(lookup[name], TimedArray)
    }
    parameters = {name: lookup[name] for name in external if name not in functions}
    own = {name: _values(group, name) for name in equations.parameter_names - set(couplings)}
    initial = {name: _values(group, name) for name in equations.diff_eq_names}

    tables = [v for v in parameters.values() if isinstance(v, TimedArray) and v.values.ndim > 1]
    tied = couplings or tables or equations.identifiers & {"i", "N"}
    if index is not None and (
        tied or not 0 <= checks.count("index", index, minimum=0) < len(group)
    ):
        raise ValueError(
            f"index must be one of {len(group)} unconnected neurons whose equations do not use i "
            f"or N, got {index}. Leave it out to take the whole group."
        )
    if index is None and not tied and all(np.ptp(np.asarray(v)) == 0 for v in own.values()):
        index = 0
    if index is not None:
        own, initial = ({k: v[int(index)] for k, v in part.items()} for part in (own, initial))
    return {
        "equations": validation.text_of(equations),
        "parameters": parameters | dict(sorted(own.items())),
        "couplings": couplings,
        "functions": functions,
        "size": len(group) if index is None else 1,
        "initial": initial,
        "name": group.name,
    }


def _values(group: Any, name: str) -> Any:
    values = np.broadcast_to(np.asarray(getattr(group, name)[:], dtype=float), len(group))
    return checks.with_unit(values, group.variables[name].dim)


def _couplings(synapses: Any, group: NeuronGroup, namespace: Mapping[str, Any]) -> dict[str, Any]:
    ends = (getattr(synapses, end, None) for end in ("source", "target"))
    if any(getattr(end, "id", None) != group.id for end in ends) or not synapses.summed_updaters:
        raise UnsupportedError(
            f"synapses must have a summed variable and connect {group.name!r} to itself, got "
            f"{checks.shown(synapses)}. Put all units in one group, or give couplings to RateModel."
        )
    couplings = {}
    for target, updater in synapses.summed_updaters.items():
        code = str(updater.expression)
        factors = _product_factors(ast.parse(code.strip(), mode="eval").body)
        sources = [f for f in factors if isinstance(f, ast.Name) and f.id.endswith("_pre")]
        rest = "*".join(f"({ast.unparse(f)})" for f in factors if f not in sources[-1:]) or "1"
        weight = _constant(rest, synapses, namespace)
        if not sources or weight is None or not target.endswith("_post"):
            raise UnsupportedError(
                f"The summed term {target} = {code} cannot be analysed. Write it as constant "
                "weights times one presynaptic variable or subexpression, as in w*r_pre."
            )
        data = np.broadcast_to(np.asarray(weight, dtype=float), len(synapses))
        matrix = sparse.csr_array((data, (synapses.j[:], synapses.i[:])), shape=(len(group),) * 2)
        unit = checks.with_unit(1, checks.dimension_of(weight))
        couplings[target.removesuffix("_post")] = (
            matrix,
            sources[-1].id.removesuffix("_pre"),
            unit,
        )
    return couplings


def _product_factors(node: ast.expr) -> list[Any]:
    match node:
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _product_factors(left) + _product_factors(right)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return [*_product_factors(left), ast.BinOp(ast.Constant(1), ast.Div(), right)]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return [ast.Constant(-1), *_product_factors(operand)]
    return [node]


def _constant(code: str, synapses: Any, namespace: Mapping[str, Any]) -> Any:
    """Return the value of `code` at each synapse, or None if it may change during a run."""
    lookup = {**namespace, **(synapses.namespace or {}), **validation.DEFAULT_UNITS}
    scope = {}
    for name in {n.id for n in ast.walk(ast.parse(code)) if isinstance(n, ast.Name)}:
        if name in synapses.equations.parameter_names or name in ("N_incoming", "N_pre", "N_post"):
            scope[name] = _values(synapses, name) if name[:2] != "N_" else getattr(synapses, name)
        elif name in lookup and name not in synapses.variables and not callable(lookup[name]):
            scope[name] = lookup[name]
        else:
            return None
    return eval(code, {"__builtins__": {}}, scope)
