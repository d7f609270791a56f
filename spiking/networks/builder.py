"""Turn a Circuit into a Brian2 network."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from brian2 import Clock, Network, NeuronGroup, Subgroup

from ratenet import checks
from ratenet.errors import SizeLimitError, UnsupportedError
from spiking.circuits.circuit import Circuit, checked_circuit
from spiking.circuits.frozen import is_listed, plain
from spiking.circuits.neuron import Neuron
from spiking.circuits.qif import QIF
from spiking.networks import templated
from spiking.networks.assembly import Assembly, fill, random_stream
from spiking.networks.qif import groups as qif

MAX_NEURONS = 10_000_000
MAX_SYNAPSES = 50_000_000
# Brian's queue of spikes has a list for each step of the longest delay.
_PER_DELAY_STEP = 8

Assembler = Callable[[Sequence[Circuit], Sequence[int], Clock, bool], Assembly]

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
    if not draw_noise_keys(network.sorted_objects, checks.seed(seed)):
        raise ValueError(
            f"network {network.name!r} has no input that was seeded by spiking.build. "
            "Use brian2.seed for other networks."
        )


def draw_noise_keys(objects: Sequence[Any], seed: int) -> bool:
    """Give the groups from `build` among `objects` new input; return whether there were any."""
    groups = [o for o in objects if isinstance(o, NeuronGroup) and "noise_key" in o.variables]
    pools: dict[int, int] = {}
    for number, group in enumerate(sorted(groups, key=lambda group: group.name)):
        fill(group, "noise_key", random_stream(seed, 2, number).integers(2**63, size=len(group)))
        for name in sorted(n for n in group.variables if re.fullmatch(r"pool\d+_key", n)):
            # Neurons that had the same key of a pool get the same new one.
            old = group.variables[name].get_value().tolist()
            for key in dict.fromkeys(old):
                pools.setdefault(key, int(random_stream(seed, 4, len(pools)).integers(2**63)))
            fill(group, name, [pools[key] for key in old])
    return bool(groups)


def assemble(
    circuits: Sequence[Circuit], seeds: Sequence[int], *, sealed: bool = False
) -> Assembly:
    """Return the Brian2 objects of circuits that share their time step and their assembler.

    A `sealed` assembly may give the same spikes faster. It needs the runtime device, and the
    parameters of its neurons must not be changed.
    """
    # Object names are part of Brian's generated code, so fixed names keep its cache warm.
    clock = Clock(circuits[0].dt, name="circuit_clock")
    return assembler_of(circuits[0])(circuits, seeds, clock, sealed)


def assembler_of(circuit: Circuit) -> Assembler:
    """Return the function that builds this circuit."""
    neurons = {type(p.neuron): p.neuron for p in circuit.populations}
    assemblers = {
        next((own for kind, own in ASSEMBLERS.items() if n.has_code_of(kind)), templated.assemble)
        for n in neurons.values()
    }
    if len(assemblers) > 1:
        names = " and ".join(sorted(kind.__name__ for kind in neurons))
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
    for link in circuit.projections:
        delay = plain(link.delay)
        longest = (delay.max() if is_listed(delay) else delay) + 8 * float(link.delay_sd)
        checks.size(
            _PER_DELAY_STEP * longest / float(circuit.dt),
            f"the delay of {link.label}, up to {longest:g} s,",
            "Shorten it, or check its unit.",
        )
