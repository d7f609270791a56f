"""The master equation as a theory: its second order, and its doubts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz, second

from bridge.lowering import AVERAGED, LoweredCircuit, LoweredLIF
from bridge.theories.contract import Theory
from bridge.theories.doubts import (
    lif_doubts,
    possible_volleys,
)
from bridge.theories.master.measured.function import MeasuredTransfer
from bridge.theories.master.measured.sampling import Effort
from bridge.theories.master.measured.template import FittedTransfer
from bridge.theories.master.measuring import measure
from bridge.theories.master.model import master_model
from bridge.theories.master.moments import SILENT_HZ, Moments
from bridge.theories.master.response import membrane_response
from bridge.theories.records import (
    Response,
    Solve,
    SteadyState,
    Transfer,
)
from ratenet import RateModel
from ratenet.checks import Floats
from spiking.circuits.features import LIF_NEURONS, OTHER_NEURONS, RECEPTORS, SEVERAL_RECEPTORS
from spiking.circuits.reason import Reason

_BIN_SECONDS = 0.02
_TEMPLATE_HZ = 50.0
_TOLERATED_ERROR = 0.1
# Networks in Brian2 differ from this theory by about this share of their rates where the coupling
# is strong, and by less where the sources' own fluctuations matter less.
_POISSON_ERROR = 0.15
_STRONG_COUPLING = 0.8  # at 1, slow fluctuations sustain themselves

_measured = lru_cache(maxsize=16)(measure)


class Options(NamedTuple):
    """What `master_equation` lets a user choose. `bin_width` is in seconds."""

    effort: Effort = Effort()
    bin_width: float | None = None
    template: bool = False
    progress: bool | None = None


class Master(Theory):
    """Means and covariances of the population rates (El Boustani and Destexhe 2009).

    Its transfer functions are measured on first use, around the states that they lead to.
    """

    name = "master"
    covers = (LIF_NEURONS, OTHER_NEURONS, RECEPTORS, SEVERAL_RECEPTORS)
    approximates = tuple(AVERAGED)
    is_rough = True

    def __init__(self, circuit: LoweredCircuit, solve: Solve, options: Options = Options()) -> None:  # noqa: B008
        super().__init__(circuit, solve)
        self.options = options

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.circuit, self.solve, self.options)

    @cached_property
    def _measurement(self) -> Moments:
        return _measured(self.circuit, self.solve, self.options.effort, self.options.progress)

    @property
    def _samples(self) -> list[MeasuredTransfer]:
        return [own for own in self._measurement.transfers if isinstance(own, MeasuredTransfer)]

    @cached_property
    def moments(self) -> Moments:
        """The populations with their transfer functions."""
        found = self._measurement
        if not self.options.template:
            return found
        fits = {own: FittedTransfer(own, _TEMPLATE_HZ) for own in dict.fromkeys(self._samples)}
        transfers = [fits[own] for own in self._samples]
        return Moments(self.circuit, found.channels, transfers, found.onset, self.solve)

    @cached_property
    def bin_width(self) -> float:
        """The time T of Eq. 3.23. By default a neuron fires at most once in two bins."""
        fastest = np.nan_to_num(self.moments.state.rates).max()
        return self.options.bin_width or 1 / max(1 / _BIN_SECONDS, 2 * fastest)

    def output(self, rates: Floats) -> Floats:
        """Return the measured rates, averaged over the spread of the wiring."""
        return self.transfer.with_slopes(rates)[0]

    @cached_property
    def transfer(self) -> Transfer:
        """The first order of Eq. 3.23."""
        return replace(self.moments.transfer, tau=np.full(len(self.circuit.size), self.bin_width))

    def start(self) -> Floats:
        """Return the rates around which the neurons were measured."""
        moments = self.moments
        return moments.state.rates if moments.state.found else moments.onset

    def rate_model(self) -> RateModel:
        """Return Eq. 3.23."""
        return master_model(self.moments, self.bin_width)

    def response(self, rates: Floats, *, rough: bool) -> Response | None:
        """Return the free membranes' response, which is only ever rough."""
        return (
            membrane_response(self.moments, rates) if rough and self.circuit.projections else None
        )

    def completed(self, state: SteadyState) -> SteadyState:
        """Add the second order as "covariance" and "rate_sd", and the sampling error "rate_sem"."""
        state = self.moments.judged(state, self.bin_width)
        rates, size = state.rates, len(state.rates)
        covariance = np.full((size, size), np.nan)
        if state.outcome == "stable":
            rates, covariance = self.moments.second_order(rates, self.bin_width) or (
                rates,
                covariance,
            )
        extras = {
            "rate_sd": np.sqrt(np.maximum(np.diag(covariance), 0)) * Hz,
            "rate_sem": self._sampling_error(rates, state.gain) * Hz,
            "covariance": covariance * Hz**2,
            "bin_width": np.full(size, self.bin_width) * second,
        }
        return replace(state, rates=rates, extras=extras)

    def _sampling_error(self, rates: Floats, gain: Floats | None) -> Floats:
        if gain is None:
            return np.full(len(rates), np.nan)
        sources = self.moments.sources(rates)
        pairs = zip(self._samples, self.moments.populations, strict=True)
        errors = [own._mean_error(*population.neurons(sources)) for own, population in pairs]
        # Populations that share a measurement share its error.
        shared = [[a is b for a in self._samples] for b in dict.fromkeys(self._samples)]
        passed = np.linalg.solve(np.eye(len(rates)) - gain, np.multiply(shared, errors).T)
        return np.sqrt((passed**2).sum(axis=1))

    def errors(self, state: SteadyState) -> Floats:
        """Return the sampling error, and that of taking recurrent input as Poisson and alike."""
        rates, size = state.rates, len(state.rates)
        loop = np.eye(size) - (0.0 if state.gain is None else state.gain)
        recurrent = self.circuit.scatter @ (self.circuit.gather @ rates) > 0
        share = _POISSON_ERROR * np.sqrt(min(self.moments.private_gain(rates), 1)) * recurrent
        # It is known for the rates themselves, so the loop is taken out of it.
        error = np.hypot(np.asarray(state.extras["rate_sem"]), share * rates)
        return np.diag(error) @ loop.T

    def noise_gain(self, rates: Floats) -> Floats:
        """Return 0, since `completed` has the second order."""
        return np.zeros(len(rates))

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Name what the measurement or the expansion does not cover."""
        circuit, rates, stable = self.circuit, state.rates, state.outcome == "stable"
        found = [doubt for k in range(len(rates)) for doubt in self._doubts_about(k, state)]
        if stable and np.isnan(state.extras["rate_sd"]).any():
            found.append(Reason("fold", "the covariances diverge, so the rates are first order"))
        if (fed_back := self.moments.private_gain(rates)) > _STRONG_COUPLING:
            text = (
                f"the wiring feeds back {fed_back:.0%} of each neuron's slow fluctuations, so its "
                "input is burstier than the measurement's"
            )
            found.append(Reason("strong coupling", text))
        strong = (
            stable and state.gain is not None and np.abs(np.linalg.eigvals(state.gain)).max() > 1
        )
        if strong and (circuit.delay > circuit.dt).any() and not self.response(rates, rough=True):
            text = "the master equation leaves them out, and they may cause a rhythm"
            found.append(Reason("delays", text))
        if isinstance(circuit, LoweredLIF):
            found += [*lif_doubts(circuit, rates), *possible_volleys(circuit, rates)]
        return found

    def _doubts_about(self, k: int, state: SteadyState) -> Iterator[Reason]:
        name, rate = self.circuit.names[k], state.rates[k]
        spread, error = (float(state.extras[key][k]) for key in ("rate_sd", "rate_sem"))
        point = self.moments.channels[k].counts @ self.moments.sources(state.rates)
        if outside := self._samples[k]._outside(point[None]):
            yield Reason("outside the measured range", f"for {name}, {'; '.join(outside)}")
        if error > max(_TOLERATED_ERROR * rate, 5 * SILENT_HZ):
            text = f"{name} is known only to {error:.2g} Hz"
            yield Reason(
                "sampling error", f"{text}; bridge.master_equation can measure more neurons"
            )
        if rate * self.bin_width >= 1:
            yield Reason(
                "bin too long", f"{name} fires more than once in {self.bin_width * second}"
            )
        elif rate > 5 * SILENT_HZ and spread > 0.5 * rate:
            text = f"the rate of {name} varies by {spread / rate:.0%}"
            yield Reason("large fluctuations", f"{text}, too much for an expansion to second order")
