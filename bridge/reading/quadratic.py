"""Describe a quadratic membrane as a QIF neuron."""

from typing import Any

import numpy as np
from brian2 import Hz, ms, second

from bridge.reading.algebra import mean_of, number, select
from bridge.reading.cells import CurrentBasedCells, tidy
from bridge.reading.signals import as_quantity_or_stimulus
from ratenet.checks import Floats, Ints
from spiking.circuits.links import Input
from spiking.circuits.neuron import Neuron
from spiking.circuits.qif import QIF

_QIF_TAU = float(20 * ms)


class QuadraticCells(CurrentBasedCells):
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

    def describe(self, name: str, members: Ints, exact: bool | None) -> tuple[Neuron, list[Input]]:
        """Return a QIF neuron with the Lorentzian that fits the excitabilities."""
        membrane, group = self.membrane, self.dynamics.group
        self.check_steps(self.tau)
        eta = np.sort(np.broadcast_to(select(self.drive.constant, members), len(members)))
        centre, width, excitability = fit_lorentzian(eta)
        if not is_lorentzian(eta, centre, width):
            terms = ", ".join(self.dynamics.scope.varying)
            text = f"has excitabilities ({terms}) that are read as a Lorentzian, but follow none"
            self.findings.approximate("heterogeneity", group, text)
            self.findings.want("code", group)
        threshold, reset, voltage = (
            select((value - self.vertex) / self.scale, members)
            for value in (
                membrane.threshold,
                membrane.reset,
                membrane.sign * group.variables[membrane.name].get_value(),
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
