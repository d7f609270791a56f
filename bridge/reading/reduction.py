"""Reduce the objects of a network to populations, projections and inputs."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from brian2 import Subgroup, second

from bridge.reading.algebra import collapsed, relative_spread, select
from bridge.reading.bundles import Bundle, bundles_of
from bridge.reading.cells import Cells
from bridge.reading.coincidence import joined
from bridge.reading.custom import CustomCells
from bridge.reading.dynamics import Dynamics
from bridge.reading.external import ExternalSpikes, injected_spikes, noise_spikes, synaptic_spikes
from bridge.reading.hubs import HubPath
from bridge.reading.interpretation import Interpretation
from bridge.reading.inventory import Inventory, parent_of
from bridge.reading.leaky import LeakyCells
from bridge.reading.naming import population_title
from bridge.reading.overlap import with_pools
from bridge.reading.partition import (
    Partition,
    Traits,
    as_in_other_runs,
    divide,
    has_own_name,
    in_bins,
    wiring_tags,
)
from bridge.reading.pathways import Contact
from bridge.reading.projections import Side, cuts_through_structure
from bridge.reading.quadratic import QuadraticCells
from bridge.reading.scope import Context
from bridge.reading.signals import outruns_the_step
from bridge.reading.sources import poisson_neuron
from bridge.reading.updates import Injection
from bridge.reading.verdicts import judged
from bridge.reading.wiring import Wiring
from bridge.reading.zero_weights import name_zero_weights
from ratenet.brian_internals import linked_names
from ratenet.checks import Ints
from ratenet.stimuli import Stimulus
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.links import Input, Projection
from spiking.circuits.pools import with_agreeing_pools

#: For each population, its NeuronGroup and the indices of its neurons.
Members = dict[str, tuple[Any, Ints]]


class Reduced(NamedTuple):
    """A circuit, where its populations lie, and what makes it with all its synapses and arrays.

    `origins` names the Brian2 object behind each projection and then each input, and `cells` has
    the neurons of each group.
    """

    circuit: Circuit
    members: Members
    listed: Callable[[], Circuit | None] = lambda: None
    origins: tuple[str, ...] = ()
    cells: Mapping[str, Cells] = {}


def reduce_network(
    code: Interpretation,
    inventory: Inventory,
    context: Context,
    scope: Mapping[str, Any],
    bins: int,
) -> Reduced:
    """Return the circuit without its notes, and where its populations lie."""
    cells, exact = code.cells, context.detail.exact
    external, bundles = _spikes(code, inventory, context)
    # With every synapse listed, nothing depends on how their code divides a group.
    evidence = bundles if exact else [*bundles, *(b for own in code.carried for b in own.bundles)]
    parameters = {name: list(own.parameters().values()) for name, own in cells.items()}
    parameters |= {name: [rates] for name, rates in code.firing.items()}
    known = {
        name: _subgroups(inventory.groups[name], [*inventory.listed, *scope.values()], inventory)
        for name in parameters
    }

    def side_of(name: str, by_wiring: bool) -> Side:
        group, values = inventory.groups[name], parameters[name]
        positions = _positions(cells[name].dynamics) if name in cells else {}
        traits = _traits(group, values, external, evidence, code.hubs)
        if not by_wiring:
            traits.noisy.clear()
        partition = _partition(group, traits, inventory, evidence, positions if by_wiring else {})
        partition = in_bins(partition, values, bins) if bins > 1 else partition
        partition = as_in_other_runs(partition, context.detail)
        return Side(partition, partition.names(known[name]), positions)

    sides = {name: side_of(name, True) for name in parameters}
    # Steps along a ring or across a sheet make many populations, and no random wiring.
    smooth = {
        name
        for own in (evidence if exact is None else ())
        for ends in [(sides[own.contact.source], sides[own.contact.target])]
        if judged(partial(cuts_through_structure, own, *ends), "cuts", own, ends)
        for name in (own.contact.source, own.contact.target)
    }
    sides |= {name: side_of(name, False) for name in smooth if len(sides[name].names) > 1}
    aliases = {
        whole.name: tuple(side.names[k] for k in side.partition.covering(whole))
        for name, side in sides.items()
        for whole in (side.partition.group, *known[name])
    }
    members = {
        name: (side.partition.group, part)
        for side in sides.values()
        for name, part in zip(side.names, side.partition.parts, strict=True)
    }
    groups = {alias: names for alias, names in aliases.items() if names and alias not in members}
    coordinates = {
        name: {"i": part} | {key: values[part] for key, values in side.positions.items()}
        for side in sides.values()
        for name, part in zip(side.names, side.partition.parts, strict=True)
    }
    # Whoever asks for bins wants their means.
    arrays = False if exact is None and bins > 1 else exact
    for name, own in cells.items():
        _name_heterogeneity(own, sides[name].partition, bins, arrays)
    external = with_pools(external, members, context.findings)
    wiring = Wiring(code, bundles, sides, context)

    def described(arrays: bool | None, projections: Callable[[bool], list[Projection]]) -> Reduced:
        populations, inputs, origins = _populations(code, members, external, arrays)
        plain = not any(population.neuron.arrays for population in populations)
        circuit = Circuit(
            populations,
            projections(plain),
            inputs,
            dt=code.dt * second,
            groups=groups,
            coordinates=coordinates,
        )
        return Reduced(circuit, members, listed, (*wiring.origins, *origins), cells)

    def listed() -> Circuit | None:
        if any(isinstance(own, QuadraticCells) for own in cells.values()):
            return None
        return circuit if exact else described(True, lambda _: wiring.listed()).circuit

    reduced = described(arrays, lambda plain: wiring.projections(parameters, plain))
    circuit = reduced.circuit
    _name_lockstep(circuit, members, cells)
    _name_fast_signals(circuit, members, context)
    name_zero_weights(code.contacts, sides, context.findings)
    return reduced


def _populations(
    code: Interpretation, members: Members, external: list[ExternalSpikes], arrays: bool | None
) -> tuple[list[Population], list[Input], list[str]]:
    populations, inputs, origins = [], [], []
    for name, (group, part) in members.items():
        if group.name in code.firing:
            rates = select(code.firing[group.name], part)
            populations.append(Population(name, len(part), poisson_neuron(rates)))
            continue
        cells = code.cells[group.name]
        neuron, own_inputs = cells.describe(name, part, arrays)
        populations.append(Population(name, len(part), neuron))
        for spikes in (spikes for spikes in external if spikes.target == group.name):
            inputs += (found := spikes.inputs(name, part, cells, arrays))
            origins += [spikes.culprit.name] * len(found)
        inputs += own_inputs
        origins += [group.name] * len(own_inputs)
    return populations, with_agreeing_pools(inputs), origins


def _spikes(
    code: Interpretation, inventory: Inventory, context: Context
) -> tuple[list[ExternalSpikes], list[Bundle]]:
    """Return the spikes that come from outside, and the static synapses between neurons."""
    external, bundles, findings, detail = (
        list[ExternalSpikes](),
        [],
        context.findings,
        context.detail,
    )
    sizes = {name: len(group) for name, group in inventory.groups.items()}

    def is_listed(contact: Contact) -> bool:
        """Synapses that are listed one by one deliver their spikes together as they are."""
        kept = detail.exact or detail.keeps("wiring", contact.culprit)
        return kept and contact.source not in code.sources

    def note(contact: Contact | Injection, text: str) -> None:
        findings.approximate("pathways", contact.culprit, text)
        if isinstance(contact, Contact) and contact.source not in code.sources:
            findings.want("wiring", contact.culprit)

    def note_apart(spikes: Contact | Injection) -> None:
        note(spikes, f"drives {' and '.join(spikes.jumps)} together, read as by independent spikes")

    external += [found for cells in code.cells.values() for found in noise_spikes(cells)]
    for injection in code.injections:
        external += (found := injected_spikes(injection, code.cells[injection.target]))
        if np.any(sum(spikes.weight != 0 for spikes in found) > 1):
            note_apart(injection)
    for contact in filter(is_listed, code.contacts):
        bundles += bundles_of(contact, code.cells[contact.target], sizes[contact.source])
    counted = joined([c for c in code.contacts if not is_listed(c)], sizes, code.sources, findings)
    pathways = Counter((contact.culprit.name, contact.target) for contact in counted)
    for contact in (c for c in counted if pathways[c.culprit.name, c.target] > 1):
        note(contact, "has several pathways on the same synapses, read as wired independently")
    for contact in counted:
        own = bundles_of(contact, code.cells[contact.target], sizes[contact.source])
        if len(own) > 1 and sum(len(bundle.pre) for bundle in own) > len(contact.pre):
            note_apart(contact)
        if source := code.sources.get(contact.source):
            external += [
                found for bundle in own for found in synaptic_spikes(bundle, source, context)
            ]
        else:
            bundles += own
    return external, bundles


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
        own, links = cells.get(group.name), circuit.links_onto(name)
        heard = any(p.source == name and circuit.indegree(p) > 1 for p in circuit.projections)
        undisturbed = not any(
            isinstance(link, Projection) or link.kind == "poisson" for link in links
        )
        if heard and undisturbed and isinstance(own, LeakyCells) and own.beats_as_one(part):
            title = population_title(group, part)
            text = f"starts all of {title} alike and without noise, read as out of step"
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


def _traits(
    group: Any,
    parameters: list[Any],
    external: list[ExternalSpikes],
    bundles: list[Bundle],
    hubs: list[HubPath],
) -> Traits:
    traits = Traits()
    for values in parameters:
        traits.add(values, exact=True)
    for spikes in external:
        if spikes.target == group.name and np.size(spikes.weight) in (1, len(group)):
            traits.add_input(spikes)
    for bundle in bundles:
        if bundle.contact.source == group.name:
            traits.add_synapses(bundle, incoming=False)
        if bundle.contact.target == group.name and bundle.contact.post is not None:
            traits.add_synapses(bundle, incoming=True)
    for spokes in (spokes for path in hubs for spokes in (*path.inlets, path.outlets)):
        for values in spokes.traits(len(group)) if spokes.group == group.name else ():
            traits.add(values, exact=True)
    return traits


def _partition(
    group: Any,
    traits: Traits,
    inventory: Inventory,
    bundles: list[Bundle],
    positions: Mapping[str, Any],
) -> Partition:
    recurrent = [b for b in bundles if b.contact.source == b.contact.target == group.name]
    named = [subgroup for subgroup in inventory.monitored if has_own_name(subgroup)]
    cuts = [s for s in (*inventory.listed, *inventory.connected, *named) if _is_part(s, group)]
    given = [s for s in inventory.listed if _is_part(s, group) and has_own_name(s)]
    return divide(group, cuts, given, traits, wiring_tags(positions.values(), recurrent))


def _name_heterogeneity(cells: Cells, partition: Partition, bins: int, arrays: bool | None) -> None:
    dynamics, findings = cells.dynamics, cells.dynamics.context.findings
    for name, values in cells.parameters().items():
        if arrays and isinstance(cells, LeakyCells) and name.startswith("input "):
            continue  # It becomes the gains of an input.
        parts = (p for p in partition.parts if arrays is False or not cells.can_vary(name, p))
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
            findings.approximate("heterogeneity", dynamics.group, text)
            if arrays is None and not isinstance(cells, CustomCells):
                findings.want("code", dynamics.group)
