"""What a phase is made of: its objects, their statements, and what their operations do."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from brian2 import Network, SpatialNeuron, Synapses
from brian2.core.variables import ArrayVariable

from bridge.reading.effects import Effect
from bridge.reading.findings import Findings
from bridge.reading.inventory import Inventory, objects_of, take_inventory
from bridge.reading.naming import named_as_in
from bridge.reading.operations import probe_operations
from bridge.reading.probe import locator
from bridge.reading.program import Program
from bridge.reading.reach import Reach
from bridge.reading.script.snapshot import Snapshot, Snapshots
from ratenet.brian_internals import is_event_space


@dataclass(frozen=True, eq=False)
class Setting:
    """A network as it enters a phase.

    Attributes
    ----------
    program
        Its statements, without those of network operations, whose `effects` were probed.
    written, live
        The variables that a run changes, and those on which a spike may depend.
    snapshot
        None if its values were not asked for.
    """

    objects: list[Any]
    inventory: Inventory
    program: Program
    written: set[Any]
    live: set[Any]
    effects: list[Effect]
    snapshot: Snapshot | None = None


class Settings:
    """Makes settings. A network that is as it once was gives the same one again."""

    def __init__(self, keeps_values: bool) -> None:
        self._keeps_values, self._snapshots = keeps_values, Snapshots()
        self._plain: dict[Hashable, Setting] = {}
        self._whole: dict[Snapshot, tuple[Setting, Reach | None]] = {}

    @property
    def size(self) -> int:
        """The bytes of all values that are kept."""
        return self._snapshots.arrays.size if self._keeps_values else 0

    def snapshot(self, network: Network, objects: list[Any], names: Mapping[str, Any]) -> Snapshot:
        """Return the present values of some objects."""
        return self._snapshots.take(objects, names, network.schedule)

    def of(
        self,
        network: Network,
        objects: list[Any],
        names: Mapping[str, Any],
        scope: Mapping[str, Any],
    ) -> Setting:
        """Return the present setting. `names` has the constants, and `scope` the variables."""
        key = tuple((o.id, o.active, isinstance(o, Synapses) and len(o) > 0) for o in objects)
        if key not in self._plain:
            self._plain[key] = _without_values(network, objects)
        plain = self._plain[key]
        if not (self._keeps_values or plain.inventory.operations):
            return plain
        snapshot = self.snapshot(network, objects, names)
        found, reach = self._whole.get(snapshot, (None, None))
        if found is None or (reach and any(kept.changed() for kept in reach.kept.values())):
            found, reach = replace(plain, snapshot=snapshot), None
            if operations := plain.inventory.operations:
                # Python's own state is gone by the time the phases are read.
                with named_as_in(scope, objects):
                    effects = probe_operations(plain.inventory, network, objects, names)
                found = _with_effects(found, effects)
                roots = [call for own in operations for call in (own.function, own.run)]
                reach = Reach(roots, locator(objects))
            self._whole[snapshot] = found, reach
        return found


def all_objects(given: Iterable[Any]) -> list[Any]:
    """Return some objects with all that they contain, in a fixed order."""
    return objects_of(listed, {}) if (listed := list(given)) else []


def _without_values(network: Network, objects: list[Any]) -> Setting:
    inventory = take_inventory(network, objects, Findings())
    program = Program(inventory)
    live = program.needed_by([])
    written = {v for v, by in program.writers.items() if by and v is not None and not v.constant}
    for item in (item for item in objects if item.active):
        for variable in getattr(item, "variables", {}).values():
            if isinstance(variable, ArrayVariable) and variable.owner.name == item.name:
                is_free = not (variable.constant or variable.read_only)
                # Probing reports only what operations do to spikes, and compartments are not read.
                is_unseen = isinstance(item, SpatialNeuron) or (
                    inventory.operations and variable not in live
                )
                if (
                    (is_free and is_unseen)
                    or is_event_space(variable)
                    or variable.name == "lastupdate"
                ):
                    written.add(variable)
    return Setting(objects, inventory, program, written, live, [])


def _with_effects(setting: Setting, effects: list[Effect]) -> Setting:
    written = setting.written.union(*(effect.written for effect in effects))
    live = setting.program.needed_by(variable for effect in effects for variable in effect.read)
    return replace(setting, effects=effects, written=written, live=live)
