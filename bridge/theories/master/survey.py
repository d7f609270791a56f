"""Measure a circuit's transfer functions: widely at first, then around its steady states."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from bridge.theories.master.channels import Channels, channels_of, input_ranges
from bridge.theories.master.network import SILENT_HZ, TransferNetwork
from bridge.theories.master.population import PopulationTransfer
from bridge.theories.master.regularity import regularity_factors, rescaled
from bridge.transfer.measured.function import MeasuredTransfer
from bridge.transfer.measured.sampling import Effort, Probe, Samples, sample, spread_points
from bridge.transfer.measured.smoothing import Axes
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit
from spiking.networks.noise import MAX_MEAN_COUNT

_WIDE_HZ = 100.0  # the first run covers population rates up to this
_ROUNDS = 3
_MAX_STATES = 3
# A change of the Fano factors by less is ignored; by less than the second, it is the last one.
_NEGLIGIBLE, _SETTLED = 0.03, 0.25
_NEAR = 0.3  # later runs vary each channel by at least this fraction


def survey(circuit: Circuit, effort: Effort, progress: bool | None) -> TransferNetwork:
    """Return the network of a circuit's measured transfer functions."""
    runs = _Runs(circuit, effort, progress)
    poisson = [channels_of(circuit, name) for name in circuit.names]
    network = runs.cover(poisson)

    used = [np.ones(len(own.names)) for own in poisson]
    for _ in range(_ROUNDS):
        if not circuit.projections or not network.state.rates.max() > SILENT_HZ:
            break
        factors = regularity_factors(network, runs.represent(network))
        change = np.abs(np.log(np.concatenate(factors) / np.concatenate(used))).max()
        if change > _NEGLIGIBLE:
            used = factors
            network = runs.cover([rescaled(*pair) for pair in zip(poisson, used, strict=True)])
        if change < _SETTLED:
            break

    centres: list[Floats] = []
    for _ in range(_ROUNDS):
        new = [r for r in _states(network) if not any(_close(network, r, c) for c in centres)]
        if not new:
            break
        centres += new
        network = runs.refine(network, new)
    return network


class _Runs:
    """Batched runs of a circuit's neurons. Populations with one probe pool their samples."""

    def __init__(self, circuit: Circuit, effort: Effort, progress: bool | None) -> None:
        self._circuit, self._effort, self._progress = circuit, effort, progress
        self._rng = np.random.default_rng(effort.seed)
        self._samples: dict[Probe, list[Samples]] = defaultdict(list)

    def cover(self, channels: Sequence[Channels]) -> TransferNetwork:
        """Start afresh, with few neurons over a wide range."""
        self._samples.clear()
        jobs = [
            (own.probe, _wide_points(self._circuit, own, self._unit_points(own, channels, 1)))
            for own in channels
        ]
        found = self._measure(jobs, self._effort.neurons // 3)
        return self._fitted(channels, np.array([samples.onset[0] for samples in found]))

    def represent(self, network: TransferNetwork) -> list[Samples]:
        """Measure each population's representative neurons in the state that is reached."""
        sources = network.sources(network.state.rates)
        jobs = [(own.channels.probe, own.neurons(sources)[0]) for own in network.populations]
        neurons = self._effort.neurons * 16 // max(len(points) for _, points in jobs)
        return self._measure(jobs, neurons)

    def refine(self, network: TransferNetwork, states: Sequence[Floats]) -> TransferNetwork:
        """Add samples around states."""
        jobs = []
        for rates, own in product(states, network.populations):
            unit = self._unit_points(own.channels, network.channels, len(states))
            jobs.append((own.channels.probe, _near_points(network, own, rates, unit)))
        self._measure(jobs, self._effort.neurons)
        return self._fitted(network.channels, network.onset)

    def _unit_points(self, own: Channels, channels: Sequence[Channels], states: int) -> Floats:
        alike = sum(other.probe == own.probe for other in channels)
        count = max(self._effort.points // (alike * states), 12)
        return spread_points(count, len(own.names), int(self._rng.integers(2**32)))

    def _measure(self, jobs: Sequence[tuple[Probe, Floats]], neurons: int) -> list[Samples]:
        dt = float(self._circuit.dt)
        capped = [(probe, np.minimum(points, _limits(probe, dt))) for probe, points in jobs]
        effort = self._effort._replace(neurons=max(neurons, 2), seed=int(self._rng.integers(2**32)))
        found = sample(capped, dt, effort, self._progress)
        for (probe, _), new in zip(capped, found, strict=True):
            self._samples[probe].append(new)
        return found

    def _fitted(self, channels: Sequence[Channels], onset: Floats) -> TransferNetwork:
        names = {own.probe: own.names for own in channels}
        transfers = {
            probe: MeasuredTransfer(
                probe, names[probe], Samples(*map(np.concatenate, zip(*parts, strict=True)))
            )
            for probe, parts in self._samples.items()
        }
        own = [transfers[own.probe] for own in channels]
        return TransferNetwork(self._circuit, channels, own, onset)


def _states(network: TransferNetwork) -> list[Floats]:
    """Return the states worth a closer look: the one reached from rest, and other stable ones."""
    found = [network.state.rates]
    for state in network.find_all():
        new = not any(_close(network, state.rates, known) for known in found)
        if new and state.outcome == "stable" and state.rates.max() < _WIDE_HZ:
            found.append(state.rates)
    return [rates for rates in found if rates.max() > SILENT_HZ][:_MAX_STATES]


def _close(network: TransferNetwork, rates: Floats, centre: Floats) -> bool:
    """Return whether the samples around `centre` surround `rates` too."""
    change, level = network.sources(rates) - network.sources(centre), network.sources(centre + 1)
    return all(
        (np.abs(own.counts @ change) <= 0.6 * _NEAR * own.counts @ level).all()
        for own in network.channels
    )


def _wide_points(circuit: Circuit, channels: Channels, unit: Floats) -> Floats:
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
    network: TransferNetwork, population: PopulationTransfer, rates: Floats, unit: Floats
) -> Floats:
    """Cover the input of a population's neurons, most densely at its mean."""
    neurons, weights = population.neurons(network.sources(rates))
    mean = weights @ neurons
    spread = np.sqrt(weights @ (neurons - mean) ** 2)
    recurrent = population.channels.counts[:, : len(rates)] @ (rates + 1)
    reach = np.maximum(_NEAR * recurrent, 2.5 * spread) + 0.05 * mean
    return np.abs(mean + np.resize([1.0, 0.6], (len(unit), 1)) * reach * (2 * unit - 1))


def _limits(probe: Probe, dt: float) -> Floats:
    """Return the highest rate that each channel can deliver."""
    counts = [source.sources or MAX_MEAN_COUNT for source in probe.inputs]
    return 0.999 * np.minimum(counts, MAX_MEAN_COUNT) / dt
