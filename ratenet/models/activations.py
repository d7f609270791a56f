"""Activation functions: one Brian2 expression each, with its derivative and inverse."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Equations, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from ratenet import checks
from ratenet.checks import Floats
from ratenet.core import RateModel, inputs, validation

#: Inputs over all orders of magnitude, to bracket an inverse and to find a function's range.
_PROBES = np.concatenate([-np.logspace(30, -15, 91), [0], np.logspace(-15, 30, 91)])


class Activation:
    """A rate as a function of input, written as a Brian2 expression in ``x``.

    Parameters
    ----------
    expression
        For example ``"r_max*x**2/(1 + x**2)"``.
    parameters
        The constants in it. They become parameters of each model that uses the function.
    input_unit
        The unit of ``x``.

    Attributes
    ----------
    input_dim, output_dim
        The Brian2 dimensions of input and rate.
    """

    def __init__(
        self, expression: str, *, parameters: Mapping[str, Any] | None = None, input_unit: Any = 1
    ) -> None:
        if not isinstance(expression, str):
            raise TypeError(
                f"activation must be an Activation or an expression in x, got "
                f"{checks.shown(expression)}. Use ratenet.sigmoid(), or a string such as 'tanh(x)'."
            )
        self.expression, self.parameters = expression.strip(), dict(parameters or {})
        self.input_dim = checks.dimension_of(input_unit)
        dims = {name: checks.dimension_of(value) for name, value in self.parameters.items()}
        values = {k: inputs.as_value(k, v, dims[k]) for k, v in self.parameters.items()}
        validation.check_names(Equations(f"activation = {expression} : 1"), ["x", *dims], {}, ())
        self.output_dim = validation.dimension_of_code(
            self.expression, dims | {"x": self.input_dim}, values
        )
        # As the right-hand side of a model, the function gets its exact derivative.
        unit = self.input_dim / self.output_dim / second.dim
        self._kernel = RateModel(
            f"dx/dt = conversion*({self.expression}) : {validation.unit_code(self.input_dim)}",
            parameters={**self.parameters, "conversion": checks.with_unit(1.0, unit)},
        ).kernel

    def __call__(self, x: Any) -> Any:
        """Return the rate for the input `x`."""
        return checks.with_unit(self._values(checks.array("x", x, self.input_dim)), self.output_dim)

    def derivative(self, x: Any) -> Any:
        """Return the slope at the input `x`."""
        given = checks.array("x", x, self.input_dim)
        slopes = self._kernel.tangent(0.0, self._as_state(given), np.ones(self._kernel.dimension))
        return checks.with_unit(self._as_given(slopes), self.output_dim / self.input_dim)

    def inverse(self, rate: Any) -> Any:
        """Return the input at which the function last rises through `rate`."""
        target = self._as_state(checks.array("rate", rate, self.output_dim))
        cause = f"rate with {target.size:,} values"
        # Each is compared with every probe, in three arrays of bytes.
        checks.size(target.size * len(_PROBES) * 3 / 8, cause, "Pass fewer at a time.")
        probes = self._kernel.rhs(0.0, np.outer(_PROBES, np.ones(self._kernel.dimension)))
        rises = (probes[:-1] <= target[..., None, :]) & (target[..., None, :] < probes[1:])
        if not rises.any(axis=-2).all():
            raise ValueError(
                f"rate must be a value that {self.expression} rises through, got "
                f"{checks.shown(rate)}. Keep it inside the function's range."
            )
        cell = len(_PROBES) - 2 - np.flip(rises, axis=-2).argmax(axis=-2)
        low, high = _PROBES[cell], _PROBES[cell + 1]
        for _ in range(56):
            middle = (low + high) / 2
            below = self._kernel.rhs(0.0, middle) <= target
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return checks.with_unit(self._as_given(low), self.input_dim)

    def code(self, argument: str) -> str:
        """Return the expression with the name `argument` in place of ``x``."""
        return re.sub(r"\bx\b", argument, self.expression)

    def renamed(self, suffix: str) -> "Activation":
        """Return this function with a suffix on the names of its constants."""
        code = re.sub(r"\w+", lambda m: m[0] + suffix * (m[0] in self.parameters), self.expression)
        constants = {name + suffix: value for name, value in self.parameters.items()}
        return Activation(code, parameters=constants, input_unit=self.input_dim)

    def span(self, values: Mapping[str, Any], drive: Any) -> tuple[float, float]:
        """Return the SI range of rates, for a model's parameter `values`.

        Where the function has no limit, 100 times its value at the inputs `drive` stands in.
        """
        kernel = self._kernel.replaced({name: values[name] for name in self.parameters})
        rates, driven = (
            kernel.rhs(0.0, np.outer(x, np.ones(kernel.dimension))) for x in (_PROBES, drive)
        )
        most = 100 * np.nanmax(np.abs(driven), initial=1)
        low, high = np.nanmin(rates), np.nanmax(rates)
        return (low if low > -1e9 else -most), (high if high < 1e9 else most)

    def __repr__(self) -> str:
        return f"Activation({self.expression!r}, parameters={self.parameters})"

    def _values(self, x: Floats) -> Floats:
        return self._as_given(self._kernel.rhs(0.0, self._as_state(x)))

    def _as_state(self, x: Floats) -> Floats:
        if not self._kernel.layout.per_unit:
            return x[..., None]
        units = np.ones(self._kernel.dimension)
        checks.broadcast_size(3, x=x, parameters=units)
        return x * units

    def _as_given(self, values: Floats) -> Floats:
        return values if self._kernel.layout.per_unit else values[..., 0]


def sigmoid(*, maximum: Any = 1, threshold: Any = None, width: Any = None) -> Activation:
    """Return the logistic function ``maximum/(1 + exp(-(x - threshold)/width))``.

    The input has the unit of `threshold` and `width`, or else that of `maximum`. By default
    `threshold` is 0 and `width` is 1 in that unit. Each may hold one value for each unit.
    """
    return _shaped("maximum/(1 + exp(-(x - threshold)/width))", maximum, threshold, width)


def tanh_sigmoid(*, maximum: Any = 1, threshold: Any = None, width: Any = None) -> Activation:
    """Return ``maximum/2*(tanh((x - threshold)/width) + 1)`` (Ahokainen 2021, Eq. 5.4).

    Units and defaults are as for `sigmoid`.
    """
    return _shaped("maximum/2*(tanh((x - threshold)/width) + 1)", maximum, threshold, width)


def naka_rushton(
    *,
    maximum: Any = 1,
    threshold: Any = None,
    width: Any = None,
    exponent: float = 2,
    rectified: bool = True,
) -> Activation:
    """Return ``maximum*y**exponent/(1 + y**exponent)``, with ``y = (x - threshold)/width``.

    If `rectified`, the rate is zero for negative y. Units and defaults are as for `sigmoid`.
    """
    base = "clip((x - threshold)/width, 0, inf)" if rectified else "((x - threshold)/width)"
    power = f"{base}**{checks.scalar('exponent', exponent, above=0):.15g}"
    return _shaped(f"maximum*{power}/(1 + {power})", maximum, threshold, width)


def threshold_linear(*, gain: Any = 1, threshold: Any = 0, unit: Any = None) -> Activation:
    """Return ``gain*max(x - threshold, 0)``.

    The input has the unit `unit`, by default that of `threshold`.
    """
    dim = checks.dimension_of(threshold if unit is None else unit)
    level = checks.with_unit(checks.array("threshold", threshold, dim), dim)
    zero = "0" if dim is DIMENSIONLESS else f"0*{validation.unit_code(dim)}"
    code = f"gain*clip(x - threshold, {zero}, {zero.replace('0', 'inf', 1)})"
    return Activation(code, parameters={"gain": gain, "threshold": level}, input_unit=dim)


def softplus(*, gain: Any = 1, threshold: Any = 0, width: Any = None) -> Activation:
    """Return ``gain*width*log(1 + exp((x - threshold)/width))``, a smooth `threshold_linear`."""
    dim, shape = _input_scale(threshold, width, 1)
    code = "gain*width*log(1 + exp((x - threshold)/width))"
    return Activation(code, parameters={"gain": gain, **shape}, input_unit=dim)


def _shaped(expression: str, maximum: Any, threshold: Any, width: Any) -> Activation:
    checks.array("maximum", maximum, checks.dimension_of(maximum), above=0)
    dim, shape = _input_scale(threshold, width, maximum)
    return Activation(expression, parameters={"maximum": maximum, **shape}, input_unit=dim)


def _input_scale(threshold: Any, width: Any, fallback: Any) -> tuple[Any, dict[str, Any]]:
    given = [value for value in (threshold, width) if value is not None]
    dim = checks.dimension_of(given or fallback)
    level = checks.array("threshold", 0 if threshold is None else threshold, dim)
    scale = 1.0 if width is None else checks.array("width", width, dim, above=0)
    return dim, {"threshold": checks.with_unit(level, dim), "width": checks.with_unit(scale, dim)}
