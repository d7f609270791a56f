"""Find in compiled Python code where it may write, whether or not a probe ever gets there."""

import dis
from collections.abc import Iterable, Iterator
from itertools import pairwise
from types import CodeType
from typing import Literal, NamedTuple

_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_OUTER = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME")
#: Calls that can write to any variable, and calls that write into an array or a container.
_ANYWHERE = {"setattr", "__setattr__", "set_states", "set_spikes", "connect", "restore", "exec"}
_ANYWHERE |= {"eval", "set_value"}
_BY_STRING = {"getattr", "state", "variables", "get_value"}
_INTO = {"fill", "copyto", "put", "putmask", "place", "at", "set_item", "setitem", "__setitem__"}
_GROWING = {"append", "extend"}
_CHANGING = _GROWING | {"update", "add", "pop", "insert", "remove", "clear", "popleft"}


class Site(NamedTuple):
    """A place that writes.

    Attributes
    ----------
    kind
        It sets an "attribute", an "item" or an outer "name"; calls a method of a "container"; or
        writes through a "local" name, or "anywhere".
    names
        The path to its target, as in ``("self", "cells", "v")``. For a "local" name, all that the
        function could have bound to it.
    """

    code: CodeType
    line: int
    kind: Literal["attribute", "item", "name", "container", "local", "anywhere"]
    names: tuple[str, ...]


def sites_of(codes: Iterable[CodeType]) -> Iterator[Site]:
    """Yield the places at which some code writes."""
    codes = list(codes)
    # An argument can be anything that any caller has.
    everything = tuple(sorted({n for code in codes for n in (*code.co_names, *code.co_freevars)}))
    for code in codes:
        steps = list(dis.get_instructions(code))
        for k, step in enumerate(steps):
            line = (step.positions and step.positions.lineno) or code.co_firstlineno
            loaded = step.argval if step.opname in (*_ATTRIBUTES, *_OUTER) else None
            keywords = step.opname in ("KW_NAMES", "LOAD_CONST") and code.co_consts[step.arg or 0]
            if step.opname == "STORE_ATTR":
                yield Site(code, line, "attribute", (*_path(steps, k), step.argval))
            elif step.opname in ("STORE_SUBSCR", "STORE_SLICE"):
                path = _path(steps, k)
                is_local = not path or (len(path) == 1 and _is_local(code, path[0]))
                if _BY_STRING & {*path}:
                    yield Site(code, line, "anywhere", path)
                else:
                    yield Site(code, line, *(("local", everything) if is_local else ("item", path)))
            elif step.opname == "STORE_GLOBAL" or (
                step.opname == "STORE_DEREF" and step.argval in code.co_freevars
            ):
                yield Site(code, line, "name", (step.argval,))
            elif loaded in _ANYWHERE:
                yield Site(code, line, "anywhere", (loaded,))
            elif loaded in _CHANGING and step.opname in _ATTRIBUTES:
                yield Site(code, line, "container", _path(steps, k))
            elif (
                loaded in _INTO
                or (isinstance(keywords, tuple) and "out" in keywords)
                or _changes_local(steps, k)
            ):
                yield Site(code, line, "local", everything)


def names_read(codes: Iterable[CodeType]) -> set[str]:
    """Return the names that some code loads for more than to append to them."""
    found = set()
    for code in codes:
        for step, following in pairwise(dis.get_instructions(code)):
            is_appended = following.opname in _ATTRIBUTES and following.argval in _GROWING
            if not is_appended and step.opname != "LOAD_CLOSURE":
                found |= {*_loaded(step)}
    return found


def _loaded(step: dis.Instruction) -> tuple[str, ...]:
    if "LOAD_" not in step.opname:
        return ()
    names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
    return tuple(name for name in names if isinstance(name, str))


def _is_local(code: CodeType, name: str) -> bool:
    return name in (*code.co_varnames, *code.co_cellvars)


def _changes_local(steps: list[dis.Instruction], k: int) -> bool:
    """Return whether a step is like ``w *= 2``, which changes what a local name stands for."""
    in_place = steps[k].opname == "BINARY_OP" and steps[k].argrepr.endswith("=")
    return in_place and steps[k + 1].opname.startswith("STORE_FAST")


def _path(steps: list[dis.Instruction], k: int) -> tuple[str, ...]:
    """Return the names in the target of a step: those whose text begins where its own does."""

    def start(step: dis.Instruction) -> tuple[int | None, int | None] | None:
        return step.positions and (step.positions.lineno, step.positions.col_offset)

    inside = (s for s in steps[:k] if start(s) == start(steps[k]) and s.opname != "LOAD_CONST")
    return tuple(name for step in inside for name in _loaded(step))
