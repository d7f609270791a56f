"""Run working-memory protocols as mean fields or as spiking networks."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bridge.memory.plasticity import WEIGHTS, plastic_group, with_plasticity
from bridge.memory.protocols import POPULATIONS, Protocol
from ratenet import qif_mean_field
from ratenet.checks import Floats
from ratenet.errors import ConvergenceError
from ratenet.forcing.cycle import Cycle
from spiking import qif
from spiking.networks.builder import MAX_NEURONS, check_size
from spiking.networks.qif.activity import run_activity

BIN_SECONDS = 1e-3

# Enough neurons to hide Brian's cost per step, and few enough to stay in the cache.
_BATCH_NEURONS = 40_000


class Activity(NamedTuple):
    """Rates [time, population] and learned weights [time, source, population], in 1 ms bins."""

    t: Floats
    rates: Floats
    weights: Floats | None


def run_mean_field(protocol: Protocol) -> Activity:
    """Integrate the mean field of one trial."""
    model = qif_mean_field(**_arguments(protocol))
    if protocol.plasticity:
        model = with_plasticity(model, protocol.plasticity)
    t = _bin_centres(protocol)
    cycle = Cycle(model, protocol.duration, tolerance=1e-7)
    phases = np.append(0, t) / protocol.duration
    path = cycle.run(cycle.drive, model.start()[None], phases[None])[0, 1:]
    if np.isnan(path).any():
        raise ConvergenceError("The mean field of a trial diverged. Use milder parameters.")
    state = model.kernel.layout.unpack(path)
    weights = np.stack([state[name] for name in WEIGHTS], axis=1) if protocol.plasticity else None
    return Activity(t, np.asarray(state["r"]), weights)


def run_networks(
    protocols: Sequence[Protocol],
    seeds: Sequence[int],
    size: int,
    report: Callable[[float], object],
) -> Iterator[Activity]:
    """Simulate trials, several in each network. `report` receives the number that are done."""
    batch = max(_BATCH_NEURONS // (4 * size), 1)
    for first in range(0, len(protocols), batch):
        members = protocols[first : first + batch]

        def report_share(share: float, first: int = first, count: int = len(members)) -> None:
            report(first + share * count)

        yield from _run_batch(members, seeds[first : first + batch], size, report_share)


def _run_batch(
    protocols: Sequence[Protocol], seeds: Sequence[int], size: int, report: Callable[[float], None]
) -> Iterator[Activity]:
    circuits = [qif(size=size, **_arguments(protocol)) for protocol in protocols]
    check_size(circuits[0], MAX_NEURONS, 0)
    plastic: list[Any] = []

    def extend(populations: Any) -> list[Any]:
        if protocols[0].plasticity:
            plastic.extend(plastic_group(populations, protocols[0].plasticity))
        return plastic

    longest = max(protocol.duration for protocol in protocols)
    runs = run_activity(circuits, seeds, longest, report, extend)
    for number, (protocol, traces) in enumerate(zip(protocols, runs, strict=True)):
        t, weights = _bin_centres(protocol), None
        if plastic:
            steps = np.rint(t / float(circuits[0].dt)).astype(int)
            recorded = [plastic[1].variables[name].get_value() for name in WEIGHTS]
            weights = np.stack([w[steps, 4 * number : 4 * number + 4] for w in recorded], axis=1)
        rates = [np.asarray(traces[name]["r"])[: len(t)] for name in POPULATIONS]
        yield Activity(t, np.stack(rates, axis=1), weights)


def _arguments(protocol: Protocol) -> dict[str, Any]:
    return {
        "J": protocol.coupling,
        "I": protocol.currents,
        "initial": protocol.initial,
        "names": POPULATIONS,
    }


def _bin_centres(protocol: Protocol) -> Floats:
    return np.arange(0.5, int(protocol.duration / BIN_SECONDS + 1e-9), dtype=float) * BIN_SECONDS
