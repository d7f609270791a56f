"""Import the names of a package, and pandas, on first use.

A package lists its imports under ``if TYPE_CHECKING:``, where mypy, editors and import-linter see
them, and calls `load_on_first_use`. That list is the only one: it is read from the source.

SciPy does the like by itself: ``import scipy`` loads ``scipy.stats`` only when that is used.
"""

import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any


def load_on_first_use(package: str) -> None:
    """Make a package import a name, or a submodule, when it is first asked for it."""
    sys.modules[package].__class__ = _LazyPackage


class _LazyPackage(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in (homes := _homes(self)):
            home, original = homes[name]
            setattr(self, name, value := getattr(import_module(home), original))
            return value
        if name.isidentifier() and name[0] != "_" and find_spec(f"{self.__name__}.{name}"):
            return import_module(f"{self.__name__}.{name}")
        raise AttributeError(
            f"module {self.__name__!r} has no attribute {name!r}", name=name, obj=self
        )

    def __setattr__(self, name: str, value: Any) -> None:
        # Python binds each submodule to its package, and the module wta would hide the function.
        if not (isinstance(value, ModuleType) and name in _homes(self)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_homes(self)})

    def __reduce__(self) -> tuple[Any, tuple[str]]:
        # cloudpickle knows only plain modules, and ships those that a user's function refers to.
        return import_module, (self.__name__,)


@cache
def _homes(package: Any) -> dict[str, tuple[str, str]]:
    """Return, for each name that a package has put off importing, its module and its name there."""
    import ast

    source = package.__spec__.loader.get_source(package.__name__)
    return {
        name.asname or name.name: (str(line.module), name.name)
        for block in ast.parse(source).body
        if isinstance(block, ast.If)
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for name in line.names
    }


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(import_module(self._name), name)


if TYPE_CHECKING:
    import pandas as pd
else:
    #: For modules that a prediction imports, with ``from __future__ import annotations``.
    pd = _LazyModule("pandas")
