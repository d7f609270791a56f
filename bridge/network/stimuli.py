"""Find what varies in time in a circuit, and hold it still."""

from functools import cache
from typing import Any

from brian2 import second

from ratenet import checks
from ratenet.errors import UnsupportedError
from ratenet.stimuli import Stimulus
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.custom import CustomNeuron
from spiking.circuits.frozen import Frozen
from spiking.circuits.pools import with_agreeing_pools
from spiking.circuits.timed import held_neuron, timed_code


def varies(circuit: Circuit) -> bool:
    """Return whether anything in a circuit changes with time."""
    parts = (*circuit.inputs, *circuit.projections, *(p.neuron for p in circuit.populations))
    return any(_stimuli(part) for part in parts) or bool(_timed(circuit))


def reads_the_clock(circuit: Circuit) -> bool:
    """Return whether the code of some neuron depends on the time."""
    return bool(_timed(circuit))


def shifted(circuit: Circuit, start: Any) -> Circuit:
    """Return the circuit whose stimuli do at the time 0 what they did at `start`."""
    if not float(start):
        return circuit

    def early(part: Any) -> Any:
        return part.replace(**{name: own.shifted(-start) for name, own in _stimuli(part).items()})

    return circuit.replace(
        populations=[p.replace(neuron=early(p.neuron)) for p in circuit.populations],
        projections=[early(projection) for projection in circuit.projections],
        inputs=[early(source) for source in circuit.inputs],
    )


def refuse_timed_neurons(circuit: Circuit) -> None:
    """Raise if the code of a neuron reads the clock, which no rate model has as an input."""
    for name, code in _timed(circuit).items():
        raise UnsupportedError(
            f"the CustomNeuron of {name} depends on time through {checks.shown(code)}. Hold it "
            'with at=..., or follow it with bridge.time_course and the theory "auto" or "sampled".'
        )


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

    def neuron(population: Population) -> Any:
        if not isinstance(own := population.neuron, CustomNeuron):
            return held(own)
        written, read = touched(circuit, population.name)
        return held_neuron(own, float(time), float(circuit.dt), written, read)

    return circuit.replace(
        populations=[p.replace(neuron=neuron(p)) for p in circuit.populations],
        projections=[held(projection) for projection in circuit.projections],
        inputs=with_agreeing_pools([held(source) for source in circuit.inputs]),
    )


def _timed(circuit: Circuit) -> dict[str, str]:
    """Return the populations whose own code reads the clock, each with one such expression."""
    return {
        p.name: found[0]
        for p in circuit.populations
        if isinstance(p.neuron, CustomNeuron)
        and (found := timed_code(p.neuron, touched(circuit, p.name)[0]))
    }


def touched(circuit: Circuit, name: str) -> tuple[set[str], set[str]]:
    """Return the variables of a population that links change, and those that synapses name."""
    written = {str(part.variable) for part in circuit.parts_onto(name)}
    read = set()
    for link in circuit.projections:
        for used in link.synapse.outside_names if link.synapse else ():
            variable, _, end = used.rpartition("_")
            if link.synapse and name == (link.source if end == "pre" else link.target):
                read.add(variable)
                if used in {*link.synapse.assigned, *link.synapse.summed}:
                    written.add(variable)
    return written, read


def _stimuli(part: Frozen) -> dict[str, Stimulus]:
    return {name: value for name, value in vars(part).items() if _is_stimulus(value.__class__)}


@cache
def _is_stimulus(kind: type) -> bool:
    """Return what `isinstance` would, which is slow for an abstract class."""
    return issubclass(kind, Stimulus)
