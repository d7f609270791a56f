"""`bridge.sweep` against a Brian2 loop, a hand-batched C++ standalone script and NEST.

The job is the stable part of Ozaki's 20 x 20 x 20 grid: 6,900 E-I circuits of 200 neurons, for
500 ms each. Every contender in sweep_contenders/ runs in a process of its own, with its compiled
code cached. The sweep does the whole job on all cores; its time includes starting the workers,
PSI, the "regular" prediction and storage. The baselines only simulate and count the excitatory
spikes, on a random sample, and their time leaves out imports and compiling. The last column
shows that all simulate the same circuits. The cold start has empty Cython and numba caches.

NEST runs if it is installed here, or in the Python that is given as the first argument.
"""

import importlib.util
import os
import sys
import tempfile

import numpy as np
from sweep_contenders.study import run

POINTS = 6900
COLD_POINTS = 150

with tempfile.TemporaryDirectory() as empty:
    cold = run(
        "ratebridge_sweep", COLD_POINTS, "stable", CYTHON_CACHE_DIR=empty, NUMBA_CACHE_DIR=empty
    )
run("ratebridge_sweep", COLD_POINTS, "stable")
warm = run("ratebridge_sweep", COLD_POINTS, "stable")

ours = run("ratebridge_sweep", POINTS, "stable")
contenders = {
    f"bridge.sweep, {os.cpu_count()} cores": ours,
    "bridge.sweep, workers=1": run("ratebridge_sweep", 2100, "stable", 1),
    "Brian2 loop with restore": run("brian_loop", 60, "stable"),
    "Brian2 C++ standalone, batched": run("brian_standalone", 2000, "stable"),
}
if sys.argv[1:] or importlib.util.find_spec("nest"):
    contenders["NEST, batched"] = run(
        "nest_batch", 60, "stable", python=[*sys.argv[1:], sys.executable][0]
    )
else:
    print("NEST is skipped: nest-simulator is not installed.")

print(f"{'':32}{'points':>7}{'ms a point':>12}{'CPU ms':>8}{'time / ours':>13}{'rate / ours':>13}")
for name, found in contenders.items():
    count = len(found["rates"])
    wall, cpu = (1e3 * found[key] / count for key in ("wall", "cpu"))
    ratio = wall / (1e3 * ours["wall"] / POINTS)
    rates, own = np.array(found["rates"]), np.array(ours["rates"][:count])
    agreement = np.median(rates[own > 1] / own[own > 1])
    print(f"{name:32}{count:7}{wall:12.2f}{cpu:8.2f}{ratio:13.2f}{agreement:13.3f}")
print(f"All {POINTS} points: {ours['wall']:.1f} s")
print(f"{COLD_POINTS} points: {cold['wall']:.1f} s from a cold start, then {warm['wall']:.1f} s")
