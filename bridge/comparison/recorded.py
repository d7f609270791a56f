"""Let recorded spikes stand in for a simulation."""

from typing import Any

from bridge.reading.reader import Reading
from spiking.circuits.circuit import Circuit
from spiking.measures.exchange import named_spikes, numbered_through, of_neurons, recording_of
from spiking.measures.recording import Recording
from spiking.measures.spikes import UNNAMED, Spikes


def recorded_runs(
    spikes: Any, circuit: Circuit, reading: Reading | None, duration: Any, transient: Any
) -> list[Recording]:
    """Return a Recording of each trial, with the circuit's populations."""
    sizes = {population.name: population.size for population in circuit.populations}
    recordings = []
    for trial in _trials(spikes):
        named = named_spikes(trial)
        by_population = _by_population(named, reading) if reading else named
        recordings.append(recording_of(by_population, sizes, duration, transient))
        seconds = {name: round(float(t.duration), 9) for name, t in recordings[-1].spikes.items()}
        if len(set(seconds.values())) > 1:
            raise ValueError(
                f"spikes of the populations last for different seconds: {seconds}. Compare one "
                "at a time."
            )
    shapes = {(tuple(run.spikes), round(float(run.duration), 9)) for run in recordings}
    if len(shapes) > 1:
        raise ValueError(f"the trials differ in (populations, seconds): {shapes}. Pass one.")
    return recordings


def _trials(spikes: Any) -> list[Any]:
    """Return several Recordings or Neo Segments as they are, and other spikes as one trial."""
    parts = list(spikes.segments) if hasattr(spikes, "segments") else spikes
    several = isinstance(parts, list | tuple) and len(parts) > 0
    if several and all(isinstance(p, Recording) or hasattr(p, "spiketrains") for p in parts):
        return list(parts)
    return [spikes]


def _by_population(named: dict[str, Spikes], reading: Reading) -> dict[str, Spikes]:
    """Split the spikes of whole NeuronGroups into their populations."""
    groups = {group.name: len(group) for group, _ in reading.members.values()}
    if UNNAMED in named:
        named = numbered_through(named[UNNAMED], groups)
    split = {name: spikes for name, spikes in named.items() if name not in groups}
    for name, (group, members) in reading.members.items():
        if (spikes := named.get(group.name)) is None:
            continue
        if len(members) == len(group):
            split[name] = spikes
        elif (spikes.size or len(group)) == len(group) > spikes.neurons.max(initial=0):
            split[name] = of_neurons(spikes, members)
        else:
            raise ValueError(
                f"spikes of {group.name} are not of its {len(group)} neurons. Pass them by "
                f"population: {list(reading.circuit.groups[group.name])}."
            )
    return split
