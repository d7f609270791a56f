"""The master equation of one circuit: its states, and how far to trust them."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, second
from scipy.signal import lfilter

from bridge.theories.master.model import master_model
from bridge.theories.master.network import SILENT_HZ, TransferNetwork
from bridge.theories.master.rhythm import rhythm_doubts
from bridge.theories.steady import SteadyState
from bridge.transfer.measured.function import MeasuredTransfer, TransferFunction
from bridge.transfer.measured.template import FittedTransfer
from ratenet import RateModel
from ratenet.checks import Floats
from ratenet.display import Report
from spiking.measures import Recording, population_rate

_BIN_SECONDS = 0.02
_TEMPLATE_HZ = 50.0
_TOLERATED_ERROR = 0.1
_STRONG_COUPLING = 0.8  # at 1, slow fluctuations sustain themselves


class MasterEquation(Report):
    """A circuit's master equation, from `master_equation`.

    Attributes
    ----------
    circuit : Circuit
    bin_width : Quantity (second)
        The time T of Eq. 3.23.
    transfers : dict
        The transfer function of one neuron of each population. Its inputs are named after the
        variable that they change, and numbered where several change the same one.
    rates, rate_sd, rate_sem : dict of Quantity (hertz)
        In the state that the circuit reaches from rest: each population's mean rate, the standard
        deviation of its rate smoothed by ``exp(-t/T)/T``, and the sampling error of that mean.
    covariance : Quantity (hertz squared)
        The matrix of the smoothed rates' covariances.
    reasons : tuple of str
        Why a simulation may differ.
    model : ratenet.RateModel
        Its states are "r", and "c_exc" for the covariance with a population "exc".
    """

    def __init__(self, network: TransferNetwork, bin_width: float | None, template: bool) -> None:
        self.circuit, self._template = network.circuit, template
        self._measured = [m for m in network.transfers if isinstance(m, MeasuredTransfer)]
        if template:
            fits = {m: FittedTransfer(m, _TEMPLATE_HZ) for m in dict.fromkeys(self._measured)}
            transfers = [fits[measured] for measured in self._measured]
            network = TransferNetwork(self.circuit, network.channels, transfers, network.onset)
        self._network = network
        if bin_width is None:
            # A neuron may fire at most once in a bin.
            fastest = np.nan_to_num(network.state.rates).max()
            bin_width = 1 / max(1 / _BIN_SECONDS, 2 * fastest)
        self._bin = bin_width
        self.bin_width = bin_width * second

    @property
    def transfers(self) -> dict[str, TransferFunction]:
        """The transfer function of each population."""
        return dict(zip(self.circuit.names, self._network.transfers, strict=True))

    @cached_property
    def model(self) -> RateModel:
        """Eq. 3.23 as a rate model."""
        return master_model(self._network, self._bin)

    @property
    def rates(self) -> dict[str, Any]:
        """The mean rate of each population."""
        return self._by_name(self._state.rates * Hz)

    @property
    def rate_sd(self) -> dict[str, Any]:
        """The standard deviation of each population's smoothed rate."""
        return self._by_name(self._state.extras["rate_sd"])

    @property
    def rate_sem(self) -> dict[str, Any]:
        """The sampling error of each mean rate."""
        return self._by_name(self._state.extras["rate_sem"])

    @property
    def covariance(self) -> Any:
        """The covariances of the smoothed rates."""
        return self._state.extras["covariance"]

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why the rates are not to be trusted."""
        state = self._state
        failure = (
            [] if state.outcome == "stable" else [f"{state.outcome}: no stable state is reached"]
        )
        return (*failure, *([] if np.isnan(state.rates).any() else self._doubts(state)))

    @property
    def table(self) -> pd.DataFrame:
        """Rate, sampling error and fluctuation of each population."""
        extras = self._state.extras
        return pd.DataFrame(
            {
                "population": self.circuit.names,
                "predicted_hz": self._state.rates,
                "sem_hz": np.asarray(extras["rate_sem"]),
                "sd_hz": np.asarray(extras["rate_sd"]),
            }
        )

    def smoothed_rates(self, recording: Recording) -> dict[str, Any]:
        """Return a recording's rates after its transient, smoothed as `rate_sd` assumes."""
        dt = float(self.circuit.dt)
        kept, first = np.exp(-dt / self._bin), int(float(recording.transient) / dt)
        result = {}
        for name in self.circuit.names:
            rate = np.asarray(population_rate(recording.spikes[name], bin_width=dt * second).rate)
            result[name] = lfilter([1 - kept], [1, -kept], rate)[first:] * Hz
        return result

    @cached_property
    def _state(self) -> SteadyState:
        if any(source.varies for source in self.circuit.inputs):
            raise ValueError(
                "circuit has input that varies in time, so it has no one steady state. "
                "Integrate .model, or use bridge.predict with the time to hold it at."
            )
        return self._completed(self._network.state)

    def _reach(self, start: Floats) -> SteadyState:
        return self._completed(self._network.reach(start))

    def _find_all(self) -> list[SteadyState]:
        return [self._completed(state) for state in self._network.find_all()]

    def _completed(self, state: SteadyState) -> SteadyState:
        """Add the second order and the sampling error to a first-order state with T = 1 s."""
        rates, size = state.rates, len(state.rates)
        covariance, error = np.full((size, size), np.nan), np.full(size, np.nan)
        if state.outcome == "stable":
            rates, covariance = self._network.second_order(rates, self._bin) or (rates, covariance)
        if state.gain is not None:
            errors = np.zeros(size)
            for k, population in enumerate(self._network.populations):
                errors[k] = self._measured[k]._mean_error(
                    *population.neurons(self._network.sources(rates))
                )
            # Populations that share a measurement share its error.
            shared = [[a is b for a in self._measured] for b in dict.fromkeys(self._measured)]
            passed = np.linalg.solve(np.eye(size) - state.gain, np.multiply(shared, errors).T)
            error = np.sqrt((passed**2).sum(axis=1))
        extras = {
            "rate_sd": np.sqrt(np.maximum(np.diag(covariance), 0)) * Hz,
            "rate_sem": error * Hz,
            "covariance": covariance * Hz**2,
            "bin_width": np.full(size, self._bin) * second,
        }
        return SteadyState(rates, state.outcome, state.eigenvalues / self._bin, state.gain, extras)

    def _doubts(self, state: SteadyState) -> list[str]:
        doubts = []
        points = [own.counts @ self._network.sources(state.rates) for own in self._network.channels]
        spreads, errors = (np.asarray(state.extras[key]) for key in ("rate_sd", "rate_sem"))
        for k, (name, rate) in enumerate(zip(self.circuit.names, state.rates, strict=True)):
            if outside := self._measured[k]._outside(points[k][None]):
                doubts.append(f"outside the measured range: for {name}, {'; '.join(outside)}")
            if errors[k] > max(_TOLERATED_ERROR * rate, 5 * SILENT_HZ):
                doubts.append(
                    f"sampling error: {name} is known only to {errors[k]:.2g} Hz; "
                    "bridge.master_equation can measure more neurons"
                )
            if rate * self._bin >= 1:
                doubts.append(f"bin too long: {name} fires more than once in {self.bin_width}")
            elif rate > 5 * SILENT_HZ and spreads[k] > 0.5 * rate:
                doubts.append(
                    f"large fluctuations: the rate of {name} varies by {spreads[k] / rate:.0%}, "
                    "too much for an expansion to second order"
                )
        if state.outcome == "stable" and np.isnan(spreads).any():
            doubts.append("fold: the covariances diverge, so the rates are first order")
        if (fed_back := self._network.private_gain(state.rates)) > _STRONG_COUPLING:
            doubts.append(
                f"strong coupling: the wiring feeds back {fed_back:.0%} of each neuron's slow "
                "fluctuations, so its input is burstier than the measurement's"
            )
        return [*doubts, *rhythm_doubts(self._network, state)]

    def _by_name(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.circuit.names, values, strict=True))

    def _headline(self) -> str:
        kind = "template" if self._template else "measured"
        return f"Master equation on {kind} transfer functions, with T = {self.bin_width}"

    def _table(self) -> pd.DataFrame | None:
        return None if any(source.varies for source in self.circuit.inputs) else self.table

    def _notes(self) -> tuple[str, ...]:
        return () if self._table() is None else self.reasons
