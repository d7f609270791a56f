"""Call Brian2 objects and populations as the script's author does."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import Any

from brian2 import BrianObject, PoissonInput, Subgroup, Synapses

from bridge.reading.variables import assigned_name, site_of, variables_in
from ratenet.checks import Ints

# The ends of the names that Brian2 gives to the parts of an object, and what messages call them.
_PARTS = {
    "_run_regularly": "run_regularly",
    "_run_at": "run_at",
    "_stateupdater": "equations",
    "_thresholder": "threshold",
    "_resetter": "reset",
    "_subexpression_update": "subexpressions",
    "_summed_variable_.*": "summed variable",
    "_pre": "on_pre",
    "_post": "on_post",
}


class Names:
    """What one scope calls the objects of one network."""

    def __init__(self, scope: Mapping[str, Any], objects: Iterable[Any] = ()) -> None:
        self._scope, self._objects = scope, {item.name: item for item in objects}

    @cached_property
    def _variables(self) -> dict[Any, tuple[str, Any]]:
        return variables_in(self._scope)

    @cached_property
    def _made_at(self) -> Counter[Any]:
        return Counter(site_of(item) for _, item in self._variables.values())

    def own(self, item: Any) -> str | None:
        """Return the name that the user gave an object, or else that of a variable which has it."""
        if not _is_automatic(item):
            return str(item.name)
        held = self._variables.get(getattr(item, "id", None))
        if held is None:
            return assigned_name(item)
        # A number in a list says less than the name at the object's own line, if it alone has that.
        if re.search(r"\[\d+\]$", held[0]) and self._made_at[site_of(item)] == 1:
            return assigned_name(item) or held[0]
        return held[0]

    def short(self, item: Any) -> str:
        """Return the name of an object, or of the one with this Brian2 name, or what it is."""
        if isinstance(item := self._objects.get(item, item) if type(item) is str else item, str):
            return item
        if name := self.own(item):
            return name
        if isinstance(item, Subgroup):
            return f"{self.short(item.source)}[{item.start}:{item.stop}]"
        place = self.place(item)
        return f"{item.__class__.__name__}{f' of {place}' if place else ''}"

    def label(self, item: Any) -> str:
        """Return what an object is, its name and its line."""
        kind, place = item.__class__.__name__, self.place(item)
        if name := self.own(item):
            text = f"{kind} '{name}'" if kind != "CodeRunner" else f"{_part(item)} '{name}'"
        elif isinstance(item, Synapses):
            text = f"the Synapses from {self.short(item.source)} to {self.short(item.target)}"
        elif isinstance(item, PoissonInput):
            text = f"the PoissonInput to {self.short(item.group)}"
        elif _is_part(item):
            text = f"the {_part(item)} of {self.short(item.group)}"
        else:
            text = f"the {kind}"
        return f"{text} ({place})" if place else text

    def place(self, item: Any) -> str:
        """Return the line that made an object, with its file if that is not the scope's."""
        if (site := site_of(item)) is None:
            return ""
        is_elsewhere = site.file != str(self._scope.get("__file__", site.file))
        return f"{Path(site.file).name}, " * is_elsewhere + f"line {site.line}"

    def population(self, group: Any, members: Ints) -> str:
        """Return the name of some neurons of a group: that of a subgroup, or a slice."""
        start, stop = int(members[0]), int(members[-1]) + 1
        if stop - start > len(members):
            return f"{self.short(group)} part"
        same = [own for own in self._subgroups.get(group.name, ()) if own.start == start]
        same = [group] * (len(members) == len(group)) + [own for own in same if own.stop == stop]
        same.sort(key=lambda own: (_is_automatic(own), own is group and not _is_automatic(own)))
        whole = self.short(group) + f"[{start}:{stop}]" * (len(members) < len(group))
        return next(filter(None, map(self.own, same)), whole)

    def titles(self, members: Mapping[str, tuple[Any, Ints]]) -> dict[str, str]:
        """Return what to print for each population and each group, where that is not its name."""
        found = {name: self.population(*place) for name, place in members.items()}
        counts, numbers = Counter(found.values()), Counter[str]()
        for name, title in found.items():
            if counts[title] > 1 or title.endswith(" part"):
                numbers[title] += 1
                found[name] = f"{title} {numbers[title]}"
        groups = (item for item in self._objects.values() if item.name.count("group") == 1)
        others = {own.name: self.short(own) for own in groups if hasattr(own, "events")}
        return {name: title for name, title in (others | found).items() if name != title}

    @cached_property
    def _subgroups(self) -> dict[str, list[Any]]:
        ends = ("source", "target", "group")
        every = [item for _, item in self._variables.values()] + list(self._objects.values())
        every += [vars(item).get(end) for item in self._objects.values() for end in ends]
        found: dict[str, list[Any]] = {}
        for item in every:
            try:
                parent = self._objects.get(item.source.name) if isinstance(item, Subgroup) else None
                if parent is not None and parent.id == item.source.id:
                    found.setdefault(parent.name, []).append(item)
            except ReferenceError:  # a subgroup in the user's scope may outlive its group
                continue
        return found


_NAMES: ContextVar[Names | None] = ContextVar("names", default=None)


@contextmanager
def named_as_in(scope: Mapping[str, Any], objects: Iterable[Any]) -> Iterator[None]:
    """Let all messages in this block use the variables of a scope."""
    token = _NAMES.set(Names(scope, objects))
    try:
        yield
    finally:
        _NAMES.reset(token)


def _names() -> Names:
    """Return the names of the network that is being read; otherwise those that objects know."""
    return _NAMES.get() or Names({})


def label(culprit: Any) -> str:
    """Return how the subject of a message names a Brian2 object."""
    return _names().label(culprit)


def called(item: Any) -> str:
    """Return the user's name for an object, which may be given by its Brian2 name."""
    return _names().short(item)


def population_title(group: Any, members: Ints) -> str:
    """Return the user's name for some neurons of a group."""
    return _names().population(group, members)


def titles_of(members: Mapping[str, tuple[Any, Ints]]) -> dict[str, str]:
    """Return the `Circuit.titles` of populations, given the group and the neurons of each."""
    return _names().titles(members)


def _is_automatic(item: Any) -> bool:
    stem = re.sub(r"_\d+$", "", item.name)
    kinds = {kind.__name__.lower() for kind in item.__class__.__mro__}
    return stem in kinds or stem.endswith("_subgroup") or _is_part(item)


def _is_part(item: Any) -> bool:
    group = vars(item).get("group") if isinstance(item, BrianObject) else None
    return group is not None and item.name.startswith(f"{group.name}_")


def _part(item: Any) -> str:
    roles = (role for end, role in _PARTS.items() if re.search(rf"{end}(_\d+)?$", item.name))
    return next(roles, "run_regularly" if item.__class__.__name__ == "CodeRunner" else "code")
