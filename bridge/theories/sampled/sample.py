"""A sample of each population, which runs under independent input made of its own output."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bridge.lowering import LoweredCircuit
from bridge.theories.records import Measurement
from bridge.theories.sampled.drawing import choose
from bridge.theories.sampled.feeding import Feeder
from bridge.theories.sampled.findings import Findings, Spectra
from bridge.theories.sampled.ports import Listener, Pacemaker
from bridge.theories.sampled.relaxation import slowest_time
from bridge.theories.sampled.rig import Rig
from bridge.theories.sampled.routes import Routes
from bridge.theories.sampled.takes import Playback, Take, playback
from bridge.theories.sampled.twins import Twins, twin_origins
from ratenet.checks import Floats
from spiking.networks.isolation import private_runtime
from spiking.networks.runner import Stepper

# In seconds: the bins of traces and spectra, and how much of the past is replayed.
_BIN, _MEMORY = 5e-4, 2.0
# New shifts make a seam in every train at once, so the start of a round does not count.
_SEAM, _SEAM_SHARE = 0.04, 0.3
_ONSET = 0.01


class NeuronSample:
    """Implements `Sample`. With `probed`, it measures slopes and spectra too.

    `report` receives the rates of a state, and what else was found there.
    """

    def __init__(
        self,
        circuit: LoweredCircuit,
        routes: Routes,
        sizes: Sequence[int],
        probed: bool,
        report: Callable[[Floats, Findings], None],
    ) -> None:
        self.circuit, self.routes, self.dt, self._report = circuit, routes, circuit.dt, report
        self._rng, self._stride = np.random.default_rng(0), max(round(_BIN / circuit.dt), 1)
        self.chosen = [choose(circuit, k, size, self._rng) for k, size in enumerate(sizes)]
        with private_runtime(0):
            self._build(probed)
        self.slowest = slowest_time(self.rig)
        self.heard = np.zeros(len(routes.signals))
        self.onset = np.zeros(len(sizes))
        self._past: list[list[Take]] = [[] for _ in sizes]
        self._spectra = Spectra(self._stride * self.dt) if probed else None
        self._slopes: list[tuple[float, list[Floats]]] = []
        self._rounds = 0

    def _build(self, probed: bool) -> None:
        def origins(population: int, inlets: int) -> Any:
            return (
                twin_origins(len(self.chosen[population]), inlets + 1) if probed and inlets else []
            )

        self.rig = rig = Rig(self.routes, self.chosen, origins, probed, self._rng)
        self.feeder = Feeder(self.circuit, rig, self._stride, self._rng)
        self._twins = {
            k: Twins(
                [self.feeder.players[inlet] for inlet in rig.inlets[k]],
                rig.origins[k][len(own) :],
                slice(member.where.start + len(own), member.where.stop),
            )
            for k, (own, member) in enumerate(zip(self.chosen, rig.members, strict=True))
            if len(rig.origins[k]) > len(own)
        }
        self._listener, self._pacemaker = Listener(rig, self._stride), Pacemaker(rig, self._rng)
        ports = [*self.feeder.players.values(), self._listener, self._pacemaker]
        self._stepper = Stepper([*rig.assembly.objects, *ports], rig.clock)

    def begin(self, rates: Floats) -> None:
        """Find the signals that belong to the start `rates`, and let slow variables follow them."""
        size = len(rates)
        self.heard[size:] = self._means(self._run(2 * self._stride))[size:]
        self.heard[:size] = rates
        if rates.any() and (len(self.heard) > size or self.slowest > 0.05):
            self._pacemaker.set(rates * self.dt)
            for _ in range(2):
                found = self.measure(self.heard, np.clip(self.slowest, 0.05, 2), steady=False)
                self.heard[size:] = found.output[size:]
            self._pacemaker.set([])

    def measure(self, heard: Floats, duration: float, *, steady: bool) -> Measurement:
        """Run one round in which the signals have the means `heard`."""
        grain = 2 * self._stride
        steps = grain * max(round(duration / self.dt / grain), 2)
        seam = grain * round(min(_SEAM / self.dt, _SEAM_SHARE * steps) / grain)
        if not steady:
            self._slopes.clear()
            self._spectra = self._spectra and Spectra(self._stride * self.dt)
        self.feeder.load([self._playback(k, heard) for k in range(len(heard))])
        for k, twins in self._twins.items():
            units = [self.feeder.per_step(inlet) for inlet in self.rig.inlets[k]]
            twins.nudge(self.feeder.means(k), self.feeder.sizes(k), units)
        takes = self._run(steps, keep=steady, seam=seam)
        if self._rounds == 2:
            self.onset = np.array([self._onset(k, take) for k, take in enumerate(takes)])
        counted = [take.part(seam, steps) for take in takes]
        noise, luck = self._errors(counted)
        if not self._twins:
            return Measurement(self._means(counted), noise, luck, None)
        self._slopes.append((steps - seam, self._twin_slopes(counted, tune=not steady)))
        return Measurement(self._means(counted), noise, luck, self._jacobian(self._slopes[-1][1]))

    def finish(self, rates: Floats) -> Floats | None:
        """Report the findings of the steady rounds, and return dphi/dr if it was measured."""
        if self._spectra is None or not self._slopes:
            return None
        weights, rounds = zip(*self._slopes, strict=True)
        slopes = [np.average(own, axis=0, weights=weights) for own in zip(*rounds, strict=True)]
        findings = Findings.of(self, slopes, self._spectra)
        self._report(rates, findings)
        return self._jacobian(slopes)[: len(rates)] @ findings.signal_slopes

    # One round.

    def _run(self, steps: int, *, keep: bool = False, seam: int = 0) -> list[Take]:
        """Return what all neurons sent. With `keep`, the past that is replayed grows longer."""
        self._listener.begin(steps)
        self._rounds += 1
        with private_runtime(self._rounds):
            for length in self.feeder.chunks(steps, record=keep and bool(self._spectra)):
                self._stepper.advance(length)
        takes = [self._take(k, steps) for k in range(len(self.chosen))]
        for k, take in enumerate(takes):
            own = take.part(0 if keep else seam, steps, len(self.chosen[k]))
            self._past[k] = past = [*self._past[k], own] if keep else [own]
            while sum(older.steps for older in past[1:]) * self.dt >= _MEMORY:
                del past[0]
            if keep and self._spectra:
                self._spectra.add(k, own, steps // self._stride, self.feeder.recorded(k))
        return takes

    def _playback(self, signal: int, heard: Floats) -> Playback:
        source = self.routes.signals[signal].source
        past, shares = Take.joined(self._past[source]), self.chosen[source].shares
        return playback(past, signal, heard[source], heard[signal], shares, self.dt, self._rng)

    def _take(self, population: int, steps: int) -> Take:
        member, listener = self.rig.members[population], self._listener
        fired, size = listener.fired[member.group], member.population.size
        neurons = np.concatenate(fired).astype(np.int64) - member.where.start
        times = np.repeat(np.arange(steps), [len(step) for step in fired])
        own, signals = (neurons >= 0) & (neurons < size), self.signals_of(population)
        marks = {k: np.concatenate(listener.marks[k]) for k in signals if k in listener.marks}
        traces = {
            k: table.reshape(len(table), size, -1) / np.float32(self._stride)
            for k, table in listener.traces.items()
            if k in signals
        }
        return Take(size, steps, neurons[own], times[own], marks, traces)

    # What a round shows.

    def signals_of(self, population: int) -> list[int]:
        """Return the numbers of the signals that a population sends; first that of its spikes."""
        return [k for k, signal in enumerate(self.routes.signals) if signal.source == population]

    def nudge_sizes(self, population: int) -> Floats:
        """Return by how much the mean input of the twins differs at each inlet."""
        return self._twins[population].steps if population in self._twins else np.empty(0)

    def _outputs(self, population: int, take: Take) -> Floats:
        """Return [signal, neuron]: the mean of each signal of a population."""
        return np.array([take.means(k, self.dt).mean(axis=1) for k in self.signals_of(population)])

    def _means(self, takes: list[Take]) -> Floats:
        means = np.zeros(len(self.heard))
        for k, (take, chosen) in enumerate(zip(takes, self.chosen, strict=True)):
            means[self.signals_of(k)] = self._outputs(k, take)[:, : len(chosen)] @ chosen.shares
            means[k] = max(means[k], 0.0)
        return means

    def _onset(self, population: int, take: Take) -> float:
        width = max(round(_ONSET / self.dt), 1)
        return np.bincount(take.times // width, minlength=1).max() / (take.size * width * self.dt)

    def _errors(self, takes: list[Take]) -> tuple[Floats, Floats]:
        """Return the covariances of the means, from how each neuron's two halves agree."""
        noise, luck = np.zeros((2, len(self.heard), len(self.heard)))
        for k, (take, chosen) in enumerate(zip(takes, self.chosen, strict=True)):
            half, own = take.steps // 2, np.ix_(self.signals_of(k), self.signals_of(k))
            early, late = (self._outputs(k, take.part(a, a + half, len(chosen))) for a in (0, half))
            apart = (early - late) / 2 * chosen.shares
            noise[own] = apart @ apart.T
            # No spike at all still leaves room for about one.
            noise[k, k] += 1 / (len(chosen) * take.steps * self.dt) ** 2
            if not chosen.is_whole:
                inputs = [(x - x.mean()) / x.std() for x in self.feeder.means(k) if x.std()]
                design = np.column_stack([np.ones(len(chosen)), chosen.traits, *inputs])
                early, late = (
                    x.T - design @ np.linalg.lstsq(design, x.T)[0] for x in (early, late)
                )
                lasting = (early.T @ late + late.T @ early) / 2
                luck[own] = lasting * (chosen.shares @ chosen.shares) / len(chosen)
        return noise, luck

    def _twin_slopes(self, takes: list[Take], *, tune: bool) -> list[Floats]:
        """Return for each population [signal, probe], as `Twins.slopes`."""
        found = [np.zeros((len(self.signals_of(k)), 1)) for k in range(len(takes))]
        for k, twins in self._twins.items():
            outputs = self._outputs(k, takes[k])[:, len(self.chosen[k]) :]
            found[k] = twins.slopes(twins.differences(outputs))
            if tune:
                twins.tune(outputs[0])
        return found

    def _jacobian(self, slopes: list[Floats]) -> Floats:
        """Return the change of each signal's mean with each mean that is heard."""
        jacobian = np.zeros((len(self.heard), len(self.heard)))
        for number, inlet, factor in self.rig.entries:
            route, strength = self.routes.routes[number], self.feeder.mixers[number].strength
            if route.signal is not None:
                own = slopes[route.target][:, self.rig.inlets[route.target].index(inlet)]
                jacobian[self.signals_of(route.target), route.signal] += (
                    own * strength * np.mean(factor)
                )
        return jacobian
