"""The points that all contenders simulate, and the way in which they report."""

import json
import os
import sys
import time

import numpy as np


def stable_points():
    """Return alpha1, beta1 and the input rate (Hz) where beta1* beta2* > alpha1* - 1."""
    steps = range(20)
    return np.array(
        [(a / 100, b / 100, 250.0 * r) for a in steps for b in steps for r in steps if b > a - 10]
    )


def sample():
    """Return as many points as the command line asks for; a small sample starts a larger one."""
    return np.random.default_rng(0).permutation(stable_points())[: int(sys.argv[1])]


def now():
    """Return the wall-clock time, and the CPU time of this process and its finished children."""
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def report(start, rates):
    """Print the time since `start`, and the excitatory rate at each point."""
    wall, cpu = now() - start
    print(json.dumps({"wall": wall, "cpu": cpu, "rates": list(map(float, rates))}))
