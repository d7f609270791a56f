"""`RateModel`: per-unit Brian2 equations, parameters with units, and weight matrices."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from brian2 import Equations, NeuronGroup, second
from brian2.units.fundamentalunits import Dimension
from scipy import sparse

from ratenet import checks, display
from ratenet.checks import Floats
from ratenet.core import brian_objects, groups, inputs, validation, wiring
from ratenet.core.functions import as_numerical
from ratenet.core.kernel import Kernel
from ratenet.core.layout import Layout, State
from ratenet.core.system import system_of
from ratenet.lazy import pd


class RateModel(display.Report):
    """A deterministic network of units that share one set of Brian2 equations.

    The same text gives the Brian2 objects (`to_brian`) and the right-hand side and exact Jacobian
    that all analysis uses. A model is immutable.

    Parameters
    ----------
    equations
        One unit's equations. They may use subexpressions, Brian2's deterministic functions, the
        time ``t``, the unit's index ``i`` and the number of units ``N``.
    parameters
        Each name's value: a number or quantity, one for each unit, a TimedArray or a stimulus, or
        a list with one of these for each unit.
    couplings
        ``{"drive": (W, "r")}`` defines the variable ``drive = W[post, pre] @ r``. The source is a
        state variable or subexpression. `W` is dense, with any unit, or SciPy-sparse; a sparse
        matrix takes its unit as a third item.
    functions
        `NumericalFunction` objects, or Python functions with Brian2's ``@check_units``, by name.
    size
        The number of units. By default it follows from the other arguments.
    labels
        A name for each unit, for addresses such as ``"r[inh]"``.
    bounds
        The default box for analysis: ``{"r": (0*Hz, 200*Hz)}``, or a function that returns it for
        a model, so that the box follows the parameters.
    initial
        The default start; zero for variables that are left out.
    guesses
        States that `fixed_points` and `continuation` start from besides `initial`: a list of
        states, or a state with an ensemble's axis. Give those that a search would hardly find.
    rings
        A list of rings, each the indices or labels of its units in the order of their angle, and
        all of one length; or True for one ring of all units. While the parameters respect the
        rotation and the mirror, analyses give each pattern once and set its rotation aside.
    name
        A title for print and plots.

    Attributes
    ----------
    kernel
        The right-hand side and its derivatives on SI floats, for writing further analysis.

    Examples
    --------
    >>> model = RateModel("dr/dt = (-r + tanh(drive + I))/(10*ms) : 1", parameters={"I": 0.1},
    ...                   couplings={"drive": ([[0, -2], [-2, 0]], "r")}, bounds={"r": (-1, 1)})
    """

    def __init__(
        self,
        equations: str | Equations,
        *,
        parameters: Mapping[str, Any] | None = None,
        couplings: Mapping[str, tuple[Any, ...]] | None = None,
        functions: Mapping[str, Any] | None = None,
        size: int | None = None,
        labels: Sequence[str] | None = None,
        bounds: Mapping[str, Any] | Callable[[RateModel], Mapping[str, Any]] | None = None,
        initial: Any = None,
        guesses: Any = None,
        rings: Sequence[Sequence[int | str]] | bool | None = None,
        name: str | None = None,
    ) -> None:
        given = dict(parameters or {})
        numerical = {key: as_numerical(key, f) for key, f in (functions or {}).items()}
        parsed = validation.as_equations(equations, given)
        weights, sources, weight_dims = {}, {}, {}
        for key, coupling in (couplings or {}).items():
            weights[key], sources[key], weight_dims[key] = wiring.as_coupling(key, coupling)
        validation.check_names(parsed, given, sources, numerical)

        dims = {key: checks.dimension_of(value) for key, value in given.items()}
        dims |= {key: equation.dim for key, equation in parsed.items()}
        for key, source in sources.items():
            dims[key] = weight_dims[key] * dims[source]
        values = {key: inputs.as_value(key, value, dims[key]) for key, value in given.items()}
        validation.check_units(parsed, dims, values, numerical)

        self._text = validation.text_of(parsed, without=parsed.parameter_names)
        system = system_of(self._text, tuple(sources.items()), tuple(values), tuple(numerical))
        names = wiring.as_labels(labels)
        count = wiring.common_size(size, names, values, weights)
        # The start, the box and their copies.
        checks.size(8 * count * len(system.states), f"size={count}", "Use fewer units.")
        per_unit = (
            count > 1 or bool(weights or names) or any(map(inputs.unit_count, values.values()))
        )
        circles = wiring.as_rings(rings, count, names)
        layout = Layout(system.states, dims, count, names, per_unit, circles)
        self._kernel = Kernel(system, layout, values, weights, numerical)
        self._name, self._given, self._sources = name, given, sources
        self._declared, self._weight_dims = frozenset(parsed.parameter_names), weight_dims
        self._bounds = bounds if callable(bounds) else copy.deepcopy(bounds or {})
        self.box(complete=False)
        self._start = np.zeros(layout.dimension)
        self._start = self.start(initial)
        if self._start.ndim > 1:
            raise ValueError(
                f"initial must be one state, got an ensemble of shape {self._start.shape[:-1]}. "
                "Pass ensembles to integrate."
            )
        self._guesses = np.empty((0, layout.dimension))
        if guesses is not None and not (isinstance(guesses, list | tuple) and not guesses):
            self._guesses = self.start(guesses, "guesses").reshape(-1, layout.dimension)

    @classmethod
    def from_group(
        cls,
        group: NeuronGroup,
        *,
        synapses: Any = (),
        index: int | None = None,
        namespace: Mapping[str, Any] | None = None,
        bounds: Mapping[str, Any] | None = None,
    ) -> RateModel:
        """Return the model of a NeuronGroup's differential equations, with its present values.

        A group of identical, unconnected neurons gives a model of one unit. Thresholds and resets
        are left out.

        Parameters
        ----------
        group
            Its state becomes the model's `initial`.
        synapses
            Synapses from the group to itself, whose summed variables become couplings. Each must
            be a weight times a presynaptic term, as in ``drive_post = w*r_pre : Hz (summed)``.
        index
            Take only this neuron.
        namespace
            The external constants. By default they come from the caller, as in Brian2's ``run``.
        bounds
            The default box for analysis.
        """
        if namespace is None:
            caller = inspect.currentframe().f_back  # type: ignore[union-attr]
            namespace = {**caller.f_globals, **caller.f_locals}  # type: ignore[union-attr]
        return cls(**groups.model_arguments(group, synapses, index, namespace), bounds=bounds)

    def with_parameters(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """Return the model with other parameter values or weight matrices. Nothing is recompiled.

        Single entries are set by address: ``model.with_parameters({"I[e1]": 5*Hz})``, or
        ``{"drive[e1, inh]": -2}`` for a weight.
        """
        model, layout = copy.copy(self), self.kernel.layout
        for address, value in {**(changes or {}), **named}.items():
            kernel, (key, units) = model.kernel, layout.split(address)
            checks.choice("parameter", key, [*kernel.values, *kernel.weights])
            model._given = {k: v for k, v in model._given.items() if k != key}
            if units:
                number = checks.scalar(address, value, self.dim(address))
                model._kernel = kernel.at({address: number})
                continue
            values, weights = dict(kernel.values), dict(kernel.weights)
            if key in weights:
                weights[key] = wiring.as_matrix(key, value, self._weight_dims[key])
            else:
                values[key] = inputs.as_value(key, value, layout.dims[key])
                model._given[key] = value
            wiring.common_size(layout.size, None, values, weights)
            if not layout.per_unit and inputs.unit_count(values[key]):
                values[key] = inputs.as_value(key, value[0], layout.dims[key])
            model._kernel = Kernel(kernel.system, layout, values, weights, kernel.functions)
        return model

    def at_time(self, t: Any) -> Self:
        """Return the model whose inputs keep the values that they have at the time `t`."""
        seconds = checks.scalar("t", t, second)
        held = self.kernel.inputs.items()
        return self.with_parameters(
            {k: checks.with_unit(v.values(seconds), v.dim) for k, v in held}
        )

    def to_brian(self, *, name: str = "ratemodel*", method: str = "rk4", **options: Any) -> Any:
        """Return a NeuronGroup at the initial state, to run alone or in your own network.

        The Synapses of the couplings are among its ``contained_objects``, so they run with it.
        Brian2 updates a coupling once per step, which makes coupled models first order in dt.
        `options`, such as ``dt``, go to the NeuronGroup.
        """
        return brian_objects.group_of(
            self._text, self.kernel, self._sources, self._declared, self._given, self._start,
            name=name, method=method, **options,
        )  # fmt: skip

    def derivative(self, state: Any, t: Any = 0) -> dict[str, Any]:
        """Return each state variable's rate of change, with units, at a state or an ensemble."""
        layout = self.kernel.layout
        rates = self.kernel.rhs(*self._times_and_states(t, state))
        return {key: value / second for key, value in layout.unpack(rates).items()}

    def evaluate(self, name: str, state: Any, t: Any = 0) -> Any:
        """Return a subexpression, coupling or input, with its unit, at a state or an ensemble."""
        layout = self.kernel.layout
        key, units = layout.split(name)
        dim = layout.dim(name)
        values = self.kernel.evaluate(key, *self._times_and_states(t, state))
        whole = layout.per_unit and not units
        return checks.with_unit(values if whole else values[..., units[0] if units else 0], dim)

    def dim(self, address: str) -> Dimension:
        """Return the dimension of a variable, a parameter or a weight ``"drive[post, pre]"``."""
        key, units = self.kernel.layout.split(address)
        weight = len(units) == 2 and key in self._weight_dims
        return self._weight_dims[key] if weight else self.kernel.layout.dim(address)

    def start(self, initial: Any = None, argument: str = "initial") -> Floats:
        """Return the flat SI state for `initial`, completed from the model's own start."""
        return self.kernel.layout.pack({} if initial is None else initial, self._start, argument)

    def box(self, bounds: Mapping[str, Any] | None = None, *, complete: bool = True) -> Floats:
        """Return the lower and upper flat SI bounds, completed from the model's own."""
        layout = self.kernel.layout
        own = self._bounds(self) if callable(self._bounds) else self._bounds
        default = layout.box(own, np.full((2, layout.dimension), np.nan), complete=False)
        return layout.box({} if bounds is None else bounds, default, complete)

    @property
    def kernel(self) -> Kernel:
        """The right-hand side and its derivatives on SI floats."""
        return self._kernel

    @property
    def name(self) -> str:
        """The title."""
        return self._name or "Rate model"

    @property
    def equations(self) -> Equations:
        """One unit's differential equations and subexpressions."""
        return Equations(self._text)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the state variables."""
        return self.kernel.layout.states

    @property
    def size(self) -> int:
        """The number of units."""
        return self.kernel.layout.size

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The units' names, if they have any."""
        return self.kernel.layout.labels

    @property
    def rings(self) -> tuple[tuple[int, ...], ...]:
        """The indices of each ring's units; empty for a model without rings."""
        return self.kernel.layout.rings

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Each parameter's value, with its unit."""
        values = {}
        for key, value in self.kernel.values.items():
            if isinstance(value, inputs.Varying):
                values[key] = self._given.get(key, getattr(value, "stimuli", value))
            else:
                values[key] = checks.with_unit(value, self.dim(key))
        return MappingProxyType(values)

    @property
    def couplings(self) -> Mapping[str, tuple[Any, ...]]:
        """Each coupling's weight matrix and source."""
        found: dict[str, tuple[Any, ...]] = {}
        for key, matrix in self.kernel.weights.items():
            dim, source = self._weight_dims[key], self._sources[key]
            if sparse.issparse(matrix):
                unit = () if dim.is_dimensionless else (checks.with_unit(1, dim),)
                found[key] = (matrix.copy(), source, *unit)
            else:
                found[key] = (checks.with_unit(matrix, dim), source)
        return MappingProxyType(found)

    @property
    def functions(self) -> Mapping[str, Any]:
        """The numerical functions."""
        return MappingProxyType(dict(self.kernel.functions))

    @property
    def bounds(self) -> Mapping[str, tuple[Any, Any]]:
        """The default box, for the variables that have one."""
        low, high = map(self.kernel.layout.unpack, self.box(complete=False))
        bounded = [key for key in low if not np.isnan(np.asarray(low[key])).any()]
        return MappingProxyType({key: (low[key], high[key]) for key in bounded})

    @property
    def initial(self) -> State:
        """The default start."""
        return self.kernel.layout.unpack(self._start.copy())

    @property
    def guesses(self) -> State:
        """The states that searches start from besides `initial`, along a first axis."""
        return self.kernel.layout.unpack(self._guesses.copy())

    def _times_and_states(self, t: Any, state: Any) -> tuple[Floats, Floats]:
        seconds, x = checks.array("t", t, second), self.start(state, "state")
        checks.broadcast_size(2 * self.kernel.dimension, t=seconds, state=x[..., 0])
        return seconds, x

    def _headline(self) -> str:
        units = f", {self.size} units" if self.size > 1 else ""
        return f"{self.name}{units}" + (f" ({', '.join(self.labels[:12])})" if self.labels else "")

    def _table(self) -> pd.DataFrame:
        rows = [(key, checks.shown(value)) for key, value in self.parameters.items()]
        return pd.DataFrame(rows, columns=["parameter", "value"])

    def _notes(self) -> list[str]:
        # A dash before a bare equation would read as a minus sign.
        lines = self._text.splitlines() + [f"{k} = W @ {s}" for k, s in self._sources.items()]
        return [f"equation: {line}" for line in lines]
