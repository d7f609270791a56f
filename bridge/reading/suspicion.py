"""Judge what the code of an operation could write, beyond what its calls have shown."""

from collections import defaultdict
from collections.abc import Hashable
from types import ModuleType
from typing import Any

from brian2 import BrianObject, Clock, Network
from brian2.core.variables import ArrayVariable

from bridge.reading.effects import listed
from bridge.reading.inventory import MONITORS
from bridge.reading.probe import NotUnderstoodError, Probe
from bridge.reading.sites import Site

#: The attributes that decide whether and how an object runs.
_SWITCHES = frozenset({"active", "dt", "when", "order", "namespace", "rate", "weight"})
_CONTAINERS = (list, tuple, dict, set)


class Suspicion:
    """The places in the code of all operations. Spikes depend on the variables `live`."""

    def __init__(self, objects: list[Any], live: set[Any]) -> None:
        self.live = live
        self._named: dict[str, set[Any]] = defaultdict(set)
        for item in objects:
            for name, variable in getattr(item, "variables", {}).items():
                if isinstance(variable, ArrayVariable) and not variable.read_only:
                    self._named[name].add(variable)

    def unmet(self, probe: Probe) -> list[Site]:
        """Return the places that may write to a live variable, and whose line has never run."""
        return [site for site in probe.sites if site in probe.unmet and self._aims(probe, site)]

    def unseen(self, probe: Probe) -> list[Site]:
        """Return the places that may write to a live variable which no call has written."""
        return [site for site in probe.sites if self._is_unseen(probe, site)]

    def check(self, probe: Probe) -> None:
        """Refuse what the code could do to the network, although no call has done it."""
        for site in self.unseen(probe):
            aims = self._aims(probe, site) - probe.written
            what = "any variable" if site.kind == "anywhere" else listed(aims)
            why = probe.failure or "did so in no probe"
            raise NotUnderstoodError(f"may write {what} in line {site.line}, but {why}")
        for site in (site for site in probe.sites if site.kind in ("attribute", "item")):
            owners = _owners(probe, site)
            is_harmless = owners and all(
                isinstance(own, MONITORS) or not isinstance(own, BrianObject | Network | Clock)
                for own in owners
            )
            is_switch = len(site.names) > 1 and site.names[-1] in _SWITCHES - self._named.keys()
            if is_switch and not is_harmless:
                raise NotUnderstoodError(f"sets {'.'.join(site.names)} in line {site.line}")

    def remembered(self, probe: Probe) -> set[Hashable]:
        """Return the Python state that an operation changes, or has a line to change."""
        names = {
            site.names[-1]
            for site in probe.sites
            if site.names and site.kind not in ("local", "anywhere") and not self._aims(probe, site)
        }
        values, labels = probe.reach.values, probe.reach.labels
        # ``numpy.append`` looks like the method of a list.
        names -= {n for n in names if any(isinstance(v, ModuleType) for v in values.get(n, ()))}
        return {key for key, own in labels.items() if own and (key in probe.changed or own & names)}

    def _is_unseen(self, probe: Probe, site: Site) -> bool:
        if not (aims := self._aims(probe, site)):
            return False
        if site.kind == "anywhere":
            return site in probe.unmet or not probe.written
        if site.kind == "local":
            return site in probe.unmet and not aims <= probe.written
        return not aims & probe.written

    def _aims(self, probe: Probe, site: Site) -> set[Any]:
        """Return the live variables that a place may write."""
        if site.kind == "anywhere":
            return self.live
        if site.kind == "container" or not site.names:
            return set()
        reach, last = probe.reach, site.names[-1]
        names = site.names if site.kind == "local" else (last,)
        found = set().union(*(reach.aliases.get(name, ()) for name in names))
        if site.kind == "name":
            names = ()
        elif site.kind == "item" and len(site.names) == 1:
            # What is called, or only bound during a run, may be any variable that is named.
            is_known = last in reach.values and not any(map(callable, reach.values[last]))
            names = () if is_known else tuple(n for code in reach.codes for n in code.co_names)
        elif site.kind != "local" and (owners := _owners(probe, site)):
            groups = (
                getattr(own, "variables", {}) for own in owners if isinstance(own, BrianObject)
            )
            found, names = found | {own.get(last.removesuffix("_")) for own in groups}, ()
        elif site.kind == "item":
            names = site.names[1:]
        return found.union(*(self._named.get(n.removesuffix("_"), ()) for n in names)) & self.live


def _owners(probe: Probe, site: Site) -> list[Any]:
    """Return what ``cells`` can be in ``cells.v``; nothing if that is not known."""
    if len(site.names) < 2:
        return []
    name = site.names[-2]
    if len(site.names) == 2 and name in {*site.code.co_varnames, *site.code.co_cellvars} - {"self"}:
        return []
    owners = probe.reach.values.get(name, [])
    # What is called or indexed may give any group.
    is_open = any(callable(own) or isinstance(own, (*_CONTAINERS, Network)) for own in owners)
    return [] if is_open or any(hasattr(type(own), "keys") for own in owners) else owners
