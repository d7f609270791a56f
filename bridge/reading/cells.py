"""Describe the neurons of a group as LIF, as QIF, or by their own equations."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, ms, second, volt

from bridge.reading.algebra import Polynomial, collapsed, mean_of, number, select, times
from bridge.reading.dynamics import Dynamics
from bridge.reading.membrane import Membrane
from bridge.reading.signals import as_quantity_or_stimulus, lowest_value
from ratenet import checks
from ratenet.checks import Floats, Ints
from spiking.circuits.lif import LIF
from spiking.circuits.links import Input
from spiking.circuits.neuron import Neuron
from spiking.circuits.qif import QIF

#: A current that varies in time becomes evenly spaced spikes of this share of the way to threshold.
_DRIP = 1e-4
_MAX_EULER_STEP = 0.03
_QIF_TAU = float(20 * ms)


class Channel(NamedTuple):
    """The weights of one link, and the mean jump of each variable that its spikes increment."""

    weight: Any
    jumps: dict[str, float]


def tidy(value: float) -> float:
    """Drop the last digits, in which different spellings of one model round differently."""
    return float(f"{value:.12g}") + 0.0


class Cells:
    """The neurons of one group. `members` are always the indices of one population."""

    dynamics: Dynamics

    def parameters(self) -> dict[str, Any]:
        """Return what must be the same for all neurons of a population."""
        raise NotImplementedError

    def channels(self, jumps: Mapping[str, Any], targets: Any) -> list[Channel]:
        """Return the links made by spikes that add `jumps` to the variables of `targets`."""
        raise NotImplementedError

    def reception(
        self, channel: Channel, members: Ints, culprit: Any
    ) -> tuple[Any, dict[str, Any]]:
        """Return the unit of a link's weight, and its `tau_syn` or `variable`."""
        raise NotImplementedError

    def describe(self, name: str, members: Ints) -> tuple[Neuron, list[Input]]:
        """Return a population's neuron, and any input that is part of its equations."""
        raise NotImplementedError


@dataclass
class _CurrentBased(Cells):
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

    def parameters(self) -> dict[str, Any]:
        membrane, drift = self.membrane, self.dynamics.drift
        found = {"threshold": membrane.threshold, "reset": membrane.reset}
        found |= {"noise": membrane.diffusion, "refractory period": self.dynamics.refractory}
        for monomial, value in membrane.drive.without(()).terms.items():
            found[f"input {'*'.join(atom.text for atom in monomial)}"] = value
        for name in membrane.gains.keys() - {membrane.name}:
            own = [v for m, v in drift[name].terms.items() if [a.text for a in m] == [name]]
            found[f"decay of {name}"] = own[0]
        return found

    def channels(self, jumps: Mapping[str, Any], targets: Any) -> list[Channel]:
        gains = self.membrane.gains
        jumps = {name: jump for name, jump in jumps.items() if name in gains}
        charges = {
            name: times(jump, select(collapsed(gains[name] / self.scale), targets))
            for name, jump in jumps.items()
        }
        means = {name: float(np.mean(jump)) or 1.0 for name, jump in jumps.items()}
        if any(np.any(a * b) for a, b in combinations(charges.values(), 2)):
            return [Channel(sum(charges.values()), means)]
        return [Channel(charge, {name: means[name]}) for name, charge in charges.items()]

    def reception(
        self, channel: Channel, members: Ints, culprit: Any
    ) -> tuple[Any, dict[str, Any]]:
        tau_syn, exact = self.membrane.synaptic_time(channel.jumps, members)
        if not exact:
            text = (
                f"drives {', '.join(channel.jumps)} of {self.dynamics.group.name!r}, whose current "
                f"is read as one exponential of {1e3 * tau_syn:.3g} ms with the same charge and "
                "voltage variance"
            )
            self.findings.approximate("synaptic kernel", culprit, text)
        return self.unit, {"tau_syn": tidy(tau_syn) * second}


class LeakyCells(_CurrentBased):
    """Leaky integrate-and-fire neurons."""

    def __post_init__(self) -> None:
        super().__post_init__()
        membrane, group = self.membrane, self.dynamics.group
        self.unit = volt if group.variables[membrane.name].dim is volt.dim else 1
        self.tau = -1 / membrane.linear
        self.level = membrane.drive.constant * self.tau
        share = group.clock.dt_ / np.min(self.tau)
        if share > _MAX_EULER_STEP and (group.method_choice == "euler" or np.any(self._white)):
            text = f"takes Euler steps of {share:.0%} of its time constant, read as exact steps"
            self.findings.approximate("time step", group, text)
        for atom in self.dynamics.drift[membrane.name].atoms:
            if atom.kind == "normal" and atom.detail > 1.5 * group.clock.dt_:
                text = f"holds {atom.text} for {atom.detail * second}, read as white noise"
                self.findings.approximate("coloured noise", group, text)

    @property
    def _white(self) -> bool:
        return any(a.kind == "white" for a in self.dynamics.drift[self.membrane.name].atoms)

    def parameters(self) -> dict[str, Any]:
        """Add the time constant, and the level at which the membrane would settle."""
        return super().parameters() | {"time constant": self.tau, "constant input": self.level}

    def describe(self, name: str, members: Ints) -> tuple[Neuron, list[Input]]:
        """Return a LIF neuron. Rest and constant current are one number, given as `rest`."""
        membrane, variables = self.membrane, self.dynamics.group.variables
        values = {"threshold": membrane.threshold, "reset": membrane.reset, "rest": self.level}
        values["noise"] = np.sqrt(membrane.diffusion * self.tau)
        if {"v_rest", "current"} <= self.dynamics.used & set(variables):
            # As in `lif_equations`, which keeps the two apart.
            if (parts := self._template_parts()) is not None:
                values["rest"], values["current"] = parts
        means = {key: tidy(mean_of(value, members)) for key, value in values.items()}
        inputs = []
        varying = membrane.drive.without(()).map(lambda value: mean_of(value, members))
        if varying.terms:
            weight, floor = _DRIP * (means["threshold"] - means["reset"]), lowest_value(varying)
            rate = as_quantity_or_stimulus((varying - number(floor)) * number(1 / weight), Hz)
            inputs.append(Input(name, rate, checks.with_unit(weight, self.unit), kind="regular"))
            means["rest"] += floor * mean_of(self.tau, members)
        pause = "refractory" if self.dynamics.is_held(membrane.name) else "dead_time"
        neuron = LIF(
            tau=tidy(mean_of(self.tau, members)) * second,
            **{pause: tidy(mean_of(self.dynamics.refractory, members)) * second},
            **{key: checks.with_unit(value, self.unit) for key, value in means.items()},
        )
        return neuron, inputs

    def _template_parts(self) -> tuple[Any, Any] | None:
        rest, current = (self.dynamics.scope.evaluate(name) for name in ("v_rest", "current"))
        total: Polynomial = rest + current
        same = total.is_constant and np.allclose(total.constant, self.level, rtol=1e-9, atol=1e-15)
        return (rest.constant, current.constant) if same else None


