"""Assemble QIF circuits, whose neurons are coupled through their population rates.

Each neuron has one synapse, onto the unit of ``circuit_populations`` that counts its population's
spikes. These units are coupled by the matrix J, and the neurons read their input from them.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from brian2 import Clock, NeuronGroup, Synapses, linked_var

from ratenet.checks import Floats, Ints
from ratenet.errors import UnsupportedError
from ratenet.stimuli import Stimulus
from spiking.circuits.circuit import Circuit
from spiking.circuits.code import unit_text
from spiking.circuits.links import Projection
from spiking.circuits.qif import QIF
from spiking.networks.assembly import Assembly, Place, Traces, fill, random_stream
from spiking.networks.driver import Feed, StimulusDriver
from spiking.networks.qif import step
from spiking.networks.qif.monitor import ActivityMonitor

#: The group with one unit for each population, in the order of the circuits.
POPULATIONS = "circuit_populations"

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2

_POPULATION_MODEL = """
size : 1 (constant)
tau : second (constant)
per_tau : Hz (constant)
current : 1
recurrent : 1
spike_count : 1
counted : 1
rate : Hz
next_rate : Hz
"""

# Spikes act one step late. Uncorrected, that delay would add a third to the damping of the source's
# active state. Extrapolating the rate cancels it, and still delivers each spike's whole weight.
_POPULATION_STEP = """
latest = (spike_count - counted)/(size*dt)
counted = spike_count
next_rate = 2*latest - rate
rate = latest
"""

# `lag` turns the filtered rate at the start of a step into its mean over the step.
_COUPLING_MODEL = """
J : 1
filtered : Hz
decay : 1 (constant)
lag : 1 (constant)
recurrent_post = J*tau_post*(next_rate_pre + (filtered - next_rate_pre)*lag) : 1 (summed)
"""
_FILTER_STEP = "filtered = next_rate_pre + (filtered - next_rate_pre)*decay"

_NEURON_MODEL = """
v : 1
eta : 1 (constant)
fired : 1
"""
_THRESHOLD_MODEL = """
v_threshold : 1 (constant)
v_reset : 1 (constant)
t_ref : second (constant)
wait : second
late : second
"""
_SHARED = {"per_tau": "Hz", "current": "1", "recurrent": "1"}


class _Member(NamedTuple):
    """One population of one circuit; `unit` is its index in ``circuit_populations``."""

    unit: int
    circuit: int
    name: str
    size: int
    neuron: QIF
    rng: np.random.Generator


def assemble(
    circuits: Sequence[Circuit], seeds: Sequence[int], clock: Clock, sealed: bool
) -> Assembly:
    """Return the Brian2 objects of a batch of QIF circuits. `sealed` makes no difference."""
    members: list[_Member] = []
    for index, (circuit, seed) in enumerate(zip(circuits, seeds, strict=True)):
        _check_all_to_all(circuit)
        for number, p in enumerate(circuit.populations):
            assert isinstance(p.neuron, QIF)
            rng = random_stream(seed, 0, number)
            members.append(_Member(len(members), index, p.name, p.size, p.neuron, rng))

    feeds: list[Feed] = []
    populations = _populations(members, feeds, clock)
    objects = [populations]
    placed: dict[int, Place] = {}
    for finite in (False, True):
        if alike := [m for m in members if math.isfinite(m.neuron.threshold) == finite]:
            name = "circuit_neurons_1" if placed else "circuit_neurons"
            group = _neurons(name, alike, clock, finite)
            units = np.repeat([m.unit for m in alike], [m.size for m in alike])
            objects += [group, *(part(group, populations, units) for part in (_stepper, _counter))]
            start = 0
            for member in alike:
                placed[member.unit] = Place(group, start, start := start + member.size)
    coupling = _coupling(circuits, members, populations, feeds)
    if coupling is not None:
        objects.append(coupling)
    if feeds:
        objects.append(StimulusDriver(feeds, clock))
    own = [[m for m in members if m.circuit == index] for index in range(len(circuits))]

    def disconnect(index: int) -> None:
        populations.variables["size"].get_value()[[m.unit for m in own[index]]] = 1e300

    def monitor() -> tuple[list[Any], Callable[[int], Traces]]:
        recorder = ActivityMonitor(populations, [placed[member.unit] for member in members])
        return [recorder], lambda index: {m.name: recorder.traces(m.unit) for m in own[index]}

    places = [{member.name: placed[member.unit] for member in part} for part in own]
    return Assembly(objects, places, disconnect, monitor)


def _check_all_to_all(circuit: Circuit) -> None:
    if circuit.inputs:
        raise UnsupportedError(
            f"{circuit.inputs[0].label} is made of spikes, but QIF populations are simulated with "
            "a shared current. Give it as QIF(current=...), or use a CustomNeuron."
        )
    for link in circuit.projections:
        if link.synapse or link.wiring:
            found = "has a synapse or a wiring of its own"
        elif circuit.indegree(link) < circuit.candidates(link):
            found = "is sparse"
        elif link.delay or link.weight_sd or link.indegree_sd:
            found = "has a delay or a spread"
        else:
            continue
        raise UnsupportedError(
            f"{link.label} {found}, but QIF populations are coupled all-to-all through their "
            "rates. Set p=1 and leave out delays and spreads, or use a CustomNeuron."
        )


def _populations(members: list[_Member], feeds: list[Feed], clock: Clock) -> NeuronGroup:
    group = NeuronGroup(
        len(members), _POPULATION_MODEL, namespace={}, clock=clock, name=POPULATIONS
    )
    group.run_regularly(_POPULATION_STEP, when="after_synapses", name=f"{POPULATIONS}_step")
    fill(group, "size", [member.size for member in members])
    fill(group, "tau", [float(member.neuron.tau) for member in members])
    fill(group, "per_tau", [1 / float(member.neuron.tau) for member in members])
    for variable in ("rate", "next_rate"):
        fill(group, variable, [member.neuron.start[0] for member in members])
    _drive(group, "current", [(member.neuron.current, 1.0) for member in members], feeds)
    return group


def _drive(group: Any, variable: str, terms: list[tuple[Any, float]], feeds: list[Feed]) -> None:
    """Set each entry of a variable to a number or stimulus, times a gain."""
    fill(group, variable, [0 if isinstance(x, Stimulus) else x * gain for x, gain in terms])
    feeds += [
        Feed(group, variable, slice(k, k + 1), value, gain)
        for k, (value, gain) in enumerate(terms)
        if isinstance(value, Stimulus)
    ]


def _neurons(name: str, members: list[_Member], clock: Clock, finite: bool) -> NeuronGroup:
    sizes = [member.size for member in members]
    group = NeuronGroup(
        sum(sizes),
        _NEURON_MODEL + (_THRESHOLD_MODEL if finite else ""),
        threshold="fired > 0",
        reset=step.RESET if finite else "",
        namespace={},
        clock=clock,
        name=name,
    )
    eta, voltage = zip(*(_draw(member) for member in members), strict=True)
    fill(group, "eta", np.concatenate(eta))
    fill(group, "v", np.concatenate(voltage))
    if finite:
        neurons = [member.neuron for member in members]
        for variable, values in (
            ("v_threshold", [n.threshold for n in neurons]),
            ("v_reset", [-n.threshold if n.reset is None else n.reset for n in neurons]),
            ("t_ref", [float(n.refractory) for n in neurons]),
        ):
            fill(group, variable, np.repeat(values, sizes))
    return group


def _draw(member: _Member) -> tuple[Floats, Floats]:
    """Return each neuron's excitability and start voltage, two independent Lorentzians."""
    neuron, index = member.neuron, np.arange(member.size)
    if neuron.excitability == "random":
        excitability, voltage = member.rng.standard_cauchy((2, member.size))
    else:
        # Midpoints lose less of the tail's rate than the usual j/(N + 1). Multiples of the golden
        # ratio pair them with the voltages more evenly than a shuffle does.
        excitability = np.tan(np.pi * ((index + 0.5) / member.size - 0.5))
        voltage = excitability[np.argsort((index * _GOLDEN_RATIO + member.rng.random()) % 1)]
    rate, centre = neuron.start
    half_width = np.pi * float(neuron.tau) * rate
    return neuron.eta + neuron.delta * excitability, centre + half_width * voltage


