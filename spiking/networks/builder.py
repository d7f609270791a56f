"""Turn a Circuit into a Brian2 network."""

from collections.abc import Callable, Sequence
from typing import Any

from brian2 import Clock, Network, NeuronGroup, Subgroup

from ratenet import checks
from ratenet.errors import SizeLimitError, UnsupportedError
from spiking.circuits.circuit import Circuit, checked_circuit
from spiking.circuits.neuron import Neuron
from spiking.circuits.qif import QIF
from spiking.networks import templated
from spiking.networks.assembly import Assembly, fill, random_stream
from spiking.networks.qif import groups as qif

MAX_NEURONS = 10_000_000
MAX_SYNAPSES = 50_000_000

Assembler = Callable[[Sequence[Circuit], Sequence[int], Clock], Assembly]

#: Neuron types with a builder of their own. All others supply a template.
ASSEMBLERS: dict[type[Neuron], Assembler] = {QIF: qif.assemble}


def build(
    circuit: Circuit,
    *,
    seed: int | None = None,
    max_neurons: float = MAX_NEURONS,
    max_synapses: float = MAX_SYNAPSES,
) -> Network:
    """Return the Brian2 network of a circuit.

    ``net["e1"]`` is that population, a subgroup of ``net["circuit_neurons"]``; add monitors and
    synapses to it as to any group. ``net["circuit_synapses"]`` holds the synapses. Sharing these
    objects lets all circuits reuse the same compiled code.

    Parameters
    ----------
    circuit : Circuit
    seed : int, optional
        Fixes the wiring, the start and the input. Brian's own random state plays no part: after
        ``net.restore()`` the same input comes again, unless you call `reseed`.
    max_neurons, max_synapses : int
        A larger circuit is refused before anything is allocated. A synapse takes about 100 bytes
        while the network is built.

    Returns
    -------
    brian2.Network
        It has its own clock. With input that varies in time it needs the runtime device.
    """
    check_size(checked_circuit("circuit", circuit), max_neurons, max_synapses)
    assembly = assemble([circuit], [checks.seed(seed)])
    groups = [Subgroup(*place, name=name) for name, place in assembly.places[0].items()]
    return Network(*assembly.objects, *groups)


def reseed(network: Network, seed: int | None = None) -> None:
    """Give a network from `build` new input and noise, for another trial on the same wiring.

    Call it after ``network.restore()``, which brings back the stored input.
    """
    seed = checks.seed(seed)
    groups = [
        group
        for group in network.sorted_objects
        if isinstance(group, NeuronGroup) and "noise_key" in group.variables
    ]
    if not groups:
        raise ValueError(
            f"network {network.name!r} has no input that was seeded by spiking.build. "
            "Use brian2.seed for other networks."
        )
    for number, group in enumerate(groups):
        fill(group, "noise_key", random_stream(seed, 2, number).integers(2**63, size=len(group)))


def assemble(circuits: Sequence[Circuit], seeds: Sequence[int]) -> Assembly:
    """Return the Brian2 objects of circuits that share their time step and their assembler."""
    # Object names are part of Brian's generated code, so fixed names keep its cache warm.
    clock = Clock(circuits[0].dt, name="circuit_clock")
    return assembler_of(circuits[0])(circuits, seeds, clock)


def assembler_of(circuit: Circuit) -> Assembler:
    """Return the function that builds this circuit."""
    kinds = {type(population.neuron) for population in circuit.populations}
    assemblers = {ASSEMBLERS.get(kind, templated.assemble) for kind in kinds}
    if len(assemblers) > 1:
        names = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise UnsupportedError(f"circuit mixes {names} neurons. Describe them as two circuits.")
    return assemblers.pop()


def check_size(circuit: Circuit, max_neurons: Any, max_synapses: Any) -> None:
    """Raise if a circuit is larger than the limits."""
    for parts, number, limit in (
        ("neurons", circuit.neuron_count, max_neurons),
        ("synapses", circuit.synapse_count, max_synapses),
    ):
        if number > checks.scalar(f"max_{parts}", limit, minimum=0, allow_inf=True):
            raise SizeLimitError(
                f"circuit has {number:,.0f} {parts}, more than max_{parts}={limit:,.0f}. "
                f"Lower its size, or raise max_{parts} if the memory allows."
            )
