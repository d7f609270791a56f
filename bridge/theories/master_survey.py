"""Measure a circuit's transfer functions: widely at first, then around its steady states."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bridge.theories.master_channels import Channels, channels_of, input_ranges
from bridge.theories.master_network import SILENT_HZ, TransferNetwork
from bridge.theories.master_population import PopulationTransfer
from bridge.theories.master_regularity import match_regularity
from bridge.transfer.measured import MeasuredTransfer
from bridge.transfer.sampling import Effort, Probe, Samples, sample, spread_points
from bridge.transfer.smoothing import Axes
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit
from spiking.networks.noise import MAX_MEAN_COUNT

_WIDE_HZ = 100.0  # the first run covers population rates up to this
_ROUNDS = 3
_MAX_STATES = 3
_NEAR = 0.3  # later runs vary each channel by at least this fraction


def survey(circuit: Circuit, effort: Effort, progress: bool | None) -> TransferNetwork:
    """Measure until the steady states lie among closely spaced samples. Each round is one run."""
    channels = [channels_of(circuit, name) for name in circuit.names]
    dt, rng = float(circuit.dt), np.random.default_rng(effort.seed)
    samples: dict[Probe, list[Samples]] = defaultdict(list)

    def measure(jobs: Sequence[tuple[Probe, Floats]], neurons: int) -> list[Samples]:
        capped = [(probe, np.minimum(points, _limits(probe, dt))) for probe, points in jobs]
        own = effort._replace(neurons=neurons, seed=int(rng.integers(2**32)))
        found = sample(capped, dt, own, progress)
        for (probe, _), new in zip(capped, found, strict=True):
            samples[probe].append(new)
        return found

    def unit_points(probe: Probe, states: int = 1) -> Floats:
        alike = sum(own.probe == probe for own in channels)
        count = max(effort.points // (alike * states), 12)
        return spread_points(count, len(probe.inputs), int(rng.integers(2**32)))

    def measure_widely() -> TransferNetwork:
        samples.clear()
        wide = [(own.probe, _wide_points(circuit, own, unit_points(own.probe))) for own in channels]
        onset = np.array([found.onset[0] for found in measure(wide, max(effort.neurons // 3, 2))])
        return _fitted(circuit, channels, samples, onset)

    network = measure_widely()
    if (matched := match_regularity(network)) is not None:
        channels = matched
        network = measure_widely()
    centres: list[Floats] = []
    for _ in range(_ROUNDS):
        new = [r for r in _states(network) if not any(_close(network, r, c) for c in centres)]
        if not new:
            break
        centres += new
        near = [
            (probe, _near_points(network, own, rates, unit_points(probe, len(new))))
            for rates in new
            for own in network.populations
            for probe in [own.channels.probe]
        ]
        measure(near, effort.neurons)
        network = _fitted(circuit, channels, samples, network.onset)
    return network


def _fitted(
    circuit: Circuit, channels: list[Channels], samples: dict[Probe, list[Samples]], onset: Floats
) -> TransferNetwork:
    names = {own.probe: own.names for own in channels}
    transfers = {
        probe: MeasuredTransfer(
            probe, names[probe], Samples(*map(np.concatenate, zip(*parts, strict=True)))
        )
        for probe, parts in samples.items()
    }
    return TransferNetwork(circuit, channels, [transfers[own.probe] for own in channels], onset)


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
