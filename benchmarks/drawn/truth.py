"""Simulate a drawn network in plain Brian2, once, and keep what it did in runs/accuracy/."""

import json
from pathlib import Path

import brian2 as b2
import numpy as np
from brian2 import second

FOLDER = Path("runs/accuracy")
TRANSIENT, BLOCKS, BIN = 1.0, 10, 0.002
#: A population is asynchronous if its counts in bins of 2 ms have a mean correlation below this.
ASYNCHRONOUS = 0.01


def simulated(label, make, seed, seconds):
    """Return, by population, the "rate" in hertz, its "sem", and the mean "correlation".

    Golomb's "chi" is for the same bins, and "neurons" has the rate of each.
    """
    path = FOLDER / label / f"{seed}.json"
    if not path.exists():
        network, groups = make(seed)
        b2.seed(seed)
        monitors = {}
        for whole in (getattr(group, "source", group) for group in groups):
            if whole.name not in monitors:
                monitors[whole.name] = b2.SpikeMonitor(whole, name=f"{whole.name}_spikes")
        network.add(*monitors.values())
        network.run((TRANSIENT + seconds) * second, namespace={})
        found = {}
        for group in groups:
            monitor = monitors[getattr(group, "source", group).name]
            neurons, times = monitor.i[:] - group.start, monitor.t_[:] - TRANSIENT + 1e-9
            own = (neurons >= 0) & (neurons < len(group)) & (times >= 0)
            found[group.name] = activity(neurons[own], times[own], len(group), seconds)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(found))
    return json.loads(path.read_text())


def activity(neurons, times, size, seconds):
    blocks = np.histogram(times, BLOCKS, (0, seconds))[0] / (size * seconds / BLOCKS)
    bins = round(seconds / BIN)
    counts = np.bincount(neurons * bins + (times / BIN).astype(int), minlength=size * bins)
    counts = counts.reshape(size, bins)
    apart = counts.var(axis=1).sum()
    correlation = (counts.sum(axis=0).var() / apart - 1) / (size - 1) if apart else 0.0
    sem = blocks.std(ddof=1) / np.sqrt(BLOCKS)
    found = {"rate": blocks.mean(), "sem": sem, "correlation": correlation}
    found["chi"] = np.sqrt((1 + (size - 1) * correlation) / size)
    return found | {"neurons": (counts.sum(axis=1) / seconds).tolist()}
