"""The exact mean field of all-to-all QIF populations."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import Hz, second

import ratenet
from bridge.theories.steady import RateEquations, SteadyState
from bridge.theories.theory import Theory
from ratenet import RateModel
from ratenet.checks import Floats
from ratenet.models.qif.formulas import qif_order_parameter, steady_state
from ratenet.models.qif.mean_field import qif_model
from ratenet.qif_checks import Coupling, QIFArguments
from spiking.circuits.circuit import Circuit
from spiking.circuits.links import Input
from spiking.circuits.qif import QIF

#: An expected relative error of the rate above this is a reason for doubt.
_TOLERATED_ERROR = 0.05
# The mean field is followed for up to _ROUNDS times _TAUS_PER_ROUND membrane time constants.
_ROUNDS, _TAUS_PER_ROUND = 8, 25


class ExactQIF(Theory):
    """Montbrió, Pazó and Roxin (2015); Suárez Segarra (2022), Eqs. 3, 14, 15."""

    name = "qif"

    def objections(self, circuit: Circuit) -> list[str]:
        """Object to neurons other than QIF."""
        return [
            f"{population.name} has {type(population.neuron).__name__} neurons, not QIF"
            for population in circuit.populations
            if not isinstance(population.neuron, QIF)
        ]

    def rate_model(self, circuit: Circuit) -> RateModel:
        """Return the mean field. For one population it is that of `ratenet.qif_mean_field`."""
        return qif_model(_arguments(circuit), _layers(circuit))

    def equations(self, circuit: Circuit) -> RateEquations:
        """Return r = Φ(r) (Eq. 8), with the right fixed points but not their stability."""
        given, (offset, coupling) = _arguments(circuit), _drive(circuit)

        def transfer(rates: Floats) -> tuple[Floats, Floats]:
            state = steady_state(offset + coupling @ rates, given.delta)
            value = state.real / (np.pi * given.tau)
            return value, coupling * (value / np.maximum(2 * abs(state) ** 2, 1e-300))[:, None]

        return RateEquations(transfer, given.tau)

    def settle(self, circuit: Circuit) -> SteadyState:
        """Return the state that the circuit reaches from its own initial state."""
        return self._follow(circuit, None)

    def reach(self, circuit: Circuit, start: Floats) -> SteadyState:
        """Return the state that asynchronous firing at the rates `start` leads to."""
        return self._follow(circuit, start)

    def find_all(self, circuit: Circuit) -> list[SteadyState]:
        """Return the fixed points, with their stability in the full mean field."""
        model = self.rate_model(circuit)
        return [_classified(circuit, model, root) for root in self.equations(circuit).find_all()]

    def time_course(self, circuit: Circuit, times: Floats, start: Floats | None) -> dict[str, Any]:
        """Return "r", "v" and the complex "order_parameter"."""
        model = self.rate_model(circuit)
        initial = None if start is None else _asynchronous(circuit, model, start)
        path = ratenet.integrate(model, times[-1] * second, initial=initial, dt=times[1] * second)
        rate, voltage = (path[name].reshape(len(times), -1) for name in ("r", "v"))
        order = qif_order_parameter(rate, voltage, _arguments(circuit).tau * second)
        return {"r": rate, "v": voltage, "order_parameter": order}

    def doubts(self, circuit: Circuit, state: SteadyState) -> list[str]:
        """Name what makes the network differ from infinitely many all-to-all neurons."""
        doubts = [f"shot noise: only the mean of {link.label} counts" for link in circuit.inputs]
        for link in circuit.projections:
            if circuit.indegree(link) < circuit.candidates(link) or link.weight_sd:
                doubts.append(f"sparse: {link.label} is not uniform and all-to-all")
            if link.delay:
                doubts.append(f"delay: the stability leaves out the delay of {link.label}")
        offset, coupling = _drive(circuit)
        drive = offset + coupling @ state.rates
        shifts = np.array(
            [
                _rate_shifts(p.neuron, p.size, x, rate)
                for p, x, rate in zip(circuit.populations, drive, state.rates, strict=True)
            ]
        )
        assert state.gain is not None
        amplified = np.linalg.lstsq(np.eye(len(drive)) - state.gain, shifts)[0]
        errors = np.abs(amplified) / np.maximum(state.rates, 1e-9)[:, None]
        for population, row in zip(circuit.populations, errors, strict=True):
            doubts += [
                f"{cause}: it shifts the rate of {population.name} by about {error:.0%}"
                for cause, error in zip(("finite size", "finite threshold"), row, strict=True)
                if error > _TOLERATED_ERROR
            ]
        return doubts

    def _follow(self, circuit: Circuit, start: Floats | None) -> SteadyState:
        model, states = self.rate_model(circuit), []
        now: Any = None if start is None else _asynchronous(circuit, model, start)
        duration = _TAUS_PER_ROUND * _arguments(circuit).tau.max() * second
        spread = previous = np.inf
        for _ in range(_ROUNDS):
            # Identical neurons in full synchrony have an infinite rate. `predict` reports that.
            with warnings.catch_warnings(action="ignore", category=ratenet.RunawayWarning):
                path = ratenet.integrate(model, duration, initial=now, rtol=1e-6)
            now, rates = path.final, np.asarray(path["r"]).reshape(len(path.t), -1)
            rates = rates[len(rates) // 2 :]
            if not np.isfinite(rates).all():
                break
            mean = rates.mean(axis=0)
            previous, spread = spread, np.ptp(rates, axis=0).max() / (1 + mean.max())
            if spread < 0.02 and spread < previous:
                states = self.equations(circuit).find_all(mean)
                if any(np.allclose(s.rates, mean, rtol=0.02, atol=0.02) for s in states):
                    break
        else:
            states = self.equations(circuit).find_all(mean)
        if not states or not np.isfinite(rates).all():
            return SteadyState(np.full(len(circuit.names), np.nan), "unconverged")
        nearest = min(states, key=lambda state: np.abs(state.rates - mean).max())
        state = _classified(circuit, model, nearest)
        # A limit cycle can surround a stable state.
        persists = spread > 0.02 and spread > 0.98 * previous
        return replace(state, outcome="oscillating") if persists else state


def _neurons(circuit: Circuit) -> list[Any]:
    return [population.neuron for population in circuit.populations]


def _arguments(circuit: Circuit) -> QIFArguments:
    neurons = _neurons(circuit)
    eta, delta, tau, rate, voltage = np.array(
        [(n.eta, n.delta, float(n.tau), *n.start) for n in neurons]
    ).T
    currents = [neuron.current for neuron in neurons]
    for link in circuit.inputs:
        k = circuit.names.index(link.target)
        currents[k] = currents[k] + _mean_current(link, neurons[k])
    return QIFArguments(circuit.names, eta, delta, tau, currents, rate, voltage)


def _mean_current(source: Input, neuron: QIF) -> Any:
    current = source.rate * (source.weight * neuron.tau)
    return current if source.varies else float(current)


def _layers(circuit: Circuit) -> dict[float, Coupling]:
    """Return the matrix J for each synaptic decay time."""
    decays = sorted({float(link.tau_syn) for link in circuit.projections}) or [0.0]
    layers: dict[float, Coupling] = {
        decay: [[0.0] * len(circuit.names) for _ in circuit.names] for decay in decays
    }
    for link in circuit.projections:
        row = layers[float(link.tau_syn)][circuit.names.index(link.target)]
        row[circuit.names.index(link.source)] += link.weight * circuit.indegree(link)
    return layers


def _drive(circuit: Circuit) -> tuple[Floats, Floats]:
    """Return the constant drive, and its gain per hertz of each population."""
    given = _arguments(circuit)
    total = np.array(list(_layers(circuit).values()), dtype=float).sum(axis=0)
    return given.eta + np.array(given.current, dtype=float), given.tau[:, None] * total


def _asynchronous(circuit: Circuit, model: RateModel, rates: Floats) -> dict[str, Any]:
    """Return the state with these rates in which they do not change at first."""
    given = _arguments(circuit)
    rest = steady_state(given.eta, given.delta).imag
    voltage = np.maximum(-given.delta / np.maximum(2 * np.pi * given.tau * rates, 1e-300), rest)
    return _state(model, rates, voltage)


def _state(model: RateModel, rates: Floats, voltage: Floats) -> dict[str, Any]:
    return {name: np.squeeze(voltage if name == "v" else rates * Hz) for name in model.states}


def _classified(circuit: Circuit, model: RateModel, root: SteadyState) -> SteadyState:
    given, (offset, coupling) = _arguments(circuit), _drive(circuit)
    voltage = steady_state(offset + coupling @ root.rates, given.delta).imag
    jacobian = model.kernel.jacobian(0.0, model.start(_state(model, root.rates, voltage)))
    eigenvalues = np.linalg.eigvals(jacobian).astype(complex)
    eigenvalues = eigenvalues[np.argsort(-eigenvalues.real)]
    lasting = eigenvalues[eigenvalues.real > -1e-9 / given.tau.max()]
    outcome = "saddle" if (lasting.imag == 0).any() else "oscillating" if len(lasting) else "stable"
    order = qif_order_parameter(root.rates * Hz, voltage, given.tau * second)
    extras = {"v": voltage, "order_parameter": order}
    return SteadyState(root.rates, outcome, eigenvalues, root.gain, extras)  # type: ignore[arg-type]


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
