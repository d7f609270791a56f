"""The public surface as a flat mapping, from how a user spells a thing to what they rely on.

A result whose class is not exported is listed under the call that returns it, as in
``ratenet.hermitian_test().contracting``. So its class may be renamed or moved.
"""

import argparse
import ast
import contextlib
import dataclasses
import functools
import inspect
import io
import json
import pkgutil
import tempfile
import textwrap
import tomllib
import typing
from pathlib import Path
from unittest import mock

import brian2
import numpy as np

import bridge
import ratenet
import spiking

PACKAGES = {package.__name__: package for package in (ratenet, spiking, bridge)}
# Users call these classes. The others are results, whose constructors are private.
CONSTRUCTED = {
    *("Activation", "Explorer", "NumericalFunction", "RateModel"),
    *("AdEx", "ConductanceLIF", "CustomNeuron", "LIF", "QIF"),
    *("Circuit", "Input", "Population", "Projection"),
}
# What these members return is for the packages' own use.
OPAQUE = {"kernel", "receptor", "template"}
OPERATORS = {
    f"__{name}__"
    for name in (
        *("call", "getitem", "iter", "len", "contains", "bool", "float", "array", "neg"),
        *("add", "radd", "sub", "rsub", "mul", "rmul", "truediv"),
    )
}


def names(exported=None):
    """Describe the three packages. `exported` are the names to start from; by default all."""
    public = {f"{p}.{n}": getattr(m, n) for p, m in PACKAGES.items() for n in m.__all__}
    public = {path: item for path, item in public.items() if exported is None or path in exported}
    classes = {item: path for path, item in public.items() if inspect.isclass(item)}
    found = {}

    def add_results(path, annotation, seen):
        results = list(_own_classes(annotation))
        if known := sorted({classes[c] for r in results for c in r.__mro__ if c in classes}):
            found[path]["gives"] = known
        for result in results:
            if result not in classes and result not in seen:
                add_class(path + "()" * ("parameters" in found[path]), result, {*seen, result})

    def add_class(path, cls, seen):
        entry = found.setdefault(path, {})
        entry["bases"] = [
            classes.get(base, base.__name__)
            for base in cls.__mro__[1:]
            if base in classes or base.__module__ in ("builtins", "collections.abc")
        ]
        if hasattr(cls, "_fields") and issubclass(cls, tuple):
            entry["unpacks"] = list(cls._fields)
        for name, (method, annotation) in sorted(_members(cls).items()):
            found[f"{path}.{name}"] = {"parameters": _parameters(method)} if method else {}
            if name in OPERATORS and name != "__call__":
                found[f"{path}.{name}"] = {}
            if name not in OPAQUE:
                add_results(f"{path}.{name}", annotation, seen)

    for path, item in public.items():
        if inspect.isclass(item):
            found[path] = {"parameters": _parameters(item)} if item.__name__ in CONSTRUCTED else {}
            add_class(path, item, set())
        else:
            found[path] = {"parameters": _parameters(item)}
            add_results(path, _returned(item), set())
    return found


def _is_own(cls):
    return inspect.isclass(cls) and cls.__module__.partition(".")[0] in PACKAGES


def _own_classes(annotation):
    if _is_own(origin := typing.get_origin(annotation) or annotation):
        yield origin
    for argument in typing.get_args(annotation):
        yield from _own_classes(argument)


def _resolved(annotation, owner):
    holder = type("Holder", (), {"__annotations__": {"it": annotation}})
    try:
        return typing.get_type_hints(holder, vars(inspect.getmodule(owner)))["it"]
    except NameError:  # imported for type checks only, as matplotlib's Axes are
        return None


def _returned(function):
    return _resolved(inspect.get_annotations(function).get("return"), function)


def _members(cls):
    """Return (method or None, annotation) by name. Fields and properties are alike to a user."""
    members = {}
    for base in filter(_is_own, reversed(cls.__mro__)):
        members |= dict.fromkeys(_assigned(base) - members.keys(), (None, None))
        for name, value in vars(base).items():
            if name.startswith("_") and name not in OPERATORS:
                continue
            if isinstance(value, property | functools.cached_property):
                members[name] = None, _returned(getattr(value, "fget", None) or value.func)
            elif isinstance(value, classmethod | staticmethod):
                members[name] = getattr(base, name), _returned(value.__func__)
            elif inspect.isfunction(value):
                members[name] = functools.partial(value, None), _returned(value)
            else:
                members[name] = None, None
        for name, annotation in inspect.get_annotations(base).items():
            members[name] = None, _resolved(annotation, base)
    return {n: m for n, m in members.items() if n in OPERATORS or not n.startswith("_")}


@functools.cache
def _assigned(cls):
    """Return the attributes that a class's methods set on ``self``."""
    return {
        node.attr
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls))))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }


def _parameters(function):
    """Return [name, kind] or [name, kind, default] for each parameter."""
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {f.name: f.default_factory() for f in fields if callable(f.default_factory)}
    return [
        [name, p.kind.name.lower()]
        + ([] if p.default is p.empty else [_plain(made.get(name, p.default))])
        for name, p in inspect.signature(function).parameters.items()
    ]


