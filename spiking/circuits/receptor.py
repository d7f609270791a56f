"""Named receptors of a neuron, and their Brian2 equations."""

import re
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from brian2 import second, volt
from brian2.utils.stringtools import get_identifiers

from ratenet import checks
from spiking.circuits.code import KEYWORDS, is_builtin, unit_text
from spiking.circuits.frozen import Frozen, frozen_quantity
from spiking.circuits.links import Link


@dataclass(frozen=True, eq=False, repr=False)
class Receptor(Frozen):
    """A kind of synaptic input to a neuron, which links choose by its name.

    A spike of weight w adds ``w exp(-t/tau)`` to the receptor's variable s. With a `rise` it adds
    ``w tau (exp(-t/tau) - exp(-t/rise))/(tau - rise)``, which has the same area; for equal times
    that is the alpha function. The neuron receives ``s gate``, or ``s gate (reversal - v)``.

    Parameters
    ----------
    tau, rise : Quantity (second)
        Decay and rise time.
    reversal : float or Quantity (volt), optional
        Makes s a conductance. For a `LIF` neuron it is relative to the leak conductance.
    gate : str, optional
        A factor that depends on ``v``, in Brian2's syntax.

    Examples
    --------
    >>> block = "1/(1 + exp(-0.062*v/mV)/3.57)"  # Jahr and Stevens (1990), for 1 mM magnesium
    >>> Receptor(100*ms, rise=2*ms, reversal=0*mV, gate=block)
    """

    tau: Any
    _: KW_ONLY
    rise: Any = 0.0
    reversal: Any = None
    gate: str = ""

    def __post_init__(self) -> None:
        self._set_scalar("tau", second, above=0)
        self._set_scalar("rise", second, minimum=0)
        if self.reversal is not None:
            self._set_scalar("reversal", volt if checks.unit_label(self.reversal) else 1)
        if not isinstance(self.gate, str):
            raise TypeError(f"gate is {checks.shown(self.gate)}. Write it as Brian2 code in v.")
        if unknown := [
            n for n in get_identifiers(self.gate) - KEYWORDS - {"v"} if not is_builtin(n)
        ]:
            raise ValueError(
                f"gate {self.gate!r} uses {sorted(unknown)}, but may depend on v alone. "
                "Write their values into it."
            )

    @property
    def is_plain(self) -> bool:
        """Whether this is the exponential current for which ``tau_syn=`` is shorthand."""
        return not (float(self.rise) or self.gate) and self.reversal is None

    def entry(self, name: str) -> str:
        """Return the variable to which spikes add."""
        return f"{name}_unrisen" if float(self.rise) else name

    def term(self, name: str) -> str:
        """Return what the neuron receives."""
        factors = [name, *([f"({self.gate})"] if self.gate else [])]
        return "*".join(factors if self.reversal is None else [*factors, f"(E_{name} - v)"])

    def equations(self, name: str, unit: Any) -> str:
        """Return the equations of a variable with this unit, and its `constants`."""
        entry, unit = self.entry(name), unit_text(unit)
        lines = [f"d{entry}/dt = -{entry}/tau_{name} : {unit}"]
        if float(self.rise):
            lines.append(f"d{name}/dt = ({entry} - {name})/rise_{name} : {unit}")
        declared = self.constants(name).items()
        return "\n".join([*lines, *(f"{k} : {unit_text(v)} (constant)" for k, v in declared)])

    def constants(self, name: str) -> dict[str, Any]:
        """Return the parameters of `equations`."""
        found = {f"tau_{name}": self.tau, f"rise_{name}": self.rise or None}
        found[f"E_{name}"] = self.reversal
        return {key: value for key, value in found.items() if value is not None}


def checked_receptors(
    receptors: Any, membrane_unit: Any, taken: Collection[str]
) -> dict[str, Receptor] | None:
    """Check the receptors of a neuron whose own code uses the names `taken`."""
    if receptors is not None and not isinstance(receptors, Mapping):
        raise TypeError(
            f"receptors is {checks.shown(receptors)}. Give each a name, as in "
            'receptors={"ampa": spiking.Receptor(2*ms)}.'
        )
    checked = {}
    for name, receptor in (receptors or {}).items():
        if not isinstance(receptor, Receptor):
            raise TypeError(
                f"receptors[{name!r}] is {checks.shown(receptor)}. Pass a spiking.Receptor."
            )
        valid = isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)
        if not valid or is_builtin(name) or {name, *receptor.constants(name)} & set(taken):
            raise ValueError(
                f"receptors has the name {name!r}, which Brian2 or the neuron's own equations do "
                'not leave free. Choose one such as "ampa".'
            )
        if receptor.reversal is not None:
            level = checks.scalar(f"reversal of {name}", receptor.reversal, membrane_unit)
            receptor = receptor.replace(reversal=frozen_quantity(level, membrane_unit))
        checked[name] = receptor
    return checked or None


def check_conductance(link: Link, remedy: str) -> None:
    """Raise if a link gives a conductance a negative weight."""
    if (lowest := link.lowest_weight) < 0:
        raise ValueError(
            f"weight of {link.label} is {checks.with_unit(lowest, link.weight)}, but a conductance "
            f"is positive. {remedy}"
        )
