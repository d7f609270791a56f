"""Simulate circuits, many at a time in one Brian2 network."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from brian2 import second

from ratenet import checks
from ratenet.display import ticking_bar
from spiking.circuits.circuit import Circuit, checked_circuit
from spiking.measures.recording import Recording, checked_transient
from spiking.networks.builder import (
    MAX_NEURONS,
    MAX_SYNAPSES,
    assemble,
    assembler_of,
    check_size,
)
from spiking.networks.isolation import private_runtime
from spiking.networks.runner import checked_max_rate, run, warn_of_runaway

# A batch is large enough to hide Brian's cost per step, and small enough to stay in the cache.
_BATCH_NEURONS = 30_000
_BATCH_SYNAPSES = 2_000_000
# Just below the default max_rate, this makes 80 million spikes, which take about 1 GB.
_BATCH_NEURON_SECONDS = 40_000


def simulate(
    circuit: Circuit,
    duration: Any,
    *,
    seed: int | None = None,
    transient: Any = None,
    max_rate: Any = None,
    max_neurons: float = MAX_NEURONS,
    max_synapses: float = MAX_SYNAPSES,
    progress: bool | None = None,
) -> Recording:
    """Run a circuit in Brian2 and record its spikes.

    Parameters
    ----------
    circuit : Circuit
    duration : Quantity (second)
    seed : int, optional
        The same seed gives the same spikes, here and with `build`.
    transient : Quantity (second), optional
        The start of the run that rates and synchrony leave out; a fifth of `duration` by default.
    max_rate : Quantity (hertz), optional
        A population that fires faster over 20 ms has run away: the circuit is stopped, its rates
        are NaN, and a `RunawayWarning` says so. The default is 2 kHz, or 0.4/dt if that is lower.
        With ``numpy.inf*Hz`` the run goes on.
    max_neurons, max_synapses : int
        As for `build`.
    progress : bool, optional
        By default a bar appears once the work has taken 2 s.

    Returns
    -------
    Recording
        ``.rates["e1"]`` is a steady rate, and ``.spikes["e1"]`` holds the spikes.
    """
    return simulate_many(
        [checked_circuit("circuit", circuit)],
        duration,
        seeds=[checks.seed(seed)],
        transient=transient,
        max_rate=max_rate,
        max_neurons=max_neurons,
        max_synapses=max_synapses,
        progress=progress,
    )[0]


def simulate_many(
    circuits: Sequence[Circuit],
    duration: Any,
    *,
    seeds: Sequence[int] | None = None,
    transient: Any = None,
    max_rate: Any = None,
    max_neurons: float = MAX_NEURONS,
    max_synapses: float = MAX_SYNAPSES,
    progress: bool | None = None,
) -> list[Recording]:
    """Run many circuits side by side, far faster than one after the other.

    `seeds` has one seed per circuit, and each recording is the one that `simulate` gives for
    that seed. (Only code that draws Brian's own random numbers differs by batch.)
    The other parameters are those of `simulate`; the size limits apply to each circuit.

    Returns
    -------
    list of Recording
    """
    circuits = [checked_circuit("each of circuits", circuit) for circuit in circuits]
    seeds = [checks.seed(seed) for seed in ([None] * len(circuits) if seeds is None else seeds)]
    if len(seeds) != len(circuits):
        raise ValueError(
            f"seeds has {len(seeds)} values for {len(circuits)} circuits. Give one each."
        )
    longest_step = max((float(circuit.dt) for circuit in circuits), default=0.0)
    seconds = checks.scalar("duration", duration, second, minimum=longest_step)
    transient = checked_transient(transient, seconds)
    max_rate = checked_max_rate(max_rate)
    for circuit in circuits:
        check_size(circuit, max_neurons, max_synapses)
    if len(circuits) > 1:
        neurons = sum(circuit.neuron_count for circuit in circuits)
        checks.size(neurons, f"the recordings of {len(circuits)} circuits", "Use bridge.sweep.")

    with ticking_bar("Building and compiling", progress) as bar:

        def report(fraction: float) -> None:
            bar.set_description_str("Simulating", refresh=False)
            bar.n = min(fraction, 1)
            bar.update(0)

        recordings = dict(run_in_batches(circuits, seeds, seconds, transient, max_rate, report))
    ordered = [recordings[k] for k in range(len(circuits))]
    warn_of_runaway(ordered)
    return ordered


def run_in_batches(
    circuits: Sequence[Circuit],
    seeds: Sequence[int],
    duration: float,
    transient: float,
    max_rate: float | None,
    report: Callable[[float], None],
) -> Iterator[tuple[int, Recording]]:
    """Yield the index and the recording of each checked circuit, holding one batch at a time."""
    done = 0

    def report_batch(fraction: float) -> None:
        report((done + fraction * len(batch)) / len(circuits))

    for batch in _batches(circuits, duration):
        members, own_seeds = [circuits[k] for k in batch], [seeds[k] for k in batch]
        yield from zip(
            batch,
            run_batch(members, own_seeds, duration, transient, max_rate, report_batch),
            strict=True,
        )
        done += len(batch)


def batch_share(circuit: Circuit, duration: float) -> float:
    """Return the fraction of a batch that one run of a circuit fills."""
    return max(
        circuit.neuron_count / _BATCH_NEURONS,
        circuit.synapse_count / _BATCH_SYNAPSES,
        circuit.neuron_count * duration / _BATCH_NEURON_SECONDS,
    )


def _batches(circuits: Sequence[Circuit], duration: float) -> Iterator[list[int]]:
    alike = defaultdict(list)
    for index, circuit in enumerate(circuits):
        alike[float(circuit.dt), assembler_of(circuit)].append(index)
    for indices in alike.values():
        batch: list[int] = []
        load = 0.0
        for index in indices:
            share = batch_share(circuits[index], duration)
            if batch and load + share > 1 + 1e-9:
                yield batch
                batch, load = [], 0.0
            batch.append(index)
            load += share
        yield batch


def run_batch(
    circuits: Sequence[Circuit],
    seeds: Sequence[int],
    duration: float,
    transient: float,
    max_rate: float | None,
    report: Callable[[float], None],
) -> list[Recording]:
    """Run checked circuits as one network. Times and rates are SI floats."""
    with private_runtime(seeds[0]):
        runs = run(
            assemble(circuits, seeds, sealed=True), duration, max_rate=max_rate, report=report
        )
    return [
        Recording(spikes, transient=transient * second, runaway=runaway, traces=traces, seed=seed)
        for (spikes, traces, runaway), seed in zip(runs, seeds, strict=True)
    ]