class QuadraticCells(_CurrentBased):
    """Quadratic integrate-and-fire neurons, shifted and scaled to ``tau dv/dt = v**2 + eta``."""

    def __post_init__(self) -> None:
        super().__post_init__()
        membrane = self.membrane
        if not self.dynamics.group.variables[membrane.name].dim.is_dimensionless:
            # The scale of v is free, and the rates do not depend on it.
            self.scale = 1 / (membrane.quadratic * _QIF_TAU)
        self.tau = 1 / (membrane.quadratic * self.scale)
        self.vertex = -membrane.linear / (2 * membrane.quadratic)
        lowest = membrane.drive + number(membrane.linear * self.vertex / 2)
        self.drive = lowest * number(self.tau / self.scale)

    @property
    def has_spiking_form(self) -> bool:
        """Whether the threshold lies beyond the vertex, and there is no noise."""
        membrane = self.membrane
        return bool(np.all(membrane.threshold > self.vertex)) and not np.any(membrane.diffusion)

    def parameters(self) -> dict[str, Any]:
        """Add the time constant and the vertex; the excitability may vary."""
        found = super().parameters() | {"time constant": self.tau, "vertex": self.vertex}
        eta = self.drive.constant
        return found | ({"excitability": eta} if 4 * len(np.unique(eta)) < np.size(eta) else {})

    def describe(self, name: str, members: Ints) -> tuple[Neuron, list[Input]]:
        """Return a QIF neuron with the Lorentzian that fits the excitabilities."""
        membrane, group = self.membrane, self.dynamics.group
        eta = np.sort(np.broadcast_to(select(self.drive.constant, members), len(members)))
        centre, width, excitability = fit_lorentzian(eta)
        if not is_lorentzian(eta, centre, width):
            terms = ", ".join(self.dynamics.scope.varying)
            text = f"has excitabilities ({terms}) that are read as a Lorentzian, but follow none"
            self.findings.approximate("heterogeneity", group, text)
        threshold, reset, voltage = (
            select((value - self.vertex) / self.scale, members)
            for value in (
                membrane.threshold,
                membrane.reset,
                group.variables[membrane.name].get_value(),
            )
        )
        tau, (low, middle, high) = mean_of(self.tau, members), np.percentile(voltage, [25, 50, 75])
        varying = self.drive.without(()).map(lambda value: mean_of(value, members))
        neuron = QIF(
            tau=tidy(tau) * second,
            eta=centre,
            delta=width,
            current=as_quantity_or_stimulus(varying, 1),
            threshold=tidy(mean_of(threshold)),
            reset=tidy(mean_of(reset)),
            refractory=tidy(mean_of(self.dynamics.refractory, members)) * second,
            excitability=excitability,
            initial=((high - low) / (2 * np.pi * tau) * Hz, middle),
        )
        return neuron, []


def fit_lorentzian(ordered: Floats) -> tuple[float, float, str]:
    """Return the centre and half-width of sorted values, and whether they are its quantiles."""
    size, (low, centre, high) = len(ordered), np.percentile(ordered, [25, 50, 75])
    if low == high:
        return tidy(centre), 0.0, "quantiles"
    for levels in ((np.arange(size) + 0.5) / size, np.arange(1, size + 1) / (size + 1)):
        standard = np.tan(np.pi * (levels - 0.5))
        width = (high - low) / np.ptp(np.percentile(standard, [25, 75]))
        if np.allclose(centre + width * standard, ordered, rtol=1e-6, atol=1e-6 * width):
            return round(float(centre), 10), tidy(width), "quantiles"
    return float(centre), float(high - low) / 2, "random"


def is_lorentzian(ordered: Floats, centre: float, width: float) -> bool:
    """Return whether sorted values pass a Kolmogorov-Smirnov test, at a level below 1%."""
    if not width:
        return bool(ordered[0] == ordered[-1])
    levels = 0.5 + np.arctan((ordered - centre) / width) / np.pi
    distance = np.abs(levels - (np.arange(len(ordered)) + 0.5) / len(ordered)).max()
    return bool(distance < 0.005 + 1.4 / np.sqrt(len(ordered)))
