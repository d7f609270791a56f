"""What every neuron description provides, and the description of a user's own equations."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from brian2 import Equations, get_unit, second

from ratenet import checks
from ratenet.errors import UnsupportedError
from ratenet.stimuli import Stimulus
from spiking.circuits.frozen import Frozen, frozen_quantity
from spiking.circuits.links import Link


@dataclass(frozen=True, eq=False, repr=False)
class Template(Frozen):
    """The Brian2 code of a neuron. Populations with equal templates share one NeuronGroup.

    `time_constants` names parameters that the builder declares itself: as shared where all
    neurons agree, so that Brian2 takes their exponentials once a step and not once a neuron.
    `each_step` is code that runs right after the state update.
    """

    equations: str
    threshold: str
    reset: str
    refractory: Any = False
    method: str | None = None
    time_constants: tuple[str, ...] = ()
    each_step: str = ""
    namespace: Mapping[str, Any] = field(default_factory=dict)


class Receptor(NamedTuple):
    """Where a spike lands: it adds ``weight * scale`` to `variable`."""

    variable: str
    scale: float = 1.0


class Neuron(Frozen):
    """Base of neuron descriptions. `links` are always all the links onto one population."""

    #: False for neurons that are coupled through their population rate.
    stores_synapses: ClassVar[bool] = True

    def weight_unit(self, link: Link) -> Any:
        """Return the unit of `link`'s weight, or raise if this neuron cannot receive it."""
        raise NotImplementedError

    def template(self, links: Sequence[Link]) -> Template:
        """Return the Brian2 code of a population with these links."""
        raise NotImplementedError

    def receptor(self, link: Link, links: Sequence[Link]) -> Receptor:
        """Return where the spikes of `link` land."""
        raise NotImplementedError

    def values(self, links: Sequence[Link], size: int, rng: np.random.Generator) -> dict[str, Any]:
        """Return the template's parameters and initial state in SI units, one or `size` each."""
        raise NotImplementedError


def refuse_varying_weight(link: Link) -> None:
    """Raise if the weight of `link` changes with time."""
    if isinstance(link.weight, Stimulus):
        raise UnsupportedError(
            f"weight of {link.label} varies in time, which only QIF populations allow. "
            "Give a constant weight."
        )


@dataclass(frozen=True, eq=False, repr=False)
class CustomNeuron(Neuron):
    """Any point neuron, given as Brian2 code. Links onto it name their target `variable`.

    Parameters
    ----------
    equations : str or Equations
    threshold, reset : str
    refractory : Quantity (second) or str
    method : str, optional
        As for a `NeuronGroup`.
    parameters : mapping
        The constants that the code uses.
    initial : mapping
        Start values of state variables, and values of parameters declared in `equations`. A
        pair ``(low, high)`` is drawn uniformly for each neuron.
    """

    equations: Any
    _: KW_ONLY
    threshold: str
    reset: str = ""
    refractory: Any = 0.0
    method: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    initial: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(self.equations, Equations):
            self._set("equations", equations_text(self.equations))
        if not isinstance(self.refractory, str):
            self._set_scalar("refractory", second, minimum=0)
        self._set("parameters", dict(self.parameters))
        initial = {}
        for name, value in self.initial.items():
            unit = self._units[checks.choice("a key of initial", name, self._units)]
            numbers = checks.array(f"initial[{name!r}]", value, unit)
            if numbers.shape not in ((), (2,)):
                raise ValueError(
                    f"initial[{name!r}] is {checks.shown(value)}. Give one value or (low, high)."
                )
            initial[name] = frozen_quantity(numbers, unit)
        self._set("initial", initial)

    @cached_property
    def _units(self) -> dict[str, Any]:
        equations = Equations(self.equations)
        names = equations.diff_eq_names | equations.parameter_names
        return {name: equations[name].dim for name in sorted(names)}

    def weight_unit(self, link: Link) -> Any:
        """Return the unit of the variable that `link` names."""
        refuse_varying_weight(link)
        if link.tau_syn:
            raise ValueError(
                f"tau_syn of {link.label} is {link.tau_syn}, but a CustomNeuron filters its own "
                "input. Put the synapse into its equations."
            )
        return self._units[
            str(checks.choice(f"variable of {link.label}", link.variable, self._units))
        ]

    def template(self, links: Sequence[Link]) -> Template:
        """Return the user's code."""
        code = f"{self.equations} {self.threshold} {self.reset}"
        timed = "refractory" in code or "lastspike" in code
        return Template(
            self.equations,
            self.threshold,
            self.reset,
            refractory=self.refractory or (timed and 0 * second),
            method=self.method,
            namespace=self.parameters,
        )

    def receptor(self, link: Link, links: Sequence[Link]) -> Receptor:
        """Return the variable that `link` names."""
        return Receptor(str(link.variable))

    def values(self, links: Sequence[Link], size: int, rng: np.random.Generator) -> dict[str, Any]:
        """Return the initial state."""
        plain = {name: np.asarray(value) for name, value in self.initial.items()}
        return {name: rng.uniform(v[0], v[1], size) if v.ndim else v for name, v in plain.items()}


def equations_text(equations: Equations) -> str:
    """Return text that Brian2 parses back into `equations`; ``str`` abbreviates the units."""
    return "\n".join(map(equation_text, equations.ordered))


def equation_text(equation: Any) -> str:
    """Return one line of `equations_text`."""
    left = equation.varname
    if equation.type == "differential equation":
        left = f"d{left}/dt"
    right = f" = {equation.expr.code}" if equation.expr is not None else ""
    unit = unit_text(equation.dim) if equation.var_type == "float" else equation.var_type
    flags = f" ({', '.join(equation.flags)})" if equation.flags else ""
    return f"{left}{right} : {unit}{flags}"


def unit_text(unit: Any) -> str:
    """Return the SI unit of a dimension as Brian2 equations spell it."""
    dim = checks.dimension_of(unit)
    return "1" if dim.is_dimensionless else repr(get_unit(dim))
