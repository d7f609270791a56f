"""``ratebridge check SCRIPT`` against ``python SCRIPT``, and our imports against Brian2's.

The scripts in check_scripts/ are plain Brian2 with its default, compiled target. Every command is a
fresh process. Each side of each script gets its own empty folders for the caches of numba and of
Cython, runs once to fill them, and then three more times, in turn with the other side; the best of
those counts. Our sources have their bytecode, as after ``pip install``. CPU time includes that of
child processes, such as the C++ compiler, and suffers less from other load than the wall clock.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

SCRIPTS = sorted((Path(__file__).parent / "check_scripts").glob("*.py"))
COMMAND = ["-m", "bridge.cli"]
REPEATS = 3


def timed(arguments, caches):
    """Return the seconds on the wall clock and of the CPU."""
    folders = {"NUMBA_CACHE_DIR": f"{caches}/numba", "CYTHON_CACHE_DIR": f"{caches}/cython"}
    start, before = time.perf_counter(), sum(os.times()[:4])
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | folders, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{arguments} failed:\n{done.stdout}{done.stderr}")
    return np.array([time.perf_counter() - start, sum(os.times()[:4]) - before])


def best(commands):
    return np.min([[timed(*command) for command in commands] for _ in range(REPEATS)], axis=0)


def report(label, ours, baseline):
    wall, cpu = ours / baseline
    print(f"{label:32} {ours[0]:6.2f} s {baseline[0]:6.2f} s {wall:6.2f} {cpu:6.2f}", flush=True)


for package in ("ratenet", "spiking", "bridge"):
    compileall.compile_dir(Path(find_spec(package).origin).parent, quiet=1)

print(f"{'':32} {'ours':>8} {'Brian2':>8} {'ratio':>6} in CPU time")
for script in SCRIPTS:
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        sides = [([*COMMAND, "check", str(script)], ours), ([str(script)], theirs)]
        report(f"{script.name}, empty caches", *(timed(*side) for side in sides))
        report(f"{script.name}, full caches", *best(sides))

with tempfile.TemporaryDirectory() as caches:
    jobs = {code: ["-c", code] for code in ("import bridge", "from bridge import predict")}
    jobs["ratebridge --help"] = [*COMMAND, "--help"]
    brian, *found = best([(job, caches) for job in (["-c", "import brian2"], *jobs.values())])
    for label, own in zip(jobs, found, strict=True):
        report(label, own, brian)
