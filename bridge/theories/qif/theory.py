"""The QIF mean field as the rate model of a circuit, and how a network departs from it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import Hz, second

from bridge.theories.contract import Theory
from bridge.theories.records import (
    SteadyState,
    Transfer,
)
from ratenet import RateModel
from ratenet.checks import Floats
from ratenet.models.qif.formulas import qif_order_parameter, steady_state
from ratenet.models.qif.mean_field import qif_model
from ratenet.qif_checks import Coupling, QIFArguments
from spiking.circuits.features import QIF_NEURONS
from spiking.circuits.reason import Reason

#: An expected relative error of the rate above this is a reason for doubt.
_TOLERATED_ERROR = 0.05


class ExactQIF(Theory):
    """Montbrió, Pazó and Roxin (2015); Suárez Segarra (2022), Eqs. 3, 14, 15."""

    name = "qif"
    covers = (QIF_NEURONS,)
    follows_rate_model = True

    def output(self, rates: Floats) -> Floats:
        """Return Φ(r) (Eq. 8)."""
        return self._steady(rates).real / (np.pi * self._given.tau)

    @cached_property
    def transfer(self) -> Transfer:
        """Φ with its slopes, which has the right fixed points but not their stability."""

        def with_slopes(rates: Floats) -> tuple[Floats, Floats]:
            value, size = self.output(rates), np.maximum(2 * abs(self._steady(rates)) ** 2, 1e-300)
            return value, self._coupling * (value / size)[:, None]

        return Transfer(with_slopes, self._given.tau)

    def rate_model(self) -> RateModel:
        """Return the mean field. For one population it is that of `ratenet.qif_mean_field`."""
        return self._model

    def model_start(self, rates: Floats | None) -> dict[str, Any] | None:
        """Return the state with these rates in which they do not change at first."""
        if rates is None:
            return None
        given = self._given
        balanced = -given.delta / np.maximum(2 * np.pi * given.tau * rates, 1e-300)
        return self._state(rates, np.maximum(balanced, steady_state(given.eta, given.delta).imag))

    def model_state(self, rates: Floats) -> dict[str, Any]:
        """Return the rates with their steady voltages."""
        return self._state(rates, self._steady(rates).imag)

    def observed(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """Return "r", "v" and the complex "order_parameter"."""
        rate, voltage = variables["r"], variables["v"]
        order = qif_order_parameter(rate, voltage, self._given.tau * second)
        return {"r": rate, "v": voltage, "order_parameter": order}

    def completed(self, state: SteadyState) -> SteadyState:
        """Add "v" and "order_parameter"."""
        if not state.found:
            return state
        extras = self.observed({"r": state.rates * Hz, "v": self._steady(state.rates).imag})
        return replace(state, extras={key: value for key, value in extras.items() if key != "r"})

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Name what makes the network differ from infinitely many all-to-all neurons."""
        circuit = self.circuit
        found = [
            Reason("shot noise", f"only the mean of {s.link.label} counts") for s in circuit.inputs
        ]
        for own in circuit.projections:
            if own.indegree < own.candidates or own.weight_sd:
                found.append(Reason("sparse", f"{own.link.label} is not uniform and all-to-all"))
            if own.delay:
                text = f"the stability leaves out the delay of {own.link.label}"
                found.append(Reason("delay", text))
        shifts = self._shifts(state.rates)
        assert state.gain is not None
        amplified = np.linalg.lstsq(np.eye(len(shifts)) - state.gain, shifts)[0]
        errors = np.abs(amplified) / np.maximum(state.rates, 1e-9)[:, None]
        for name, row in zip(circuit.names, errors, strict=True):
            found += [
                Reason(cause, f"it shifts the rate of {name} by about {error:.0%}")
                for cause, error in zip(("finite size", "finite threshold"), row, strict=True)
                if error > _TOLERATED_ERROR
            ]
        return found

    def errors(self, state: SteadyState) -> Floats:
        """Return the shifts by finite size and threshold, and by the noise that is left out."""
        circuit, rates, given = self.circuit, state.rates, self._given
        # Private noise of the intensity D widens the Lorentzian by about D^(2/3) at most.
        private = np.where(circuit.source < 0, 1, 1 - circuit.indegree / circuit.candidates)
        power = (circuit.weight**2 * private + circuit.weight_sd**2) * circuit.link_rates(rates)
        intensity = given.tau * (circuit.scatter @ power) / 2
        spread = (
            circuit.weight**2 * circuit.indegree_sd**2 + circuit.weight_sd**2 * circuit.indegree
        )
        arriving = circuit.link_rates(rates) / np.maximum(circuit.indegree, 1e-9)
        frozen = given.tau**2 * (circuit.scatter @ (spread * arriving**2))
        width = (
            np.cbrt(given.delta**3 + intensity**2) + np.sqrt(given.delta**2 + frozen) - given.delta
        )
        noisy = steady_state(self._drive(rates), width).real / (np.pi * given.tau) - rates
        stepped = rates * rates * circuit.dt / 2
        return np.vstack([self._shifts(rates).T, noisy, stepped])

    def _shifts(self, rates: Floats) -> Floats:
        """Return [population, cause]: `_rate_shifts`."""
        each = zip(self.circuit.neurons, self.circuit.size, self._drive(rates), rates, strict=True)
        return np.array([_rate_shifts(n, int(size), x, rate) for n, size, x, rate in each])

    @cached_property
    def _model(self) -> RateModel:
        return qif_model(self._given, self._layers)

    @cached_property
    def _given(self) -> QIFArguments:
        neurons = self.circuit.neurons
        rows = [(n.eta, n.delta, float(n.tau), *n.start) for n in neurons]
        eta, delta, tau, rate, voltage = np.array(rows).T
        currents = [neuron.current for neuron in neurons]
        for source in self.circuit.inputs:
            mean = source.rate_in_time * (source.weight * neurons[source.target].tau)
            currents[source.target] += mean if np.isnan(source.external) else float(mean)
        return QIFArguments(self.circuit.names, eta, delta, tau, currents, rate, voltage)

    @cached_property
    def _layers(self) -> dict[float, Coupling]:
        """The matrix J for each synaptic decay time."""
        links, count = self.circuit.projections, len(self.circuit.names)
        decays = sorted({link.tau_syn for link in links}) or [0.0]
        layers: dict[float, Coupling] = {d: [[0.0] * count for _ in range(count)] for d in decays}
        for link in links:
            layers[link.tau_syn][link.target][link.source] += link.weight_in_time * link.indegree
        return layers

    @cached_property
    def _coupling(self) -> Floats:
        """The gain of the drive per hertz of each population."""
        return self._given.tau[:, None] * self.circuit.coupling(self.circuit.weight)

    def _drive(self, rates: Floats) -> Floats:
        return self._given.eta + np.array(self._given.current, dtype=float) + self._coupling @ rates

    def _steady(self, rates: Floats) -> Any:
        """Return ``pi tau r + i v`` under the drive that these rates give."""
        return steady_state(self._drive(rates), self._given.delta)

    def _state(self, rates: Floats, voltage: Floats) -> dict[str, Any]:
        return {n: np.squeeze(voltage if n == "v" else rates * Hz) for n in self._model.states}


def _rate_shifts(neuron: Any, size: int, drive: float, rate: float) -> tuple[float, float]:
    """Return how much a finite size and a finite threshold change the rate at a fixed drive."""
    tau, sample = float(neuron.tau), min(size, 100_000)
    eta = neuron.delta * np.tan(np.pi * ((np.arange(sample) + 0.5) / sample - 0.5))
    rates = np.sqrt(np.maximum(drive + eta, 0)) / (np.pi * tau)
    # Both the missing tail and the scatter of a random draw fall as 1/sqrt(size).
    scatter = rates.std() / np.sqrt(sample) if neuron.excitability == "random" else 0.0
    finite_size = (rates.mean() - rate - scatter) * np.sqrt(sample / size)
    if np.isinf(neuron.threshold):
        return finite_size, 0.0
    root = np.pi * tau * rates[rates > 0]
    reset = -neuron.threshold if neuron.reset is None else neuron.reset
    passage = tau * (np.arctan(neuron.threshold / root) - np.arctan(reset / root)) / root
    return finite_size, (1 / (passage + float(neuron.refractory))).sum() / sample - rates.mean()
