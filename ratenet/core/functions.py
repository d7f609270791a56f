"""Functions that have no formula, such as a transfer function computed by quadrature."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from brian2 import Function
from brian2.units.fundamentalunits import get_unit

from ratenet import checks
from ratenet.brian_internals import declared_units
from ratenet.checks import Floats
from ratenet.core.layout import typical_size


class NumericalFunction:
    """A function for use in a model's equations, given as NumPy code with its gradient.

    Parameters
    ----------
    value
        Takes one array of SI floats per argument, all of one shape, and returns such an array.
        The unit index ``i`` arrives as integers.
    gradient
        Takes the same arguments and returns one partial derivative per argument. Without it,
        central differences stand in, and Jacobians are good to about eight digits.
    arg_units, return_unit
        Brian2 units; 1 for a plain number.
    """

    def __init__(
        self,
        value: Callable[..., Any],
        gradient: Callable[..., Any] | None = None,
        *,
        arg_units: Sequence[Any],
        return_unit: Any,
    ) -> None:
        if not callable(value) or not (gradient is None or callable(gradient)):
            raise TypeError(
                f"value and gradient must be callable, got {value!r} and {gradient!r}. "
                "Pass functions of NumPy arrays."
            )
        units = arg_units if isinstance(arg_units, list | tuple) else [arg_units]
        self.arg_dims = tuple(map(checks.dimension_of, units))
        self.return_dim = checks.dimension_of(return_unit)
        self._value, self._gradient = value, gradient

    def value(self, *arguments: Any) -> Floats:
        """Return the function's value for SI floats."""
        return np.asarray(self._value(*_aligned(arguments)), dtype=float)

    def gradient(self, *arguments: Any) -> Sequence[Any]:
        """Return the partial derivatives for SI floats."""
        aligned = _aligned(arguments)
        if self._gradient is None:
            return [self._difference(aligned, k) for k in range(len(aligned))]
        slopes = self._gradient(*aligned)
        bare = not isinstance(slopes, list | tuple) and np.ndim(slopes) <= aligned[0].ndim
        if bare and len(aligned) == 1:
            return [slopes]
        if bare or len(slopes) != len(aligned):
            raise ValueError(
                f"gradient must return {len(aligned)} partial derivatives, one for each argument, "
                f"got {checks.shown(slopes)}. Return a tuple."
            )
        return slopes

    def to_brian(self) -> Function:
        """Return a Brian2 function, which runs in NumPy code objects."""

        def evaluate(*arguments: Any) -> Floats:
            shape = np.broadcast_shapes(*map(np.shape, arguments))
            return self.value(*map(np.asarray, arguments)).reshape(shape)

        function = Function(
            evaluate,
            arg_units=[get_unit(dim) for dim in self.arg_dims],
            return_unit=get_unit(self.return_dim),
        )
        function.implementations.add_implementation("numpy", evaluate)
        return function

    def _difference(self, arguments: Sequence[Any], k: int) -> Any:
        x = arguments[k]
        if x.dtype.kind != "f":
            return 0.0
        step = 1e-6 * (np.abs(x) + typical_size(self.arg_dims[k]))
        above, below = (
            self.value(*arguments[:k], x + shift, *arguments[k + 1 :]) for shift in (step, -step)
        )
        return (above - below) / (2 * step)


def as_numerical(name: str, function: Any) -> NumericalFunction:
    """Accept a `NumericalFunction`, or a Python function with Brian2's ``@check_units``."""
    if isinstance(function, NumericalFunction):
        return function
    units, returned = declared_units(function)
    python = getattr(function, "pyfunc", function)
    if units is None or returned is None or callable(returned) or not callable(python):
        raise TypeError(
            f"functions[{name!r}] must be a NumericalFunction or have fixed units from "
            f"@check_units, got {checks.shown(function)}. Wrap it in ratenet.NumericalFunction."
        )

    def value(*arguments: Any) -> Any:
        return np.asarray(python(*map(checks.with_unit, arguments, units)))

    return NumericalFunction(value, arg_units=list(units), return_unit=returned)


def _aligned(arguments: Sequence[Any]) -> Sequence[Any]:
    return np.broadcast_arrays(*map(np.atleast_1d, arguments))
