"""Run QIF circuits and keep only their population activity."""

from collections.abc import Callable, Sequence
from typing import Any

from brian2 import second

from ratenet import checks
from ratenet.display import ticking_bar
from ratenet.errors import UnsupportedError
from spiking.circuits.circuit import Circuit, checked_circuit
from spiking.circuits.qif import QIF
from spiking.networks.assembly import Traces
from spiking.networks.builder import MAX_NEURONS, assemble, check_size
from spiking.networks.isolation import private_runtime
from spiking.networks.qif.groups import POPULATIONS
from spiking.networks.runner import run


def qif_activity(
    circuit: Circuit,
    duration: Any,
    *,
    seed: int | None = None,
    max_neurons: float = MAX_NEURONS,
    progress: bool | None = None,
) -> Traces:
    """Run a QIF circuit without storing its spikes, so that memory does not grow with them.

    The parameters are those of `simulate`, and the result equals its ``traces``.

    Returns
    -------
    dict
        For each population: the times "t", in bins of about tau/20; the rate "r"; the median
        voltage "v"; and the complex Kuramoto "order_parameter" of the phases ``2 arctan(v)``.
    """
    for population in checked_circuit("circuit", circuit).populations:
        if not isinstance(population.neuron, QIF):
            raise UnsupportedError(
                f"{population.name} has {type(population.neuron).__name__} neurons, not QIF. "
                "Use spiking.simulate."
            )
    check_size(circuit, max_neurons, 0)
    seconds = checks.scalar("duration", duration, second, minimum=float(circuit.dt))
    with ticking_bar("Simulating", progress) as bar:

        def report(fraction: float) -> None:
            bar.update(fraction - bar.n)

        return run_activity([circuit], [checks.seed(seed)], seconds, report)[0]


def run_activity(
    circuits: Sequence[Circuit],
    seeds: Sequence[int],
    duration: float,
    report: Callable[[float], object],
    extend: Callable[[Any], list[Any]] = lambda populations: [],
) -> list[Traces]:
    """Run checked circuits as one network. `extend` adds objects to its group of populations."""
    with private_runtime(seeds[0]):
        assembly = assemble(circuits, seeds)
        (populations,) = (item for item in assembly.objects if item.name == POPULATIONS)
        assembly.objects.extend(extend(populations))
        return [found.traces for found in run(assembly, duration, spikes=False, report=report)]
