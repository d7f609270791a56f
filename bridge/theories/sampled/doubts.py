"""What independent input to a sample cannot represent."""

from collections.abc import Iterator

from brian2.utils.stringtools import get_identifiers

from bridge.lowering import LoweredCircuit
from spiking.circuits.code import parsed
from spiking.circuits.reason import Reason

# In seconds: three times this is the longest that a sample is given to settle.
_LONGEST = 4.0


def sample_doubts(circuit: LoweredCircuit) -> Iterator[Reason]:
    """Name code that depends on the time."""
    whole = circuit.circuit
    for projection in whole.projections:
        if projection.synapse and _follows_time(projection.synapse.identifiers):
            yield Reason("time", f"the code of {projection.label} depends on t")
    for population in whole.populations:
        template = population.neuron.template(whole.parts_onto(population.name))
        names = parsed(template.equations).identifiers | get_identifiers(template.threshold)
        if _follows_time(names):
            yield Reason("time", f"the code of {population.name} depends on t")


def _follows_time(names: set[str] | frozenset[str]) -> bool:
    return "t" in names and not any(name.startswith("last") for name in names)


def slow_variables(slowest: float) -> list[Reason]:
    """Name a time constant that is too long to wait for."""
    text = f"a variable takes {slowest:.3g} s to relax, and may drift on"
    return [Reason("slow variable", text)] * bool(slowest > _LONGEST)
