"""Assemble circuits whose neurons supply a template.

All populations with the same template share one NeuronGroup, and all projections with the same
code share one Synapses. Their parameters are data. Brian2 therefore compiles a handful of code
objects once, whatever the circuits' names, weights and number.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from brian2 import Clock

from ratenet.stimuli import Stimulus
from spiking.circuits.circuit import Circuit
from spiking.networks.assembly import Assembly, Place
from spiking.networks.driver import Feed, StimulusDriver
from spiking.networks.templated.groups import build_group
from spiking.networks.templated.members import (
    GroupPlan,
    Member,
    check_pool,
    check_rate,
    place_members,
)
from spiking.networks.templated.synapses import build_synapses, draw_bundles, summed_into


def assemble(
    circuits: Sequence[Circuit], seeds: Sequence[int], clock: Clock, sealed: bool
) -> Assembly:
    """Return the Brian2 objects of a batch of circuits."""
    return assemble_plans(circuits, seeds, place_members(circuits, seeds), clock, sealed, {})


def assemble_plans(
    circuits: Sequence[Circuit],
    seeds: Sequence[int],
    plans: Sequence[GroupPlan],
    clock: Clock,
    sealed: bool,
    sums: Mapping[str, Mapping[str, list[str]]],
) -> Assembly:
    """Return the objects for `plans`. By group, `sums` names further parts of its parameters."""
    members = {(m.circuit, m.population.name): m for plan in plans for m in plan.members}
    bundles = draw_bundles(circuits, seeds, members)
    groups = {}
    for plan in plans:
        parts = summed_into(plan.name, bundles)
        for name, further in sums.get(plan.name, {}).items():
            parts[name] = [*parts.get(name, ()), *further]
        groups[plan.name] = build_group(plan, parts, clock, sealed)
    objects = list(groups.values())
    #: For each circuit, the entries of the variables that hold its weights.
    weights: list[list[tuple[Any, slice]]] = [[] for _ in circuits]
    feeds: list[Feed] = []
    for plan in plans:
        group = groups[plan.name]
        for member in plan.members:
            for number, pool in enumerate(member.pools):
                if isinstance(pool.rate, Stimulus):
                    check = partial(check_pool, member.population.name, clock.dt_)
                    feeds.append(
                        Feed(group, f"pool{number}_rate", member.where, pool.rate, 1.0, check)
                    )
            for slot, (source, values) in member.inputs.items():
                prefix = plan.prefix(slot)
                names = slot.weight_names(prefix)
                weights[member.circuit] += [(group.variables[n], member.where) for n in names]
                if source.varies:
                    check, rate = partial(check_rate, source, clock.dt_), f"{prefix}_rate"
                    feeds.append(
                        Feed(group, rate, member.where, source.rate, values["gain"], check)
                    )
    while bundles:  # Each is dropped once Brian2 has its copy.
        synapses, owned = build_synapses(bundles.pop(0), groups, clock)
        objects.append(synapses)
        for index, variable, where in owned:
            weights[index].append((variable, where))
    if feeds:
        objects.append(StimulusDriver(feeds, clock))

    def place(member: Member) -> Place:
        return Place(groups[member.group], member.where.start, member.where.stop)

    def disconnect(index: int) -> None:
        for variable, where in weights[index]:
            variable.get_value()[where] = 0

    places = [{name: place(members[k, name]) for name in c.names} for k, c in enumerate(circuits)]
    return Assembly(objects, places, disconnect)
