"""Give each statement of a network its meaning: as a neuron, an input or a synapse."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from brian2 import NeuronGroup

from bridge.reading.cells import Cells
from bridge.reading.custom import CustomCells
from bridge.reading.dynamics import Dynamics
from bridge.reading.inventory import Inventory
from bridge.reading.leaky import LeakyCells, is_exactly_leaky
from bridge.reading.membrane import Membrane, membrane_of
from bridge.reading.own_code import CarriedSynapses, can_be_carried, needs_own_code
from bridge.reading.pathways import Contact, PathwayReader, acting_synapses
from bridge.reading.quadratic import QuadraticCells
from bridge.reading.scope import Context
from bridge.reading.sources import Source, source_of
from bridge.reading.timing import check_timing
from bridge.reading.updates import Injection, read_updates


class Interpretation(NamedTuple):
    """What the code of a network means. Groups are named as in Brian2, and `dt` is in seconds."""

    cells: dict[str, Cells]
    sources: dict[str, Source]
    injections: list[Injection]
    contacts: list[Contact]
    carried: list[CarriedSynapses]
    dt: float


def interpret(inventory: Inventory, context: Context, exact: bool) -> Interpretation:
    """Represent, approximate or refuse each statement on which a spike depends."""
    groups, findings = inventory.groups, context.findings
    firing = {name: group for name, group in groups.items() if "spike" in group.events}
    neurons = {n: Dynamics(g, context) for n, g in firing.items() if isinstance(g, NeuronGroup)}
    for dynamics in neurons.values():
        dynamics.check()

    static, carried = [], []
    for synapses in acting_synapses(inventory, context):
        if (
            exact
            and needs_own_code(synapses, context)
            and can_be_carried(synapses, neurons, context)
        ):
            carried.append(CarriedSynapses(synapses, neurons, context))
        else:
            static.append(synapses)
    # Updates and filters give variables their meaning, so they precede all that reads these.
    injections = read_updates(inventory, neurons, context)
    pathways = PathwayReader(static, neurons, context)
    # Synapses with code of their own need a population at both ends.
    ends = {name for own in carried for name in own.ends}
    sources = {
        n: found for n, g in firing.items() if n not in ends and (found := source_of(g, context))
    }
    contacts = pathways.contacts()
    neurons = {name: dynamics for name, dynamics in neurons.items() if name not in sources}
    if not neurons:
        raise findings.error("It has no NeuronGroup of point neurons with a threshold.")

    for dynamics in neurons.values():
        dynamics.account()
    injections = [injection for injection in injections if injection.target in neurons]
    contacts = [contact for contact in contacts if contact.target in neurons]
    acting = {statement.group.name for statement in context.program.live}
    for name in groups.keys() - firing.keys() - acting:
        findings.remark("left out", groups[name], "has no threshold, so it has no rate")
    dt = min(dynamics.group.clock.dt_ for dynamics in neurons.values())
    context.program.refuse_the_rest(findings)
    check_timing(context.program, dt, findings)

    membranes = {name: membrane_of(dynamics) for name, dynamics in neurons.items()}
    if exact:
        membranes = {n: _if_exact(m, [*injections, *contacts]) for n, m in membranes.items()}
    has_spike_input = bool(injections) or any(contact.source in sources for contact in contacts)
    cells = _recognize(neurons, membranes, has_spike_input)
    return Interpretation(cells, sources, injections, contacts, carried, dt)


def _if_exact(membrane: Membrane | None, spikes: list[Injection | Contact]) -> Membrane | None:
    """Return a membrane if it is a LIF neuron's to the letter, or needs what only that can have."""
    if membrane is None or np.any(membrane.quadratic):
        return None
    dynamics = membrane.dynamics
    reached = [set(own.jumps) for own in spikes if own.target == dynamics.group.name]
    timed = dynamics.kicks or not membrane.drive.is_constant
    return membrane if timed or is_exactly_leaky(membrane, reached) else None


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
