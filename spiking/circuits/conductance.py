"""Neurons with conductance-based synapses: the leaky and the adaptive exponential one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from brian2 import Equations, amp, farad, ms, mV, nS, pA, pF, second, siemens, volt

from ratenet import checks
from spiking.circuits.code import parsed, unit_text
from spiking.circuits.frozen import plain
from spiking.circuits.links import Link
from spiking.circuits.neuron import Neuron, Template, refuse_varying_weight
from spiking.circuits.receptor import Receptor, check_conductance, checked_receptors

_RECEPTORS = ("ge", "gi")
_SYNAPTIC_CURRENT = "ge*(E_e - v) + gi*(E_i - v)"
_CONDUCTANCES = """dge/dt = -ge/tau_e : siemens
dgi/dt = -gi/tau_i : siemens"""
_LEAKY = f"""dv/dt = (g_L*(E_L - v) + {_SYNAPTIC_CURRENT} + current)/C : volt (unless refractory)
{_CONDUCTANCES}"""
_ADAPTIVE = f"""dv/dt = (g_L*(E_L - v) + g_L*Delta_T*exp((v - V_T)/Delta_T) - w
         + {_SYNAPTIC_CURRENT} + current)/C : volt (unless refractory)
dw/dt = (a*(v - E_L) - w)/tau_w : amp
{_CONDUCTANCES}"""


def conductance_equations() -> Equations:
    """Return the Brian2 equations of `ConductanceLIF`; its parameters come from the namespace."""
    return Equations(_LEAKY)


def adex_equations() -> Equations:
    """Return the Brian2 equations of `AdEx`; its parameters come from the namespace.

    Use them with a threshold well above `V_T`, and ``reset="v = V_reset; w += b"``.
    """
    return Equations(_ADAPTIVE)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConductanceLIF(Neuron):
    """A LIF neuron with exponential conductances (Ahokainen 2021, Eqs. 2.1 and 2.3).

    ``C dv/dt = g_L (E_L - v) + ge (E_e - v) + gi (E_i - v) + current``. A link onto it has
    ``variable="ge"`` or ``"gi"``, and a positive weight in siemens. Neurons start uniformly
    between `V_reset` and `V_T`, and are integrated by Euler's method. Each parameter may be an
    array with a value for each neuron, which is not copied.

    Parameters
    ----------
    C : Quantity (farad)
    g_L : Quantity (siemens)
    E_L, E_e, E_i : Quantity (volt)
        Reversal potentials of the leak and of the excitatory and inhibitory synapses.
    V_T : Quantity (volt)
        Threshold.
    V_reset : Quantity (volt), optional
        Defaults to `E_L`.
    tau_e, tau_i : Quantity (second)
        Decay times of the conductances.
    refractory : Quantity (second)
    current : Quantity (amp)
    receptors : mapping of str to Receptor, optional
        Receptors beside "ge" and "gi". Their weights are in siemens, or in amperes for a current.
    """

    C: Any = field(default_factory=lambda: 150 * pF)
    g_L: Any = field(default_factory=lambda: 10 * nS)
    E_L: Any = field(default_factory=lambda: -65 * mV)
    E_e: Any = field(default_factory=lambda: 0 * mV)
    E_i: Any = field(default_factory=lambda: -80 * mV)
    V_T: Any = field(default_factory=lambda: -50 * mV)
    V_reset: Any = None
    tau_e: Any = field(default_factory=lambda: 5 * ms)
    tau_i: Any = field(default_factory=lambda: 5 * ms)
    refractory: Any = field(default_factory=lambda: 5 * ms)
    current: Any = field(default_factory=lambda: 0 * pA)
    receptors: Any = None

    per_neuron: ClassVar[tuple[str, ...]] = tuple(
        "C g_L E_L E_e E_i V_T V_reset tau_e tau_i refractory current".split()  # noqa: SIM905
    )
    _CODE: ClassVar[tuple[str, str, str]] = (_LEAKY, "v > V_T", "v = V_reset")

    def __post_init__(self) -> None:
        if self.V_reset is None:
            self._set("V_reset", self.E_L)
        for name, unit in (("C", farad), ("g_L", siemens), ("tau_e", second), ("tau_i", second)):
            self._set_values(name, unit, above=0)
        for name in ("E_L", "E_e", "E_i", "V_T", "V_reset"):
            self._set_values(name, volt)
        self._set_values("refractory", second, minimum=0)
        self._set_values("current", amp)
        self._check_lengths()
        if np.any(self._spike_voltage() <= plain(self.V_reset)):
            raise ValueError(
                "V_reset must lie below the voltage of a spike "
                f"({checks.shown(self._spike_voltage() * volt)}), got "
                f"{checks.shown(self.V_reset)}. Lower it."
            )
        taken = {*parsed(self._CODE[0]).names, *self.per_neuron, "t_ref", "weight"}
        self._set("receptors", checked_receptors(self.receptors, volt, taken))

    def _spike_voltage(self) -> Any:
        return plain(self.V_T)

    def _parameters(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in self._fields()}
        values["t_ref"] = values.pop("refractory")
        del values["receptors"]
        return values

    def weight_unit(self, link: Link) -> Any:
        """Return siemens, or amperes for a receptor without a reversal potential."""
        refuse_varying_weight(link)
        own = self.receptors or {}
        name = checks.choice(f"variable of {link.label}", link.variable, [*_RECEPTORS, *own])
        if link.tau_syn:
            raise ValueError(
                f"tau_syn of {link.label} is {link.tau_syn}, but this neuron has its own "
                "synapses. Set its tau_e or tau_i instead."
            )
        unit = _unit_of(own[name]) if name in own else siemens
        if unit is siemens:
            check_conductance(link, 'Inhibit with variable="gi".')
        return unit

    def template(self, links: Sequence[Link]) -> Template:
        """Return the code, with a value of each parameter for each neuron."""
        equations, threshold, reset = self._CODE
        lines = [f"{k} : {unit_text(v)} (constant)" for k, v in self._parameters().items()]
        for name, receptor in (self.receptors or {}).items():
            equations = equations.replace(" + current)", f" + {receptor.term(name)} + current)")
            lines.append(receptor.equations(name, _unit_of(receptor)))
        return Template("\n".join([equations, *lines]), threshold, reset, "t_ref", "euler")

    def receptor(self, link: Link, links: Sequence[Link]) -> tuple[str, Any]:
        """Return the conductance or the receptor that `link` names."""
        name, own = str(link.variable), self.receptors or {}
        return own[name].entry(name) if name in own else name, 1.0

    def values(self, links: Sequence[Link], size: int, rng: np.random.Generator) -> dict[str, Any]:
        """Return the parameters and the start potentials."""
        ends, parameters = (plain(self.V_reset), plain(self.V_T)), self._parameters()
        for name, receptor in (self.receptors or {}).items():
            parameters |= receptor.constants(name)
        start = rng.uniform(np.minimum(*ends), np.maximum(*ends), size)
        return {"v": start} | {name: plain(value) for name, value in parameters.items()}


def _unit_of(receptor: Receptor) -> Any:
    return amp if receptor.reversal is None else siemens


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AdEx(ConductanceLIF):
    """The adaptive exponential neuron (Brette and Gerstner 2005) with conductance synapses.

    It adds the current ``g_L Delta_T exp((v - V_T)/Delta_T) - w`` to `ConductanceLIF`, with
    ``tau_w dw/dt = a (v - E_L) - w``. A spike comes at ``V_T + 5 Delta_T`` and adds `b` to ``w``.
    The defaults are a regular-spiking cell.

    Parameters
    ----------
    Delta_T : Quantity (volt)
        Sharpness of the spike's onset.
    a : Quantity (siemens)
    b : Quantity (amp)
    tau_w : Quantity (second)
    C, g_L, E_L, E_e, E_i, V_T, V_reset, tau_e, tau_i, refractory, current, receptors
        As for `ConductanceLIF`.
    """

    Delta_T: Any = field(default_factory=lambda: 2 * mV)
    a: Any = field(default_factory=lambda: 4 * nS)
    b: Any = field(default_factory=lambda: 20 * pA)
    tau_w: Any = field(default_factory=lambda: 500 * ms)

    per_neuron: ClassVar[tuple[str, ...]] = (
        *ConductanceLIF.per_neuron,
        "Delta_T",
        "a",
        "b",
        "tau_w",
    )
    _CODE: ClassVar[tuple[str, str, str]] = (
        _ADAPTIVE,
        "v > V_T + 5*Delta_T",
        "v = V_reset; w += b",
    )

    def __post_init__(self) -> None:
        self._set_values("Delta_T", volt, above=0)
        self._set_values("tau_w", second, above=0)
        self._set_values("a", siemens)
        self._set_values("b", amp)
        super().__post_init__()

    def _spike_voltage(self) -> Any:
        return plain(self.V_T) + 5 * plain(self.Delta_T)
