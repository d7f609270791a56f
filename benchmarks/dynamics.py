"""Set time courses and slow rhythms beside plain Brian2, and beside neurolib's ALN model.

The simulations are kept in runs/dynamics. Numbers from 1000 on are for reporting, and lower ones
for development.
"""

import argparse
import time
import warnings
from pathlib import Path

import brian2
import numpy as np
import pandas as pd
from brian2 import second
from drawn import aln, attractors, experiments, rhythms
from drawn.experiments import BIN, DURATION

import bridge

RUNS = 2


def kept(name, simulate):
    """Return what a simulation gives, from the disk if it has run before."""
    path = Path("runs/dynamics") / f"{name}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, simulate())
    return np.load(path)


def binned(traces):
    """Return [population, bin] of traces with a sample every millisecond."""
    values = np.array([np.asarray(traces[name]) for name in ("exc", "inh")])
    return ((values[:, 1:] + values[:, :-1]) / 2).reshape(2, round(DURATION / BIN), -1).mean(axis=2)


def error(rates, truth):
    """Return the root mean square error over the mean rate, in percent, by population."""
    return 100 * np.sqrt(((rates - truth) ** 2).mean(axis=1)) / truth.mean(axis=1)


def judged(network, runs):
    """Return how a network's predicted course compares with its simulated `runs`."""
    began = time.process_time()
    course = bridge.time_course(network, DURATION * second)
    seconds, truth = time.process_time() - began, runs.mean(axis=0)
    rates, band = binned(course.rates), binned(course.uncertainty)
    noise = np.sqrt(runs.var(axis=0, ddof=1).mean(axis=1, keepdims=True) / len(runs))
    return {
        "mean_hz": truth.mean(axis=1).round(1),
        "error_%": error(rates, truth).round(1),
        "noise_%": (100 * noise[:, 0] / truth.mean(axis=1)).round(1),
        "band_%": (100 * band.mean(axis=1) / truth.mean(axis=1)).round(1),
        "covered_%": round(100 * np.mean(np.abs(rates - truth) < np.hypot(band, 1.645 * noise))),
        "reasons": [reason.name for reason in course.reasons],
        "cpu_s": round(seconds),
    }


def of_experiments(first):
    """Yield ten experiments."""
    for n in range(first, first + 10):
        runs = kept(
            f"experiment_{n}", lambda n=n: [experiments.simulated(n, k) for k in range(RUNS)]
        )
        drawn = experiments.experiment(n)
        yield {"kind": drawn.kind, "input": drawn.shape} | judged(drawn.network, runs)


def of_aln(first):
    """Yield a step, a ramp and a sine on the network that ALN's tables were computed for."""
    for n in range(first + 10, first + 13):
        runs = kept(f"aln_{n}", lambda n=n: [aln.simulated(n, k) for k in range(RUNS)])
        peer = {"aln_error_%": error(aln.by_aln(n), runs.mean(axis=0)).round(1)}
        yield {"input": experiments.SHAPES[n % 3]} | peer | judged(aln.network(n), runs)


def of_rhythms(first):
    """Yield networks with Up and Down states, with bursts, and with two states."""
    for name, (make, seconds, bins) in rhythms.NETWORKS.items():
        rates = kept(f"{name}_{first}", lambda m=make, s=seconds: rhythms.simulated(m(first), s))
        found = bridge.predict(make(first))
        rate, uncertainty = float(found.rates["cells"]), float(found.uncertainty["cells"])
        yield {
            "network": name,
            "named": found.rhythm and found.rhythm.kind,
            "period_s": found.rhythm and round(float(found.rhythm.period), 2),
            "simulated_s": round(rhythms.period(rates, bins), 2),
            "rate_hz": f"{rate:.1f} ± {uncertainty:.1f}",
            "simulated_hz": rates.mean().round(1),
        }


def of_delay(first):
    """Yield the activity of the cued pool in the network of Brunel and Wang (2001)."""
    runs = kept(f"delay_{first}", lambda: attractors.simulated(24, first))[:, 0]
    course = bridge.time_course(attractors.network(), attractors.DELAY[1] * second)
    during = np.asarray(course.t) >= attractors.DELAY[0]
    cued = max(course.rates, key=lambda name: np.asarray(course.rates[name])[during].mean())
    yield {
        "predicted_hz": np.asarray(course.rates[cued])[during].mean().round(1),
        "simulated_hz": f"{runs.mean():.1f} ± {runs.std(ddof=1) / np.sqrt(len(runs)):.1f}",
    }


PARTS = {"experiments": of_experiments, "aln": of_aln, "rhythms": of_rhythms, "delay": of_delay}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="|".join(PARTS))
    parser.add_argument("--first", type=int, default=1000, help="the first number (default: 1000)")
    parser.add_argument("--target", default="auto", help="Brian2's code generation target")
    options = parser.parse_args()
    brian2.prefs.codegen.target = options.target
    brian2.BrianLogger.log_level_error()
    warnings.simplefilter("ignore", RuntimeWarning)
    for part in options.parts:
        table = pd.DataFrame(PARTS[part](options.first))
        print(f"\n{part}\n{table.to_string(index=False)}", flush=True)
