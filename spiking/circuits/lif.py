"""The leaky integrate-and-fire neuron and its Brian2 equations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from brian2 import DimensionMismatchError, Equations, ms, second, volt

from ratenet import checks
from spiking.circuits.links import Link
from spiking.circuits.neuron import Neuron, Receptor, Template, refuse_varying_weight

# The exact solution of the Ornstein-Uhlenbeck process over one step.
_NOISE_STEP = "v += noise*sqrt((1 - exp(-2*dt/tau_m))/2)*seeded_normal(noise_key, t_in_timesteps)"


def lif_equations(
    *, unit: Any = 1, synapses: Sequence[str] = (), refractory: bool = False
) -> Equations:
    """Return the Brian2 equations of a LIF population (Ozaki 2019, Eq. 3.1).

    Use them with ``threshold="v > v_threshold"`` and ``reset="v = v_reset"``. The group's
    parameters are `v_rest`, `v_reset`, `v_threshold` and `current` (R I, in the unit of `v`).
    The time constant `tau_m` comes from the namespace.

    Parameters
    ----------
    unit : {1, volt}
        Unit of the membrane potential `v`.
    synapses : sequence of str
        For each name ``x``, a current ``x`` that decays with ``tau_x`` from the namespace. A jump
        of ``w*tau_m/tau_x`` in it delivers the voltage ``w``.
    refractory : bool
        Hold `v` during the refractory period, and add the parameter `t_ref`.

    Examples
    --------
    >>> group = brian2.NeuronGroup(100, lif_equations(), threshold="v > v_threshold",
    ...                            reset="v = v_reset", namespace={"tau_m": 20*ms})
    """
    names = [synapses] if isinstance(synapses, str) else synapses
    decays = tuple((name, f"tau_{name}") for name in names)
    return Equations(_lif_text(_membrane_unit_name("unit", unit), decays, refractory))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LIF(Neuron):
    """A leaky integrate-and-fire neuron (Ozaki 2019, Eqs. 3.1, 3.2).

    ``tau dv/dt = rest - v + current + noise sqrt(tau) xi``. Voltages are all in volts or all
    plain numbers. Neurons start uniformly between `reset` and `threshold`.

    Parameters
    ----------
    tau : Quantity (second)
        Membrane time constant.
    threshold, rest : float or Quantity (volt)
    reset : float or Quantity (volt), optional
        Defaults to `rest`.
    refractory : Quantity (second)
        Time after a spike during which `v` stays at `reset` and instantaneous input is lost.
    dead_time : Quantity (second)
        Instead of `refractory`: time after a spike during which `v` moves but cannot fire, as in
        Brian2 without ``(unless refractory)``.
    current : float or Quantity (volt)
        Constant input R I.
    noise : float or Quantity (volt)
        Strength of white noise; the free membrane has the standard deviation ``noise/sqrt(2)``.
    """

    tau: Any = field(default_factory=lambda: 20 * ms)
    threshold: Any = 1.0
    rest: Any = 0.0
    reset: Any = None
    refractory: Any = 0.0
    dead_time: Any = 0.0
    current: Any = 0.0
    noise: Any = 0.0

    def __post_init__(self) -> None:
        if self.reset is None:
            self._set("reset", self.rest)
        unit = checks.dimension_of([self.threshold, self.rest, self.reset])
        _membrane_unit_name("threshold, rest and reset", unit)
        self._set_scalar("tau", second, above=0)
        refractory = self._set_scalar("refractory", second, minimum=0)
        if self._set_scalar("dead_time", second, minimum=0) and refractory:
            raise ValueError(
                f"refractory is {self.refractory} and dead_time {self.dead_time}. Give only one."
            )
        self._set_scalar("rest", unit)
        self._set_scalar("current", unit)
        self._set_scalar("noise", unit, minimum=0)
        if self._set_scalar("threshold", unit) <= self._set_scalar("reset", unit):
            raise ValueError(
                f"threshold must lie above reset ({self.reset}), got {self.threshold}. "
                "Raise threshold or lower reset."
            )

    def weight_unit(self, link: Link) -> Any:
        """Return the unit of the membrane potential."""
        refuse_varying_weight(link)
        if link.variable is not None:
            raise ValueError(
                f"variable of {link.label} is {link.variable!r}, but a LIF neuron has no choice "
                "of variable. Leave it out, and set tau_syn for an exponential synapse."
            )
        return checks.dimension_of(self.threshold)

    def template(self, links: Sequence[Link]) -> Template:
        """Return the LIF code with one current for each synaptic time constant."""
        like_membrane = tuple(tau == float(self.tau) for tau in self._decay_times(links))
        unit = _membrane_unit_name("threshold", self.threshold)
        features = (bool(float(value)) for value in (self.refractory, self.dead_time, self.noise))
        return _lif_template(unit, like_membrane, *features)

    def receptor(self, link: Link, links: Sequence[Link]) -> Receptor:
        """Return `v` itself, or the current with the time constant of `link`."""
        tau_syn = float(link.tau_syn)
        if not tau_syn:
            return Receptor("v")
        number = _synaptic_taus(links).index(tau_syn)
        return Receptor(f"syn{number}", float(self.tau) / self._decay_times(links)[number])

    def values(self, links: Sequence[Link], size: int, rng: np.random.Generator) -> dict[str, Any]:
        """Return the parameters, and start potentials between reset and threshold."""
        threshold, reset = float(self.threshold), float(self.reset)
        return {
            "v": rng.uniform(reset, threshold, size),
            "v_rest": float(self.rest),
            "v_reset": reset,
            "v_threshold": threshold,
            "current": float(self.current),
            "noise": float(self.noise),
            "t_ref": float(self.refractory) + float(self.dead_time),
            "tau_m": float(self.tau),
            **{f"tau_syn{k}": tau for k, tau in enumerate(self._decay_times(links))},
        }

    def _decay_times(self, links: Sequence[Link]) -> list[float]:
        """Return the time constants of the currents, as they are simulated.

        Brian2's exact solution divides by tau - tau_syn, so equal ones must be one symbol. With a
        held membrane that fails too, and they must differ a little.
        """
        tau = float(self.tau)
        stand_in = tau * (1 + 1e-7) if float(self.refractory) else tau
        return [
            stand_in if math.isclose(own, tau, rel_tol=1e-6) else own
            for own in _synaptic_taus(links)
        ]


def _synaptic_taus(links: Sequence[Link]) -> list[float]:
    return sorted({float(link.tau_syn) for link in links} - {0.0})


def _membrane_unit_name(name: str, unit: Any) -> str:
    dim = checks.dimension_of(unit)
    if not (dim.is_dimensionless or dim is volt.dim):
        raise DimensionMismatchError(
            f"{name} must be in volts or plain numbers, got {checks.unit_label(dim)}. "
            "Use mV, or no unit."
        )
    return "1" if dim.is_dimensionless else "volt"


def _lif_text(unit: str, decays: tuple[tuple[str, str], ...], refractory: bool) -> str:
    currents = "".join(f" + {name}" for name, _ in decays)
    hold = " (unless refractory)" if refractory else ""
    lines = [f"dv/dt = (v_rest - v + current{currents})/tau_m : {unit}{hold}"]
    lines += [f"d{name}/dt = -{name}/{tau} : {unit}" for name, tau in decays]
    lines += [f"{p} : {unit} (constant)" for p in ("v_rest", "v_reset", "v_threshold", "current")]
    if refractory:
        lines.append("t_ref : second (constant)")
    return "\n".join(lines)


@cache
def _lif_template(
    unit: str, like_membrane: tuple[bool, ...], refractory: bool, dead_time: bool, noisy: bool
) -> Template:
    decays = tuple(
        (f"syn{k}", "tau_m" if alike else f"tau_syn{k}") for k, alike in enumerate(like_membrane)
    )
    lines = [_lif_text(unit, decays, refractory)]
    lines += ["t_ref : second (constant)"] * dead_time + [f"noise : {unit} (constant)"] * noisy
    return Template(
        "\n".join(lines),
        threshold="v > v_threshold",
        reset="v = v_reset",
        refractory="t_ref" if refractory or dead_time else False,
        method="exact",
        time_constants=tuple(sorted({"tau_m", *(tau for _, tau in decays)})),
        each_step=_NOISE_STEP if noisy else "",
    )
