"""Give each statement of a network its meaning: as a neuron, an input or a synapse."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from brian2 import NeuronGroup

from bridge.reading.carried import Carried
from bridge.reading.cells import Cells
from bridge.reading.couplings import Couplings
from bridge.reading.custom import CustomCells
from bridge.reading.dynamics import Dynamics
from bridge.reading.hubs import HubPath, Hubs
from bridge.reading.inventory import Inventory
from bridge.reading.leaky import LeakyCells, is_exactly_leaky
from bridge.reading.learning import hold, learning_rule
from bridge.reading.membrane import Membrane, membrane_of
from bridge.reading.own_code import can_be_carried, ends_of, needs_own_code, read_own_code
from bridge.reading.pathways import Contact, PathwayReader, acting_synapses
from bridge.reading.pulses import read_pulses
from bridge.reading.quadratic import QuadraticCells
from bridge.reading.scope import Context
from bridge.reading.sources import Source, source_of, steady_rates
from bridge.reading.timing import check_timing
from bridge.reading.updates import Injection, read_updates


class Interpretation(NamedTuple):
    """What the code of a network means. Groups are named as in Brian2, and `dt` is in seconds.

    `firing` has the rates of the PoissonGroups that become populations, as synapses with code of
    their own need one at both ends.
    """

    cells: dict[str, Cells]
    sources: dict[str, Source]
    firing: dict[str, Any]
    injections: list[Injection]
    contacts: list[Contact]
    carried: list[Carried]
    hubs: list[HubPath]
    dt: float


def interpret(inventory: Inventory, context: Context) -> Interpretation:
    """Represent, approximate or refuse each statement on which a spike depends."""
    groups, findings, detail = inventory.groups, context.findings, context.detail
    firing = {name: group for name, group in groups.items() if "spike" in group.events}
    neurons = {n: Dynamics(g, context) for n, g in firing.items() if isinstance(g, NeuronGroup)}
    for dynamics in neurons.values():
        dynamics.check()

    steady = {
        n: found for n, g in firing.items() if (found := steady_rates(g, context)) is not None
    }
    static, carried, hubs = _sort_synapses(inventory, neurons, {*neurons, *steady}, context)
    # Updates and filters give variables their meaning, so they precede all that reads these.
    injections = read_updates(inventory, neurons, context)
    pathways = PathwayReader(static, neurons, context)
    ends = {name for own in carried for name in ends_of(own.synapses)}
    ends |= {spokes.group for path in hubs.paths for spokes in (*path.inlets, path.outlets)}
    sources = {
        n: found for n, g in firing.items() if n not in ends and (found := source_of(g, context))
    }
    steady = {name: rates for name, rates in steady.items() if name in ends}
    for name in steady:
        context.program.represent(context.program.of(groups[name], "threshold"))
    contacts = pathways.contacts()
    neurons = {name: dynamics for name, dynamics in neurons.items() if name not in sources}
    if not neurons:
        raise findings.error("It has no NeuronGroup of point neurons with a threshold.")

    for dynamics in neurons.values():
        dynamics.account()
    injections = [injection for injection in injections if injection.target in neurons]
    contacts = [contact for contact in contacts if contact.target in neurons]
    acting = {statement.group.name for statement in context.program.live} | hubs.taken
    for name in groups.keys() - firing.keys() - acting:
        findings.remark("left out", groups[name], "has no threshold, so it has no rate")
    dt = min(dynamics.group.clock.dt_ for dynamics in neurons.values())
    context.program.refuse_the_rest(findings)
    check_timing(context.program, dt, findings)

    membranes = {name: membrane_of(dynamics) for name, dynamics in neurons.items()}
    for name, membrane in membranes.items():
        if detail.exact:
            membranes[name] = _if_exact(membrane, [*injections, *contacts])
        elif membrane and detail.keeps("code", groups[name]) and not _is_timed(membrane):
            membranes[name] = None
        if detail.keeps("equations", groups[name]):
            membranes[name] = None
    has_spike_input = bool(injections) or any(contact.source in sources for contact in contacts)
    cells = _recognize(neurons, membranes, has_spike_input)
    return Interpretation(cells, sources, steady, injections, contacts, carried, hubs.paths, dt)


def _sort_synapses(
    inventory: Inventory, neurons: Mapping[str, Dynamics], ends: set[str], context: Context
) -> tuple[list[Any], list[Carried], Hubs]:
    """Return the synapses that are read as static, those that keep their code, and the hubs."""
    acting, detail = acting_synapses(inventory, context), context.detail
    couplings = Couplings(inventory.effects, acting, neurons, ends, context)
    acting = [synapses for synapses in acting if synapses.name not in couplings.taken]
    if detail.exact is False:
        return acting, [], Hubs([], {}, context)
    for synapses in acting:
        runs_on = detail.exact and can_be_carried(synapses, neurons, context)
        if not runs_on and (rule := learning_rule(synapses, context)):
            hold(rule, context)
    carried = read_pulses(acting, neurons, ends, context)
    hubs = Hubs(acting, neurons, context)
    hubs.paths += couplings.paths
    taken = hubs.taken | {own.synapses.name for own in carried}
    acting = [synapses for synapses in acting if synapses.name not in taken]
    able = [s for s in acting if needs_own_code(s, context) and can_be_carried(s, ends, context)]
    wanted = [
        s for s in able if detail.keeps("code", s) or (detail.exact and ends_of(s)[0] in neurons)
    ]
    # A variable cannot be a sum for some synapses, and a filter of spikes for others.
    sums = {statement.writes for s in wanted for statement in context.program.of(s, "summed")}
    names = {s.name for s in wanted} | {
        w.group.name for v in sums for w in context.program.writers[v]
    }
    names &= {synapses.name for synapses in able}
    carried += [Carried(s, read_own_code(s, neurons, context)) for s in able if s.name in names]
    return [synapses for synapses in acting if synapses.name not in names], carried, hubs


def _is_timed(membrane: Membrane) -> bool:
    """Return whether a neuron has input that a `CustomNeuron` cannot have."""
    return bool(membrane.dynamics.kicks) or not membrane.drive.is_constant


def _if_exact(membrane: Membrane | None, spikes: list[Injection | Contact]) -> Membrane | None:
    """Return a membrane if it is a LIF neuron's to the letter, or needs what only that can have."""
    if membrane is None or np.any(membrane.quadratic):
        return None
    dynamics = membrane.dynamics
    reached = [set(own.jumps) for own in spikes if own.target == dynamics.group.name]
    return membrane if _is_timed(membrane) or is_exactly_leaky(membrane, reached) else None


def _recognize(
    neurons: Mapping[str, Dynamics], membranes: Mapping[str, Membrane | None], has_spike_input: bool
) -> dict[str, Cells]:
    """Return the most specific description that one theory can use for all groups."""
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
