"""Brian2 functions that are written once in C and once in NumPy, and run on every target."""

from collections.abc import Callable
from typing import Any

from brian2 import Function


def c_function(
    name: str, python: Callable[..., Any], source: str, arguments: tuple[str, ...]
) -> Function:
    """Return a dimensionless function; `source` defines it in C with these argument types."""
    function = Function(
        python,
        arg_units=[1] * len(arguments),
        return_unit=1,
        arg_types=["float" if argument == "double" else "integer" for argument in arguments],
        return_type="float",
    )
    verbatim = "\n".join(f"    {line}" for line in ('"""', *source.splitlines(), '"""'))
    cython = f"cdef extern from *:\n{verbatim}\n    double {name}({', '.join(arguments)})\n"
    function.implementations.add_implementation("numpy", python)
    function.implementations.add_implementation("cpp", source, name=name)
    function.implementations.add_implementation("cython", cython, name=name)
    return function
