"""A model's right-hand side and its directional derivative as C functions.

``rhs(x, p, out)`` and ``tangent(x, p, dx, dp, out)`` take addresses of float arrays. `p` holds the
time, each parameter for each unit, the weight matrices, and room for intermediate results.
"""

import ctypes
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
import sympy
from scipy import sparse

from ratenet import checks
from ratenet.checks import Floats, Ints
from ratenet.core.kernel import Kernel
from ratenet.core.parsing import symbol
from ratenet.core.primitives import ON_FLOATS
from ratenet.core.system import System, code_of, derivative


class CompiledField:
    """The C functions of a kernel, and the layout of their parameter vector.

    They are compiled from the model's SymPy expressions. Numerical functions cannot be compiled,
    so a model that has them is called back through its NumPy kernel, which is far slower.
    """

    #: Stands in for `tangent` where no tangents are followed, so that it need not be compiled.
    no_tangent = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(lambda *addresses: None)

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._offsets, self._length = _layout(kernel.system, kernel.layout.size)
        self._raised: list[BaseException] = []

    @functools.cached_property
    def rhs(self) -> Any:
        """The function pointer of the right-hand side."""
        if self.kernel.functions:
            return self._callback(self._numpy_rhs, "xpx")
        return _compile(self.kernel.system, self.kernel.layout.size, tangent=False).ctypes

    @functools.cached_property
    def tangent(self) -> Any:
        """The function pointer of its change along (dx, dp)."""
        if self.kernel.functions:
            return self._callback(self._numpy_tangent, "xpxpx")
        return _compile(self.kernel.system, self.kernel.layout.size, tangent=True).ctypes

    def parameters(self) -> Floats:
        """Return a new parameter vector, in which the inputs are zero."""
        cause = f"The dense weights of {self.kernel.layout.size:,} forced units"
        checks.size(2 * self._length, cause, "Reduce the network, or use integrate.")
        vector = np.zeros(self._length)
        for name, value in self.kernel.values.items():
            if isinstance(value, float | np.ndarray):
                vector[self.slots(name)] = value
        for name, matrix in self.kernel.weights.items():
            dense = matrix.toarray() if sparse.issparse(matrix) else matrix
            vector[self._offsets[name] :][: dense.size] = dense.ravel()
        return vector

    def slots(self, address: str) -> Ints:
        """Return where a parameter, one unit's parameter or one weight lies in the vector."""
        name, units = self.kernel.locate(address)
        size = self.kernel.layout.size
        within = [np.ravel_multi_index(units, (size,) * len(units))] if units else range(size)
        return self._offsets[name] + np.array(within, dtype=np.int64)

    def reraise(self) -> None:
        """Raise what a callback raised, as it cannot pass through compiled code."""
        if self._raised:
            error, self._raised = self._raised[0], []
            raise error

    def _callback(self, function: Callable[..., Floats], kinds: str) -> Any:
        lengths = [self._length if kind == "p" else self.kernel.dimension for kind in kinds]

        def call(*addresses: int) -> None:
            *arguments, out = (
                np.ctypeslib.as_array((ctypes.c_double * length).from_address(address))
                for address, length in zip(addresses, lengths, strict=True)
            )
            try:
                out[:] = np.nan if self._raised else function(*arguments)
            except BaseException as error:
                self._raised.append(error)
                out[:] = np.nan

        return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(kinds))(call)

    def _kernel_at(self, p: Floats) -> Kernel:
        old, size, start = self.kernel, self.kernel.layout.size, self._offsets
        values = {name: p[start[name] :][:size] for name in old.values}
        weights = {name: p[start[name] :][: size**2].reshape(size, size) for name in old.weights}
        return Kernel(old.system, old.layout, values, weights, old.functions)

    def _numpy_rhs(self, x: Floats, p: Floats) -> Floats:
        return self._kernel_at(p).rhs(p[0], x)

    def _numpy_tangent(self, x: Floats, p: Floats, dx: Floats, dp: Floats) -> Floats:
        change = self._kernel_at(p).tangent(p[0], x, dx)
        if dp.any():
            above, below = (self._numpy_rhs(x, p + step * dp) for step in (1e-6, -1e-6))
            change += (above - below) / 2e-6
        return change


