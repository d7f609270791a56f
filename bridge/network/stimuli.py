"""Find what varies in time in a circuit, and hold it still."""

from functools import cache
from typing import Any

from brian2 import second

from ratenet import checks
from ratenet.stimuli import Stimulus
from spiking.circuits.circuit import Circuit
from spiking.circuits.frozen import Frozen
from spiking.circuits.pools import with_agreeing_pools


def varies(circuit: Circuit) -> bool:
    """Return whether anything in a circuit changes with time."""
    parts = (*circuit.inputs, *circuit.projections, *(p.neuron for p in circuit.populations))
    return any(_stimuli(part) for part in parts)


def held_at(circuit: Circuit, at: Any) -> Circuit:
    """Return the circuit with each stimulus replaced by its value at the time `at`."""
    if not varies(circuit):
        return circuit
    if at is None:
        raise ValueError(
            "circuit has input that varies in time, so it has no one steady state. "
            "Give the time to hold it at, as in at=1*second, or use bridge.time_course."
        )
    time = checks.with_unit(checks.scalar("at", at, second, minimum=0), second)

    def held(part: Any) -> Any:
        return part.replace(**{name: value(time) for name, value in _stimuli(part).items()})

    return circuit.replace(
        populations=[p.replace(neuron=held(p.neuron)) for p in circuit.populations],
        projections=[held(projection) for projection in circuit.projections],
        inputs=with_agreeing_pools([held(source) for source in circuit.inputs]),
    )


def _stimuli(part: Frozen) -> dict[str, Stimulus]:
    return {name: value for name, value in vars(part).items() if _is_stimulus(value.__class__)}


@cache
def _is_stimulus(kind: type) -> bool:
    """Return what `isinstance` would, which is slow for an abstract class."""
    return issubclass(kind, Stimulus)
