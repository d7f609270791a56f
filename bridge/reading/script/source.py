"""Where a script stands, and whether its source shows a run after that point."""

import ast
import site
import sys
import sysconfig
import tokenize
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice, pairwise
from pathlib import Path
from types import CodeType, FrameType, TracebackType
from typing import Any, NamedTuple

_OURS = (Path(__file__).parents[3] / name for name in ("bridge", "spiking", "ratenet"))
_PYTHONS = (sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
_LIBRARIES = {*_OURS, *map(Path, (*_PYTHONS, site.getusersitepackages()))}
_POOLS = str(Path(__file__).with_name("pools.py"))
_LOOPS = (ast.For, ast.While, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
#: Modules with a function `run` that is not Brian2's.
_OTHER_RUNNERS = ("subprocess", "asyncio")


class Call(NamedTuple):
    """An instruction of the user's code that is under way, and whether it waits for a pool."""

    code: CodeType
    offset: int
    line: int
    is_pooled: bool = False

    @property
    def file(self) -> Path:
        """The file that holds it."""
        return Path(self.code.co_filename)


@cache
def is_users(file: str) -> bool:
    """Return whether a file belongs neither to Python nor to an installed package."""
    folders = Path(file).parents
    installed = any(own in _LIBRARIES or own.name == "site-packages" for own in folders)
    return not installed and not file.startswith("<")


def calls_under_way(script: Path) -> list[Call]:
    """Return the user's calls on this thread's stack, from the innermost up to the script."""
    frame: FrameType | None = sys._getframe(1)
    found, inner = [], ""
    while frame is not None:
        found.append(Call(frame.f_code, frame.f_lasti, frame.f_lineno, inner == _POOLS))
        inner = frame.f_code.co_filename
        is_top = frame.f_code.co_name == "<module>" and frame.f_code.co_filename == str(script)
        frame = None if is_top else frame.f_back
    return _of_user(found, script)


def calls_that_raised(trace: TracebackType | None, script: Path) -> list[Call]:
    """Return the same for an exception."""
    found: list[Call] = []
    while trace is not None:
        found.insert(0, Call(trace.tb_frame.f_code, trace.tb_lasti, trace.tb_lineno))
        trace = trace.tb_next
    return _of_user(found, script)


def _of_user(calls: list[Call], script: Path) -> list[Call]:
    return [call for call in calls if call.file == script or is_users(call.code.co_filename)]


def may_run_again(calls: list[Call], modules: Iterable[Path], pools_go_on: bool) -> bool:
    """Return whether a run could follow these calls. `modules` are the user's other files.

    If `pools_go_on`, the other tasks of a pool do not count.
    """
    trees = {file: _parsed(file) for file in {*(call.file for call in calls), *modules}}
    if not calls or not all(trees[call.file].body for call in calls):
        return True
    runners = _Runners(trees.values())
    return any(
        runners.follow(_path_to(call, trees[call.file]), pools_go_on and call.is_pooled)
        for call in calls
    )


def _parsed(file: Path) -> ast.Module:
    try:
        with tokenize.open(file) as text:
            return ast.parse(text.read())
    except (OSError, SyntaxError, ValueError):
        return ast.Module([], [])


def _path_to(call: Call, tree: ast.Module) -> list[Any]:
    """Return the nodes around an instruction, from the innermost up to its function or module."""
    line, last, column, end = next(islice(call.code.co_positions(), call.offset // 2, None))
    start = (line or call.line, sys.maxsize if column is None else column)
    stop = (last or call.line, end or 0)

    def descend(node: Any) -> list[Any]:
        if (span := _span(node)) and not (span[0] <= start and stop <= span[1]):
            return []
        inner = next(filter(None, map(descend, ast.iter_child_nodes(node))), [])
        return [*inner, node] if inner or span else []

    path = descend(tree)
    ends = (k for k, node in enumerate(path) if k and isinstance(node, (*_FUNCTIONS, ast.Lambda)))
    return path[: next(ends, len(path)) + 1]


def _span(node: Any) -> tuple[tuple[int, int], tuple[int, int]] | None:
    if not hasattr(node, "lineno"):
        return None
    return (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)


class _Runners:
    """The names of the functions, classes and variables through which some modules may run."""

    def __init__(self, trees: Iterable[ast.Module]) -> None:
        self._names, known = {"run"}, 0
        nodes = [node for tree in trees for node in ast.walk(tree)]
        while known < (known := len(self._names)):
            self._names.update([name for node in nodes for name in self._defined_by(node)])

    def follow(self, path: list[Any], is_complete: bool) -> bool:
        """Return whether one may be called after the first node of a path, or again within it."""
        if not path or (not is_complete and self._handed_on(path[0])):
            return True
        return any(any(map(self._used_in, _after(*pair))) for pair in pairwise(path))

    def _defined_by(self, node: ast.AST) -> list[str]:
        match node:
            case ast.FunctionDef() if any(map(self._used_in, node.body)):
                return [node.name] * (not node.name.startswith("__"))
            case ast.ClassDef():
                methods = (own for own in node.body if isinstance(own, _FUNCTIONS))
                implicit = (line for own in methods if own.name[:2] == "__" for line in own.body)
                return [node.name] * any(map(self._used_in, implicit))
            case ast.alias(name=name, asname=str(alias)) if name in self._names:
                return [alias]
            case ast.Assign(targets=[ast.Name(id=name) | ast.Attribute(attr=name)]):
                is_result = isinstance(node.value, ast.Call) and not _wraps(node.value)
                return [name] * (not is_result and self._handed_on(node.value))
        return []

    def _is_one(self, node: ast.AST) -> bool:
        match node:
            case ast.Name(id=name, ctx=ast.Load()):
                return name in self._names
            case ast.Attribute(attr=name, value=owner):
                return name in self._names and getattr(owner, "id", "") not in _OTHER_RUNNERS
        return False

    def _used_in(self, node: ast.AST) -> bool:
        inner = () if isinstance(node, _FUNCTIONS) else ast.iter_child_nodes(node)
        return self._is_one(node) or any(map(self._used_in, inner))

    def _handed_on(self, node: ast.AST) -> bool:
        """Return whether code passes one to something else, which may call it any time."""
        if isinstance(node, ast.Lambda):
            return self._used_in(node)
        called = node.func if isinstance(node, ast.Call) and self._is_one(node.func) else None
        inner = (own for own in ast.iter_child_nodes(node) if own is not called)
        return self._is_one(node) or any(map(self._handed_on, inner))


def _wraps(call: ast.Call) -> bool:
    return ast.unparse(call.func).endswith(("partial", "delayed", "vectorize", "dict"))


def _after(child: Any, parent: Any) -> Iterator[ast.AST]:
    """Yield the parts of a node that may be executed after one of them."""
    if isinstance(parent, _LOOPS) and child not in getattr(parent, "orelse", ()):
        yield parent
        return
    parts = list(ast.iter_child_nodes(parent))
    skipped = [*getattr(parent, "handlers", ()), *getattr(parent, "cases", ())]
    if isinstance(parent, ast.If) and child is not parent.test:
        skipped += [own for own in parent.orelse if child not in parent.orelse]
    yield from (own for own in parts[parts.index(child) + 1 :] if own not in skipped)
    if isinstance(parent, ast.Call) and child is not parent.func:
        yield parent.func
