"""Find the Python state that a function can reach, so that it can be watched and put back."""

import dis
import gc
import io
import random
import sys
import sysconfig
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import (
    BuiltinMethodType,
    CellType,
    CodeType,
    FunctionType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NamedTuple

import numpy as np
from brian2 import BrianObject, Clock, Function, Network, TimedArray
from brian2.core.variables import Variable, VariableView

_LIBRARIES = tuple({sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")})
_PACKAGES = ("brian2", "bridge", "spiking", "ratenet", "builtins")
#: The modules of functions, modules and namespaces, which hold only what a user puts there.
_PLAIN = ("builtins", "types", "argparse")
_MISSING = object()
#: Arrays of numbers up to this size may hold the times of events.
_FEW = 200


class Kept(NamedTuple):
    """One piece of state: whether it has changed, and how to put it back."""

    changed: Callable[[], bool]
    restore: Callable[[], object]


class Reach:
    """What some callables can reach through the names in their code and in what they call.

    Attributes
    ----------
    kept, labels
        Each piece of state by its identity, and the names by which the user's code knows it. That
        inside the objects of libraries has no name.
    values
        What each name leads to.
    streams
        The names of iterators, which cannot be put back.
    aliases
        The names that lead to Brian2's variables without an attribute of a group.
    """

    def __init__(self, roots: list[Any], variable_of: Callable[[Any], Any]) -> None:
        self.codes: list[CodeType] = []
        self.kept: dict[Hashable, Kept] = {}
        self.labels: dict[Hashable, set[str]] = defaultdict(set)
        self.values: dict[str, list[Any]] = defaultdict(list)
        self.aliases: dict[str, set[Any]] = defaultdict(set)
        self.numbers: list[Any] = []
        self.files: list[Any] = []
        self.networks: list[Any] = []
        self.streams: list[str] = []
        self._variable_of = variable_of
        # An operation may itself be part of an installed package.
        self._own = {_package(getattr(root, "func", root)) for root in roots} - {*_PACKAGES}
        self._names: set[str] = set()
        self._seen: dict[tuple[int, str], Any] = {}
        self._holders: list[tuple[Any, set[str]]] = []
        self._pending: list[tuple[Any, str]] = [(root, "") for root in roots]
        while self._pending:
            while self._pending:
                self._visit(*self._pending.pop())
            for holder, done in self._holders:
                for name in self._names - done:
                    done.add(name)
                    self._attribute(holder, name)

    def _visit(self, value: Any, name: str) -> None:
        if isinstance(value, int | float | np.number):
            self.numbers += [value] * (len(self.numbers) < 10 * _FEW)
            return
        if value is None or isinstance(value, str | bytes) or (id(value), name) in self._seen:
            return
        self._seen[id(value), name] = value
        self.values[name].append(value)
        if isinstance(value, VariableView | Variable):
            self.aliases[name].add(getattr(value, "variable", value))
        elif isinstance(value, np.ndarray):
            self._array(value, name)
        elif isinstance(value, list | dict | set | deque | bytearray | tuple | frozenset):
            self._container(value, name)
        elif isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            self._keep(id(value), name, kept_generator(value))
        elif isinstance(value, io.StringIO | io.BytesIO):
            self._keep(id(value), None, _kept_buffer(value))
        elif isinstance(value, io.IOBase) and (value.closed or value.writable()):
            self.files.append(value)
        elif isinstance(value, Iterator):
            self.streams.append(name)
        elif isinstance(value, FunctionType):
            self._function(value)
        else:
            self._object(value, name)

    def _keep(self, key: Hashable, name: str | None, kept: Kept) -> None:
        self.kept.setdefault(key, kept)
        self.labels[key] |= set() if name is None else {name}

    def _array(self, array: Any, name: str) -> None:
        if (variable := self._variable_of(array)) is not None:
            self.aliases[name].add(variable)
            return
        if array.dtype == object:
            self._pending += [(item, name) for item in array.flat]
        elif array.size <= _FEW and array.dtype.kind in "fiu" and len(self.numbers) < 10 * _FEW:
            self.numbers.append(array.copy())
        if array.flags.writeable:
            self._keep(id(array), name, self.kept.get(id(array)) or _kept_array(np.asarray(array)))

    def _container(self, items: Any, name: str) -> None:
        if not isinstance(items, tuple | frozenset):
            self._keep(id(items), name, _kept_container(items))
        self._pending += [(v, name) for v in (items.values() if isinstance(items, dict) else items)]

    def _function(self, function: FunctionType) -> None:
        if not self._is_users(function):
            self._pending.append((getattr(function, "__wrapped__", None), ""))
            return
        code = function.__code__
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            self._slot(cell, "cell_contents", name)
        defaults = function.__defaults__ or ()
        names = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
        self._pending += zip(defaults, names, strict=False)
        self._pending += [(value, name) for name, value in (function.__kwdefaults__ or {}).items()]
        self._holders.append((function, set()))
        for own in _nested(code):
            self.codes += [own] * (own not in self.codes)
            texts = (value for value in own.co_consts if isinstance(value, str))
            self._names |= {*own.co_names, *filter(str.isidentifier, texts)}
            self._pending += [(value, "") for value in own.co_consts]
            for step in dis.get_instructions(own):
                if step.opname.endswith("_GLOBAL"):
                    self._entry(function.__globals__, step.argval)
                elif step.opname == "IMPORT_NAME":
                    self._pending.append((sys.modules.get(step.argval), step.argval))

    def _object(self, value: Any, name: str) -> None:
        if isinstance(value, MethodType | BuiltinMethodType):
            owner = name if isinstance(value, BuiltinMethodType) else "self"
            self._pending += [(value.__self__, owner), (getattr(value, "__func__", None), "")]
        elif isinstance(value, partial):
            self._pending += [(part, name) for part in (value.func, value.args, value.keywords)]
        elif isinstance(value, property | staticmethod | classmethod):
            parts = ("fget", "fset", "__func__")
            self._pending += [(getattr(value, part, None), name) for part in parts]
        elif isinstance(value, TimedArray):
            self._pending.append((value.values, name))
        elif isinstance(value, Function):
            self._pending.append((value.pyfunc, name))
        elif isinstance(value, ModuleType | type):
            self._namespace(value)
        elif isinstance(value, BrianObject | Network | Clock | SimpleNamespace) or self._is_users(
            type(value)
        ):
            self.networks += [value] * isinstance(value, Network)
            self._holders.append((value, set()))
            self._pending.append((type(value), ""))
            if hasattr(value, "__dict__"):
                self._keep(id(vars(value)), None, _kept_container(vars(value)))
        else:
            self._foreign(value, name)

    def _namespace(self, space: Any) -> None:
        """Visit a module or a class, with the methods that Python calls without naming them."""
        if self._is_users(space):
            self._holders.append((space, set()))
            if isinstance(space, type):
                self._pending += [(base, "") for base in space.__bases__]
                special = (k for k in vars(space) if k.startswith("__") and k != "__init__")
                methods = (vars(space)[key] for key in special)
                self._pending += [(own, "") for own in methods if isinstance(own, FunctionType)]

    def _foreign(self, value: Any, name: str) -> None:
        """Keep a library's object one level deep, such as a progress bar or a plot's axes."""
        attributes = getattr(value, "__dict__", None)
        if isinstance(attributes, dict):
            self._holders.append((value, set()))
            for own in (attributes, *attributes.values()):
                if isinstance(own, list | dict | set | deque):
                    self._keep(id(own), None, _kept_container(own))
        # A csv writer holds the `write` of its file.
        inner = (getattr(own, "__self__", None) for own in gc.get_referents(value) if callable(own))
        self._pending += [(own, name) for own in inner if isinstance(own, io.IOBase)]

    def _attribute(self, holder: Any, name: str) -> None:
        attributes = getattr(holder, "__dict__", {})
        is_class, kind = isinstance(holder, type), type(holder)
        if name in (attributes if is_class else getattr(kind, "__slots__", ())):
            self._slot(holder, name, name)
        elif not is_class and (self._is_users(kind) or kind.__module__ in _PLAIN):
            self._entry(attributes, name)
        elif name == "namespace" or not isinstance(holder, BrianObject | Network | Clock):
            self._pending.append((attributes.get(name), name))

    def _entry(self, names: dict[str, Any], name: str) -> None:
        before = names.get(name, _MISSING)

        def restore() -> None:
            names.pop(name, None) if before is _MISSING else names.update({name: before})

        self._keep(
            (id(names), name), name, Kept(lambda: names.get(name, _MISSING) is not before, restore)
        )
        self._pending += [(before, name)] * (before is not _MISSING)

    def _slot(self, holder: Any, attribute: str, name: str) -> None:
        def now() -> Any:
            with suppress(AttributeError, ValueError):  # It is empty.
                return (
                    vars(holder)[attribute]
                    if isinstance(holder, type)
                    else getattr(holder, attribute)
                )
            return _MISSING

        def restore() -> None:
            delattr(holder, attribute) if before is _MISSING else setattr(holder, attribute, before)

        before = now()
        key = id(holder) if isinstance(holder, CellType) else (id(holder), name)
        self._keep(key, name, Kept(lambda: now() is not before, restore))
        self._pending += [(before, name)] * (before is not _MISSING)

    def _is_users(self, value: Any) -> bool:
        """Return whether a function, a class or a module is the user's, and not a library's."""
        if (package := _package(value)) in self._own or package in _PACKAGES:
            return package in self._own
        if isinstance(value, FunctionType):
            file = value.__code__.co_filename
        else:
            file = getattr(sys.modules.get(package), "__file__", None) or ""
        return not (file.startswith(_LIBRARIES) or package in sys.stdlib_module_names)


def kept_generator(source: Any) -> Kept:
    """Keep the state of a generator of random numbers."""
    if isinstance(source, np.random.Generator):
        bits = source.bit_generator
        get, put = lambda: bits.state, partial(setattr, bits, "state")
    elif hasattr(source, "getstate"):
        get, put = source.getstate, source.setstate
    else:
        get, put = source.get_state, source.set_state
    before = get()
    return Kept(lambda: not _same(get(), before), lambda: put(before))


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, Mapping):
        return all(_same(a[key], b[key]) for key in a)
    return all(map(_same, a, b)) if isinstance(a, tuple) else bool(np.all(a == b))


def _kept_array(array: Any) -> Kept:
    before = array.copy()
    return Kept(lambda: differ(array, before), lambda: np.copyto(array, before))


def differ(a: Any, b: Any) -> bool:
    """Return whether two arrays differ, where NaN equals NaN."""
    return not (np.array_equal(a, b) or (a.dtype.kind in "fc" and np.array_equal(a, b, True)))


def _kept_container(items: Any) -> Kept:
    before: Any = dict(items) if isinstance(items, dict) else list(items)

    def flat(own: Any) -> list[int]:
        return list(map(id, [*own, *own.values()] if isinstance(own, dict) else own))

    def restore() -> None:
        if isinstance(items, dict):  # An object must never be without its attributes.
            for key in items.keys() - before.keys():
                del items[key]
            for key, value in before.items():
                items[key] = value
        else:
            items.clear()
            (items.update if isinstance(items, set) else items.extend)(before)

    return Kept(lambda: flat(items) != flat(before), restore)


def kept_attributes(item: Any) -> Kept:
    """Keep the attributes of an object, but not what they hold."""
    return _kept_container(vars(item))


def _kept_buffer(buffer: Any) -> Kept:
    if buffer.closed:
        return Kept(bool, bool)
    content, position = buffer.getvalue(), buffer.tell()

    def restore() -> None:
        buffer.seek(0)
        buffer.truncate()
        buffer.write(content)
        buffer.seek(position)

    return Kept(lambda: (buffer.getvalue(), buffer.tell()) != (content, position), restore)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        yield from _nested(inner) if isinstance(inner, CodeType) else ()


def _package(value: Any) -> str:
    if isinstance(value, MethodType):
        value = value.__func__
    if isinstance(value, FunctionType):  # `__module__` may be copied from a function that it wraps
        name = value.__globals__.get("__name__")
    else:
        name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return str(name).split(".")[0]
