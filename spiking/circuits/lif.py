"""The leaky integrate-and-fire neuron and its Brian2 equations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar

import numpy as np
from brian2 import DimensionMismatchError, Equations, ms, second, volt

from ratenet import checks
from spiking.circuits.frozen import plain
from spiking.circuits.links import Link
from spiking.circuits.neuron import Neuron, Template, refuse_varying_weight
from spiking.circuits.receptor import Receptor, check_conductance, checked_receptors

# The exact solution of the Ornstein-Uhlenbeck process over one step.
_NOISE_STEP = "v += noise*sqrt((1 - exp(-2*dt/tau_m))/2)*seeded_normal(noise_key, t_in_timesteps)"
_OWN_NAMES = (
    "v",
    "v_rest",
    "v_reset",
    "v_threshold",
    "current",
    "noise",
    "t_ref",
    "tau_m",
    "weight",
)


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
    plain numbers. Neurons start uniformly between `reset` and `threshold`. Each parameter may be
    an array with a value for each neuron, which is not copied.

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
    receptors : mapping of str to Receptor, optional
        What each receives is added to `current`. A spike delivers its weight through a current
        receptor, before the gate, as a total change of voltage. Unless all receptors are plain
        exponential currents, the neuron is integrated by the midpoint method.
    """

    tau: Any = field(default_factory=lambda: 20 * ms)
    threshold: Any = 1.0
    rest: Any = 0.0
    reset: Any = None
    refractory: Any = 0.0
    dead_time: Any = 0.0
    current: Any = 0.0
    noise: Any = 0.0
    receptors: Any = None

    per_neuron: ClassVar[tuple[str, ...]] = tuple(
        "tau threshold rest reset refractory dead_time current noise".split()  # noqa: SIM905
    )

    def __post_init__(self) -> None:
        if self.reset is None:
            self._set("reset", self.rest)
        unit = checks.dimension_of([self.threshold, self.rest, self.reset])
        _membrane_unit_name("threshold, rest and reset", unit)
        self._set_values("tau", second, above=0)
        refractory = self._set_values("refractory", second, minimum=0)
        if _any(self._set_values("dead_time", second, minimum=0)) and _any(refractory):
            raise ValueError(
                f"refractory is {self.refractory} and dead_time {self.dead_time}. Give only one."
            )
        self._set_values("rest", unit)
        self._set_values("current", unit)
        self._set_values("noise", unit, minimum=0)
        threshold, reset = self._set_values("threshold", unit), self._set_values("reset", unit)
        self._check_lengths()
        if _any(threshold <= reset):
            raise ValueError(
                f"threshold must lie above reset ({checks.shown(self.reset)}), got "
                f"{checks.shown(self.threshold)}. Raise threshold or lower reset."
            )
        self._set("receptors", checked_receptors(self.receptors, unit, _OWN_NAMES))

    def weight_unit(self, link: Link) -> Any:
        """Return the unit of the membrane potential, or 1 for a conductance."""
        refuse_varying_weight(link)
        if link.variable is None:
            return checks.dimension_of(self.threshold)
        if not self.receptors or link.tau_syn:
            raise ValueError(
                f"variable of {link.label} is {link.variable!r}, but a LIF neuron has no choice "
                "of variable unless it has receptors. Give it these, or set only tau_syn for an "
                "exponential synapse."
            )
        name = checks.choice(f"variable of {link.label}", link.variable, self.receptors)
        if self.receptors[name].reversal is not None:
            check_conductance(link, "Inhibit through a receptor with a low reversal potential.")
        return self._unit_of(self.receptors[name])

    def tau_syn_of(self, link: Link) -> float:
        """Return `tau_syn` in seconds, or the same of a plain receptor that the link names."""
        if link.variable not in (self.receptors or ()):
            return float(link.tau_syn)
        receptor = self.receptors[link.variable]
        return float(receptor.tau) if receptor.is_plain else 0.0

    def template(self, links: Sequence[Link]) -> Template:
        """Return the LIF code with one current for each synaptic time constant."""
        tau = plain(self.tau)
        like_membrane = tuple(_any(own == tau) for own in self._decay_times(links).values())
        unit = _membrane_unit_name("threshold", self.threshold)
        features = (_any(plain(x)) for x in (self.refractory, self.dead_time, self.noise))
        others = tuple(
            (receptor.term(name), receptor.equations(name, self._unit_of(receptor)))
            for name, receptor in self._own_receptors.items()
        )
        return _lif_template(unit, like_membrane, others, *features)

    def receptor(self, link: Link, links: Sequence[Link]) -> tuple[str, Any]:
        """Return `v` itself, the current with the time constant of `link`, or its receptor."""
        if tau_syn := self.tau_syn_of(link):
            decays = self._decay_times(links)
            return f"syn{list(decays).index(tau_syn)}", plain(self.tau) / decays[tau_syn]
        if link.variable is None:
            return "v", 1.0
        own = self.receptors[link.variable]
        scale = plain(self.tau) / float(own.tau) if own.reversal is None else 1.0
        return own.entry(link.variable), scale

    def values(self, links: Sequence[Link], size: int, rng: np.random.Generator) -> dict[str, Any]:
        """Return the parameters, and start potentials between reset and threshold."""
        threshold, reset = plain(self.threshold), plain(self.reset)
        return {
            "v": rng.uniform(reset, threshold, size),
            "v_rest": plain(self.rest),
            "v_reset": reset,
            "v_threshold": threshold,
            "current": plain(self.current),
            "noise": plain(self.noise),
            "t_ref": plain(self.refractory) + plain(self.dead_time),
            "tau_m": plain(self.tau),
            **{f"tau_syn{k}": tau for k, tau in enumerate(self._decay_times(links).values())},
            **{
                key: float(value)
                for name, receptor in self._own_receptors.items()
                for key, value in receptor.constants(name).items()
            },
        }

    @property
    def _own_receptors(self) -> dict[str, Receptor]:
        """The receptors that need equations of their own."""
        return {name: own for name, own in (self.receptors or {}).items() if not own.is_plain}

    def _unit_of(self, receptor: Receptor) -> Any:
        return checks.dimension_of(self.threshold if receptor.reversal is None else 1)

    def _decay_times(self, links: Sequence[Link]) -> dict[float, float]:
        """Return the time constants of the plain currents, and those that are simulated for them.

        Brian2's exact solution divides by tau - tau_syn, so equal ones must be one symbol. With a
        held membrane or a spread of tau that fails too, and they must differ a little.
        """
        tau, found = plain(self.tau), {}
        for own in sorted({self.tau_syn_of(link) for link in links} - {0.0}):
            found[own] = own
            if _any(abs(own - tau) <= 1e-6 * own):
                apart = 1 + 1e-7 * _any(plain(self.refractory))
                found[own] = own * (1 + 2e-6) if np.ndim(tau) else tau * apart
        return found