def _plain(value):
    if isinstance(value, brian2.Quantity):
        return f"{_plain(np.asarray(value).tolist())} {value.dim}" if np.any(value) else 0.0
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.12g}") if np.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int) or value == {}:
        return value
    return type(value).__name__


LIF_SCRIPT = """
drive = TimedArray([900, 1100]*Hz, dt=10*ms)
cells = NeuronGroup(20, "dv/dt = -v/(20*ms) : volt", threshold="v > 20*mV", reset="v = 0*mV",
                    method="exact", name="cells")
links = Synapses(cells, cells, on_pre="v -= 0.1*mV", delay=1*ms)
links.connect()
sources = PoissonGroup(20, "drive(t)")
feed = Synapses(sources, cells, on_pre="v += 1.5*mV")
feed.connect(j="i")
"""
QIF_SCRIPT = """
cells = NeuronGroup(200, "dv/dt = (v**2 + eta)/(20*ms) : 1\\neta : 1", threshold="v > 100",
                    reset="v = -100", method="euler", name="cells")
cells.eta = "1 + tan(pi/2*(2*i + 1 - N)/(N + 1))"
"""
CUSTOM_SCRIPT = """
cells = NeuronGroup(20, "dv/dt = (2 - v**3)/(10*ms) : 1", threshold="v > 1", reset="v = 0",
                    method="euler", name="cells")
"""
# The script, the flags and the exit status. A theory that does not apply leaves the prediction out.
CHECKS = {
    "lif": (LIF_SCRIPT, "--theory diffusion --simulate 20ms --seed 0 --at 5ms", 0),
    "qif": (QIF_SCRIPT, "--theory qif", 0),
    "custom": (CUSTOM_SCRIPT, "--theory linear", 1),
}


def command():
    """Describe the flags of ``ratebridge``, and the keys of the JSON of ``ratebridge check``."""
    project = Path(bridge.__file__).parent.parent / "pyproject.toml"
    main = pkgutil.resolve_name(
        tomllib.loads(project.read_text(encoding="utf-8"))["project"]["scripts"]["ratebridge"]
    )
    return _flags("ratebridge", _parser(main)) | {
        f"JSON of {name}": _check(main, *case) for name, case in CHECKS.items()
    }


def _parser(main):
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
        ) as parse,
        contextlib.suppress(SystemExit),
    ):
        main([])
    return parse.call_args.args[0]


def _flags(path, parser):
    found, position = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                found |= _flags(f"{path} {name}", child)
            continue
        position += not action.option_strings
        for flag in action.option_strings or [f"argument {position}"]:
            found[f"{path} {flag}"] = {
                "nargs": action.nargs,
                "required": action.required,
                "default": action.default,
                "choices": list(action.choices or []),
            }
    return found


def _check(main, script, flags, status):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        model, output = Path(folder, "model.py"), Path(folder, "results.json")
        model.write_text(f"from brian2 import *\n{script}run(20*ms)\n")
        assert main(["check", str(model), "--json", str(output), *flags.split()]) == status
        results = json.loads(output.read_text())
    return {"json_version": results["version"], "keys": sorted(set(_keys("", results)))}


def _keys(path, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _keys(f"{path}[]", item)


def breaks(released, today):
    """Return how today's surface fails users of the released one. Additions are no breaks."""
    found = []
    for path, old in released.items():
        if (new := today.get(path)) is None:
            found.append(f"{path} is gone")
            continue
        if not old and "parameters" in new:
            found.append(f"{path} has become a method")
        for key, value in old.items():
            if key == "parameters" and key in new:
                found += [f"{path}: {text}" for text in _call_breaks(value, new[key])]
            elif key in ("bases", "gives", "choices", "keys"):
                found += [f"{path}: {key} lost {x}" for x in value if x not in new.get(key, [])]
            elif key == "nargs" and "--" in path and (value, new.get(key)) == (None, "?"):
                continue  # A flag whose value has become optional still takes it.
            elif new.get(key, ...) != value:
                found.append(f"{path}: {key} was {value}, and is {new.get(key, 'absent')}")
    return found


def _call_breaks(old, new):
    def key(name, kind):
        return kind if kind.startswith("var") else name

    remaining = {key(*p[:2]): (place, *p[1:]) for place, p in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if key(name, kind) not in remaining:
            yield f"{name} is gone"
            continue
        new_place, new_kind, *new_default = remaining.pop(key(name, kind))
        if new_kind not in (kind, "positional_or_keyword"):
            yield f"{name} has become {new_kind}"
        elif "positional" in kind and new_place != place:
            yield f"{name} has moved from place {place} to {new_place}"
        if default and new_default != default:
            yield f"the default of {name} was {default}, and is {new_default}"
    for name, (_, kind, *default) in remaining.items():
        if not default and not kind.startswith("var"):
            yield f"{name} is new and required"
