"""Quadratic integrate-and-fire (QIF) populations with Lorentzian excitability."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from brian2 import Hz, ms, second

from ratenet import checks
from ratenet.errors import UnsupportedError
from ratenet.qif_checks import (
    number_or_stimulus,
    start_state,
)
from spiking.circuits.frozen import frozen_quantity
from spiking.circuits.links import Link
from spiking.circuits.neuron import Neuron, Template

EXCITABILITIES = ("quantiles", "random")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class QIF(Neuron):
    """A quadratic integrate-and-fire neuron (Suárez Segarra 2022, Eqs. 1, 2).

    ``tau dv/dt = v**2 + eta_j + current``, where the ``eta_j`` follow a Lorentzian. The weight of
    a projection is the jump in `v` that one spike causes, so the coupling J is the weight times
    the in-degree. It may be a stimulus.

    Parameters
    ----------
    tau : Quantity (second)
        Membrane time constant.
    eta, delta : float
        Centre and half-width of the Lorentzian.
    current : float, Stimulus or TimedArray
        The input I(t) that all neurons share.
    threshold, reset : float
        By default a neuron passes through infinity, as the mean field assumes. `reset` defaults
        to ``-threshold``.
    refractory : Quantity (second)
        Pause after a finite threshold. ``2*tau/threshold`` restores the time spent beyond it.
    excitability : {"quantiles", "random"}
        Whether the ``eta_j`` are evenly spaced quantiles or random draws.
    initial : (r, v), mapping or fixed point, optional
        Voltages start as a Lorentzian with centre v and half-width ``pi tau r``. By default r is
        0 and v is the resting potential of a neuron at the centre (0 if `eta` is positive).
    """

    stores_synapses: ClassVar[bool] = False

    tau: Any = field(default_factory=lambda: 20 * ms)
    eta: float = -10.0
    delta: float = 2.0
    current: Any = 0.0
    threshold: float = math.inf
    reset: Any = None
    refractory: Any = 0.0
    excitability: str = "quantiles"
    initial: Any = None

    def __post_init__(self) -> None:
        self._set_scalar("tau", second, above=0)
        self._set_scalar("eta")
        self._set_scalar("delta", minimum=0)
        self._set("current", number_or_stimulus("current", self.current))
        checks.choice("excitability", self.excitability, EXCITABILITIES)
        threshold = self._set_scalar("threshold", above=0, allow_inf=True)
        refractory = self._set_scalar("refractory", second, minimum=0)
        if self.reset is not None and self._set_scalar("reset") >= threshold:
            raise ValueError(
                f"reset must lie below threshold ({threshold:g}), got {self.reset:g}. Lower it."
            )
        if math.isinf(threshold) and (refractory or self.reset is not None):
            raise ValueError(
                f"reset={self.reset} and refractory={self.refractory} need a finite threshold. "
                "Give one, such as threshold=100, or leave them out."
            )
        if self.initial is not None:
            rate, voltage = self.start
            self._set("initial", (frozen_quantity(rate, Hz), voltage))

    @property
    def start(self) -> tuple[float, float]:
        """The rate in hertz and the voltage at time 0."""
        rate, voltage = start_state(self.initial, np.array([self.eta]))
        return rate.item(), voltage.item()

    def weight_unit(self, link: Link) -> Any:
        """Return 1, as `v` is dimensionless."""
        if link.variable is not None:
            raise ValueError(
                f"variable of {link.label} is {link.variable!r}, but a QIF neuron has no choice "
                "of variable. Leave it out, and set tau_syn for an exponential synapse."
            )
        return 1

    def template(self, links: Sequence[Link]) -> Template:
        """Raise, since the exact step through infinity is no set of Brian2 equations."""
        raise UnsupportedError(
            "QIF neurons are coupled through their population rates, and have no code that "
            "synapses or subclasses could extend. Write the neuron as a CustomNeuron."
        )

    def values(self, links: Sequence[Link], size: int, rng: np.random.Generator) -> dict[str, Any]:
        """Return nothing, as there is no template."""
        return {}
