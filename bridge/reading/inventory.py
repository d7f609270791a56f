"""Sort the objects of a network by what they do."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from brian2 import (
    BrianObject,
    CodeRunner,
    EventMonitor,
    MagicNetwork,
    Network,
    NetworkOperation,
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    PopulationRateMonitor,
    SpatialNeuron,
    SpikeGeneratorGroup,
    StateMonitor,
    Subgroup,
    Synapses,
)
from brian2.groups.neurongroup import SubexpressionUpdater

from bridge.reading.effects import Effect
from bridge.reading.findings import Findings, label
from ratenet import checks
from ratenet.brian_internals import is_collected, pathways_of
from spiking.networks.driver import Feed, StimulusDriver

MONITORS = (EventMonitor, StateMonitor, PopulationRateMonitor)
_SLOTS = ["groups", "thresholds", "synapses", "resets"]


@dataclass
class Inventory:
    """The active objects of a network. `groups` are those that hold neurons or fire spikes."""

    groups: dict[str, Any] = field(default_factory=dict)
    synapses: list[Any] = field(default_factory=list)
    runners: list[Any] = field(default_factory=list)
    monitors: list[Any] = field(default_factory=list)
    feeds: list[tuple[StimulusDriver, Feed]] = field(default_factory=list)
    #: The user's network operations, and what probing has found of those that act.
    operations: list[Any] = field(default_factory=list)
    effects: list[Effect] = field(default_factory=list)
    #: Subgroups that are in the network itself, and those that its objects refer to.
    listed: list[Any] = field(default_factory=list)
    connected: list[Any] = field(default_factory=list)
    monitored: list[Any] = field(default_factory=list)


def is_network(subject: Any) -> bool:
    """Return whether `subject` is a Network, a Brian2 object, or a collection of these."""
    if isinstance(subject, list | tuple | set | frozenset):
        return bool(subject) and all(isinstance(item, BrianObject) for item in subject)
    return isinstance(subject, Network | BrianObject)


def objects_of(network: Any, scope: Mapping[str, Any]) -> list[Any]:
    """Return all objects that a run would include, in a fixed order."""
    if not is_network(network):
        raise TypeError(
            f"network must be a brian2.Network or a list of Brian2 objects, got "
            f"{checks.shown(network)}. For a script's own objects pass brian2.collect()."
        )
    if isinstance(network, MagicNetwork):
        # A local name hides a global one from the code, but not its object from the run.
        levels = getattr(scope, "maps", [scope])
        pending = [value for level in levels for value in level.values() if is_collected(value)]
    else:
        pending = [network] if isinstance(network, BrianObject) else list(network)
    found = {}
    while pending:
        if (item := pending.pop()).id not in found:
            found[item.id] = item
            pending += item.contained_objects
    for name, count in Counter(item.name for item in found.values()).items():
        if count > 1:
            raise ValueError(f"network has {count} objects named {name!r}. Rename all but one.")
    return sorted(found.values(), key=lambda item: _natural(item.name))


def take_inventory(network: Any, objects: list[Any], findings: Findings) -> Inventory:
    """Sort the objects, and name those that have no place in a Circuit."""
    inventory = Inventory()
    parts = {part.id for item in objects for part in _own_parts(item)}
    for item in _runnable(network, objects, findings):
        if isinstance(item, SpatialNeuron):
            findings.refuse("compartments", item, f"has {len(item)} compartments")
        elif isinstance(item, NeuronGroup | PoissonGroup | SpikeGeneratorGroup):
            inventory.groups[item.name] = item
            for part in (part for part in _own_parts(item) if not part.active):
                findings.refuse("inactive part", part, "is switched off", "it is read as running")
        elif isinstance(item, Synapses):
            inventory.synapses.append(item)
            inventory.connected += [item.source, item.target]
        elif isinstance(item, Subgroup):
            inventory.listed.append(item)
        elif isinstance(item, MONITORS):
            inventory.monitors.append(item)
            inventory.monitored.append(item.source)
        elif isinstance(item, PoissonInput | SubexpressionUpdater) or type(item) is CodeRunner:
            inventory.runners.append(item)
            inventory.connected.append(item.group)
        elif isinstance(item, StimulusDriver):
            inventory.feeds += [(item, feed) for feed in item.feeds]
        elif isinstance(item, NetworkOperation):
            inventory.operations.append(item)
        elif item.id not in parts and _has_code(item):
            findings.refuse("unknown object", item, "runs code of its own")
    for kind in ("connected", "monitored"):
        setattr(inventory, kind, [s for s in getattr(inventory, kind) if isinstance(s, Subgroup)])
    schedule = getattr(network, "schedule", _SLOTS)
    if (order := [slot for slot in schedule if slot in _SLOTS]) != _SLOTS:
        findings.approximate("schedule", network, f"runs {order}, and is read as running {_SLOTS}")
    return inventory


def parent_of(group: Any) -> Any:
    """Return the group that a subgroup is part of, or the group itself."""
    return group.source if isinstance(group, Subgroup) else group


def _own_parts(item: Any) -> list[Any]:
    """Return the objects through which Brian2 runs the model of a group or of synapses."""
    if isinstance(item, SpatialNeuron):
        return list(item.contained_objects)
    if isinstance(item, Synapses):
        parts = [item.state_updater, *pathways_of(item), *item.summed_updaters.values()]
    elif isinstance(item, NeuronGroup):
        parts = [item.state_updater, *item.thresholder.values(), *item.resetter.values()]
    else:
        parts = list(item.thresholder.values()) if isinstance(item, PoissonGroup) else []
    return [part for part in parts if part is not None]


def _has_code(item: Any) -> bool:
    return isinstance(item, CodeRunner) or type(item).run is not BrianObject.run


def _runnable(network: Any, objects: list[Any], findings: Findings) -> Iterable[Any]:
    present = {item.id for item in objects}
    for item in objects:
        ends = [item.source, item.target] if isinstance(item, Synapses) else []
        ends += [item.group] if isinstance(item, PoissonInput) else []
        missing = [end for end in map(parent_of, ends) if end.id not in present]
        if missing and item.active:
            text = f"needs {label(missing[0])}, which is not in the network"
            if not isinstance(network, MagicNetwork):
                raise ValueError(f"{label(item)} {text}. Add it.")
            findings.remark("left out", item, text)
        elif item.active:
            yield item
        elif isinstance(item, NeuronGroup | Synapses | PoissonGroup | PoissonInput):
            findings.remark("left out", item, "is not active")


def _natural(name: str) -> list[Any]:
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
