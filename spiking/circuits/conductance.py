"""Neurons with conductance-based synapses: the leaky and the adaptive exponential one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from brian2 import Equations, amp, farad, ms, mV, nS, pA, pF, second, siemens, volt

from ratenet import checks
from spiking.circuits.links import Link
from spiking.circuits.neuron import Neuron, Receptor, Template, refuse_varying_weight, unit_text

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
    between `V_reset` and `V_T`, and are integrated by Euler's method.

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

    _CODE: ClassVar[tuple[str, str, str]] = (_LEAKY, "v > V_T", "v = V_reset")

    def __post_init__(self) -> None:
        if self.V_reset is None:
            self._set("V_reset", self.E_L)
        for name, unit in (("C", farad), ("g_L", siemens), ("tau_e", second), ("tau_i", second)):
            self._set_scalar(name, unit, above=0)
        for name in ("E_L", "E_e", "E_i", "V_T", "V_reset"):
            self._set_scalar(name, volt)
        self._set_scalar("refractory", second, minimum=0)
        self._set_scalar("current", amp)
        if self._spike_voltage() <= float(self.V_reset):
            raise ValueError(
                f"V_reset must lie below the voltage of a spike "
                f"({self._spike_voltage() * volt}), got {self.V_reset}. Lower it."
            )

    def _spike_voltage(self) -> float:
        return float(self.V_T)

    def _parameters(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in self._fields()}
        values["t_ref"] = values.pop("refractory")
        return values

    def weight_unit(self, link: Link) -> Any:
        """Return siemens."""
        refuse_varying_weight(link)
        checks.choice(f"variable of {link.label}", link.variable, _RECEPTORS)
        if link.tau_syn:
            raise ValueError(
                f"tau_syn of {link.label} is {link.tau_syn}, but this neuron has its own "
                "synapses. Set its tau_e or tau_i instead."
            )
        if float(link.weight) < 0:
            raise ValueError(
                f"weight of {link.label} is {link.weight}, but a conductance is positive. "
                'Inhibit with variable="gi".'
            )
        return siemens

    def template(self, links: Sequence[Link]) -> Template:
        """Return the code, with a value of each parameter for each neuron."""
        equations, threshold, reset = self._CODE
        declared = [f"{k} : {unit_text(v)} (constant)" for k, v in self._parameters().items()]
        return Template("\n".join([equations, *declared]), threshold, reset, "t_ref", "euler")

    def receptor(self, link: Link, links: Sequence[Link]) -> Receptor:
        """Return the conductance that `link` names."""
        return Receptor(str(link.variable))

    def values(self, links: Sequence[Link], size: int, rng: np.random.Generator) -> dict[str, Any]:
        """Return the parameters and the start potentials."""
        low, high = sorted([float(self.V_reset), float(self.V_T)])
        start = rng.uniform(low, high, size)
        return {"v": start} | {name: float(value) for name, value in self._parameters().items()}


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
    C, g_L, E_L, E_e, E_i, V_T, V_reset, tau_e, tau_i, refractory, current
        As for `ConductanceLIF`.
    """

    Delta_T: Any = field(default_factory=lambda: 2 * mV)
    a: Any = field(default_factory=lambda: 4 * nS)
    b: Any = field(default_factory=lambda: 20 * pA)
    tau_w: Any = field(default_factory=lambda: 500 * ms)

    _CODE: ClassVar[tuple[str, str, str]] = (
        _ADAPTIVE,
        "v > V_T + 5*Delta_T",
        "v = V_reset; w += b",
    )

    def __post_init__(self) -> None:
        self._set_scalar("Delta_T", volt, above=0)
        self._set_scalar("tau_w", second, above=0)
        self._set_scalar("a", siemens)
        self._set_scalar("b", amp)
        super().__post_init__()

    def _spike_voltage(self) -> float:
        return float(self.V_T) + 5 * float(self.Delta_T)
