"""Measure a circuit's transfer functions: widely at first, then around its steady states."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from bridge.lowering import LoweredCircuit
from bridge.theories.master.channels import Channels, channels_of, input_ranges
from bridge.theories.master.measured.function import MeasuredTransfer
from bridge.theories.master.measured.sampling import Effort, Probe, Samples, sample, spread_points
from bridge.theories.master.measured.smoothing import Axes
from bridge.theories.master.moments import SILENT_HZ, Moments
from bridge.theories.master.population import PopulationTransfer
from bridge.theories.master.regularity import regularity_factors, rescaled
from bridge.theories.records import Solve
from ratenet.checks import Floats
from spiking.networks.noise import MAX_MEAN_COUNT

_WIDE_HZ = 100.0  # the first run covers population rates up to this
_ROUNDS = 3
_MAX_STATES = 3
# A change of the Fano factors by less is ignored; by less than the second, it is the last one.
_NEGLIGIBLE, _SETTLED = 0.03, 0.25
_NEAR = 0.3  # later runs vary each channel by at least this fraction


def measure(
    circuit: LoweredCircuit, solve: Solve, effort: Effort, progress: bool | None
) -> Moments:
    """Return the moments on a circuit's measured transfer functions."""
    runs = _Runs(circuit, solve, effort, progress)
    poisson = [channels_of(circuit, k) for k in range(len(circuit.names))]
    moments = runs.cover(poisson)

    used = [np.ones(len(own.names)) for own in poisson]
    for _ in range(_ROUNDS):
        if not circuit.projections or not moments.state.rates.max() > SILENT_HZ:
            break
        factors = regularity_factors(moments, runs.represent(moments))
        change = np.abs(np.log(np.concatenate(factors) / np.concatenate(used))).max()
        if change > _NEGLIGIBLE:
            used = factors
            moments = runs.cover([rescaled(*pair) for pair in zip(poisson, used, strict=True)])
        if change < _SETTLED:
            break

    centres: list[Floats] = []
    for _ in range(_ROUNDS):
        new = [r for r in _states(moments) if not any(_close(moments, r, c) for c in centres)]
        if not new:
            break
        centres += new
        moments = runs.refine(moments, new)
    return moments


