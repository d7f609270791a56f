"""A neuron that is described by a user's own equations."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np
from brian2 import Equations, second

from spiking.circuits.code import equations_text, stored_units, unit_text
from spiking.circuits.frozen import frozen_initial, frozen_values, is_listed, plain
from spiking.circuits.links import Link
from spiking.circuits.neuron import Neuron, Template


@dataclass(frozen=True, eq=False, repr=False)
class CustomNeuron(Neuron):
    """Any point neuron, given as Brian2 code. Its receptors are its variables.

    Parameters
    ----------
    equations : str or Equations
    threshold, reset : str
    refractory : Quantity (second) or str
    method : str, optional
        As for a `NeuronGroup`.
    parameters : mapping
        The constants that the code uses. An array has a value for each neuron.
    initial : mapping
        Start values of state variables, and values of parameters declared in `equations`. A
        pair ``(low, high)`` is drawn uniformly for each neuron, and a longer array has a value
        for each.
    """

    equations: Any
    _: KW_ONLY
    threshold: str
    reset: str = ""
    refractory: Any = 0.0
    method: Any = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    initial: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(self.equations, Equations):
            self._set("equations", equations_text(self.equations))
        if not isinstance(self.refractory, str):
            self._set_scalar("refractory", second, minimum=0)
        parameters = {
            name: frozen_values(f"parameters[{name!r}]", value, value)
            if is_listed(value)
            else value
            for name, value in self.parameters.items()
        }
        units = stored_units(self.equations) if self.initial else {}
        self._set("parameters", parameters)
        self._set("initial", frozen_initial(self.initial, units))
        self._check_lengths()

    @property
    def arrays(self) -> dict[str, Any]:
        """The parameters and start values that have an entry for each neuron."""
        listed = {name: value for name, value in self.parameters.items() if is_listed(value)}
        return listed | {name: value for name, value in self.initial.items() if np.size(value) > 2}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return the neuron with other values in the place of some of `arrays`."""
        if not values:
            return self
        parameters, initial = (
            {name: values.get(name, value) for name, value in given.items()}
            for given in (self.parameters, self.initial)
        )
        return self.replace(parameters=parameters, initial=initial)

    def template(self, links: Sequence[Link]) -> Template:
        """Return the user's code."""
        code = f"{self.equations} {self.threshold} {self.reset}"
        timed = "refractory" in code or "lastspike" in code
        listed = {name: value for name, value in self.parameters.items() if is_listed(value)}
        declared = [f"{name} : {unit_text(value)} (constant)" for name, value in listed.items()]
        return Template(
            "\n".join([self.equations, *declared]),
            self.threshold,
            self.reset,
            refractory=self.refractory or (timed and 0 * second),
            method=self.method,
            namespace={k: value for k, value in self.parameters.items() if k not in listed},
        )

    def values(self, links: Sequence[Link], size: int, rng: np.random.Generator) -> dict[str, Any]:
        """Return the initial state, and the parameters that differ between the neurons."""
        starts = {name: np.asarray(value) for name, value in self.initial.items()}
        drawn = {k: rng.uniform(v[0], v[1], size) if v.size == 2 else v for k, v in starts.items()}
        return drawn | {name: plain(values) for name, values in self.arrays.items()}
