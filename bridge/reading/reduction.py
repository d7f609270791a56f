"""Reduce the objects of a network to populations, projections and inputs."""

from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from brian2 import Subgroup, second

from bridge.reading.algebra import collapsed, select
from bridge.reading.bundles import Bundle, bundles_of
from bridge.reading.cells import Cells
from bridge.reading.coincidence import joined
from bridge.reading.custom import CustomCells
from bridge.reading.dynamics import Dynamics
from bridge.reading.external import ExternalSpikes, injected_spikes, synaptic_spikes
from bridge.reading.interpretation import Interpretation, interpret
from bridge.reading.inventory import Inventory, parent_of
from bridge.reading.leaky import LeakyCells
from bridge.reading.partition import (
    Partition,
    Traits,
    divide,
    has_own_name,
    in_bins,
    relative_spread,
    wiring_tags,
)
from bridge.reading.pathways import Contact
from bridge.reading.projections import Side, listed_projections, projections_of
from bridge.reading.scope import Context
from bridge.reading.signals import outruns_the_step
from ratenet.brian_internals import linked_names
from ratenet.checks import Ints
from ratenet.stimuli import Stimulus
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.links import Projection

#: For each population, its NeuronGroup and the indices of its neurons.
Members = dict[str, tuple[Any, Ints]]


def reduce_network(
    inventory: Inventory, context: Context, scope: Mapping[str, Any], bins: int, exact: bool
) -> tuple[Circuit, Members]:
    """Return the circuit without its notes, and where its populations lie."""
    code = interpret(inventory, context, exact)
    cells = code.cells
    external, bundles = _spikes(code, inventory, context, exact)
    sides, aliases = {}, {}
    for name, own_cells in cells.items():
        group = own_cells.dynamics.group
        known = _subgroups(group, [*inventory.listed, *scope.values()], inventory)
        positions = _positions(own_cells.dynamics)
        partition = _partition(own_cells, inventory, bundles, external, positions, bins)
        _name_heterogeneity(own_cells, partition, bins, exact)
        sides[name] = Side(partition, partition.names(known), positions)
        for whole in (group, *known):
            aliases[whole.name] = tuple(sides[name].names[k] for k in partition.covering(whole))

    populations, inputs, members = [], [], {}
    for group_name, side in sides.items():
        for name, part in zip(side.names, side.partition.parts, strict=True):
            neuron, own_inputs = cells[group_name].describe(name, part, exact)
            populations.append(Population(name, len(part), neuron))
            members[name] = side.partition.group, part
            onto = (spikes for spikes in external if spikes.target == group_name)
            inputs += [i for spikes in onto for i in spikes.inputs(name, part, cells[group_name])]
            inputs += own_inputs
    describe = listed_projections if exact else projections_of
    projections = [
        projection
        for b in bundles
        for projection in describe(
            b, sides[b.contact.source], sides[b.contact.target], cells[b.contact.target]
        )
    ]
    projections += [projection for own in code.carried for projection in own.projections(sides)]
    groups = {alias: names for alias, names in aliases.items() if names and alias not in members}
    circuit = Circuit(populations, projections, inputs, dt=code.dt * second, groups=groups)
    _name_lockstep(circuit, members, cells)
    _name_fast_signals(circuit, members, context)
    return circuit, members


