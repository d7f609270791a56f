"""Rules about the source that import-linter cannot state."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCES = {
    str(path.relative_to(ROOT)): ast.parse(path.read_text(encoding="utf-8"))
    for package in ("ratenet", "spiking", "bridge")
    for path in (ROOT / package).rglob("*.py")
}
#: Private only in their spelling: parts of named tuples, `sys`, `os` and SymPy's printers.
PYTHONS_OWN = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_exit", "_print"}
BRIANS_VARIABLES = re.compile(r"_(spikespace|synaptic_\w+|\w*synaptic_idx|sub_idx|idx)")


def nodes(kind):
    return [
        (file, n) for file, tree in SOURCES.items() for n in ast.walk(tree) if isinstance(n, kind)
    ]


def test_one_module_knows_brians_private_names():
    ours = {node.name for _, node in nodes(ast.FunctionDef)} | PYTHONS_OWN
    ours |= {node.id for _, node in nodes(ast.Name) if isinstance(node.ctx, ast.Store)}
    ours |= {
        node.attr
        for _, node in nodes(ast.Attribute)
        if isinstance(node.ctx, ast.Store) and getattr(node.value, "id", "") == "self"
    }
    private = re.compile(r"_[a-z]\w*[a-z]")
    names = [(file, node.attr) for file, node in nodes(ast.Attribute)]
    names += [
        (file, str(getattr(node.args[1], "value", "")))
        for file, node in nodes(ast.Call)
        if getattr(node.func, "id", "") in ("getattr", "hasattr", "setattr")
    ]
    found = {(file, name) for file, name in names if private.fullmatch(name) and name not in ours}
    found |= {
        (f, n.value) for f, n in nodes(ast.Constant) if BRIANS_VARIABLES.fullmatch(str(n.value))
    }
    assert {file for file, _ in found} == {"ratenet/brian_internals.py"}, found


def test_one_module_runs_brians_networks():
    runs = {
        file
        for file, node in nodes(ast.Call)
        if getattr(node.func, "attr", "") == "run" and "namespace" in {k.arg for k in node.keywords}
    }
    assert runs == {"spiking/networks/runner.py"}
