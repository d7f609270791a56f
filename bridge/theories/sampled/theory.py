"""The theory that covers everything, by running a sample of the circuit's own neurons."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import Hz

from bridge.lowering import LoweredCircuit, lower
from bridge.theories.contract import Theory
from bridge.theories.jump import Jump
from bridge.theories.rate_models import Output, numerical_rate_model
from bridge.theories.records import Response, Sample, Solve, SteadyState, Transfer
from bridge.theories.routes import is_own_feedback
from bridge.theories.sampled.anchoring import anchored
from bridge.theories.sampled.doubts import sample_doubts
from bridge.theories.sampled.drawing import WHOLE
from bridge.theories.sampled.findings import Findings
from bridge.theories.sampled.sample import NeuronSample
from bridge.theories.sampled.survey import Survey
from bridge.theories.terms import InseparableError, SplitSynapse
from ratenet import RateModel
from ratenet.checks import Floats
from ratenet.errors import AssumptionWarning
from spiking.circuits import features
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason

# Neurons in the sample of a population, and bounds on those of all, and on their synapses.
_SIZE, _FEWEST, _MOST_NEURONS, _MOST_SYNAPSES = 400, 100, 4000, 1.5e7
# The rate model covers rates up to these, and inputs up to this multiple of their highest.
_SURVEYED_HZ, _GUIDED_HZ, _INPUT_RANGE = 150.0, 2000.0, 2.0
# With more populations, a search from each takes minutes, and the survey has the other states.
_MOST_SEARCHED = 3
_FIRST_SECONDS = np.linspace(0, 10, 2001)
#: The seams of a record, and the bins of a trace, change the variance by about this share.
REPLAY_ERROR = 0.015


class Sampled(Theory):
    """Each population's own neurons and synapses, under independent copies of their own output.

    The input has the rates and the temporal statistics of the output (Dummer, Wieland and Lindner
    2014; Pena et al. 2018). Where "jump" applies, it is the `guide`: it supplies the start, the
    slopes and the frequency response. Otherwise the sample measures these too.
    """

    name = "sampled"
    covers = (
        features.LIF_NEURONS,
        features.OTHER_NEURONS,
        features.HETEROGENEITY,
        features.WIRING,
        features.RECEPTORS,
        features.SEVERAL_RECEPTORS,
        features.SYNAPSE_CODE,
    )

    def __init__(self, circuit: LoweredCircuit, solve: Solve) -> None:
        super().__init__(circuit, solve)
        plain = {features.LIF_NEURONS, features.WIRING}
        guided = all(feature.name in plain for feature in circuit.circuit.features)
        guided &= not any(map(is_own_feedback, circuit.circuit.projections))
        self.guide = Jump(circuit, solve) if guided else None
        self.has_response = guided
        self._findings: list[tuple[Floats, Findings]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_findings": self._findings}

    @classmethod
    def objections(cls, circuit: Circuit) -> list[Reason]:
        """Add synapses whose code cannot be split between their two ends."""
        found = super().objections(circuit)
        for projection in circuit.projections:
            try:
                if projection.synapse and not is_own_feedback(projection):
                    SplitSynapse(projection, float(circuit.dt))
            except InseparableError as error:
                found.append(Reason(features.SYNAPSE_CODE, f"in {projection.label}, {error}"))
        return found

    def output(self, rates: Floats) -> Floats:
        """Return the guide's or a survey's rates, corrected to be exact in the sampled states."""
        return self._output(rates, self.circuit.external)

    def rate_model(self) -> RateModel:
        """Return the rate model on `output`, within the rates that were surveyed."""
        return numerical_rate_model(
            self.circuit, self._output, self._held._lags, self.name, self._held._top
        )

    @cached_property
    def _held(self) -> "Sampled":
        """The theory of this circuit with its input held at the mean of its first seconds."""
        if not np.isnan(self.circuit.external).any():
            return self
        rates = self.circuit.external_at(_FIRST_SECONDS).mean(axis=0)[
            len(self.circuit.projections) :
        ]
        whole = self.circuit.circuit
        inputs = [
            own.replace(rate=rate * Hz, shared=0)
            for own, rate in zip(whole.inputs, rates, strict=True)
        ]
        return Sampled(lower(whole.replace(inputs=inputs)), self.solve)

    @cached_property
    def _states(self) -> list[SteadyState]:
        solver = self.solve(self.transfer)
        first = solver.reach(self.start())
        if first.found and not self.guide and len(first.rates) > _MOST_SEARCHED:
            return [first]
        return [first, *solver.find_all(first.rates)] if first.found else solver.find_all()

    @cached_property
    def _top(self) -> float:
        """The highest rate for which the transfer function is known."""
        if self.guide:
            return _GUIDED_HZ
        return max([_SURVEYED_HZ, *(1.5 * state.rates.max() for state in self._states)])

    @cached_property
    def _output(self) -> Output:
        held = self._held
        rough: Output = self._guide_output
        if not self.guide:
            most = _INPUT_RANGE * self.circuit.external_at(_FIRST_SECONDS).max(axis=0)
            states = np.array([state.rates for state in held._states] or [held.start()])
            rough = _within(most, Survey(held.circuit, states, held._top, most))
        return anchored(rough, held._states, held.circuit.external)

    def _guide_output(self, rates: Floats, external: Floats) -> Floats:
        rates = np.minimum(rates, 1 / self.circuit.dt)
        return Jump(self.circuit.with_links(external=external), self.solve).output(rates)

    @property
    def _lags(self) -> Floats:
        """The time by which each population's effect on others trails its input."""
        found = self._found_at(self._states[0].rates) if self._states else None
        return self.transfer.tau if found is None else found.lags(self.circuit)

    @cached_property
    def transfer(self) -> Transfer:
        """The sample, and the guide as its estimate."""
        estimate = self.guide.transfer if self.guide else None
        tau = estimate.tau if estimate else np.full(len(self.circuit.size), 0.01)
        smooth = Transfer.by_differences(self.output, tau)
        return Transfer(smooth.with_slopes, tau, estimate=estimate, sample=self._sample)

    def without_time_step(self) -> Transfer | None:
        """Return that of the guide."""
        return self.guide.without_time_step() if self.guide else None

    def response(self, rates: Floats, *, rough: bool) -> Response | None:
        """Return the guide's response, or else the rough one that was measured in this state."""
        if self.guide:
            return self.guide.response(rates, rough=rough)
        found = self._found_at(rates)
        return found.response if found and rough else None

    def noise_gain(self, rates: Floats) -> Floats:
        """Return that of the guide, or the one that was measured in this state."""
        if self.guide:
            return self.guide.noise_gain(rates)
        found = self._found_at(rates)
        return found.noise_gain if found else np.zeros(len(rates))

    def errors(self, state: SteadyState) -> Floats:
        """Return what replay may get wrong of the input's variance. Sampling errors are apart."""
        return REPLAY_ERROR * self.noise_gain(state.mean_field)[None]

    @property
    def sees_whole_wiring(self) -> bool:
        """Whether no source neuron needs a stand-in."""
        return bool(self.circuit.size.max() <= WHOLE)

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Name code that depends on the time."""
        return list(sample_doubts(self.circuit))

    def _found_at(self, rates: Floats) -> Findings | None:
        return next((own for at, own in self._findings if np.array_equal(at, rates)), None)

    def _sample(self, rates: Floats, effort: float) -> Sample:
        def report(at: Floats, findings: Findings) -> None:
            self._findings.append((at, findings))

        return NeuronSample(
            self.circuit, self._sizes(rates, effort), rates, None if self.guide else report
        )

    def _sizes(self, rates: Floats, effort: float) -> list[int]:
        """Return the neurons to sample. Slow ones need more, if the guide says which they are."""
        sizes = np.full(len(rates), float(_SIZE))
        if self.guide:
            sizes *= np.where(rates < 0.3, 0.5, np.clip(np.sqrt(15 / (rates + 0.1)), 1, 3).round())
        synapses = (
            sizes @ self.circuit.scatter @ (self.circuit.indegree * (self.circuit.source >= 0))
        )
        sizes /= max(sizes.sum() / _MOST_NEURONS, effort * synapses / _MOST_SYNAPSES, 1)
        return [max(round(size * effort), _FEWEST) for size in sizes]


def _within(most: Floats, output: Output) -> Output:
    """Return `output` with a warning for external rates above those that were surveyed."""

    def guarded(rates: Floats, external: Floats) -> Floats:
        if (external > 1.01 * most + 1e-3).any():
            text = "an input rate lies beyond those that were surveyed; build the circuit with it"
            warnings.warn(
                Reason("outside the measured range", text), AssumptionWarning, stacklevel=2
            )
        return output(rates, external)

    return guarded
