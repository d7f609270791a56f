"""Time and memory of 100,000 and of 1,000,000 QIF neurons.

Each size runs for 100 ms in the active state, in a process of its own, with compiled code and after
a small run that fills Brian2's cache. The CPU time includes building the network and measuring r,
v and the order parameter. Memory is the process's peak resident size. `spiking.simulate` also keeps
every spike, so its memory grows with the duration; that of `spiking.qif_activity` does not.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from brian2 import Hz, ms

import spiking

ACTIVE = (72.874 * Hz, -0.2184)
STEPS = 1000


def measure(function, size):
    run = getattr(spiking, function)
    run(spiking.qif(size=100, initial=ACTIVE), 1 * ms, seed=0, progress=False)
    start = time.process_time()
    result = run(spiking.qif(size=size, initial=ACTIVE), STEPS * 0.1 * ms, seed=0, progress=False)
    nanoseconds = (time.process_time() - start) / (size * STEPS) * 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    rate = getattr(result, "traces", result)["qif"]["r"].mean() / Hz
    return nanoseconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), rate


def main():
    for function in ("qif_activity", "simulate"):
        costs = []
        for size in (100_000, 1_000_000):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                cost, gigabytes, rate = pool.submit(measure, function, size).result()
            costs.append(cost)
            print(
                f"{function}, {size:,} neurons: {cost:.1f} ns per neuron and step, "
                f"{gigabytes:.2f} GB, {rate:.2f} Hz"
            )
        print(f"{function}: a neuron of the million costs {costs[1] / costs[0]:.2f} times as much")


if __name__ == "__main__":
    main()
