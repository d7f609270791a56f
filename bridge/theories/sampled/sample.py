"""Measure what a loop of sampled neurons sends, how precisely, and how it follows its input."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bridge.lowering import LoweredCircuit
from bridge.theories.records import Measurement
from bridge.theories.sampled.findings import Findings, Spectra, findings_of
from bridge.theories.sampled.loop import Loop
from bridge.theories.sampled.takes import Take
from bridge.theories.sampled.twins import Twins, twin_origins
from ratenet.checks import Floats

# The first burst of spikes is measured in bins of so many seconds.
_ONSET = 0.01
# The share of the variance by luck that a new wiring in each round is taken to leave.
_KEPT_LUCK = 0.1


class NeuronSample:
    """Implements `Sample`, from some start `rates`.

    If there is a `report`, the sample measures slopes and spectra too, and hands it the rates of
    a state with what was found there.
    """

    def __init__(
        self,
        circuit: LoweredCircuit,
        sizes: Sequence[int],
        rates: Floats,
        report: Callable[[Floats, Findings], None] | None,
    ) -> None:
        def origins(sampled: int, inlets: int) -> Any:
            return twin_origins(sampled, inlets + 1) if inlets else []

        self._loop = loop = Loop(circuit, sizes, origins if report else None)
        self._twins = {k: Twins(loop, k) for k, own in enumerate(loop.rig.inlets) if own and report}
        self.heard, self.onset = loop.primed(rates), np.zeros(0)
        self.slowest, self.dt, self._report = loop.slowest, loop.dt, report
        self._spectra = Spectra(loop.stride * loop.dt)
        self._slopes: list[tuple[float, list[Floats]]] = []

    def measure(self, heard: Floats, duration: float, *, steady: bool) -> Measurement:
        """Run one round in which the signals have the means `heard`."""
        loop, records = self._loop, steady and bool(self._twins)
        if not steady:
            self._slopes, self._spectra = [], Spectra(self._spectra.width)
        loop.load(heard)
        for twins in self._twins.values():
            twins.nudge()
        takes = loop.run(duration, keep=steady, record=records)
        if not len(self.onset):
            self.onset = np.array([self._onset(take) for take in loop.whole])
        for k, take in enumerate(loop.whole if records else ()):
            own = take.part(0, take.steps, len(loop.chosen[k]))
            self._spectra.add(k, own, take.steps // loop.stride, loop.feeder.recorded(k))
        if not self._twins:
            return Measurement(loop.means(takes), *self._errors(takes), None)
        slopes = self._twin_slopes(takes, tune=not steady)
        self._slopes.append((duration, slopes))
        return Measurement(loop.means(takes), *self._errors(takes), self._jacobian(slopes))

    def finish(self, rates: Floats) -> Floats | None:
        """Report the findings of the steady rounds, and return dphi/dr if it was measured."""
        if self._report is None or not self._twins:
            return None
        weights, rounds = zip(*self._slopes, strict=True)
        slopes = [np.average(own, axis=0, weights=weights) for own in zip(*rounds, strict=True)]
        nudges = {k: twins.steps for k, twins in self._twins.items()}
        findings = findings_of(self._loop, slopes, nudges, self._spectra)
        self._report(rates, findings)
        return self._jacobian(slopes)[: len(rates)] @ findings.signal_slopes

    def _onset(self, take: Take) -> float:
        width = max(round(_ONSET / self.dt), 1)
        return np.bincount(take.times // width, minlength=1).max() / (take.size * width * self.dt)

    def _errors(self, takes: list[Take]) -> tuple[Floats, Floats]:
        """Return the covariances of the means, from how each neuron's two halves agree.

        Neurons with the same number share their random numbers, whatever their population.
        """
        loop = self._loop
        shape = len(self.heard), max(map(len, loop.chosen))
        apart, residuals, floor = np.zeros(shape), np.zeros((2, *shape)), np.zeros(shape[0])
        for k, (take, chosen) in enumerate(zip(takes, loop.chosen, strict=True)):
            half, signals, size = take.steps // 2, loop.signals_of(k), len(chosen)
            halves = [loop.outputs(k, take.part(start, start + half, size)) for start in (0, half)]
            apart[signals, :size] = (halves[0] - halves[1]) / 2 * chosen.shares
            # No spike at all still leaves room for about one.
            floor[k] = 1 / (size * take.steps * self.dt) ** 2
            if not chosen.is_whole:
                inputs = [(x - x.mean()) / x.std() for x in loop.feeder.means(k) if x.std()]
                design = np.column_stack([np.ones(size), chosen.traits, *inputs])
                for into, own in zip(residuals, halves, strict=True):
                    explained = design @ np.linalg.lstsq(design, own.T)[0]
                    into[signals, :size] = (own - explained.T) * chosen.shares
        lasting = residuals[0] @ residuals[1].T
        noise, luck = apart @ apart.T + np.diag(floor), (lasting + lasting.T) / 2
        if loop.rewires and loop.feeder.mixers:
            values, vectors = np.linalg.eigh(luck)
            return noise + vectors * np.maximum(values, 0) @ vectors.T, _KEPT_LUCK * luck
        return noise, luck

    def _twin_slopes(self, takes: list[Take], *, tune: bool) -> list[Floats]:
        """Return for each population [signal, probe], as `Twins.slopes`."""
        found = [np.zeros((len(self._loop.signals_of(k)), 1)) for k in range(len(takes))]
        for k, twins in self._twins.items():
            outputs = self._loop.outputs(k, takes[k])[:, len(self._loop.chosen[k]) :]
            found[k] = twins.slopes(twins.differences(outputs))
            if tune:
                twins.tune(outputs[0])
        return found

    def _jacobian(self, slopes: list[Floats]) -> Floats:
        """Return the change of each signal's mean with each mean that is heard."""
        loop, jacobian = self._loop, np.zeros((len(self.heard), len(self.heard)))
        for k, own in enumerate(slopes):
            jacobian[loop.signals_of(k)] = own[:, :-1] @ loop.strengths(k)[:, :-1]
        return jacobian