def _spikes(
    code: Interpretation, inventory: Inventory, context: Context, exact: bool
) -> tuple[list[ExternalSpikes], list[Bundle]]:
    """Return the spikes that come from outside, and the static synapses between neurons."""
    external, bundles, findings = [], [], context.findings
    sizes = {name: len(group) for name, group in inventory.groups.items()}
    # Synapses that are listed one by one deliver their spikes together as they are.
    listed = [c for c in code.contacts if exact and c.source in code.cells]
    counted = [c for c in code.contacts if not (exact and c.source in code.cells)]

    def note_apart(culprit: Any, jumps: Mapping[str, Any]) -> None:
        text = f"drives {' and '.join(jumps)} together, read as by independent spikes"
        findings.approximate("pathways", culprit, text)

    for injection in code.injections:
        external += (found := injected_spikes(injection, code.cells[injection.target]))
        if np.any(sum(spikes.weight != 0 for spikes in found) > 1):
            note_apart(injection.culprit, injection.jumps)
    for contact in listed:
        bundles += bundles_of(contact, code.cells[contact.target], sizes[contact.source])
    counted = joined(counted, sizes, code.sources, findings)
    _name_pathways(counted, context)
    for contact in counted:
        own = bundles_of(contact, code.cells[contact.target], sizes[contact.source])
        if len(own) > 1 and sum(len(bundle.pre) for bundle in own) > len(contact.pre):
            note_apart(contact.culprit, contact.jumps)
        if source := code.sources.get(contact.source):
            external += [
                found for bundle in own for found in synaptic_spikes(bundle, source, findings)
            ]
        else:
            bundles += own
    return external, bundles


def _name_pathways(contacts: list[Contact], context: Context) -> None:
    counts = Counter((contact.culprit.name, contact.target) for contact in contacts)
    for contact in (c for c in contacts if counts[c.culprit.name, c.target] > 1):
        text = "has several pathways on the same synapses, read as wired independently"
        context.findings.approximate("pathways", contact.culprit, text)


def _name_fast_signals(circuit: Circuit, members: Members, context: Context) -> None:
    """Note input whose pulses are so short that the place of a step's sample changes them."""
    signals = [(source.target, source.rate) for source in circuit.inputs]
    signals += [(p.name, getattr(p.neuron, "current", None)) for p in circuit.populations]
    fast = cache(lambda signal: outruns_the_step(signal, float(circuit.dt)))
    groups = {
        members[name][0].name: members[name][0]
        for name, signal in signals
        if isinstance(signal, Stimulus) and fast(signal)
    }
    for group in groups.values():
        text = "gets input that changes within a time step, and is read as continuous in time"
        context.findings.approximate("time step", group, text)


def _name_lockstep(circuit: Circuit, members: Members, cells: Mapping[str, Cells]) -> None:
    """Note neurons that nothing tells apart, as a circuit's start from different voltages."""
    for name, (group, part) in members.items():
        own, links = cells[group.name], circuit.links_onto(name)
        heard = any(p.source == name and circuit.indegree(p) > 1 for p in circuit.projections)
        undisturbed = not any(
            isinstance(link, Projection) or link.kind == "poisson" for link in links
        )
        if heard and undisturbed and isinstance(own, LeakyCells) and own.beats_as_one(part):
            text = f"starts all of {name} alike and without noise, read as out of step"
            own.findings.approximate("lockstep", group, text)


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
    unused = group.user_equations.parameter_names - dynamics.used - linked_names(group)
    fixed = (n for n in sorted(unused) if group.variables[n] not in dynamics.context.changing)
    values = {name: collapsed(group.variables[name].get_value()) for name in fixed}
    return {name: found for name, found in values.items() if np.ndim(found)}


def _partition(
    cells: Cells,
    inventory: Inventory,
    bundles: list[Bundle],
    external: list[ExternalSpikes],
    positions: Mapping[str, Any],
    bins: int,
) -> Partition:
    group, parameters, traits = cells.dynamics.group, cells.parameters(), Traits()
    for values in parameters.values():
        traits.add(values, exact=True)
    for spikes in external:
        if spikes.target == group.name and np.size(spikes.weight) in (1, len(group)):
            traits.add_input(spikes)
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
    return in_bins(partition, parameters.values(), bins) if bins > 1 else partition


def _name_heterogeneity(cells: Cells, partition: Partition, bins: int, exact: bool) -> None:
    dynamics = cells.dynamics
    for name, values in cells.parameters().items():
        # An exact circuit has arrays, but for a pair of neurons and for input that varies in time.
        parts = (
            p for p in partition.parts if not exact or len(p) == 2 or name.startswith("input ")
        )
        spread = max((relative_spread(select(values, part)) for part in parts), default=0.0)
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
