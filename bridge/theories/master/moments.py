"""The moments of populations with given transfer functions, to second order; SI floats."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from bridge.lowering import LoweredCircuit
from bridge.theories.master.channels import Channels, input_ranges
from bridge.theories.master.measured.function import TransferFunction
from bridge.theories.master.population import PopulationTransfer
from bridge.theories.records import Solve, SteadyState, Transfer, failure
from ratenet.analysis.stability import is_stable, spectrum
from ratenet.checks import Floats

SILENT_HZ = 0.02
_QUIET_HZ = 0.5  # a short measurement cannot tell lower rates from none
_RUNAWAY_PER_STEP = 0.4  # where a simulation is stopped, too
_ROUNDING = 1e-8  # of a fitted surface, relative to the rate


class Moments:
    """A circuit with the channels and the transfer function of each population.

    `onset` are the rates with which the neurons' start values make it begin. Input that varies in
    time is held at its highest rate. The spread of rates within the populations is made consistent
    with the state that is reached from rest, and then kept.
    """

    def __init__(
        self,
        circuit: LoweredCircuit,
        channels: Sequence[Channels],
        transfers: Sequence[TransferFunction],
        onset: Floats,
        solve: Solve,
    ) -> None:
        self.circuit, self.channels, self.transfers = circuit, channels, transfers
        self.onset = onset
        self._inputs = input_ranges(circuit)[1]
        self.transfer = Transfer(self._with_slopes, np.ones(len(onset)), tolerance=_ROUNDING)
        self._solver = solve(self.transfer)
        reference, self.cv = np.ones(len(onset)), np.zeros(len(onset))
        for iteration in range(12):
            self.populations = [
                PopulationTransfer(own, transfer, self.sources(reference), self.cv)
                for own, transfer in zip(channels, transfers, strict=True)
            ]
            self.state: SteadyState = self.reach(reference) if iteration else self._settle()
            if np.isnan(reference := self.state.rates).any():
                break
            cv = np.array([own.cv(self.sources(reference)) for own in self.populations])
            if iteration and np.abs(cv - self.cv).max() < 0.01:
                break
            self.cv = cv

    def sources(self, rates: Floats) -> Floats:
        """Return the rates of the populations and then of the inputs."""
        return np.append(rates, self._inputs)

    def reach(self, start: Floats) -> SteadyState:
        """Return the first-order state from `start`, for a time constant of 1 s."""
        return self.judged(self._solver.reach(start))

    def find_all(self) -> list[SteadyState]:
        """Return the first-order states."""
        found = map(self.judged, self._solver.find_all(np.nan_to_num(self.state.rates)))
        return [state for state in found if state.outcome != "runaway"]

    def _settle(self) -> SteadyState:
        """Return the first-order state from rest, unless the start values ignite another."""
        state = self.reach(0 * self.onset)
        if self.onset.any() and state.rates.max() < _QUIET_HZ:
            return self.reach(self.onset)
        return state

    def judged(self, state: SteadyState, tau: float = 1.0) -> SteadyState:
        """Recognize silence, which a smooth surface only approaches, and runaway activity."""
        fastest, size = state.rates.max(), len(state.rates)
        if fastest * self.circuit.dt > _RUNAWAY_PER_STEP:
            return failure(state.rates, "runaway")
        if fastest < _QUIET_HZ and not self._inputs.any() and state.outcome == "stable":
            at_rest = (t._samples.rates[~t._samples.points.any(axis=1)] for t in self.transfers)
            if not any(rates.any() for rates in at_rest):
                decay = np.full(size, -1 / tau)
                return SteadyState(np.zeros(size), "stable", decay, np.zeros((size, size)))
        return state

    def second_order(self, rates: Floats, bin_width: float) -> tuple[Floats, Floats] | None:
        """Return the means and covariances of Eq. 3.23 next to a first-order state, if any."""
        sizes, identity = self.circuit.size, np.eye(len(rates))
        if not rates.any():
            return rates, 0 * identity
        for _ in range(100):
            value, gain, curvature = self._expansion(rates)
            if not is_stable(spectrum(gain - identity)):
                return None
            source = np.diag(np.maximum(value * (1 / bin_width - value), 0) / sizes)
            source += np.outer(value - rates, value - rates)
            covariance = solve_continuous_lyapunov(identity - gain, source)
            residual = value - rates + np.tensordot(curvature, covariance) / 2
            moved = np.maximum(rates + 0.7 * np.linalg.solve(identity - gain, residual), 0)
            if np.abs(moved - rates).max() <= 1e-7 * (1 + rates.max()):
                return moved, covariance
            rates = moved
        return None

    def private_gain(self, rates: Floats) -> float:
        """Return the share of single neurons' slow rate variance that the wiring feeds back.

        It is the squared radius of the random part of the effective connectivity (Ostojic 2014).
        """
        sources = self.sources(rates)
        rows = [own.channel_slopes(sources, 2) @ own.channels.sampling for own in self.populations]
        return float(np.abs(np.linalg.eigvals(np.array(rows)[:, : len(rates)])).max())

    def _with_slopes(self, rates: Floats) -> tuple[Floats, Floats]:
        value, gain, _ = self._expansion(rates)
        return value, gain

    def _expansion(self, rates: Floats) -> list[Floats]:
        """Return the output rates and their derivatives by the population rates."""
        found = [own.expand(self.sources(rates)[None]) for own in self.populations]
        parts = map(np.concatenate, zip(*found, strict=True))
        return [part[(slice(len(rates)),) * part.ndim] for part in parts]