def _any(values: Any) -> bool:
    """Return `numpy.any`, which takes microseconds for the single values of a large sweep."""
    return bool(values.any() if isinstance(values, np.ndarray) else values)


def _membrane_unit_name(name: str, unit: Any) -> str:
    dim = checks.dimension_of(unit)
    if not (dim.is_dimensionless or dim is volt.dim):
        raise DimensionMismatchError(
            f"{name} must be in volts or plain numbers, got {checks.unit_label(dim)}. "
            "Use mV, or no unit."
        )
    return "1" if dim.is_dimensionless else "volt"


def _lif_text(
    unit: str, decays: tuple[tuple[str, str], ...], refractory: bool, terms: Sequence[str] = ()
) -> str:
    currents = "".join(f" + {term}" for term in (*(name for name, _ in decays), *terms))
    hold = " (unless refractory)" if refractory else ""
    lines = [f"dv/dt = (v_rest - v + current{currents})/tau_m : {unit}{hold}"]
    lines += [f"d{name}/dt = -{name}/{tau} : {unit}" for name, tau in decays]
    lines += [f"{p} : {unit} (constant)" for p in ("v_rest", "v_reset", "v_threshold", "current")]
    if refractory:
        lines.append("t_ref : second (constant)")
    return "\n".join(lines)


@cache
def _lif_template(
    unit: str,
    like_membrane: tuple[bool, ...],
    receptors: tuple[tuple[str, str], ...],
    refractory: bool,
    dead_time: bool,
    noisy: bool,
) -> Template:
    decays = tuple(
        (f"syn{k}", "tau_m" if alike else f"tau_syn{k}") for k, alike in enumerate(like_membrane)
    )
    lines = [_lif_text(unit, decays, refractory, [term for term, _ in receptors])]
    lines += [equations for _, equations in receptors]
    lines += ["t_ref : second (constant)"] * dead_time + [f"noise : {unit} (constant)"] * noisy
    return Template(
        "\n".join(lines),
        threshold="v > v_threshold",
        reset="v = v_reset",
        refractory="t_ref" if refractory or dead_time else False,
        method="rk2" if receptors else "exact",
        time_constants=tuple(sorted({"tau_m", *(tau for _, tau in decays)})),
        each_step=_NOISE_STEP if noisy else "",
    )
