"""Assemble circuits whose neurons supply a template.

All populations with the same template share one NeuronGroup, and their parameters are data.
Brian2 therefore compiles a handful of code objects once, whatever the circuits' names, weights
and number.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from brian2 import Clock, Equations, NeuronGroup, Synapses

from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.links import Input
from spiking.circuits.neuron import Receptor, Template, unit_text
from spiking.networks.assembly import Assembly, Place, fill, random_stream
from spiking.networks.driver import Feed, StimulusDriver
from spiking.networks.fast_input import FastInput, PoissonTerm
from spiking.networks.noise import MAX_MEAN_COUNT, NOISE_FUNCTIONS
from spiking.networks.wiring import Wiring, draw_wiring

_NEURONS, _WIRING = 0, 1
_CONSTANT = re.compile(r"^(\w+) : (.*)\(constant\)$", re.MULTILINE)

_INPUT_CODE = {
    "poisson": "{target} += input{k}_weight*seeded_count("
    "input{k}_rate*dt, input{k}_sources, noise_key, t_in_timesteps, input{k}_stream)",
    "regular": "input{k}_phase += input{k}_rate*dt\n"
    "{target} += input{k}_weight*floor(input{k}_phase)\n"
    "input{k}_phase -= floor(input{k}_phase)",
}
_INPUT_STATE = {
    "poisson": "input{k}_sources : integer (constant)\ninput{k}_stream : integer (constant)",
    "regular": "input{k}_phase : 1",
}


class _Slot(NamedTuple):
    """A term of a group's input code: the `repeat`-th input of this kind onto `variable`."""

    kind: str
    variable: str
    repeat: int


@dataclass
class _Member:
    """One population of one circuit, with the SI values of all its variables."""

    circuit: int
    population: Population
    values: dict[str, Any]
    inputs: dict[_Slot, tuple[Input, dict[str, Any]]] = field(default_factory=dict)


def assemble(
    circuits: Sequence[Circuit], seeds: Sequence[int], clock: Clock, *, sealed: bool = False
) -> Assembly:
    """Return the Brian2 objects of a batch of circuits.

    A `sealed` assembly gives the same spikes faster. It needs the runtime device, and the
    parameters of its neurons must not be changed.
    """
    by_template: dict[Template, list[_Member]] = defaultdict(list)
    for index, (circuit, seed) in enumerate(zip(circuits, seeds, strict=True)):
        for number, population in enumerate(circuit.populations):
            template = population.neuron.template(circuit.links_onto(population.name))
            rng = random_stream(seed, _NEURONS, number)
            by_template[template].append(_member(index, circuit, population, rng))

    objects: list[Any] = []
    places: list[dict[str, Place]] = [{} for _ in circuits]
    weights: list[list[tuple[Any, slice]]] = [[] for _ in circuits]
    feeds: list[Feed] = []
    for number, (template, members) in enumerate(by_template.items()):
        slots = sorted({slot for member in members for slot in member.inputs})
        name = _numbered("circuit_neurons", number)
        group = _group(name, template, members, slots, clock, sealed)
        objects.append(group)
        start = 0
        for member in members:
            place = Place(group, start, start := start + member.population.size)
            places[member.circuit][member.population.name] = place
            for slot, (source, values) in member.inputs.items():
                prefix = f"input{slots.index(slot)}"
                weights[member.circuit].append((group.variables[f"{prefix}_weight"], place.where))
                if source.varies:
                    check = partial(_check_rate, source, clock.dt_)
                    feeds.append(
                        Feed(
                            group, f"{prefix}_rate", place.where, source.rate, values["gain"], check
                        )
                    )
    objects += _synapses(circuits, seeds, places, weights, clock)
    if feeds:
        objects.append(StimulusDriver(feeds, clock))

    def disconnect(index: int) -> None:
        for variable, where in weights[index]:
            variable.get_value()[where] = 0

    return Assembly(objects, places, disconnect)


def _shared(equations: str, members: list[_Member]) -> str:
    """Declare the constants as shared if all neurons agree on all of them.

    Sharing only some would mean new compiled code for each combination.
    """
    for name, _ in _CONSTANT.findall(equations):
        values = [member.values.get(name) for member in members]
        if not all(isinstance(value, float) for value in values) or len(set(values)) > 1:
            return equations
    return _CONSTANT.sub(r"\1 : \2(constant, shared)", equations)


def _poisson_terms(
    group: NeuronGroup, members: list[_Member], slots: list[_Slot]
) -> list[PoissonTerm]:
    """Return a group's inputs if all are Poisson, with one rate for each population."""
    inputs = (source for member in members for source, _ in member.inputs.values())
    if any(source.kind != "poisson" or source.spread for source in inputs):
        return []
    if any(group.variables[slot.variable].dtype != np.float64 for slot in slots):
        return []
    ranges = list(pairwise(accumulate((m.population.size for m in members), initial=0)))
    return [
        PoissonTerm(
            f"input{k}",
            slot.variable,
            [span for span, member in zip(ranges, members, strict=True) if slot in member.inputs],
        )
        for k, slot in enumerate(slots)
    ]


def _numbered(name: str, number: int) -> str:
    return f"{name}_{number}" if number else name


