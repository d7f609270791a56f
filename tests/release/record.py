"""Record what release 0.1.0 does, into stored/. From the root of the repository:

    git worktree add ../release e90cef7
    PYTHONPATH=../release .venv/bin/python tests/release/record.py [surface] [theories] [sweeps]

Everything in this folder uses top-level public names only, so it runs on any later code too.
"""

import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import bridge

RELEASE = "e90cef7"
STORED = Path(__file__).parent / "stored"
VERSION = 1


def load(name):
    stored = json.loads((STORED / f"{name}.json").read_text(encoding="utf-8"))
    assert (stored["version"], stored["release"]) == (VERSION, RELEASE)
    return stored["entries"]


def save(name, entries):
    """Write one entry a line, so that a search finds it whole."""
    made_with = {package: version(package) for package in ("brian2", "numpy", "scipy", "numba")}
    head = json.dumps({"version": VERSION, "release": RELEASE, "made_with": made_with})
    lines = ",\n".join(
        f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in entries.items()
    )
    text = f'{head[:-1]}, "entries": {{\n{lines}\n}}}}\n'
    (STORED / f"{name}.json").write_text(text, encoding="utf-8")


def require_release():
    checkout = Path(bridge.__file__).parent.parent
    command = ["git", "-C", checkout, "describe", "--always", "--dirty", "--exclude=*"]
    found = subprocess.run(command, capture_output=True, text=True).stdout.strip()
    if not found.startswith(RELEASE) or found.endswith("dirty"):
        sys.exit(f"bridge comes from {checkout}, which is at {found!r}.\n\n{__doc__}")


if __name__ == "__main__":
    import surface
    import sweeps
    import theories

    require_release()
    jobs = {
        "surface": lambda: save("surface", surface.names() | surface.command()),
        "theories": lambda: save("theories", theories.everything()),
        "sweeps": lambda: sweeps.write(STORED / "sweeps"),
    }
    for job in sys.argv[1:] or jobs:
        jobs[job]()
