"""The points that all contenders simulate, and the way in which they report."""

import itertools
import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np


def sample():
    """Return alpha1, beta1 and the input rate (Hz) of the points that the command line asks for.

    Its first arguments are their number, and "stable" for beta1* beta2* > alpha1* - 1 or "all".
    A small sample is the start of a larger one.
    """
    count, part = int(sys.argv[1]), sys.argv[2]
    steps = itertools.product(range(20), repeat=3)
    points = [(a / 100, b / 100, 250.0 * r) for a, b, r in steps if part == "all" or b > a - 10]
    return np.random.default_rng(0).permutation(points)[:count]


def now():
    """Return the wall-clock time, and the CPU time of this process and its finished children."""
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def report(start, rates):
    """Print the time since `start`, the peak memory, and the excitatory rate at each point."""
    wall, cpu = now() - start
    unit = 1e-6 if sys.platform == "darwin" else 1024e-6
    own, child = (
        resource.getrusage(who).ru_maxrss * unit
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    found = {"wall": wall, "cpu": cpu, "own_mb": own, "child_mb": child}
    print(json.dumps(found | {"rates": list(map(float, rates))}))


def run(script, *arguments, python=sys.executable, **environment):
    """Run a contender in a process of its own, and return its report."""
    command = [python, Path(__file__).with_name(f"{script}.py"), *map(str, arguments)]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    return json.loads(next(line for line in output.splitlines() if line.startswith("{")))
