"""What the reader needs to know about the neurons of a group, whatever their kind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from brian2 import second

from bridge.reading.algebra import collapsed, select, state, times
from bridge.reading.dynamics import Dynamics
from bridge.reading.integration import is_faithful
from bridge.reading.membrane import Membrane
from bridge.reading.naming import called
from ratenet.checks import Ints
from spiking.circuits.links import Input
from spiking.circuits.neuron import Neuron


class Channel(NamedTuple):
    """The weights of one link, and the mean jump of each variable that its spikes increment."""

    weight: Any
    jumps: dict[str, float]


def tidy(value: float) -> float:
    """Drop the last digits, in which different spellings of one model round differently."""
    return float(f"{value:.12g}") + 0.0


class Cells(ABC):
    """The neurons of one group. `members` are always the indices of one population."""

    dynamics: Dynamics

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """Return what must be the same for all neurons of a population."""

    def can_vary(self, parameter: str, members: Ints) -> bool:
        """Return whether a population can have a value of this parameter for each neuron."""
        return False

    @abstractmethod
    def channels(self, jumps: Mapping[str, Any], targets: Any) -> list[Channel]:
        """Return the links made by spikes that add `jumps` to the variables of `targets`."""

    @abstractmethod
    def reception(
        self, channel: Channel, members: Ints, culprit: Any
    ) -> tuple[Any, dict[str, Any]]:
        """Return the unit of a link's weight, and its `tau_syn` or `variable`."""

    @abstractmethod
    def describe(self, name: str, members: Ints, exact: bool | None) -> tuple[Neuron, list[Input]]:
        """Return a population's neuron, and any input that is part of its equations.

        Unless `exact` is False, it has each member's parameters and not their mean. With True it
        also has each member's start, if it can.
        """


@dataclass
class CurrentBasedCells(Cells):
    """Neurons on which a spike has a fixed total effect. A weight is that effect over `scale`."""

    membrane: Membrane

    def __post_init__(self) -> None:
        self.dynamics, self.findings = (
            self.membrane.dynamics,
            self.membrane.dynamics.context.findings,
        )
        self.unit: Any = 1
        self.scale: Any = 1.0
        for name in self.membrane.gains.keys() - {self.membrane.name}:
            if self.dynamics.is_held(name) and np.any(self.dynamics.refractory):
                text = f"holds the current {name} (unless refractory), which is read as running on"
                self.findings.approximate("refractory synapse", self.dynamics.group, text)
                self.findings.want("code", self.dynamics.group)

    def check_steps(self, tau: Any) -> None:
        """Note time steps that are too long for the group's method, given the membrane's `tau`."""
        dynamics, group = self.dynamics, self.dynamics.group
        currents = self.membrane.gains.keys() - {self.membrane.name}
        rates = [-np.min(dynamics.drift[name].coefficient(state(name))) for name in currents]
        steps, fastest = group.clock.dt_ / np.min(tau), group.clock.dt_ * max(rates, default=0.0)
        # A current that is much faster than the membrane acts through its charge alone.
        overshoots = fastest > 1 and not is_faithful(dynamics.method, fastest)
        if overshoots or not is_faithful(dynamics.method, steps):
            text = (
                f"takes steps of {fastest if overshoots else steps:.0%} of a time constant by "
                f"{dynamics.method or 'a method of its own'}, which are read as exact"
            )
            self.findings.approximate("time step", group, text)
            self.findings.want("code", group)
        if dynamics.held_for_a_step and not is_faithful("euler", max(steps, fastest)):
            text = f"holds {', '.join(dynamics.held_for_a_step)} for each step, read as moving on"
            self.findings.approximate("time step", group, text)
            self.findings.want("code", group)

    def parameters(self) -> dict[str, Any]:
        """Return the parameters that leaky and quadratic neurons have in common."""
        membrane, drift = self.membrane, self.dynamics.drift
        found = {"threshold": membrane.threshold, "reset": membrane.reset}
        found |= {"noise": membrane.diffusion, "refractory period": self.dynamics.refractory}
        for monomial, value in membrane.drive.without(()).terms.items():
            found[f"input {'*'.join(atom.text for atom in monomial)}"] = value
        for name in membrane.gains.keys() - {membrane.name}:
            found[f"decay of {name}"] = drift[name].coefficient(state(name))
        return found

    def channels(self, jumps: Mapping[str, Any], targets: Any) -> list[Channel]:
        """Return one link, or one for each variable if no synapse increments two."""
        gains = self.membrane.gains
        jumps = {name: jump for name, jump in jumps.items() if name in gains}
        charges = {
            name: times(jump, select(collapsed(self.membrane.charge(name) / self.scale), targets))
            for name, jump in jumps.items()
        }
        means = {name: float(np.mean(jump)) or 1.0 for name, jump in jumps.items()}
        if any(np.any(a * b) for a, b in combinations(charges.values(), 2)):
            return [Channel(sum(charges.values()), means)]
        return [Channel(charge, {name: means[name]}) for name, charge in charges.items()]

    def reception(
        self, channel: Channel, members: Ints, culprit: Any
    ) -> tuple[Any, dict[str, Any]]:
        """Return the unit of the membrane potential, and `tau_syn`."""
        tau_syn, exact = self.membrane.synaptic_time(channel.jumps, members)
        if not exact:
            text = (
                f"drives {', '.join(channel.jumps)} of {called(self.dynamics.group)!r}, whose "
                f"current is read as one exponential of {1e3 * tau_syn:.3g} ms with the same "
                "charge and voltage variance"
            )
            self.findings.approximate("synaptic kernel", culprit, text)
            self.findings.want("code", self.dynamics.group)
        return self.unit, {"tau_syn": tidy(tau_syn) * second}