def _layout(system: System, size: int) -> tuple[dict[str, int], int]:
    lengths = dict.fromkeys(system.parameters, size) | dict.fromkeys(system.couplings, size**2)
    lengths |= {f"_{role}_{name}": size for name in system.couplings for role in ("in", "out")}
    starts = np.cumsum([1, *lengths.values()]).tolist()
    return dict(zip(lengths, starts, strict=False)), starts[-1]


@functools.lru_cache(maxsize=64)
def _compile(system: System, size: int, *, tangent: bool) -> Any:
    arguments = ["_x", "_p", *(["_dx", "_dp"] if tangent else []), "_out"]
    lines = [f"def field({', '.join(f'{name}_address' for name in arguments)}):"]
    # The length is not used: compiled code checks no bounds.
    body = [f"{name} = _array({name}_address, 1, _double)" for name in arguments]
    lines += [f"    {line}" for line in (*body, *_statements(system, size, tangent))]
    source = "\n".join(lines)
    namespace = {"_array": numba.carray, "_double": np.float64}
    for name, function in ON_FLOATS.items():
        plain = function.__module__ == "math"
        namespace[f"_{name}"] = function if plain else numba.njit(function, error_model="numpy")
    exec(source, namespace)
    signature = numba.void(*[numba.types.voidptr] * len(arguments))
    return numba.cfunc(signature, error_model="numpy")(namespace["field"])


def _statements(system: System, size: int, tangent: bool) -> Iterator[str]:
    """Yield one loop over the units for each coupling, and one for the derivatives."""
    start, _ = _layout(system, size)
    places = {name: f"x[{k * size} + i]" for k, name in enumerate(system.states)}
    places |= {name: f"p[{start[name]} + i]" for name in system.parameters}
    places |= {name: f"p[{start[f'_out_{name}']} + i]" for name in system.couplings}
    loads = {name: f"_{place}" for name, place in places.items()} | {"t": "_p[0]", "N": str(size)}
    loads |= {f"_d_{name}": f"_d{place}" for name, place in places.items()}

    def change(expression: sympy.Expr) -> sympy.Expr:
        return sympy.Add(*(derivative(expression, name) * symbol(f"_d_{name}") for name in places))

    def loop(assignments: dict[str, sympy.Expr]) -> Iterator[str]:
        used = {str(s) for expression in assignments.values() for s in expression.free_symbols}
        yield f"for i in range({size}):"
        yield from (f"    {name} = {load}" for name, load in loads.items() if name in used)
        yield from (f"    {target} = {code_of(value)}" for target, value in assignments.items())

    for name in system.couplings:
        source, into, out = system.expressions[name], start[f"_in_{name}"], start[f"_out_{name}"]
        weight = f"p[{start[name]} + i*{size} + _j]"
        yield from loop({f"_p[{into} + i]": source})
        sums = {f"_p[{out} + i]": f"_{weight}*_p[{into} + _j]"}
        if tangent:
            yield from loop({f"_dp[{into} + i]": change(source)})
            sums[f"_dp[{out} + i]"] = f"_{weight}*_dp[{into} + _j] + _d{weight}*_p[{into} + _j]"
        for target, term in sums.items():
            yield from (f"for i in range({size}):", "    _sum = 0.0")
            yield from (f"    for _j in range({size}):", f"        _sum += {term}")
            yield f"    {target} = _sum"
    results = [system.expressions[name] for name in system.states]
    yield from loop(
        {f"_out[{k * size} + i]": change(e) if tangent else e for k, e in enumerate(results)}
    )