def _stepper(neurons: NeuronGroup, populations: NeuronGroup, units: Ints) -> NeuronGroup:
    """Return a group that shares the neurons' variables and their populations', and steps them.

    Brian2 cannot take a subgroup of a group that is linked through an index.
    """
    own = {name: unit_text(equation.dim) for name, equation in neurons.equations.items()}
    links = [f"{name} : {unit} (linked)" for name, unit in (own | _SHARED).items()]
    group = NeuronGroup(
        len(neurons),
        "\n".join([*links, "population : integer (constant)"]),
        namespace=dict(step.STEP_FUNCTIONS),
        clock=neurons.clock,
        name=f"{neurons.name}_flow",
    )
    fill(group, "population", units)
    for name in own:
        setattr(group, name, linked_var(neurons, name))
    for name in _SHARED:
        setattr(group, name, linked_var(populations, name, index="population"))
    code = step.STEP_TO_THRESHOLD if "wait" in own else step.STEP_THROUGH_INFINITY
    group.run_regularly(code, when="after_groups", name=f"{neurons.name}_step")
    return group


def _counter(neurons: NeuronGroup, populations: NeuronGroup, units: Ints) -> Synapses:
    synapses = Synapses(
        neurons,
        populations,
        on_pre="spike_count_post += fired_pre",
        delay=0 * neurons.clock.dt,
        namespace={},
        clock=neurons.clock,
        name=f"{neurons.name}_counter",
    )
    synapses.connect(i=np.arange(len(neurons)), j=units)
    return synapses


def _coupling(
    circuits: Sequence[Circuit], members: list[_Member], populations: NeuronGroup, feeds: list[Feed]
) -> Synapses | None:
    units = {(member.circuit, member.name): member.unit for member in members}
    links: list[tuple[int, Projection]] = [
        (index, link) for index, circuit in enumerate(circuits) for link in circuit.projections
    ]
    if not links:
        return None
    clock, name = populations.clock, "circuit_synapses"
    synapses = Synapses(
        populations, populations, _COUPLING_MODEL, namespace={}, clock=clock, name=name
    )
    sources = [units[index, link.source] for index, link in links]
    synapses.connect(i=sources, j=[units[index, link.target] for index, link in links])
    _drive(synapses, "J", [(link.weight, circuits[k].indegree(link)) for k, link in links], feeds)
    steps = np.array([float(link.tau_syn) for _, link in links]) / clock.dt_
    if steps.any():
        decay = np.exp(-1 / np.maximum(steps, 1e-3))
        fill(synapses, "decay", decay)
        fill(synapses, "lag", steps * (1 - decay))
        fill(synapses, "filtered", [members[unit].neuron.start[0] for unit in sources])
        synapses.run_regularly(_FILTER_STEP, when="after_groups", name=f"{name}_filter")
    return synapses