def _member(
    index: int, circuit: Circuit, population: Population, rng: np.random.Generator
) -> _Member:
    links, size = circuit.links_onto(population.name), population.size
    values = population.neuron.values(links, size, rng)
    member = _Member(index, population, values | {"noise_key": rng.integers(2**63, size=size)})
    for stream, source in enumerate(link for link in links if isinstance(link, Input)):
        variable, scale = population.neuron.receptor(source, links)
        repeat = sum(slot[:2] == (source.kind, variable) for slot in member.inputs)
        spread = source.spread
        gain = rng.gamma(spread**-2, spread**2, size) if spread else 1.0
        rate = 0.0 if source.varies else float(source.rate)
        _check_rate(source, float(circuit.dt), np.array([rate]))
        member.inputs[_Slot(source.kind, variable, repeat)] = (
            source,
            {
                "gain": gain,
                "rate": rate * gain,
                "weight": float(source.weight) * scale,
                "sources": source.sources or 0,
                "stream": stream,
                "phase": rng.random(size) if source.kind == "regular" else 0.0,
            },
        )
    return member


def _check_rate(source: Input, dt: float, rates: Floats) -> None:
    if not rates.min() >= 0:
        raise ValueError(
            f"rate of {source.label} falls to {rates.min():g} Hz. Add an offset to the stimulus."
        )
    if source.kind == "poisson" and rates.max() * dt > MAX_MEAN_COUNT:
        raise ValueError(
            f"rate of {source.label} reaches {rates.max():g} Hz, more than {MAX_MEAN_COUNT:g} "
            "spikes a step. Lower dt, or give the neuron a current and noise instead."
        )


def _group(
    name: str,
    template: Template,
    members: list[_Member],
    slots: list[_Slot],
    clock: Clock,
    sealed: bool,
) -> NeuronGroup:
    model = Equations(_shared(template.equations, members) if sealed else template.equations)
    declarations = ["noise_key : integer (constant)"]
    for tau in template.time_constants:
        uniform = len({member.values[tau] for member in members}) == 1
        declarations.append(f"{tau} : second (constant{', shared' if uniform else ''})")
    for k, slot in enumerate(slots):
        declarations += [
            f"input{k}_rate : Hz",
            f"input{k}_weight : {unit_text(model[slot.variable].dim)}",
            _INPUT_STATE[slot.kind].format(k=k),
        ]
    sizes = [member.population.size for member in members]
    group = NeuronGroup(
        sum(sizes),
        model + Equations("\n".join(declarations)),
        threshold=template.threshold,
        reset=template.reset or None,
        refractory=template.refractory,
        namespace={**template.namespace, **NOISE_FUNCTIONS},
        dtype={"noise_key": np.int64},
        clock=clock,
        name=name,
        **({"method": template.method} if template.method else {}),
    )
    if template.each_step:
        group.run_regularly(template.each_step, when="after_groups", name=f"{name}_noise")
    if sealed and (terms := _poisson_terms(group, members, slots)):
        group.contained_objects.append(FastInput(group, terms))
    elif slots:
        code = (_INPUT_CODE[s.kind].format(k=k, target=s.variable) for k, s in enumerate(slots))
        group.run_regularly("\n".join(code), when="synapses", name=f"{name}_input")

    rows = [
        member.values
        | {
            f"input{slots.index(slot)}_{key}": value
            for slot, (_, values) in member.inputs.items()
            for key, value in values.items()
        }
        for member in members
    ]
    for variable in {key for row in rows for key in row} & group.equations.names:
        column = [row.get(variable, 0) for row in rows]
        if group.variables[variable].scalar:
            fill(group, variable, column[0])
        elif any(isinstance(value, np.ndarray) for value in column):
            parts = [np.broadcast_to(v, size) for v, size in zip(column, sizes, strict=True)]
            fill(group, variable, np.concatenate(parts))
        else:
            fill(group, variable, np.repeat(column, sizes))
    return group


def _synapses(
    circuits: Sequence[Circuit],
    seeds: Sequence[int],
    places: list[dict[str, Place]],
    weights: list[list[tuple[Any, slice]]],
    clock: Clock,
) -> list[Synapses]:
    """Return one Synapses per pair of groups and target variable; note each circuit's weights."""
    groups = {place.group.name: place.group for layout in places for place in layout.values()}
    bundles: dict[tuple[str, str, str], list[tuple[int, Wiring]]] = defaultdict(list)
    for index, (circuit, seed) in enumerate(zip(circuits, seeds, strict=True)):
        for number, projection in enumerate(circuit.projections):
            source, target = places[index][projection.source], places[index][projection.target]
            receptor = circuit[projection.target].neuron.receptor(
                projection, circuit.links_onto(projection.target)
            )
            wiring = draw_wiring(circuit, projection, random_stream(seed, _WIRING, number))
            if len(wiring.source):
                bundles[source.group.name, target.group.name, receptor.variable].append(
                    (index, _placed(wiring, source, target, receptor))
                )

    result = []
    for number, (pre, post, variable) in enumerate(sorted(bundles)):
        bundle = bundles.pop((pre, post, variable))
        i, j, weight, delay = map(np.concatenate, zip(*(w for _, w in bundle), strict=True))
        uniform = delay.min() == delay.max()
        synapses = Synapses(
            groups[pre],
            groups[post],
            f"weight : {unit_text(groups[post].variables[variable].dim)}",
            on_pre=f"{variable}_post += weight",
            delay=checks.with_unit(delay[0], clock.dt) if uniform else None,
            namespace={},
            clock=clock,
            name=_numbered("circuit_synapses", number),
        )
        synapses.connect(i=i, j=j)
        fill(synapses, "weight", weight)
        if not uniform:
            fill(synapses.pre, "delay", delay)
        start = 0
        for index, wiring in bundle:
            where = slice(start, start := start + len(wiring.source))
            weights[index].append((synapses.variables["weight"], where))
        result.append(synapses)
    return result


def _placed(wiring: Wiring, source: Place, target: Place, receptor: Receptor) -> Wiring:
    return Wiring(
        (wiring.source + source.start).astype(np.int32),
        (wiring.target + target.start).astype(np.int32),
        wiring.weight * receptor.scale,
        wiring.delay,
    )
