"""Find what a script calls its Brian2 objects, and where it made them."""

import re
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from brian2 import BrianObject, Subgroup

from ratenet.brian_internals import creation_frames

_LIBRARY = tuple(str(Path(__file__).parents[2] / own) for own in ("bridge", "spiking", "ratenet"))
_FOREIGN = {"brian2", "numpy", "scipy", "matplotlib", "pandas", "sympy", "IPython", "ipykernel"}
_FOREIGN |= {"bridge", "spiking", "ratenet", "logging", "_pytest"}
# A script's containers may hold millions of numbers, which are not worth a visit.
_DEEPEST, _WIDEST, _MOST_VISITS = 3, 500, 20_000
_TARGET = r"([A-Za-z][\w.]*(?:\[[^\]]*\])*)\s*=\s*"


class Site(NamedTuple):
    """The line of the user's code that made an object."""

    file: str
    line: int
    source: str


def site_of(item: Any) -> Site | None:
    """Return where an object was made; None for one that does not know, such as a Network."""
    own = [frame for frame in creation_frames(item) if not frame[0].startswith(_LIBRARY)]
    return Site(*own[-1]) if own else None


def assigned_name(item: Any) -> str | None:
    """Return what the line that made an object assigns it to, which outlives a function's call."""
    made = r"[\w.]+\[[^\]]*:[^\]]*\]\s*(#.*)?$|" if isinstance(item, Subgroup) else ""
    pattern = rf"{_TARGET}(?:{made}[\w.]*{item.__class__.__name__}\()"
    found = (site := site_of(item)) and re.match(pattern, site.source)
    return found[1] if found else None


def variables_in(scope: Mapping[str, Any]) -> dict[Any, tuple[str, Any]]:
    """Return, by their id, the objects that a scope leads to, each with its shortest expression."""
    pending = deque((name, value, 0) for name, value in scope.items() if _is_public(name))
    found: dict[Any, tuple[str, Any]] = {}
    seen, filled = set(), set()
    for _ in range(_MOST_VISITS):
        if not pending:
            break
        path, value, depth = pending.popleft()
        if issubclass(type(value), BrianObject):
            known = found.setdefault(value.id, (path, value))[0]
            series = path.rpartition("[")[0], site_of(value)
            if known == path and path.endswith("]"):
                filled.add(series)
            elif series in filled:
                # The variable of the loop that filled a container still holds the last object.
                found[value.id] = path, value
        elif depth < _DEEPEST and id(value) not in seen:
            seen.add(id(value))
            pending += ((path + step, own, depth + 1) for step, own in _contents(value))
    return found


def _contents(value: Any) -> Iterator[tuple[str, Any]]:
    """Yield what a container or one of the user's objects holds, without calling their code."""
    kind = type(value)
    steps: Iterator[tuple[str, Any]] = iter(())
    if issubclass(kind, dict):
        entries = islice(dict.items(value), _WIDEST)
        steps = ((f"[{_key(k)}]", own) for k, own in entries if type(k) in (str, int, tuple))
    elif issubclass(kind, tuple) and hasattr(kind, "_fields"):
        steps = ((f".{name}", own) for name, own in zip(kind._fields, value, strict=False))  # type: ignore[attr-defined]
    elif kind in (list, tuple):
        steps = ((f"[{k}]", own) for k, own in enumerate(value[:_WIDEST]))
    elif not issubclass(kind, type | ModuleType | FunctionType) and _is_users(kind):
        attributes = object.__getattribute__(value, "__dict__").items()
        steps = ((f".{name}", own) for name, own in attributes if isinstance(name, str))
    return ((step, own) for step, own in steps if type(own) not in (int, float, str))


def _is_users(kind: type) -> bool:
    return bool(kind.__dictoffset__) and str(kind.__module__).split(".")[0] not in _FOREIGN


def _key(key: Any) -> str:
    # Messages put names between single quotes.
    return f'"{key}"' if isinstance(key, str) and key.isprintable() else repr(key)


def _is_public(name: Any) -> bool:
    return isinstance(name, str) and not name.startswith("_")
