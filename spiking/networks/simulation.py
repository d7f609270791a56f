"""Simulate circuits, many at a time in one Brian2 network."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from brian2 import Clock, Hz, Network, second

from ratenet import checks
from ratenet.errors import RunawayWarning
from spiking.circuits.circuit import Circuit, checked_circuit
from spiking.measures.recording import Recording, checked_transient
from spiking.networks import templated
from spiking.networks.builder import (
    MAX_NEURONS,
    MAX_SYNAPSES,
    assemble,
    assembler_of,
    check_size,
)
from spiking.networks.runaway import RunawayWatch
from spiking.networks.running import private_runtime, ticking_bar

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
    that seed. (Only a `CustomNeuron` that draws Brian's own random numbers differs by batch.)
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
    if max_rate is not None:
        max_rate = checks.scalar("max_rate", max_rate, Hz, above=0, allow_inf=True)
    for circuit in circuits:
        check_size(circuit, max_neurons, max_synapses)

    with ticking_bar("Building and compiling", progress) as bar:

        def report(fraction: float) -> None:
            bar.set_description_str("Simulating", refresh=False)
            bar.n = min(fraction, 1)
            bar.update(0)

        recordings = dict(run_in_batches(circuits, seeds, seconds, transient, max_rate, report))
    ordered = [recordings[k] for k in range(len(circuits))]
    _warn_of_runaway(ordered)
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
    dt = float(circuits[0].dt)
    with private_runtime(seeds[0]):
        if assembler_of(circuits[0]) is templated.assemble:
            clock = Clock(circuits[0].dt, name="circuit_clock")
            assembly = templated.assemble(circuits, seeds, clock, sealed=True)
        else:
            assembly = assemble(circuits, seeds)
        others, read_traces = assembly.monitor()
        network = Network(*assembly.objects, *others)
        watch = RunawayWatch(
            assembly, max_rate or min(2000.0, 0.4 / dt), network, lambda t: report(t / duration)
        )
        network.add(watch, *watch.recorders.values())
        network.run(duration * second, namespace={})

        trains = {name: iter(found.trains(duration)) for name, found in watch.recorders.items()}
        return [
            Recording(
                _in_order(
                    circuit, {name: next(trains[p.group.name]) for name, p in layout.items()}
                ),
                transient=transient * second,
                runaway=watch.runaway.get(index, ()),
                traces=read_traces(index),
                seed=seeds[index],
            )
            for index, (circuit, layout) in enumerate(zip(circuits, assembly.places, strict=True))
        ]


def _in_order(circuit: Circuit, by_name: dict[str, Any]) -> dict[str, Any]:
    return {name: by_name[name] for name in circuit.names}


def _warn_of_runaway(recordings: Sequence[Recording]) -> None:
    stopped = [recording for recording in recordings if recording.runaway]
    if stopped:
        names = ", ".join(dict.fromkeys(name for r in stopped for name in r.runaway))
        which = f" in {len(stopped)} of {len(recordings)} runs" if len(recordings) > 1 else ""
        warnings.warn(
            f"runaway activity{which}: {names} fired faster than max_rate, so the run was "
            "stopped and its rates are NaN. Strengthen inhibition, weaken excitation, or raise "
            "max_rate.",
            RunawayWarning,
            stacklevel=3,
        )
