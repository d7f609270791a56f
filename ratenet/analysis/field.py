"""A model's vector field in units of its box, where volts and hertz are of one size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ratenet import checks
from ratenet.checks import Floats
from ratenet.core import RateModel
from ratenet.core.kernel import Kernel
from ratenet.errors import UnsupportedError


class Field:
    """The right-hand side over points z: the flat state, then the free parameters, over `scale`.

    Scaling leaves eigenvalues as they are, in 1/s.

    Parameters
    ----------
    box
        The lower and upper SI bounds of the state.
    ranges
        The lower and upper SI bound of each free parameter, by address.
    scale
        The SI size of each coordinate; by default the width of its bounds.
    """

    def __init__(
        self,
        kernel: Kernel,
        box: Floats,
        ranges: Mapping[str, Floats] | None = None,
        scale: Floats | None = None,
    ) -> None:
        size = kernel.dimension
        checks.size(
            2.5 * size**2,
            f"The dense Jacobian of a model with {size:,} variables",
            "Reduce the network with population_weights, or use integrate.",
        )
        self.kernel, self.box, self.free = kernel, box, tuple(ranges or ())
        self.dimension = kernel.dimension
        ends = np.column_stack([box, *(ranges or {}).values()])
        self.scale = ends[1] - ends[0] if scale is None else scale
        self.low, self.high = ends / self.scale
        self._state_scale = self.scale[: self.dimension]

    @property
    def whole(self) -> "Field":
        """The field of all states, for a field that may be confined to some."""
        return self

    def held(self, axis: int, value: float) -> "Field":
        """Return the field in which the free parameter number `axis` keeps a scaled value."""
        column = self.dimension + axis
        kernel = self.kernel.at({self.free[axis]: value * self.scale[column]})
        ends = (np.array([self.low, self.high]) * self.scale)[:, self.dimension :]
        ranges = {name: ends[:, k] for k, name in enumerate(self.free) if k != axis}
        return Field(kernel, self.box, ranges)

    def split(self, z: Floats) -> tuple[Kernel, Floats]:
        """Return the kernel and the SI state at a point, or at a batch of points."""
        values = z * self.scale
        changes = {name: values[..., self.dimension + k] for k, name in enumerate(self.free)}
        return self.kernel.at(changes) if changes else self.kernel, values[..., : self.dimension]

    def residual(self, z: Floats) -> Floats:
        """Return the velocity, in box widths per second."""
        kernel, x = self.split(z)
        return kernel.rhs(0.0, x) / self._state_scale

    def jacobian(self, z: Floats) -> Floats:
        """Return the derivative of `residual`, with one more column for each free parameter."""
        kernel, x = self.split(z)
        matrix = kernel.jacobian(0.0, x)
        if self.free:
            columns = [kernel.parameter_derivative(0.0, x, name)[..., None] for name in self.free]
            matrix = np.concatenate([matrix, *columns], axis=-1)
        matrix *= self.scale
        matrix /= self._state_scale[:, None]
        return matrix

    def state_jacobian(self, z: Floats) -> Floats:
        """Return the derivative of `residual` by the state alone."""
        return self.jacobian(z)[..., : self.dimension]

    def curvature(self, z: Floats, direction: Floats) -> Floats:
        """Return the derivative of `jacobian` along a direction of the state."""
        shift = np.zeros_like(z)
        shift[: self.dimension] = 1e-6 * direction
        return (self.jacobian(z + shift) - self.jacobian(z - shift)) / 2e-6

    def contains(self, z: Floats) -> Any:
        """Return whether points lie in the box, its faces included."""
        return ((z >= self.low - 1e-9) & (z <= self.high + 1e-9)).all(axis=-1)


def require_model(model: Any) -> None:
    """Raise an error unless `model` is a RateModel."""
    if not isinstance(model, RateModel):
        raise TypeError(
            f"model must be a RateModel, got {type(model).__name__}. Wrap equations in "
            "RateModel(...), and a NeuronGroup in RateModel.from_group(...)."
        )


def steady_kernel(model: RateModel) -> Kernel:
    """Return the kernel of a model that does not depend on time, or name the term that does."""
    require_model(model)
    kernel = model.kernel
    for name in kernel.inputs:
        if kernel.system.uses(name):
            raise UnsupportedError(
                f"The input {name!r} varies in time, so the model has no steady states. "
                f"Hold it with model.at_time(t) or model.with_parameters({name}=...)."
            )
    if kernel.system.uses("t"):
        raise UnsupportedError(
            "The equations use the time 't', so the model has no steady states. "
            "Replace the term in t by a parameter."
        )
    return kernel


def field_of(model: RateModel, bounds: Mapping[str, Any] | None) -> Field:
    """Return the field of a steady model in its box."""
    return Field(steady_kernel(model), model.box(bounds))


def field_around(model: RateModel, x: Floats) -> Field:
    """Return the unbounded field of a steady model, scaled by its box or else by the state `x`."""
    kernel = steady_kernel(model)
    low, high = model.box(complete=False)
    sizes = np.maximum(np.abs(x), kernel.layout.typical)
    by_unit = sizes.reshape(-1, model.size)
    for ring in model.rings:  # a rotation must not change the scale
        by_unit[:, ring] = by_unit[:, ring].max(axis=1, keepdims=True)
    return unbounded_field(kernel, np.where(np.isnan(low), sizes, high - low))


def unbounded_field(kernel: Kernel, scale: Floats) -> Field:
    """Return a field whose box is all of space."""
    return Field(kernel, np.array([-np.inf * scale, np.inf * scale]), scale=scale)


def parameter_range(model: RateModel, address: str, given: Any) -> Floats:
    """Check a parameter's address and range, and return the range as increasing SI floats."""
    require_model(model)
    name, _ = model.kernel.locate(address)
    if not model.kernel.system.uses(name):
        raise ValueError(f"The dynamics do not depend on {address!r}. Choose another parameter.")
    ends = checks.array(f"The range of {address!r}", given, model.dim(address))
    if ends.shape != (2,) or ends[0] == ends[1]:
        raise ValueError(
            f"The range of {address!r} must be two different values, got {checks.shown(given)}. "
            "Write (low, high)."
        )
    return np.sort(ends)
