"""The master equation of one circuit: its states, and how far to trust them."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, second
from scipy.signal import lfilter

from bridge.lowering import lower
from bridge.network.choice import applicable
from bridge.network.states import reach, solve
from bridge.network.stimuli import varies
from bridge.network.trust import Verdict
from bridge.reading import as_circuit
from bridge.theories.master.measured.function import TransferFunction
from bridge.theories.master.measured.sampling import checked_effort
from bridge.theories.master.theory import Master, Options
from bridge.theories.records import SteadyState
from ratenet import RateModel, checks
from ratenet.display import Report
from spiking.measures import Recording, population_rate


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

    def __init__(self, theory: Master) -> None:
        self._theory, self.circuit = theory, theory.circuit.circuit
        self.bin_width = theory.bin_width * second

    @property
    def transfers(self) -> dict[str, TransferFunction]:
        """The transfer function of each population."""
        return dict(zip(self.circuit.names, self._theory.moments.transfers, strict=True))

    @cached_property
    def model(self) -> RateModel:
        """Eq. 3.23 as a rate model."""
        return self._theory.rate_model()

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
        return self._verdict.reasons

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
        kept, first = np.exp(-dt / self._theory.bin_width), int(float(recording.transient) / dt)
        result = {}
        for name in self.circuit.names:
            rate = np.asarray(population_rate(recording.spikes[name], bin_width=dt * second).rate)
            result[name] = lfilter([1 - kept], [1, -kept], rate)[first:] * Hz
        return result

    @cached_property
    def _verdict(self) -> Verdict:
        if varies(self.circuit):
            raise ValueError(
                "circuit has input that varies in time, so it has no one steady state. "
                "Integrate .model, or use bridge.predict with the time to hold it at."
            )
        return Verdict(self._theory, reach(self._theory))

    @property
    def _state(self) -> SteadyState:
        return self._verdict.state

    def _by_name(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.circuit.names, values, strict=True))

    def _headline(self) -> str:
        kind = "template" if self._theory.options.template else "measured"
        return f"Master equation on {kind} transfer functions, with T = {self.bin_width}"

    def _table(self) -> pd.DataFrame | None:
        return None if varies(self.circuit) else self.table

    def _notes(self) -> tuple[str, ...]:
        return () if self._table() is None else self.reasons


def master_equation(
    circuit: Any,
    *,
    bin_width: Any = None,
    transfer: str = "measured",
    points: int = 64,
    neurons: int = 32,
    duration: Any = None,
    transient: Any = None,
    seed: int | None = 0,
    progress: bool | None = None,
) -> MasterEquation:
    """Build the master equation of a circuit of any point neurons (Ahokainen 2021, Eq. 3.23).

    Unconnected neurons are simulated in a few batched runs: over a wide range of input, and
    then around the steady states. The network itself is never simulated. With the defaults, this
    is what ``predict(circuit, theory="master")`` uses.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    bin_width : Quantity (second), optional
        The time T of the equation: 20 ms, or half the shortest mean interspike interval if that
        is less.
    transfer : {"measured", "template"}
        Use the interpolant of `measure_transfer`, or the template of `fit_transfer`.
    points, neurons, duration, transient, seed, progress
        As for `measure_transfer`. Measurements are kept, so another `bin_width` costs no run.

    Returns
    -------
    MasterEquation
        ``.rates``, ``.rate_sd``, ``.covariance``, ``.transfers`` and ``.model``.
    """
    circuit = as_circuit(circuit)
    applicable("master", circuit)
    width = None if bin_width is None else checks.scalar("bin_width", bin_width, second, above=0)
    template = checks.choice("transfer", transfer, ("measured", "template")) == "template"
    options = Options(
        checked_effort(points, neurons, duration, transient, seed), width, template, progress
    )
    return MasterEquation(Master(lower(circuit), solve, options))
