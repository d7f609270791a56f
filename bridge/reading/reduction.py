"""Reduce the objects of a network to populations, projections and inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import NeuronGroup, Subgroup, second

from bridge.reading.algebra import collapsed, select
from bridge.reading.bundles import Bundle, bundles_of
from bridge.reading.cells import Cells
from bridge.reading.custom import CustomCells
from bridge.reading.drives import Drive, injected_drives, synaptic_drives
from bridge.reading.dynamics import Dynamics
from bridge.reading.inventory import Inventory, parent_of
from bridge.reading.leaky import LeakyCells
from bridge.reading.membrane import membrane_of
from bridge.reading.partition import (
    Partition,
    Traits,
    divide,
    has_own_name,
    in_bins,
    relative_spread,
    wiring_tags,
)
from bridge.reading.pathways import Contact, PathwayReader
from bridge.reading.projections import Side, projections_of
from bridge.reading.quadratic import QuadraticCells
from bridge.reading.scope import Context
from bridge.reading.sources import Source, source_of
from bridge.reading.updates import Injection, read_updates
from ratenet.checks import Ints
from spiking.circuits.circuit import Circuit, Population

#: For each population, its NeuronGroup and the indices of its neurons.
Members = dict[str, tuple[Any, Ints]]


def reduce_network(
    inventory: Inventory, context: Context, scope: Mapping[str, Any], bins: int
) -> tuple[Circuit, Members]:
    """Return the circuit without its notes, and where its populations lie."""
    neurons, sources, contacts, injections = _read_code(inventory, context)
    if not neurons:
        remedy = "It has no NeuronGroup of point neurons with a threshold."
        raise context.findings.error(remedy)
    cells = _recognize(neurons, bool(injections) or any(c.source in sources for c in contacts))
    drives = [
        d for i in injections if i.target in cells for d in injected_drives(i, cells[i.target])
    ]
    bundles = []
    for contact in contacts:
        own = bundles_of(contact, cells[contact.target], len(inventory.groups[contact.source]))
        if len(own) > 1 and sum(len(bundle.pre) for bundle in own) > len(contact.pre):
            text = f"drives {' and '.join(contact.jumps)} together, read as by independent spikes"
            context.findings.approximate("pathways", contact.culprit, text)
        for bundle in own:
            if contact.source in sources:
                drives += synaptic_drives(bundle, sources[contact.source], context.findings)
            elif contact.source in cells:
                bundles.append(bundle)

    sides, aliases = {}, {}
    for name, own_cells in cells.items():
        group = own_cells.dynamics.group
        known = _subgroups(group, [*inventory.listed, *scope.values()], inventory)
        positions = _positions(own_cells.dynamics)
        partition = _partition(own_cells, inventory, bundles, drives, positions, bins)
        sides[name] = Side(partition, partition.names(known), positions)
        for whole in (group, *known):
            aliases[whole.name] = tuple(sides[name].names[k] for k in partition.covering(whole))

    populations, inputs, members = [], [], {}
    for group_name, side in sides.items():
        for name, part in zip(side.names, side.partition.parts, strict=True):
            neuron, own_inputs = cells[group_name].describe(name, part)
            populations.append(Population(name, len(part), neuron))
            members[name] = side.partition.group, part
            onto = (drive for drive in drives if drive.target == group_name)
            inputs += [i for drive in onto for i in drive.inputs(name, part, cells[group_name])]
            inputs += own_inputs
    projections = [
        projection
        for b in bundles
        for projection in projections_of(
            b, sides[b.contact.source], sides[b.contact.target], cells[b.contact.target]
        )
    ]
    groups = {alias: names for alias, names in aliases.items() if names and alias not in members}
    dt = _time_step([dynamics.group for dynamics in neurons.values()], context)
    return Circuit(populations, projections, inputs, dt=dt, groups=groups), members


def _read_code(
    inventory: Inventory, context: Context
) -> tuple[dict[str, Dynamics], dict[str, Source], list[Contact], list[Injection]]:
    """Expand all code. Whether a name is a constant depends on what else writes to it."""
    groups = inventory.groups
    every = {n: Dynamics(g, context) for n, g in groups.items() if isinstance(g, NeuronGroup)}
    neurons = {name: dynamics for name, dynamics in every.items() if "spike" in groups[name].events}
    for dynamics in neurons.values():
        dynamics.check()
    pathways = PathwayReader(inventory, neurons, context)
    injections = read_updates(inventory, neurons, context)
    pathways.find_relays()
    firing = (name for name, group in groups.items() if "spike" in group.events)
    sources = {n: source for n in firing if (source := source_of(groups[n], context)) is not None}
    contacts = pathways.contacts()
    read_by_others = {
        d.group.variables[link].owner.name
        for d in neurons.values()
        for link in d.group._linked_variables
    }
    for name in every.keys() - neurons.keys() - read_by_others:
        context.findings.remark("left out", groups[name], "has no threshold, so it has no rate")
    neurons = {name: dynamics for name, dynamics in neurons.items() if name not in sources}
    return neurons, sources, [c for c in contacts if c.target in neurons], injections


def _recognize(neurons: Mapping[str, Dynamics], has_spike_input: bool) -> dict[str, Cells]:
    """Return the most specific description that one theory can use for all groups."""
    membranes = {name: membrane_of(dynamics) for name, dynamics in neurons.items()}
    found = [membrane for membrane in membranes.values() if membrane is not None]
    if len(found) == len(neurons) and all(np.any(membrane.quadratic) for membrane in found):
        quadratic = {m.dynamics.group.name: QuadraticCells(m) for m in found}
        # Identical neurons under spike input are driven by fluctuations, which "qif" leaves out.
        diverse = all(np.ndim(cells.drive.constant) for cells in quadratic.values())
        if (diverse or not has_spike_input) and all(c.has_spiking_form for c in quadratic.values()):
            return dict(quadratic)
    return {
        name: LeakyCells(m) if m and not np.any(m.quadratic) else CustomCells(neurons[name])
        for name, m in membranes.items()
    }


def _subgroups(group: Any, preferred: list[Any], inventory: Inventory) -> list[Any]:
    """Return the subgroups of a group; first those that the user can refer to."""
    every = [*preferred, *inventory.monitored, *inventory.connected]
    return [s for s in every if type(s) is Subgroup and _is_part(s, group)]


def _is_part(subgroup: Any, group: Any) -> bool:
    try:
        return bool(parent_of(subgroup).id == group.id)
    except ReferenceError:  # a subgroup in the user's scope may outlive its group
        return False


def _positions(dynamics: Dynamics) -> dict[str, Any]:
    """Return the parameters that vary but act on no spike, such as coordinates and labels."""
    group = dynamics.group
    unused = group.user_equations.parameter_names - dynamics.used - group._linked_variables
    fixed = (n for n in sorted(unused) if group.variables[n] not in dynamics.context.changing)
    values = {name: collapsed(group.variables[name].get_value()) for name in fixed}
    return {name: found for name, found in values.items() if np.ndim(found)}


def _partition(
    cells: Cells,
    inventory: Inventory,
    bundles: list[Bundle],
    drives: list[Drive],
    positions: Mapping[str, Any],
    bins: int,
) -> Partition:
    group, parameters, traits = cells.dynamics.group, cells.parameters(), Traits()
    for values in parameters.values():
        traits.add(values, exact=True)
    for drive in drives:
        if drive.target == group.name and np.size(drive.weight) in (1, len(group)):
            traits.add_drive(drive)
    for bundle in bundles:
        if bundle.contact.source == group.name:
            traits.add_synapses(bundle, incoming=False)
        if bundle.contact.target == group.name and bundle.contact.post is not None:
            traits.add_synapses(bundle, incoming=True)
    recurrent = [b for b in bundles if b.contact.source == b.contact.target == group.name]
    named = [subgroup for subgroup in inventory.monitored if has_own_name(subgroup)]
    cuts = [s for s in (*inventory.listed, *inventory.connected, *named) if _is_part(s, group)]
    given = [s for s in inventory.listed if _is_part(s, group) and has_own_name(s)]
    partition = divide(group, cuts, given, traits, wiring_tags(positions.values(), recurrent))
    if bins > 1:
        partition = in_bins(partition, parameters.values(), bins)
    _name_heterogeneity(cells, partition, bins)
    return partition


def _name_heterogeneity(cells: Cells, partition: Partition, bins: int) -> None:
    dynamics = cells.dynamics
    for name, values in cells.parameters().items():
        spread = max(relative_spread(select(values, part)) for part in partition.parts)
        if spread:
            terms = [
                term
                for term, found in dynamics.scope.varying.items()
                if not isinstance(cells, CustomCells)
                and any(np.ptp(found[p]) for p in partition.parts)
            ]
            origin = f" (from {', '.join(terms)})" if terms else ""
            text = (
                f"has {name}{origin} varying by {spread:.2%} within a population, read as its "
                f"mean; raise bins (now {bins}) to read it as more populations"
            )
            dynamics.context.findings.approximate("heterogeneity", dynamics.group, text)


def _time_step(groups: list[Any], context: Context) -> Any:
    shortest = min(group.clock.dt_ for group in groups)
    for group in groups:
        if group.clock.dt_ != shortest:
            text = f"has dt = {group.clock.dt}, and is read with the others' {shortest * second}"
            context.findings.approximate("time step", group, text)
    return shortest * second