class _Runs:
    """Batched runs of a circuit's neurons. Populations with one probe pool their samples."""

    def __init__(
        self, circuit: LoweredCircuit, solve: Solve, effort: Effort, progress: bool | None
    ) -> None:
        self._solve = solve
        self._circuit, self._effort, self._progress = circuit, effort, progress
        self._rng = np.random.default_rng(effort.seed)
        self._samples: dict[Probe, list[Samples]] = defaultdict(list)

    def cover(self, channels: Sequence[Channels]) -> Moments:
        """Start afresh, with few neurons over a wide range."""
        self._samples.clear()
        jobs = [
            (own.probe, _wide_points(self._circuit, own, self._unit_points(own, channels, 1)))
            for own in channels
        ]
        found = self._measure(jobs, self._effort.neurons // 3)
        return self._fitted(channels, np.array([samples.onset[0] for samples in found]))

    def represent(self, moments: Moments) -> list[Samples]:
        """Measure each population's representative neurons in the state that is reached."""
        sources = moments.sources(moments.state.rates)
        jobs = [(own.channels.probe, own.neurons(sources)[0]) for own in moments.populations]
        neurons = self._effort.neurons * 16 // max(len(points) for _, points in jobs)
        return self._measure(jobs, neurons)

    def refine(self, moments: Moments, states: Sequence[Floats]) -> Moments:
        """Add samples around states."""
        jobs = []
        for rates, own in product(states, moments.populations):
            unit = self._unit_points(own.channels, moments.channels, len(states))
            jobs.append((own.channels.probe, _near_points(moments, own, rates, unit)))
        self._measure(jobs, self._effort.neurons)
        return self._fitted(moments.channels, moments.onset)

    def _unit_points(self, own: Channels, channels: Sequence[Channels], states: int) -> Floats:
        alike = sum(other.probe == own.probe for other in channels)
        count = max(self._effort.points // (alike * states), 12)
        return spread_points(count, len(own.names), int(self._rng.integers(2**32)))

    def _measure(self, jobs: Sequence[tuple[Probe, Floats]], neurons: int) -> list[Samples]:
        dt = self._circuit.dt
        capped = [(probe, np.minimum(points, _limits(probe, dt))) for probe, points in jobs]
        effort = self._effort._replace(neurons=max(neurons, 2), seed=int(self._rng.integers(2**32)))
        found = sample(capped, dt, effort, self._progress)
        for (probe, _), new in zip(capped, found, strict=True):
            self._samples[probe].append(new)
        return found

    def _fitted(self, channels: Sequence[Channels], onset: Floats) -> Moments:
        names = {own.probe: own.names for own in channels}
        transfers = {
            probe: MeasuredTransfer(
                probe, names[probe], Samples(*map(np.concatenate, zip(*parts, strict=True)))
            )
            for probe, parts in self._samples.items()
        }
        own = [transfers[own.probe] for own in channels]
        return Moments(self._circuit, channels, own, onset, self._solve)


def _states(moments: Moments) -> list[Floats]:
    """Return the states worth a closer look: the one reached from rest, and other stable ones."""
    found = [moments.state.rates]
    for state in moments.find_all():
        new = not any(_close(moments, state.rates, known) for known in found)
        if new and state.outcome == "stable" and state.rates.max() < _WIDE_HZ:
            found.append(state.rates)
    return [rates for rates in found if rates.max() > SILENT_HZ][:_MAX_STATES]


def _close(moments: Moments, rates: Floats, centre: Floats) -> bool:
    """Return whether the samples around `centre` surround `rates` too."""
    change, level = moments.sources(rates) - moments.sources(centre), moments.sources(centre + 1)
    return all(
        (np.abs(own.counts @ change) <= 0.6 * _NEAR * own.counts @ level).all()
        for own in moments.channels
    )


def _wide_points(circuit: LoweredCircuit, channels: Channels, unit: Floats) -> Floats:
    """Cover rates up to `_WIDE_HZ`, and inputs up to twice theirs. The first point is at rest."""
    recurrent, external = np.split(channels.counts, [len(circuit.names)], axis=1)
    low, high = input_ranges(circuit) @ external.T
    top = _WIDE_HZ * recurrent.sum(axis=1) + 2 * high
    points, used = np.zeros_like(unit), top > 0
    points[:, used] = Axes(0 * top[used], top[used]).to_rates(unit[:, used])
    # The steady states lie where a channel of constant input alone has its own rate.
    fixed = (low == high) & ~recurrent.any(axis=1)
    points[np.ix_(np.arange(len(unit)) % 3 != 2, fixed)] = high[fixed]
    points[0] = high
    return points


def _near_points(
    moments: Moments, population: PopulationTransfer, rates: Floats, unit: Floats
) -> Floats:
    """Cover the input of a population's neurons, most densely at its mean."""
    neurons, weights = population.neurons(moments.sources(rates))
    mean = weights @ neurons
    spread = np.sqrt(weights @ (neurons - mean) ** 2)
    recurrent = population.channels.counts[:, : len(rates)] @ (rates + 1)
    reach = np.maximum(_NEAR * recurrent, 2.5 * spread) + 0.05 * mean
    return np.abs(mean + np.resize([1.0, 0.6], (len(unit), 1)) * reach * (2 * unit - 1))


def _limits(probe: Probe, dt: float) -> Floats:
    """Return the highest rate that each channel can deliver."""
    counts = [source.sources or MAX_MEAN_COUNT for source in probe.inputs]
    return 0.999 * np.minimum(counts, MAX_MEAN_COUNT) / dt
