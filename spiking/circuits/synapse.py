"""A synapse's own Brian2 code."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

from brian2 import Equations
from brian2.utils.stringtools import get_identifiers

from ratenet import checks
from spiking.circuits.code import (
    KEYWORDS,
    assignments,
    equations_text,
    is_builtin,
    parsed,
    quoted,
    stored_units,
)
from spiking.circuits.frozen import Frozen, frozen_initial, frozen_values, is_listed

#: What every synapse knows, in whatever group the builder puts it.
_GIVEN = frozenset({"weight", "efficacy", "t", "dt", "lastupdate", "xi"})


@dataclass(frozen=True, eq=False, repr=False)
class Synapse(Frozen):
    """The code and the state of each synapse of a `Projection`, as for ``brian2.Synapses``.

    The code may use `weight`, which is the projection's, and the variables of the two neurons with
    the endings ``_pre`` and ``_post``. It acts on the target in one or more of three ways:

    - `on_pre` sets ``efficacy``. The spike then reaches the projection's receptors with
      ``efficacy*weight``, whatever the neuron is.
    - `on_pre` changes a variable of the target, as in ``v_post += weight*(1 - v_post)``.
    - An equation flagged ``(summed)`` adds to a parameter of the target, such as ``current_post``.

    Parameters
    ----------
    equations : str or Equations
    on_pre : str
        The statements that follow a presynaptic spike, after the delay.
    method : str, optional
        The integration method of clock-driven equations.
    parameters : mapping
        The constants and functions that the code uses.
    initial : mapping
        Start values of the variables in `equations`; 0 by default.

    Notes
    -----
    If the projection has a `wiring`, each value in `parameters` and `initial` may be an array with
    an entry for each synapse.

    Examples
    --------
    Depression after Tsodyks and Markram (1997):

    >>> Synapse("dx/dt = (1 - x)/tau_rec : 1 (event-driven)", on_pre="efficacy = U*x; x -= U*x",
    ...         parameters={"U": 0.5, "tau_rec": 800*ms}, initial={"x": 1})
    """

    equations: Any = ""
    _: KW_ONLY
    on_pre: str = ""
    method: Any = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    initial: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(self.equations, Equations):
            self._set("equations", equations_text(self.equations))
        for name in ("equations", "on_pre"):
            if not isinstance(code := getattr(self, name), str):
                raise TypeError(f"{name} is {checks.shown(code)}. Write it as Brian2 code.")
        units = stored_units(self.equations)
        if taken := sorted(
            {*units, *self.parameters} & {"weight", "efficacy"} | {*units} & {*self.parameters}
        ):
            raise ValueError(
                f"{taken} would be defined twice. `weight` and `efficacy` need no declaration, and "
                "a variable of equations takes its value from initial."
            )
        parameters = {
            name: value if callable(value) else frozen_values(f"parameters[{name!r}]", value, value)
            for name, value in self.parameters.items()
        }
        self._set("parameters", parameters)
        self._set("initial", frozen_initial(self.initial, units))
        self._check_names()

    def _check_names(self) -> None:
        if unknown := sorted(n for n in self.outside_names if not n.endswith(("_pre", "_post"))):
            raise ValueError(
                f"the synapse uses {unknown}, which it does not define. Add constants to "
                "parameters, and end the neurons' variables in _pre or _post."
            )
        if backward := [name for name in self.summed if not name.endswith("_post")]:
            raise ValueError(f"{backward} are summed, so their names must end in _post.")
        if not (self.summed or self.sets_efficacy or self.assigned & self.outside_names):
            raise ValueError(
                f"the synapse with on_pre={self.on_pre!r} has no effect on a neuron. Set efficacy, "
                "change a variable that ends in _post, or add a (summed) equation."
            )

    @cached_property
    def assigned(self) -> frozenset[str]:
        """The names to which `on_pre` assigns."""
        return frozenset(name for name, *_ in assignments(self.on_pre))

    @property
    def sets_efficacy(self) -> bool:
        """Whether spikes go on to the projection's receptors."""
        return "efficacy" in self.assigned

    @cached_property
    def summed(self) -> tuple[str, ...]:
        """The names of the equations that are flagged ``(summed)``."""
        return tuple(name for name, eq in parsed(self.equations).items() if "summed" in eq.flags)

    @cached_property
    def identifiers(self) -> frozenset[str]:
        """All names in the code."""
        lines = " ".join(line for *_, line in assignments(self.on_pre))
        return frozenset({*parsed(self.equations).identifiers, *get_identifiers(lines)} - KEYWORDS)

    @cached_property
    def outside_names(self) -> frozenset[str]:
        """The names that the two neurons must provide."""
        temporary = {name for name in self.assigned if not name.endswith(("_pre", "_post"))}
        own = {*parsed(self.equations).names, *self.parameters, *temporary, *_GIVEN}
        used = (n for n in self.identifiers - own if not is_builtin(n) and not n.startswith("xi_"))
        return frozenset({*used, *self.summed})

    @property
    def arrays(self) -> dict[str, Any]:
        """The parameters and start values that have an entry for each synapse."""
        return {k: v for k, v in {**self.parameters, **self.initial}.items() if is_listed(v)}

    @property
    def code(self) -> str:
        """All code on one line, for messages."""
        return quoted(f"{self.equations}\n{self.on_pre}")
