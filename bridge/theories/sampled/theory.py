"""The theory that covers everything, by running a sample of the circuit's own neurons."""

from functools import cached_property
from typing import Any

import numpy as np

from bridge.lowering import LoweredCircuit
from bridge.theories.contract import Theory
from bridge.theories.jump import Jump
from bridge.theories.records import Response, Sample, Solve, SteadyState, Transfer
from bridge.theories.sampled.findings import Findings
from bridge.theories.sampled.routes import Routes, is_own_feedback
from bridge.theories.sampled.sample import NeuronSample
from bridge.theories.sampled.terms import InseparableError, SplitSynapse
from ratenet.checks import Floats
from spiking.circuits import features
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason

# Neurons in the sample of a population, and bounds on those of all, and on their synapses.
_SIZE, _FEWEST, _MOST_NEURONS, _MOST_SYNAPSES = 400, 100, 4000, 1.5e7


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
        raise NotImplementedError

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
        """Return none: the sampling error is the state's own."""
        return np.zeros((0, len(state.rates)))

    def _found_at(self, rates: Floats) -> Findings | None:
        return next((own for at, own in self._findings if np.array_equal(at, rates)), None)

    def _sample(self, rates: Floats) -> Sample:
        def report(at: Floats, findings: Findings) -> None:
            self._findings.append((at, findings))

        routes, probed = Routes(self.circuit.circuit), self.guide is None
        sample = NeuronSample(self.circuit, routes, self._sizes(rates), probed, report)
        sample.begin(rates)
        return sample

    def _sizes(self, rates: Floats) -> list[int]:
        """Return the neurons to sample. Slow ones need more, if the guide says which they are."""
        sizes = np.full(len(rates), float(_SIZE))
        if self.guide:
            sizes *= np.where(rates < 0.3, 0.5, np.clip(np.sqrt(15 / (rates + 0.1)), 1, 3))
        synapses = (
            sizes @ self.circuit.scatter @ (self.circuit.indegree * (self.circuit.source >= 0))
        )
        sizes /= max(sizes.sum() / _MOST_NEURONS, synapses / _MOST_SYNAPSES, 1)
        return [max(round(size), _FEWEST) for size in sizes]
